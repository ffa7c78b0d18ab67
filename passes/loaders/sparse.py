"""Sparse rotations: the tree with only the Walsh terms that matter, under a fitted top."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from qdc.arrays import Array, marginal, mean_and_sd
from qdc.ir import Operation
from qdc.passes.loaders import fitted
from qdc.passes.loaders.base import BUILDERS, Builder, Goal, Loader, Sketch
from qdc.passes.loaders.exact import real_target
from qdc.passes.synthesis import fitting
from qdc.passes.synthesis.rotations import chain, grow, levels
from qdc.passes.synthesis.walsh_terms import Choice, angles_of, choices

_MOST_REORDERED = 12  # qubits up to which several loading orders are tried
_SHARES = (0.97, 0.85, 0.7, 0.5, 0.3, 0.15, 0.05)  # of the spare budget, one selection for each


def estimate(sketch: Sketch, budget: float) -> int | None:
    if sketch.width < 5 or budget < 1e-7 or real_target(sketch, budget) is None:
        return None
    return max(sketch.width - 1, round(0.35 * sketch.complexity(budget)))


def build(sketch: Sketch, goal: Goal) -> Iterator[Loader]:
    trees = [_Tree.of(sketch, goal, order) for order in _loading_orders(sketch)]
    options = [(tree, selections) for tree in trees if (selections := tree.selections())]
    if not options:
        return
    tree, selections = min(options, key=lambda option: _best_top(option[1][0], sketch)[0])
    yield from map(tree.loader, selections)
    for topped in tree.with_fitted_tops(selections[0]):
        yield from map(topped.loader, topped.selections())


def _best_top(selection: list[Choice], sketch: Sketch) -> tuple[float, int]:
    """The estimated CX if the first levels are fitted instead, and how many levels that is."""
    widths = range(3, min(fitted.WIDEST + 1, len(selection))) if sketch.phases_free else ()
    estimates = {0: 0.0} | {width: 2 + 0.3 * 2**width for width in widths}
    return min(
        (cx + sum(choice.cx for choice in selection[width:]), width)
        for width, cx in estimates.items()
    )


def _loading_orders(sketch: Sketch) -> list[tuple[int, ...]]:
    """High bits first: interleaved across the axes, or one axis after another, from either end."""
    scales: dict[int, float] = {}
    for axis, register in enumerate(sketch.registers):
        spread = mean_and_sd(marginal(np.abs(sketch.target) ** 2, [axis]))[1] + 0.1
        scales |= {qubit: 2**bit / spread for bit, qubit in enumerate(register.qubits)}
    orders = [tuple(sorted(scales, key=scales.__getitem__, reverse=True))]
    for registers in (
        (sketch.registers, sketch.registers[::-1]) if sketch.width <= _MOST_REORDERED else ()
    ):
        orders.append(tuple(qubit for register in registers for qubit in reversed(register.qubits)))
    return list(dict.fromkeys(orders))


@dataclass(frozen=True, eq=False)
class _Tree:
    """A selection picks one choice for each level below the top."""

    sketch: Sketch
    goal: Goal
    order: tuple[int, ...]
    target: Array  # indexed in loading order
    menus: list[list[Choice]]
    sensitivity: list[float]  # for each level, the squared score that a unit of misfit costs
    top: Array
    top_ops: tuple[Operation, ...] = ()

    @classmethod
    def of(cls, sketch: Sketch, goal: Goal, order: tuple[int, ...]) -> "_Tree":
        flat = real_target(sketch, goal.budget)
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
            floor = goal.budget**2 / (30 * min(target.size, 1024))
            menus.append(choices(level, weights, floor, pinned=not sketch.phases_free))
        tree = cls(sketch, goal, order, target, menus, [1.0] * len(menus), np.ones(1))
        return replace(
            tree, sensitivity=[tree._measure_sensitivity(depth) for depth in range(len(menus))]
        )

    def _measure_sensitivity(self, depth: int) -> float:
        """The other density smooths fine levels more than coarse ones, so ask for a score."""
        selection = [menu[0] for menu in self.menus]
        inexact = [choice for choice in self.menus[depth] if choice.misfit > self.goal.budget**2]
        if not inexact:
            return 0.1
        selection[depth] = min(
            inexact, key=lambda c: abs(math.log(c.misfit / (8 * self.goal.budget) ** 2))
        )
        return self._error(selection) ** 2 / selection[depth].misfit

    def selections(self) -> list[list[Choice]]:
        """For each share of the budget, the cheapest choices, by bisecting the price of error."""
        depths = range(len(self.order) - len(self.menus), len(self.order))
        tables = [np.array([choice[:2] for choice in menu]) for menu in self.menus]
        tried: dict[tuple[int, ...], float] = {}

        def picks(price: float) -> tuple[int, ...]:
            prices = (np.array([1, 2**price * self.sensitivity[depth]]) for depth in depths)
            return tuple(int((t @ p).argmin()) for t, p in zip(tables, prices, strict=True))

        def selection(picked: tuple[int, ...]) -> list[Choice]:
            return [menu[pick] for menu, pick in zip(self.menus, picked, strict=True)]

        floor = self._error([menu[0] for menu in self.menus])
        found = []
        scale = -2 * math.log2(self.goal.budget)
        for share in _SHARES if floor < self.goal.budget else ():
            low, high = scale - 8, scale + 24
            for _ in range(9 if self.target.size <= 2**14 else 6):
                if (picked := picks(middle := (low + high) / 2)) not in tried:
                    tried[picked] = self._error(selection(picked))
                fits = tried[picked] <= floor + share * (self.goal.budget - floor)
                low, high = (low, middle) if fits else (middle, high)
            found.append(picks(high))
        return list(map(selection, dict.fromkeys(found)))

    def with_fitted_tops(self, selection: list[Choice]) -> Iterator["_Tree"]:
        """Fit the first levels as one general circuit, if that promises fewer CX."""
        if not (width := _best_top(selection, self.sketch)[1]):
            return
        masses = (self.target**2).reshape(1 << width, -1).sum(axis=1)
        wanted, enough = fitting.MatchMasses(masses), self.goal.budget / 2
        fits = [ansatz for ansatz, _ in fitting.grow(width, wanted, enough, self.goal.seed)]
        for ansatz in fits[::-2][:4]:  # a smaller top leaves the other levels less of the budget
            ops = tuple(gate.on(self.order[:width][::-1]) for gate in ansatz.gates())
            yield replace(self, menus=self.menus[width:], top=np.abs(ansatz.state()), top_ops=ops)

    def loader(self, selection: list[Choice]) -> Loader:
        ops = list(self.top_ops)
        for depth, choice in enumerate(selection, len(self.order) - len(selection)):
            ops.append(chain(self.order[depth], self.order[:depth][::-1], *choice.terms()))
        method = "fitted top, sparse rotations" if self.top_ops else "sparse rotations"
        return self.sketch.loader(method, ops, self._amplitudes(selection))

    def _amplitudes(self, selection: list[Choice]) -> Array:
        amplitudes = self.top
        for choice in selection:
            amplitudes = grow(amplitudes, angles_of(*choice.terms(), amplitudes.size))
        return amplitudes.reshape((2,) * len(self.order)).transpose(np.argsort(self.order)[::-1])

    def _error(self, selection: list[Choice]) -> float:
        return self.goal.score(self.sketch.patch(self._amplitudes(selection)))


BUILDERS.append(Builder(estimate, build))
