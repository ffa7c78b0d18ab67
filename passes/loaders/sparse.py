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
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qdc.passes.loaders.arrangements import Arrangement
from qdc.passes.loaders.base import BUILDERS, Builder, Goal, Loader, Sketch
from qdc.passes.loaders.exact import real_target
from qdc.passes.loaders.polishing import Polisher
from qdc.passes.loaders.tree import LevelCandidate, Selection, Tree
from qdc.passes.synthesis import bloch, fitting
from qdc.passes.synthesis.ansatz import Ansatz
from qdc.passes.synthesis.bloch import CZChain
from qdc.passes.synthesis.misfits import MatchMasses
from qdc.passes.synthesis.tree_ansatz import TreeAnsatz
from qdc.support.progress import announce

# The builder is tried from this many qubits and from this budget. Both are tuned.
_NARROWEST, _LEAST_BUDGET = 5, 1e-7
# On more qubits than this, to save time, nothing is polished and only the closest top is tried.
_WIDEST_POLISHED = 12
# The errors, in budgets, of the selections that polishing tries to bring within the budget. Tuned.
_LOOSE_SHARES = (1.5, 2.2, 3.3, 5, 8, 12, 20)
# Below this budget, the fits of levels converge too slowly to be tried.
_FINEST_FIT = 1e-5
# A level is fitted until its misfit is this many times below that of its Walsh series. Tuned.
_MISFIT_MARGIN = 6
# No further arrangement is built once their CX sum to more than this, which bounds the time.
_MOST_CX_OVER_TREES = 1500
# A level's fit ignores the lightest branches, up to this share of the budget in all. Tuned.
_IGNORED_SHARE = 0.02
# The most qubits of a top when depth is minimised. A top is shallow, so it is then worth more time.
_WIDEST_TOP_FOR_DEPTH = 8


def estimate(sketch: Sketch, budget: float) -> int | None:
    """A tuned share of the numbers that describe the target, or None if this does not apply."""
    if sketch.width < _NARROWEST or budget < _LEAST_BUDGET or real_target(sketch, budget) is None:
        return None
    return max(sketch.width - 1, round(0.35 * sketch.complexity(budget)))


def build(sketch: Sketch, goal: Goal) -> Iterator[Loader]:
    """Loaders that trade CX against error, from each of the best arrangements and each top."""
    total_cost, small = 0.0, sketch.width <= _WIDEST_POLISHED
    for rank, tree in enumerate(_best_trees(sketch, goal)[: goal.effort.trees]):
        assert tree.cheapest
        total_cost += tree.cheapest.cost
        if rank > 0 and total_cost > _MOST_CX_OVER_TREES:
            return
        if sketch.phases_free and goal.objective.minimises == "cx" and goal.budget >= _FINEST_FIT:
            tree = _with_fitted_levels(tree, rank)
        tops = _tops(tree) if small else _tops(tree)[:1]
        for place, top in enumerate([*tops, None]):
            yield from map(tree.loader, tree.selections(top))
            if sketch.phases_free and small and place < goal.effort.polished_tops:
                yield from _polished(tree, top)


def _best_trees(sketch: Sketch, goal: Goal) -> list[Tree]:
    """The trees that can meet the budget, cheapest first, by changing one choice at a time."""

    def cost(tree: Tree) -> float:
        return _best_top(tree)[0] + len(tree.arrangement.decoding())

    trees = [Tree.of(Arrangement.interleaved(sketch), goal)]
    if sketch.width <= goal.effort.widest_rearranged:
        for variants in (Arrangement.recoded, Arrangement.reordered, Arrangement.realigned):
            best = min(trees, key=cost).arrangement
            trees += [Tree.of(arrangement, goal) for arrangement in variants(best)]
    return sorted((tree for tree in trees if tree.cheapest), key=cost)


def _best_top(tree: Tree) -> tuple[float, int]:
    """The tree's estimated cost with its best top, and that top's qubits, or 0 if none helps."""
    if tree.cheapest is None:
        return math.inf, 0
    minimises = tree.goal.objective.minimises
    widest = _WIDEST_TOP_FOR_DEPTH if minimises == "depth" else tree.goal.effort.widest_top
    top_cx = {0: 0.0}
    if tree.arrangement.sketch.phases_free and minimises != "t":
        # This tuned estimate is a little over one CX for every four masses.
        top_cx |= {n: 2 + 0.3 * 2**n for n in range(3, min(widest + 1, len(tree.levels)))}
    costs = [candidate.cost for candidate in tree.cheapest.levels]
    return min((cx + sum(costs[width:]), width) for width, cx in top_cx.items())


def _tops(tree: Tree) -> list[Ansatz]:
    """Up to four fits of the first levels: the closest, and then every second smaller one.

    A smaller one saves CX, but leaves the other levels less of the budget.
    """
    if not (width := _best_top(tree)[1]):
        return []
    goal, masses = tree.goal, (tree.target**2).reshape(1 << width, -1).sum(axis=1)
    fits = fitting.grow(width, MatchMasses(masses), goal.budget / 2, goal.seed, goal.growth)
    return [ansatz for ansatz, _ in fits][::-2][:4]


def _with_fitted_levels(tree: Tree, rank: int) -> Tree:
    """The tree with chains of CZ among its candidates. `rank` is only for the progress message."""
    goal, effort, candidates = tree.goal, tree.goal.effort, list(tree.candidates)
    assert tree.cheapest
    for depth, walsh in enumerate(tree.cheapest.levels):
        announce(f"compiling: fitting level {depth + 1} of {len(candidates)} of tree {rank + 1}")
        # This misfit would use the level's equal share of the squared budget.
        fair_share = goal.budget**2 / (len(candidates) * tree.sensitivity[depth] + 1e-9)
        enough = max(walsh.misfit, fair_share / _MISFIT_MARGIN) / _MISFIT_MARGIN
        longest = 1.2 * walsh.cost + 2  # A chain much longer than the series is of no use.
        starts = min(effort.level_starts, 1 + int(effort.length_over_starts / (walsh.cost + 1)))
        for start in range(starts) if walsh.cost > 2 else ():
            found = _fitted_level(tree, depth, enough, longest, 8 * goal.seed + start)
            candidates[depth] = [*candidates[depth], *found]
    return replace(tree, candidates=candidates)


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
    for fit in bloch.grow(bloch.signs_of(range(depth), heavy), wanted, seed, effort.patient_length):
        # The misfit is measured on all the branches, with the weights that the Walsh series have.
        candidate = LevelCandidate(len(fit.controls), 0.0, replace(fit, signs=signs))
        misfit = float(tree.weights[depth] @ (candidate.angles(len(masses)) - angles) ** 2)
        yield candidate._replace(misfit=misfit)
        if misfit <= enough or candidate.cost >= min(longest, effort.longest_level):
            return


def _polished(tree: Tree, top: Ansatz | None) -> Iterator[Loader]:
    """Ever cheaper selections, for as long as polishing brings them within the budget."""
    polish = Polisher(tree.arrangement.sketch, tree.arrangement.places, tree.goal)
    for selection in tree.selections(top, _LOOSE_SHARES) if polish else ():
        # Only the top and the chains are refitted. A Walsh series is given by its fixed cosines.
        parts = tuple(
            level.circuit if isinstance(level.circuit, CZChain) else np.cos(level.angles(1 << n))
            for n, level in enumerate(selection.levels, top.width if top else 0)
        )
        if not (top or selection.has_chains) or selection.cost > tree.goal.effort.longest_polished:
            return
        announce(f"compiling: polishing a loader of {selection.cost:.0f} CX")
        polished, error = polish(TreeAnsatz(top, parts))
        if error > tree.goal.budget:
            return
        levels = [
            old._replace(circuit=new) if isinstance(new, CZChain) else old
            for old, new in zip(selection.levels, polished.levels, strict=True)
        ]
        yield tree.loader(Selection(polished.top, levels))


BUILDERS.append(Builder(estimate, build))
