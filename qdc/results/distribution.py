"""Distributions over cells that stay factored or sampled until someone asks for an array."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from qdc import limits
from qdc.arrays import Array, outer
from qdc.ir import Readout
from qdc.ir.simulate import gather
from qdc.reference import Exact


@dataclass(frozen=True, eq=False)
class Marginal:
    """Weights on cells along some axes. Each axis's `cells` broadcast against the weights.

    That covers an array, whose cells are sparse index grids, and a list of samples alike.
    """

    axes: tuple[int, ...]
    cells: tuple[Array, ...]
    weights: Array

    @classmethod
    def of_array(cls, axes: Sequence[int], start: Sequence[int], masses: Array) -> "Marginal":
        grids: tuple[Array, ...] = np.indices(masses.shape, sparse=True)
        return cls(tuple(axes), tuple(g + s for g, s in zip(grids, start, strict=True)), masses)

    @classmethod
    def of_outcomes(
        cls, axes: Sequence[int], rules: Sequence[Readout], accept: Sequence[int], masses: Array
    ) -> "Marginal":
        """From the probability of every value of the classical bits. Only accepted ones count."""
        read = [bit for rule in reversed(rules) for bit in rule.bits]
        masses = gather(masses, [*read, *accept]).sum(axis=0)[-(1 << len(read)) :]
        masses = masses.reshape([1 << len(rule.bits) for rule in rules])
        grids = np.indices(masses.shape, sparse=True)
        return cls(tuple(axes), tuple(map(to_cells, rules, grids)), masses)

    @classmethod
    def of_samples(cls, rows: Array, counts: Array) -> "Marginal":
        """From a row of cells for each outcome, over all axes."""
        return cls(tuple(range(rows.shape[1])), tuple(rows.T), counts / counts.sum())

    def cropped(
        self, start: Sequence[int], shape: Sequence[int], axes: Iterable[int]
    ) -> "Marginal":
        """Without the weight outside a box. `start` and `shape` have an entry for every axis."""
        weights = self.weights
        for axis in set(axes) & set(self.axes):
            cells = self.cells[self.axes.index(axis)] - start[axis]
            weights = weights * ((cells >= 0) & (cells < shape[axis]))
        return replace(self, weights=weights)

    def boxed(self, axes: Sequence[int], start: Sequence[int], shape: Sequence[int]) -> Array:
        weights = self.cropped(start, shape, axes).weights
        flat: Array = np.zeros((), int)
        for axis in axes:
            cells = self.cells[self.axes.index(axis)] - start[axis]
            flat = flat * shape[axis] + np.clip(cells, 0, shape[axis] - 1)
        sizes = [shape[axis] for axis in axes]
        flat = np.broadcast_to(flat, weights.shape).ravel()
        return np.bincount(flat, weights.ravel(), math.prod(sizes)).reshape(sizes)


def to_cells(rule: Readout, values: Array) -> Array:
    return (values + rule.offset) % rule.period if rule.period else values + rule.offset


@dataclass(frozen=True, eq=False)
class Distribution:
    """A product of parts over disjoint axes."""

    parts: tuple[Marginal, ...]
    acceptance: float = 1.0  # the share of the shots that the updates accepted, and that it is of

    @classmethod
    def of_exact(cls, groups: Iterable[Exact]) -> "Distribution":
        return cls(tuple(Marginal.of_array(own.axes, own.start, own.masses) for own in groups))

    @property
    def total(self) -> float:
        return math.prod(float(part.weights.sum()) for part in self.parts)

    def cropped(self, start: Sequence[int], shape: Sequence[int]) -> "Distribution":
        return Distribution(tuple(part.cropped(start, shape, part.axes) for part in self.parts))

    def boxed(self, axes: Sequence[int], start: Sequence[int], shape: Sequence[int]) -> Array:
        """The marginal over `axes`, as an array on a box."""
        limits.check_cells(
            (shape[axis] for axis in axes), "this result", "take its marginals, mean or covariance"
        )
        views = (([a for a in part.axes if a in axes], part) for part in self.parts)
        return outer(((own, part.boxed(own, start, shape)) for own, part in views), axes)

    def moments(self) -> tuple[Array, Array]:
        """The mean and covariance in cells. They are NaN if there is no mass."""
        count = sum(len(part.axes) for part in self.parts)
        mean, cov = np.zeros(count), np.zeros((count, count))
        for part in self.parts:
            weights = part.weights / (part.weights.sum() or np.nan)
            away: dict[int, Array] = {}
            for axis, cells in zip(part.axes, part.cells, strict=True):
                mean[axis] = (weights * cells).sum()
                away[axis] = cells - mean[axis]
                for other in away:
                    cov[axis, other] = cov[other, axis] = (weights * away[axis] * away[other]).sum()
        return mean, cov

    def circular_moments(self, periods: Sequence[int]) -> tuple[Array, Array]:
        """As `moments`, with each ring cut open opposite the direction of its mass."""
        centres, parts = {}, []
        for part in self.parts:
            cells = list(part.cells)
            for place, axis in enumerate(part.axes):
                if period := periods[axis]:
                    turn = np.angle(
                        (part.weights * np.exp(2j * np.pi * cells[place] / period)).sum()
                    )
                    centres[axis] = round(turn / (2 * np.pi) * period, 9) % period
                    cells[place] = (cells[place] - centres[axis] + period / 2) % period - period / 2
            parts.append(replace(part, cells=tuple(cells)))
        mean, cov = Distribution(tuple(parts)).moments()
        rings = np.array(periods) > 0
        cov += np.outer(mean * rings, mean * rings)
        mean[list(centres)] = list(centres.values())
        return mean, cov
