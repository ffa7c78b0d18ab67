"""The tree with only the rotations that matter: Walsh terms or orbits, under a fitted top."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qdc.passes.loaders.arrangements import Arrangement
from qdc.passes.loaders.base import BUILDERS, Builder, Goal, Loader, Sketch
from qdc.passes.loaders.exact import real_target
from qdc.passes.loaders.polishing import Polisher
from qdc.passes.loaders.tree import Rung, Selection, Tree
from qdc.passes.synthesis import bloch, fitting
from qdc.passes.synthesis.ansatz import Ansatz
from qdc.passes.synthesis.bloch import Orbit
from qdc.passes.synthesis.cascade import Cascade
from qdc.support.progress import announce

_WIDEST_POLISHED = 12  # qubits
_LOOSE_SHARES = (1.5, 2.2, 3.3, 5, 8, 12, 20)  # of the budget, for selections that may be polished
_FINEST_FIT = 1e-5  # a budget below which fits converge too slowly
_SPARE = 6  # a level is fitted until its misfit is this many times below its Walsh terms'
_MOST_OVER_TREES = 1500  # CX, summed over the arrangements that are fitted
_LIGHT = 0.02  # of the budget, for the branches that a level's fit ignores

_WIDEST_SHALLOW_TOP = 8  # qubits; a fitted top is shallow, so it is worth more time for depth


def estimate(sketch: Sketch, budget: float) -> int | None:
    if sketch.width < 5 or budget < 1e-7 or real_target(sketch, budget) is None:
        return None
    return max(sketch.width - 1, round(0.35 * sketch.complexity(budget)))


def build(sketch: Sketch, goal: Goal) -> Iterator[Loader]:
    spent = 0.0
    for rank, tree in enumerate(_best_trees(sketch, goal)[: goal.effort.trees]):
        assert tree.cheapest
        if (spent := spent + tree.cheapest.cost) > _MOST_OVER_TREES and rank:
            return
        fits = sketch.phases_free and goal.objective.minimises == "cx"
        if fits and goal.budget >= _FINEST_FIT:
            tree = _with_orbits(tree, rank)
        small = sketch.width <= _WIDEST_POLISHED
        for place, top in enumerate([*_tops(tree)[: None if small else 1], None]):
            yield from map(tree.loader, tree.selections(top))
            if sketch.phases_free and small and place < goal.effort.polished_tops:
                yield from _polished(tree, top)


def _best_trees(sketch: Sketch, goal: Goal) -> list[Tree]:
    """Change one thing at a time, and rank by the cost in Walsh terms."""

    def cost(tree: Tree) -> float:
        own = tree.cheapest
        return (
            math.inf if own is None else _best_top(own, tree)[0] + len(tree.arrangement.decoding())
        )

    trees = [Tree.of(Arrangement.interleaved(sketch), goal)]
    changes = (Arrangement.recoded, Arrangement.reordered, Arrangement.realigned)
    for change in changes if sketch.width <= goal.effort.widest_rearranged else ():
        trees += [Tree.of(own, goal) for own in change(min(trees, key=cost).arrangement)]
    return sorted((tree for tree in trees if tree.cheapest), key=cost)


def _best_top(selection: Selection, tree: Tree) -> tuple[float, int]:
    """The estimated CX if the first levels are one fitted circuit, and how many levels that is."""
    fits = tree.arrangement.sketch.phases_free and tree.goal.objective.minimises != "t"
    widest = (
        _WIDEST_SHALLOW_TOP
        if tree.goal.objective.minimises == "depth"
        else tree.goal.effort.widest_top
    )
    widths = range(3, min(widest + 1, len(tree.menus))) if fits else ()
    estimates = {0: 0.0} | {width: 2 + 0.3 * 2**width for width in widths}
    costs = [rung.cost for rung in selection.rungs]
    return min((cx + sum(costs[width:]), width) for width, cx in estimates.items())


def _tops(tree: Tree) -> list[Ansatz]:
    """The closest fit first. A smaller one leaves the other levels less of the budget."""
    if tree.cheapest is None or not (width := _best_top(tree.cheapest, tree)[1]):
        return []
    goal, masses = tree.goal, (tree.target**2).reshape(1 << width, -1).sum(axis=1)
    fits = fitting.grow(width, fitting.MatchMasses(masses), goal.budget / 2, goal.seed, goal.growth)
    return [ansatz for ansatz, _ in fits][::-2][:4]


def _with_orbits(tree: Tree, rank: int) -> Tree:
    goal, menus = tree.goal, list(tree.menus)
    assert tree.cheapest
    for depth, rung in enumerate(tree.cheapest.rungs):
        announce(f"compiling: fitting level {depth + 1} of {len(menus)} of tree {rank + 1}")
        fair = goal.budget**2 / (len(menus) * tree.sensitivity[depth] + 1e-9)
        enough = max(rung.misfit, fair / _SPARE) / _SPARE
        starts = min(
            goal.effort.level_starts, 1 + int(goal.effort.length_over_starts / (rung.cost + 1))
        )
        for start in range(starts) if rung.cost > 2 else ():
            found = _orbits(tree, depth, enough, 1.2 * rung.cost + 2, 8 * goal.seed + start)
            menus[depth] = [*menus[depth], *found]
    return replace(tree, menus=menus)


def _orbits(tree: Tree, depth: int, enough: float, longest: float, seed: int) -> Iterator[Rung]:
    (masses, angles), effort = tree.levels[depth], tree.goal.effort
    order = np.argsort(masses)
    heavy = np.sort(order[np.cumsum(masses[order]) > _LIGHT * tree.goal.budget])
    if not 0 < len(heavy) <= effort.most_branches or longest > 3 * effort.longest_level:
        return
    signs = bloch.signs_of(range(depth), len(masses))
    wanted = bloch.MatchChances(np.sin(angles[heavy] / 2) ** 2, masses[heavy])
    for fitted in bloch.grow(
        signs[:, heavy].astype(np.float32), wanted, seed, effort.patient_length
    ):
        rung = Rung(len(fitted.controls), 0.0, replace(fitted, signs=signs))
        misfit = float(tree.weights[depth] @ (rung.angles(len(masses)) - angles) ** 2)
        yield rung._replace(misfit=misfit)
        if misfit <= enough or rung.cost >= min(longest, effort.longest_level):
            return


def _polished(tree: Tree, top: Ansatz | None) -> Iterator[Loader]:
    """Ever cheaper selections, for as long as polishing brings them within the budget."""
    polish = Polisher(tree.arrangement.sketch, tree.arrangement.places, tree.goal)
    for selection in tree.selections(top, _LOOSE_SHARES) if polish else ():
        branches = (1 << depth for depth in range(top.width if top else 0, len(tree.menus)))
        levels = tuple(
            rung.way if isinstance(rung.way, Orbit) else np.cos(rung.angles(size))
            for rung, size in zip(selection.rungs, branches, strict=True)
        )
        frozen = not top and not any(isinstance(level, Orbit) for level in levels)
        if frozen or selection.cost > tree.goal.effort.longest_polished:
            return
        announce(f"compiling: polishing a loader of {selection.cost:.0f} CX")
        found, error = polish(Cascade(top, levels))
        if error > tree.goal.budget:
            return
        pairs = zip(selection.rungs, found.levels, strict=True)
        rungs = [rung._replace(way=own) if isinstance(own, Orbit) else rung for rung, own in pairs]
        yield tree.loader(Selection(found.top, rungs))


BUILDERS.append(Builder(estimate, build))
