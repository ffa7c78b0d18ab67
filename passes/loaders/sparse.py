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

_MOST_REORDERED = 12  # qubits up to which several loading orders are tried
_SHARES = (0.97, 0.85, 0.7, 0.5, 0.3, 0.15, 0.05)  # of the spare budget, one rung for each


def guess(sketch: Sketch, budget: float) -> int | None:
    if sketch.width < 5 or budget < 1e-7 or real_target(sketch, budget) is None:
        return None
    return max(sketch.width - 1, round(0.35 * sketch.complexity(budget)))


def build(sketch: Sketch, judge: Judge) -> Iterator[Loader]:
    trees = [_Tree.planted(sketch, judge, order) for order in _loading_orders(sketch)]
    ladders = [(tree, rungs) for tree in trees if (rungs := tree.rungs())]
    if not ladders:
        return
    tree, rungs = min(ladders, key=lambda ladder: _best_top(ladder[1][0], sketch)[0])
    yield from map(tree.loader, rungs)
    for topped in tree.with_fitted_tops(rungs[0]):
        yield from map(topped.loader, topped.rungs())


def _best_top(rung: list[Choice], sketch: Sketch) -> tuple[float, int]:
    """The CX to hope for if the first levels are fitted instead, and how many levels that is."""
    widths = range(3, min(fitted.WIDEST + 1, len(rung))) if sketch.phases_free else ()
    hopes = {0: 0.0} | {width: 2 + 0.3 * 2**width for width in widths}
    return min(
        (cx + sum(choice.cx for choice in rung[width:]), width) for width, cx in hopes.items()
    )


def _loading_orders(sketch: Sketch) -> list[tuple[int, ...]]:
    """High bits first: interleaved across the axes, or one axis after another, from either end."""
    scales: dict[int, float] = {}
    for axis, port in enumerate(sketch.ports):
        spread = mean_and_sd(marginal(np.abs(sketch.target) ** 2, [axis]))[1] + 0.1
        scales |= {qubit: 2**bit / spread for bit, qubit in enumerate(port.qubits)}
    orders = [tuple(sorted(scales, key=scales.__getitem__, reverse=True))]
    for ports in (sketch.ports, sketch.ports[::-1]) if sketch.width <= _MOST_REORDERED else ():
        orders.append(tuple(qubit for port in ports for qubit in reversed(port.qubits)))
    return list(dict.fromkeys(orders))


@dataclass(frozen=True, eq=False)
class _Tree:
    """A rung picks one choice for each level below the top."""

    sketch: Sketch
    judge: Judge
    order: tuple[int, ...]
    target: Array  # indexed in loading order
    menus: list[list[Choice]]
    worth: list[float]  # for each level, the squared score that a unit of misfit costs
    top: Array
    top_ops: tuple[Operation, ...] = ()

    @classmethod
    def planted(cls, sketch: Sketch, judge: Judge, order: tuple[int, ...]) -> "_Tree":
        flat = real_target(sketch, judge.budget)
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

    def rungs(self) -> list[list[Choice]]:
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
        found = []
        scale = -2 * math.log2(self.judge.budget)
        for share in _SHARES if floor < self.judge.budget else ():
            low, high = scale - 8, scale + 24
            for _ in range(9 if self.target.size <= 2**14 else 6):
                if (picked := picks(middle := (low + high) / 2)) not in tried:
                    tried[picked] = self._error(rung(picked))
                fits = tried[picked] <= floor + share * (self.judge.budget - floor)
                low, high = (low, middle) if fits else (middle, high)
            found.append(picks(high))
        return list(map(rung, dict.fromkeys(found)))

    def with_fitted_tops(self, rung: list[Choice]) -> Iterator["_Tree"]:
        """Fit the first levels as one general circuit, if that promises fewer CX than this rung."""
        if not (width := _best_top(rung, self.sketch)[1]):
            return
        masses = (self.target**2).reshape(1 << width, -1).sum(axis=1)
        objective, goal = fitting.MatchMasses(masses), self.judge.budget / 2
        fits = [ansatz for ansatz, _ in fitting.grow(width, objective, goal, self.judge.seed)]
        for ansatz in fits[::-2][:4]:  # a smaller top leaves the other levels less of the budget
            ops = tuple(gate.on(self.order[:width][::-1]) for gate in ansatz.gates())
            yield replace(self, menus=self.menus[width:], top=np.abs(ansatz.state()), top_ops=ops)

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
