"""Distributions over cells that stay factored or sampled until someone asks for an array.

A `Distribution` is a product of `Marginal`s, each over axes of its own. Cells are counted from the
state's first cell. A box is a range of cells, given by a `start` and a `shape` for every axis.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from qdc import limits
from qdc.arrays import Array, outer
from qdc.ir import Readout
from qdc.ir.simulate import gather
from qdc.reference import Exact
from qdc.results.paths import Chain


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
        """From an array over `axes`, whose first entry is the cell `start`."""
        grids: tuple[Array, ...] = np.indices(masses.shape, sparse=True)
        return cls(tuple(axes), tuple(g + s for g, s in zip(grids, start, strict=True)), masses)

    @classmethod
    def of_outcomes(
        cls, axes: Sequence[int], rules: Sequence[Readout], accept: Sequence[int], masses: Array
    ) -> "Marginal":
        """From the probability of every value of the classical bits. Only accepted ones count."""
        read = [bit for rule in reversed(rules) for bit in rule.bits]
        # With the flags as the highest bits, the accepted outcomes are the last ones.
        masses = gather(masses, [*read, *accept]).sum(axis=0)[-(1 << len(read)) :]
        masses = masses.reshape([1 << len(rule.bits) for rule in rules])
        grids = np.indices(masses.shape, sparse=True)
        return cls(tuple(axes), tuple(map(to_cells, rules, grids)), masses)

    @classmethod
    def of_samples(cls, rows: Array, counts: Array) -> "Marginal":
        """From a row of cells for each outcome, over all axes."""
        return cls.of_rows(range(rows.shape[1]), rows, counts / counts.sum())

    @classmethod
    def of_rows(cls, axes: Iterable[int], rows: Array, weights: Array) -> "Marginal":
        """From rows of cells, of which equal ones are pooled."""
        _, firsts, same = np.unique(_ranks(rows.T), return_index=True, return_inverse=True)
        return cls(tuple(axes), tuple(rows[firsts].T), np.bincount(same, weights))

    def listed(self) -> "Marginal":
        """The same as a list, of the cells that have weight."""
        held = self.weights != 0
        cells = tuple(np.broadcast_to(own, held.shape)[held] for own in self.cells)
        return Marginal(self.axes, cells, self.weights[held])

    def at(self, other: "Marginal") -> Array | float:
        """Its weights on the cells of another, along the axes that both have. Both are lists."""
        if not (shared := [axis for axis in self.axes if axis in other.axes]):
            return 1.0
        both = ([own.cells[own.axes.index(axis)] for own in (self, other)] for axis in shared)
        ranks = _ranks(map(np.concatenate, both))
        ours, theirs = np.split(ranks, [len(self.weights)])
        return np.asarray(np.bincount(ours, self.weights, len(ranks))[theirs])

    def cropped(
        self, start: Sequence[int], shape: Sequence[int], axes: Iterable[int]
    ) -> "Marginal":
        """Without the weight that lies outside a box along any of `axes`."""
        weights = self.weights
        for axis in set(axes) & set(self.axes):
            cells = self.cells[self.axes.index(axis)] - start[axis]
            weights = weights * ((cells >= 0) & (cells < shape[axis]))
        return replace(self, weights=weights)

    def boxed(self, axes: Sequence[int], start: Sequence[int], shape: Sequence[int]) -> Array:
        """The marginal over some of its axes, as an array on a box."""
        weights = self.cropped(start, shape, axes).weights
        flat: Array = np.zeros((), int)
        for axis in axes:  # Cells off the box now have no weight, so they can be clipped into it.
            cells = self.cells[self.axes.index(axis)] - start[axis]
            flat = flat * shape[axis] + np.clip(cells, 0, shape[axis] - 1)
        sizes = [shape[axis] for axis in axes]
        flat = np.broadcast_to(flat, weights.shape).ravel()
        return np.bincount(flat, weights.ravel(), math.prod(sizes)).reshape(sizes)


def _ranks(columns: Iterable[Array]) -> Array:
    """For each row of some columns, its place among the distinct rows."""
    ranks: Array = np.zeros((), int)
    for column in columns:
        keys = ranks * (np.ptp(column) + 1) + column - column.min()
        ranks = np.unique(keys, return_inverse=True)[1]
    return ranks


def to_cells(rule: Readout, values: Array) -> Array:
    """The cells that these values of an axis's bits stand for."""
    return (values + rule.offset) % rule.period if rule.period else values + rule.offset


@dataclass(frozen=True, eq=False)
class Distribution:
    """The accepted shots' distribution, as a product of parts over disjoint axes."""

    parts: tuple[Marginal, ...]
    acceptance: float = 1.0  # The share of all shots that the updates accepted.
    chains: tuple[Chain, ...] = ()  # With records, the paths, as a product over disjoint axes.

    @classmethod
    def of_exact(cls, groups: Iterable[Exact]) -> "Distribution":
        """From the reference's result for each independent group of axes."""
        return cls(tuple(Marginal.of_array(g.axes, g.start, g.masses) for g in groups))

    @property
    def total(self) -> float:
        """The whole mass. It falls short of 1 by what was cropped, or left out of heavy tails."""
        return math.prod(float(part.weights.sum()) for part in self.parts)

    def at_record(self, record: int) -> "Distribution":
        """The distribution of one record."""
        parts = []
        for chain in self.chains:
            cells, (states, _, weights) = chain.cells[record], chain.links[record]
            parts.append(
                Marginal.of_rows(chain.axes, cells, np.bincount(states, weights, len(cells)))
            )
        return Distribution(tuple(parts), self.acceptance)

    def from_record(self, record: int) -> "Distribution":
        """That of a record and the next stop together. The later cell's axes follow the grid's."""
        count, parts = sum(len(chain.axes) for chain in self.chains), []
        for chain in self.chains:
            here, there, weights = chain.pairs(record)
            axes = (*chain.axes, *(count + axis for axis in chain.axes))
            parts.append(Marginal(axes, (*here.T, *there.T), weights))
        return Distribution(tuple(parts), self.acceptance)

    def cropped(self, start: Sequence[int], shape: Sequence[int]) -> "Distribution":
        """Without the mass outside a box."""
        return Distribution(tuple(part.cropped(start, shape, part.axes) for part in self.parts))

    def boxed(self, axes: Sequence[int], start: Sequence[int], shape: Sequence[int]) -> Array:
        """The marginal over `axes`, as an array on a box."""
        cure = "take its marginals, mean or covariance"
        limits.check_cells((shape[axis] for axis in axes), "this result", cure)
        views = (([a for a in part.axes if a in axes], part) for part in self.parts)
        return outer(((kept, part.boxed(kept, start, shape)) for kept, part in views), axes)

    def moments(self) -> tuple[Array, Array]:
        """The mean and covariance in cells. They are NaN if there is no mass."""
        count = sum(len(part.axes) for part in self.parts)
        mean, cov = np.zeros(count), np.zeros((count, count))
        for part in self.parts:
            weights = part.weights / (part.weights.sum() or np.nan)
            gaps: dict[int, Array] = {}  # Each cell's distance from the mean, along each axis.
            for axis, cells in zip(part.axes, part.cells, strict=True):
                mean[axis] = (weights * cells).sum()
                gaps[axis] = cells - mean[axis]
                for other in gaps:
                    cov[axis, other] = cov[other, axis] = (weights * gaps[axis] * gaps[other]).sum()
        return mean, cov

    def mode(self) -> Array:
        """The cell with the most mass."""
        mode = np.zeros(sum(len(part.axes) for part in self.parts))
        for part in self.parts:
            listed = part.listed()
            # Several outcomes may stand for one cell of a ring.
            cells, places = np.unique(np.transpose(listed.cells), axis=0, return_inverse=True)
            masses = np.bincount(places.ravel(), listed.weights)
            mode[list(part.axes)] = cells[masses.argmax()] if len(cells) else np.nan
        return mode

    def circular_moments(self, periods: Sequence[int]) -> tuple[Array, Array]:
        """As `moments`, with each ring cut open opposite the direction of its mass.

        That direction is the ring's mean. An axis whose period is 0 is not a ring.
        """
        centres, parts = {}, []
        for part in self.parts:
            cells = list(part.cells)
            for place, axis in enumerate(part.axes):
                if period := periods[axis]:
                    resultant = (part.weights * np.exp(2j * np.pi * cells[place] / period)).sum()
                    # Rounding keeps a centre of -1e-16 from wrapping to the ring's far end.
                    centres[axis] = round(np.angle(resultant) / (2 * np.pi) * period, 9) % period
                    cells[place] = (cells[place] - centres[axis] + period / 2) % period - period / 2
            parts.append(replace(part, cells=tuple(cells)))
        mean, cov = Distribution(tuple(parts)).moments()
        # On a ring, `mean` is now the offset from the centre. Take the covariance about the centre.
        offsets = mean * (np.array(periods) > 0)
        cov += np.outer(offsets, offsets)
        mean[list(centres)] = list(centres.values())
        return mean, cov
