"""A tree of rotations with a menu for each level, and the cheapest selections from those."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qdc.arrays import Array
from qdc.ir import Operation
from qdc.passes.loaders.arrangements import Arrangement
from qdc.passes.loaders.base import Goal, Loader
from qdc.passes.loaders.exact import real_target
from qdc.passes.synthesis.ansatz import Ansatz
from qdc.passes.synthesis.bloch import Orbit
from qdc.passes.synthesis.rotations import Level, chain, grow, levels
from qdc.passes.synthesis.walsh_terms import Choice, angles_of, choices

_SHARES = (0.97, 0.85, 0.7, 0.5, 0.3, 0.15, 0.05)  # of the spare budget, one selection for each


class Rung(NamedTuple):
    """One way to build a level."""

    cost: float
    misfit: float
    way: Choice | Orbit

    def angles(self, branches: int) -> Array:
        if isinstance(self.way, Orbit):
            return np.asarray(np.arccos(self.way.state().clip(-1, 1)))
        return angles_of(*self.way.terms(), branches)


class Selection(NamedTuple):
    top: Ansatz | None  # in place of the first levels
    rungs: list[Rung]

    @property
    def cost(self) -> float:
        return sum(rung.cost for rung in self.rungs) + (len(self.top.pairs) if self.top else 0)


@dataclass(frozen=True, eq=False)
class Tree:
    arrangement: Arrangement
    goal: Goal
    target: Array  # indexed in loading order
    weights: list[Array]  # for each level, what each branch's squared error counts for
    menus: list[list[Rung]]
    sensitivity: list[float]  # for each level, the squared score that a unit of misfit costs

    @classmethod
    def of(cls, arrangement: Arrangement, goal: Goal) -> "Tree":
        sketch = arrangement.sketch
        flat, target = real_target(sketch, goal.budget), np.zeros(sketch.target.size)
        target[arrangement.places.ravel()] = flat
        floor = goal.budget**2 / (30 * min(target.size, 1024))
        weights, menus, by_terms = [], [], goal.objective.minimises == "t"
        for level in levels(target):
            own = level.masses
            if sketch.phases_free:  # total variation forgives light branches more than a norm does
                own = (own * (np.sin(level.angles) + 0.2)) ** 1.5
                own = own / own.sum()
            weights.append(own)
            found = choices(level, own, floor, pinned=not sketch.phases_free, by_terms=by_terms)
            menus.append([Rung(c.rotations if by_terms else c.cx, c.misfit, c) for c in found])
        tree = cls(arrangement, goal, target, weights, menus, [])
        return replace(tree, sensitivity=list(map(tree._measure_sensitivity, range(len(menus)))))

    @cached_property
    def levels(self) -> list[Level]:
        return levels(self.target)

    @cached_property
    def cheapest(self) -> Selection | None:
        return next(self.selections(None, _SHARES[:1]), None)

    def selections(
        self, top: Ansatz | None, shares: tuple[float, ...] = _SHARES
    ) -> Iterator[Selection]:
        """For each share of the budget, the cheapest rungs, by bisecting the price of error."""
        first, budget = top.width if top else 0, self.goal.budget
        menus = self.menus[first:]
        tables = [np.array([rung[:2] for rung in menu]) for menu in menus]
        tried: dict[tuple[int, ...], float] = {}

        def picks(price: float) -> tuple[int, ...]:
            prices = (np.array([1, 2**price * own]) for own in self.sensitivity[first:])
            return tuple(int((t @ p).argmin()) for t, p in zip(tables, prices, strict=True))

        def selection(picked: tuple[int, ...]) -> Selection:
            return Selection(top, [menu[pick] for menu, pick in zip(menus, picked, strict=True)])

        floor, found = self.error(selection((0,) * len(menus))), set()
        scale = -2 * math.log2(budget)
        for share in (share for share in shares if floor < budget * max(1, share)):
            low, high = scale - 8 - 4 * (share > 1), scale + 24
            for _ in range(9 if self.target.size <= 2**14 else 7):
                if (picked := picks(middle := (low + high) / 2)) not in tried:
                    tried[picked] = self.error(selection(picked))
                fits = tried[picked] <= max(
                    floor + share * (budget - floor), (share > 1) * share * budget
                )
                low, high = (low, middle) if fits else (middle, high)
            if (picked := picks(high)) not in found:
                found.add(picked)
                yield selection(picked)

    def error(self, selection: Selection) -> float:
        return self.arrangement.sketch.error(self._amplitudes(selection), self.goal)

    def loader(self, selection: Selection) -> Loader:
        order, (top, rungs) = self.arrangement.order, selection
        first = len(order) - len(rungs)
        ops: list[Operation] = [gate.on(order[:first][::-1]) for gate in top.gates()] if top else []
        for depth, (_, _, way) in enumerate(rungs, first):
            target, controls = order[depth], order[:depth][::-1]
            ops += (
                way.gates(controls, target)
                if isinstance(way, Orbit)
                else [chain(target, controls, *way.terms())]
            )
        fitted = any(isinstance(rung.way, Orbit) for rung in rungs)
        words = ["Gray code"] * self.arrangement.gray + ["fitted top"] * bool(top)
        method = ", ".join([*words, "fitted levels" if fitted else "sparse rotations"])
        ops += self.arrangement.decoding()
        return self.arrangement.sketch.loader(method, ops, self._amplitudes(selection))

    def _amplitudes(self, selection: Selection) -> Array:
        amplitudes = np.abs(selection.top.state()) if selection.top else np.ones(1)
        for rung in selection.rungs:
            amplitudes = grow(amplitudes, rung.angles(amplitudes.size))
        return np.asarray(amplitudes[self.arrangement.places])

    def _measure_sensitivity(self, depth: int) -> float:
        """The other density smooths fine levels more than coarse ones, so ask for a score."""
        rungs, budget = [menu[0] for menu in self.menus], self.goal.budget
        inexact = [rung for rung in self.menus[depth] if rung.misfit > budget**2]
        if not inexact:
            return 0.1
        rungs[depth] = min(inexact, key=lambda own: abs(math.log(own.misfit / (8 * budget) ** 2)))
        return self.error(Selection(None, rungs)) ** 2 / rungs[depth].misfit
