"""Approximate state preparation by a tree of rotations that keeps only the gates that matter.

A Grover-Rudolph tree has a uniformly controlled rotation, or *level*, for each qubit. `tree.py`
lists cheaper candidates for each level, and selects among them within a budget. This builder
drives it, in four steps:

1. Rank a few arrangements of the tree by their cost with truncated Walsh series as the levels.
2. For the best, add fitted chains of CZ (`synthesis/bloch.py`) to each level's candidates.
3. Fit a general circuit, the *top*, to stand in for the first few levels.
4. Offer the cheapest selections within the budget. Then polish (`polishing.py`) still cheaper ones
   that miss it.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain
from operator import call

import numpy as np

from qdc.arrays import bits_for
from qdc.passes.loaders.arrangements import Arrangement
from qdc.passes.loaders.base import BUILDERS, Builder, Goal, Loader, Sketch
from qdc.passes.loaders.exact import real_target
from qdc.passes.loaders.polishing import Polisher
from qdc.passes.loaders.tree import LevelCandidate, Selection, Selector, Tree
from qdc.passes.synthesis import bloch, fitting
from qdc.passes.synthesis.ansatz import Ansatz
from qdc.passes.synthesis.bloch import CZChain
from qdc.passes.synthesis.misfits import MatchMasses
from qdc.passes.synthesis.tree_ansatz import TreeAnsatz
from qdc.support.threads import in_parallel

# The builder is tried from this many qubits and from this budget. Both are tuned.
_NARROWEST, _LEAST_BUDGET = 5, 1e-7
# On more qubits than this, to save time, nothing is polished and only the closest top is tried.
_WIDEST_POLISHED = 12
# Below this budget, the fits of levels converge too slowly to be tried.
_FINEST_FIT = 1e-5
# A level is fitted until its misfit is this many times below that of its Walsh series. Tuned.
_MISFIT_MARGIN = 6
# No further arrangement is built once their CX sum to more than this, which bounds the time.
_MOST_CX_OVER_TREES = 1500
# A level's fit ignores the lightest branches, up to this share of the budget in all. Tuned.
_IGNORED_SHARE = 0.02
# A predicted score may be too high by this factor.
_DOUBT = 1.1
# The most qubits of a top when depth is minimised. A top is shallow, so it is then worth more time.
_WIDEST_TOP_FOR_DEPTH = 8


def estimate(sketch: Sketch, budget: float) -> int | None:
    """A tuned share of the numbers that describe the target, or None if this does not apply."""
    if sketch.width < _NARROWEST or budget < _LEAST_BUDGET or real_target(sketch, budget) is None:
        return None
    return max(sketch.width - 1, round(0.35 * sketch.complexity(budget)))


def build(sketch: Sketch, goal: Goal) -> Iterator[Loader]:
    """Loaders that trade CX against error, from each of the best arrangements and each top."""
    total_cost, found = 0, list[tuple[Tree, Selection]]()
    for arrangement in _best_arrangements(sketch, goal):
        plain = Selector(Tree.of(arrangement, goal))
        total_cost += plain.cheapest.cost if plain.cheapest else 0
        if found and total_cost > _MOST_CX_OVER_TREES:
            break
        if plain.cheapest:
            found += _fitted(plain.tree, plain.cheapest)
    # A selection's cost says nothing of its depth, or of how it would lie on a line.
    if goal.objective.minimises != "depth" and not goal.objective.on_line:
        found = _unbeaten(found)
    for tree, selection in found:
        yield tree.loader(selection)


def _best_arrangements(sketch: Sketch, goal: Goal) -> list[Arrangement]:
    """The most promising, cheapest first. They are found by changing one choice at a time."""

    def cost(arrangement: Arrangement) -> float:
        plain = Selector(Tree.of(arrangement, goal, to_rank=True))
        return _best_top(plain.tree, plain.cheapest)[0] if plain.cheapest else math.inf

    first = Arrangement.interleaved(sketch)
    if sketch.width > goal.effort.widest_rearranged:
        return [first]
    costs: dict[Arrangement, float] = {}
    for variants in (Arrangement.recoded, Arrangement.reordered, Arrangement.realigned):
        best = min(costs, key=costs.__getitem__, default=first)
        new = [own for own in (best, *variants(best)) if own not in costs]
        costs.update(zip(new, in_parallel(cost, new, worth_it=sketch.takes_long), strict=True))
    return sorted(costs, key=costs.__getitem__)[: goal.effort.trees]


def _best_top(tree: Tree, cheapest: Selection) -> tuple[float, int]:
    """A selection's estimated cost with its best top, and that top's qubits, or 0 if none helps."""
    minimises = tree.goal.objective.minimises
    widest = _WIDEST_TOP_FOR_DEPTH if minimises == "depth" else tree.goal.effort.widest_top
    top_cx = {0: 0.0}
    if tree.arrangement.sketch.phases_free and minimises != "t":
        # This tuned estimate is a little over one CX for every four masses.
        top_cx |= {n: 2 + 0.3 * 2**n for n in range(3, min(widest + 1, len(tree.levels)))}
    costs = [candidate.cost for candidate in cheapest.levels] + [len(tree.arrangement.decoding())]
    return min((cx + sum(costs[width:]), width) for width, cx in top_cx.items())


def _fitted(tree: Tree, cheapest: Selection) -> Iterator[tuple[Tree, Selection]]:
    """Selections within the budget, once the levels are fitted, under each top and polished."""
    goal, sketch = tree.goal, tree.arrangement.sketch
    is_small = sketch.width <= _WIDEST_POLISHED
    if sketch.phases_free and goal.objective.minimises == "cx" and goal.budget >= _FINEST_FIT:
        candidates, fits = list(map(list, tree.candidates)), list(_level_fits(tree, cheapest))
        for found in in_parallel(call, fits[::-1], worth_it=sketch.takes_long):
            for candidate in found:
                candidates[bits_for(candidate.branches)].append(candidate)
        tree = replace(tree, candidates=candidates)
    plain = Selector(tree)
    tops = _tops(tree, plain.cheapest) if plain.cheapest else []
    selectors = [*(Selector(tree, top) for top in (tops if is_small else tops[:1])), plain]
    selections = [own for selector in selectors for own in selector.within_budget()]
    if sketch.phases_free and is_small:
        polished = selectors[: goal.effort.polished_tops]
        selections += chain.from_iterable(
            in_parallel(_polished, polished, worth_it=sketch.takes_long)
        )
    return ((tree, selection) for selection in selections)


def _unbeaten(found: Iterable[tuple[Tree, Selection]]) -> list[tuple[Tree, Selection]]:
    """Those that no other is as cheap as, and clearly closer than."""
    kept, least = [], math.inf
    by_cost = sorted(
        found, key=lambda own: (own[1].cost + len(own[0].arrangement.decoding()), own[1].score)
    )
    for tree, selection in by_cost:
        if selection.score < _DOUBT * least:
            kept.append((tree, selection))
        least = min(least, selection.score)
    return kept


def _tops(tree: Tree, cheapest: Selection) -> list[Ansatz]:
    """Up to four fits of the first levels: the closest, and then every second smaller one.

    A smaller one saves CX, but leaves the other levels less of the budget.
    """
    if not (width := _best_top(tree, cheapest)[1]):
        return []
    goal, masses = tree.goal, (tree.target**2).reshape(1 << width, -1).sum(axis=1)
    fits = fitting.grow(width, MatchMasses(masses), goal.budget / 2, goal.seed, goal.growth)
    return [ansatz for ansatz, _ in fits][::-2][:4]


def _level_fits(tree: Tree, cheapest: Selection) -> Iterator[Callable[[], list[LevelCandidate]]]:
    """The fits of chains of CZ that are worth running, each from one start on one level."""
    goal, effort = tree.goal, tree.goal.effort
    for depth, walsh in enumerate(cheapest.levels):
        # This misfit would use the level's equal share of the squared budget.
        fair_share = goal.budget**2 / (len(tree.levels) * tree.sensitivity[depth])
        enough = max(walsh.misfit, fair_share / _MISFIT_MARGIN) / _MISFIT_MARGIN
        longest = 1.2 * walsh.cost + 2  # A chain much longer than the series is of no use.
        starts = min(effort.level_starts, 1 + int(effort.length_over_starts / (walsh.cost + 1)))
        for start in range(starts) if walsh.cost > 2 else ():
            yield partial(list, _fitted_level(tree, depth, enough, longest, 8 * goal.seed + start))


def _fitted_level(
    tree: Tree, depth: int, enough: float, longest: float, seed: int
) -> Iterator[LevelCandidate]:
    """Ever longer chains for one level, until one has a misfit of `enough` or `longest` CX."""
    (masses, angles), effort = tree.levels[depth], tree.goal.effort
    order = np.argsort(masses)
    heavy = np.sort(order[np.cumsum(masses[order]) > _IGNORED_SHARE * tree.goal.budget])
    # A chain that the effort cuts off at a third of the series' length is unlikely to match it.
    if not 0 < len(heavy) <= effort.most_branches or longest > 3 * effort.longest_level:
        return
    signs = bloch.signs_of(range(depth), np.arange(len(masses)))
    wanted = bloch.MatchChances(np.sin(angles[heavy] / 2) ** 2, masses[heavy])
    manner = bloch.Manner(effort.patient_length, free_angle=tree.goal.objective.free_angle)
    for fit in bloch.grow(bloch.signs_of(range(depth), heavy), wanted, seed, manner):
        # The misfit is measured on all the branches, with the weights that the Walsh series have.
        whole = replace(fit, signs=signs)
        misfit = float(tree.weights[depth] @ (whole.angles() - angles) ** 2)
        yield LevelCandidate(len(fit.controls), misfit, whole, len(masses))
        if misfit <= enough or len(fit.controls) >= min(longest, effort.longest_level):
            return


def _polished(selector: Selector) -> list[Selection]:
    """Ever cheaper selections, for as long as polishing brings them within the budget."""
    tree, top, found = selector.tree, selector.top, list[Selection]()
    polish = Polisher(tree.arrangement.sketch, tree.arrangement.places, tree.goal)
    for selection in selector.loose() if polish else ():
        if not (top or selection.has_chains) or selection.cost > tree.goal.effort.longest_polished:
            break
        # Only the top and the chains are refitted. A Walsh series is given by its fixed cosines.
        parts = tuple(
            level.circuit if isinstance(level.circuit, CZChain) else np.cos(level.angles)
            for level in selection.levels
        )
        polished, error = polish(TreeAnsatz(top, parts))
        if error > tree.goal.budget:
            break
        levels = [
            replace(old, circuit=new) if isinstance(new, CZChain) else old
            for old, new in zip(selection.levels, polished.levels, strict=True)
        ]
        found.append(Selection(polished.top, levels, error))
    return found


BUILDERS.append(Builder(estimate, build))
