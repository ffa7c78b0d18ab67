"""Sparse rotations: the tree with only the Walsh terms that matter, under a fitted top."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from qdc.arrays import Array, marginal
from qdc.ir import Operation
from qdc.passes.loaders import fitted, fitting
from qdc.passes.loaders.base import Judge, Loader, Sketch
from qdc.passes.loaders.exact import real_target
from qdc.passes.loaders.profiles import mean_and_sd
from qdc.passes.loaders.terms import Choice, angles_of, choices
from qdc.passes.rotations import chain, grow, levels

_SHARES = (0.97, 0.85, 0.7, 0.5, 0.3, 0.15, 0.05)  # of the spare budget, one rung for each


def guess(sketch: Sketch, budget: float) -> int | None:
    if sketch.width < 3 or budget < 1e-7 or real_target(sketch, budget) is None:
        return None
    return max(sketch.width - 1, round(0.45 * sketch.complexity(budget)))


def build(sketch: Sketch, judge: Judge) -> Iterator[Loader]:
    tree = _Tree.planted(sketch, judge)
    rungs = list(tree.rungs())
    yield from map(tree.loader, rungs)
    if rungs and sketch.phases_free and (topped := tree.with_fitted_top(rungs[0])):
        yield from map(topped.loader, topped.rungs())


def _loading_order(sketch: Sketch) -> list[int]:
    """Coarse bits first, across all axes, each measured against its own axis's spread."""
    scales: dict[int, float] = {}
    for axis, port in enumerate(sketch.ports):
        spread = mean_and_sd(marginal(np.abs(sketch.target) ** 2, [axis]))[1] + 0.1
        scales |= {qubit: 2**bit / spread for bit, qubit in enumerate(port.qubits)}
    return sorted(scales, key=scales.__getitem__, reverse=True)


@dataclass(frozen=True, eq=False)
class _Tree:
    """A rung picks one choice for each level below the top."""

    sketch: Sketch
    judge: Judge
    order: list[int]
    target: Array  # indexed in loading order
    menus: list[list[Choice]]
    worth: list[float]  # for each level, the squared score that a unit of misfit costs
    top: Array
    top_ops: tuple[Operation, ...] = ()

    @classmethod
    def planted(cls, sketch: Sketch, judge: Judge) -> "_Tree":
        order, flat = _loading_order(sketch), real_target(sketch, judge.budget)
        assert flat is not None
        target = (
            flat.reshape((2,) * len(order)).transpose([len(order) - 1 - q for q in order]).ravel()
        )
        menus = []
        for level in levels(target):
            weights = level.masses
            if sketch.phases_free:  # total variation forgives light branches more than a norm does
                weights = (weights * (np.sin(level.angles) + 0.2)) ** 1.5
                weights = weights / weights.sum()
            floor = judge.budget**2 / (30 * min(target.size, 1024))
            menus.append(choices(level, weights, floor, pinned=not sketch.phases_free))
        tree = cls(sketch, judge, order, target, menus, [1.0] * len(menus), np.ones(1))
        return replace(tree, worth=[tree._measure_worth(depth) for depth in range(len(menus))])

    def _measure_worth(self, depth: int) -> float:
        """The other density smooths fine levels more than coarse ones, so ask the judge."""
        rung = [menu[0] for menu in self.menus]
        inexact = [choice for choice in self.menus[depth] if choice.misfit > self.judge.budget**2]
        if not inexact:
            return 0.1
        rung[depth] = min(
            inexact, key=lambda c: abs(math.log(c.misfit / (8 * self.judge.budget) ** 2))
        )
        return self._error(rung) ** 2 / rung[depth].misfit

    def rungs(self) -> Iterator[list[Choice]]:
        """For each share of the budget, the cheapest rung found by bisecting the price of error."""
        depths = range(len(self.order) - len(self.menus), len(self.order))
        tables = [np.array([choice[:2] for choice in menu]) for menu in self.menus]
        tried: dict[tuple[int, ...], float] = {}

        def picks(price: float) -> tuple[int, ...]:
            prices = (np.array([1, 2**price * self.worth[depth]]) for depth in depths)
            return tuple(int((t @ p).argmin()) for t, p in zip(tables, prices, strict=True))

        def rung(picked: tuple[int, ...]) -> list[Choice]:
            return [menu[pick] for menu, pick in zip(self.menus, picked, strict=True)]

        floor = self._error([menu[0] for menu in self.menus])
        scale = -2 * math.log2(self.judge.budget)
        for share in _SHARES if floor < self.judge.budget else ():
            low, high = scale - 8, scale + 24
            for _ in range(9 if self.target.size <= 2**14 else 6):
                if (picked := picks(middle := (low + high) / 2)) not in tried:
                    tried[picked] = self._error(rung(picked))
                fits = tried[picked] <= floor + share * (self.judge.budget - floor)
                low, high = (low, middle) if fits else (middle, high)
            yield rung(picks(high))

    def with_fitted_top(self, rung: list[Choice]) -> "_Tree | None":
        """Fit the first levels as one general circuit, if that promises fewer CX than this rung."""
        savings = {
            width: sum(choice.cx for choice in rung[:width]) - 0.3 * 2**width
            for width in range(3, min(fitted.WIDEST, len(rung) - 1) + 1)
        }
        if max(savings.values(), default=0) < 2:
            return None
        width = max(savings, key=savings.__getitem__)
        masses = (self.target**2).reshape(1 << width, -1).sum(axis=1)
        goal = self.judge.budget / 4
        *_, (ansatz, _) = fitting.grow(width, fitted.match_masses(masses), goal, self.judge.seed)
        ops = tuple(gate.on(self.order[:width][::-1]) for gate in ansatz.gates())
        return replace(self, menus=self.menus[width:], top=np.abs(ansatz.state()), top_ops=ops)

    def loader(self, rung: list[Choice]) -> Loader:
        ops = list(self.top_ops)
        for depth, choice in enumerate(rung, len(self.order) - len(rung)):
            ops.append(chain(self.order[depth], self.order[:depth][::-1], *choice.terms()))
        method = "fitted top, sparse rotations" if self.top_ops else "sparse rotations"
        return self.sketch.loader(method, ops, self._amplitudes(rung))

    def _amplitudes(self, rung: list[Choice]) -> Array:
        amplitudes = self.top
        for choice in rung:
            amplitudes = grow(amplitudes, angles_of(*choice.terms(), amplitudes.size))
        return amplitudes.reshape((2,) * len(self.order)).transpose(np.argsort(self.order)[::-1])

    def _error(self, rung: list[Choice]) -> float:
        return self.judge.score(self.sketch.patch(self._amplitudes(rung)))
