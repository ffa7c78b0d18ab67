"""Masses, or other values, on a box of cells that may lie anywhere."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np

from qdc.arrays import Array, marginal, total_variation, wrapped
from qdc.ir.densities import Factor


@dataclass(frozen=True, eq=False)
class Patch:
    """`masses[0, 0, ...]` is at the cell `start`, along some of the grid's axes."""

    axes: tuple[int, ...]
    start: tuple[int, ...]
    masses: Array

    @classmethod
    def of(cls, factor: Factor) -> "Patch":
        return cls(factor.axes, (0,) * len(factor.axes), factor.dense())

    @classmethod
    def point(cls, axes: tuple[int, ...]) -> "Patch":
        """All the mass at cell 0."""
        return cls(axes, (0,) * len(axes), np.ones((1,) * len(axes)))

    @cached_property
    def cells(self) -> dict[int, Array]:
        """Each axis's cells, shaped so that they broadcast against the masses."""
        lines = (
            start + np.arange(n) for start, n in zip(self.start, self.masses.shape, strict=True)
        )
        return dict(zip(self.axes, np.ix_(*lines), strict=True))

    @cached_property
    def profiles(self) -> list[Array]:
        """The marginal along each axis."""
        return [marginal(self.masses, [position]) for position in range(len(self.axes))]

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """The mean and the covariance."""
        away = [s + np.arange(n) for s, n in zip(self.start, self.masses.shape, strict=True)]
        mean = np.array(
            [cells @ profile for cells, profile in zip(away, self.profiles, strict=True)]
        )
        away = [cells - centre for cells, centre in zip(away, mean, strict=True)]
        cov = np.diag(
            [cells**2 @ profile for cells, profile in zip(away, self.profiles, strict=True)]
        )
        for i, j in combinations(range(len(away)), 2):
            cov[i, j] = cov[j, i] = away[i] @ marginal(self.masses, (i, j)) @ away[j]
        return mean, cov

    def at(
        self, cells: Mapping[int, Array], periods: Sequence[int], off_box: float | None = None
    ) -> Array:
        """The values at other cells, round any ring. Off the box: the nearest, or `off_box`."""
        index, inside = [], np.True_
        for axis, start, count in zip(self.axes, self.start, self.masses.shape, strict=True):
            own = (cells[axis] - start) % periods[axis] if periods[axis] else cells[axis] - start
            index.append(np.clip(own, 0, count - 1))
            inside = inside & (own == index[-1])
        values = self.masses[tuple(index)]
        return values if off_box is None else np.where(inside, values, off_box)

    def on_box(self, start: Sequence[int], shape: Sequence[int]) -> Array:
        """The masses on another box, with zeros where this one does not reach."""
        if (tuple(start), tuple(shape)) == (self.start, self.masses.shape):
            return self.masses
        masses, ours, theirs = np.zeros(shape), [], []
        for own, count, other, cells in zip(
            self.start, self.masses.shape, start, shape, strict=True
        ):
            low = max(own, other)
            high = max(low, min(own + count, other + cells))
            ours.append(slice(low - own, high - own))
            theirs.append(slice(low - other, high - other))
        masses[tuple(theirs)] = self.masses[tuple(ours)]
        return masses

    def shifted(self, by: Sequence[int]) -> "Patch":
        """`by` has an entry for every axis of the grid."""
        start = (own + by[axis] for own, axis in zip(self.start, self.axes, strict=True))
        return Patch(self.axes, tuple(start), self.masses)

    def mirrored(self) -> "Patch":
        """With each cell at minus its place."""
        start = (1 - own - cells for own, cells in zip(self.start, self.masses.shape, strict=True))
        return Patch(self.axes, tuple(start), np.flip(self.masses))

    def scaled(self, factor: float | Array) -> "Patch":
        return Patch(self.axes, self.start, self.masses * factor)

    def wrapped(self, axis: int, cells: int, first: int = 0) -> "Patch":
        """Folded onto so many cells from `first` on."""
        place = self.axes.index(axis)
        if (self.start[place], self.masses.shape[place]) == (first, cells):
            return self
        masses = wrapped(self.masses, place, cells, self.start[place] - first)
        return Patch(self.axes, (*self.start[:place], first, *self.start[place + 1 :]), masses)

    def on_rings(self, periods: Sequence[int]) -> "Patch":
        """Folded where it runs off a ring. A period of 0 is no ring."""
        patch = self
        for axis, start, count in zip(self.axes, self.start, self.masses.shape, strict=True):
            if periods[axis] and not 0 <= start <= periods[axis] - count:
                patch = patch.wrapped(axis, periods[axis])
        return patch

    def trimmed(self, allowance: float) -> "Patch":
        """Without the edges of the box that hold at most `allowance` each."""
        box = []
        for profile in self.profiles:
            ends = (
                np.searchsorted(np.cumsum(own), allowance, "right")
                for own in (profile, profile[::-1])
            )
            before, after = (min(int(end), len(profile) - 1) for end in ends)
            box.append(slice(before, max(before + 1, len(profile) - after)))
        start = (own + side.start for own, side in zip(self.start, box, strict=True))
        return Patch(self.axes, tuple(start), self.masses[tuple(box)].copy())

    def minus(self, other: "Patch") -> "Patch":
        """The difference, on the box that holds both."""
        low = np.minimum(self.start, other.start)
        high = np.maximum(*(np.add(patch.start, patch.masses.shape) for patch in (self, other)))
        start, shape = tuple(low.tolist()), (high - low).tolist()
        return Patch(self.axes, start, self.on_box(start, shape) - other.on_box(start, shape))

    def distance(self, other: "Patch") -> float:
        return total_variation(self.minus(other).masses, np.zeros(()))
