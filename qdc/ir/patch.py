"""Masses, or other values, on a box of cells that may lie anywhere.

Moves and convolutions carry mass off the grid, and to negative cells. A patch is an array that
knows where it starts, so it can follow the mass and hold only the cells that matter.

Where a method takes `periods`, that has an entry for each axis of the grid: its number of cells if
it is a ring, and 0 if it is not.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations
from operator import add, sub

import numpy as np

from qdc.arrays import Array, marginal, total_variation, wrapped
from qdc.ir.densities import Factor


@dataclass(frozen=True, eq=False)
class Patch:
    """An array of values, placed on a box of cells.

    Attributes:
        axes: The grid's axes that the array's dimensions lie along.
        start: The cell of `masses[0, 0, ...]` along each of those.
        masses: The values.
    """

    axes: tuple[int, ...]
    start: tuple[int, ...]
    masses: Array

    @classmethod
    def of(cls, factor: Factor) -> "Patch":
        """A factor's masses, from cell 0 on."""
        return cls(factor.axes, (0,) * len(factor.axes), factor.dense())

    @classmethod
    def point(cls, axes: tuple[int, ...]) -> "Patch":
        """All the mass at cell 0."""
        return cls(axes, (0,) * len(axes), np.ones((1,) * len(axes)))

    def _lines(self) -> list[Array]:
        """The box's cells along each of its axes."""
        return [low + np.arange(n) for low, n in zip(self.start, self.masses.shape, strict=True)]

    @cached_property
    def cells(self) -> dict[int, Array]:
        """Each axis's cells, shaped so that they broadcast against the masses."""
        return dict(zip(self.axes, np.ix_(*self._lines()), strict=True))

    @cached_property
    def profiles(self) -> list[Array]:
        """The marginal along each axis."""
        return [marginal(self.masses, [position]) for position in range(len(self.axes))]

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """The mean and the covariance, in cells, of masses that sum to 1."""
        lines, profiles = self._lines(), self.profiles
        mean = np.array([cells @ masses for cells, masses in zip(lines, profiles, strict=True)])
        away = [cells - centre for cells, centre in zip(lines, mean, strict=True)]
        cov = np.diag([cells**2 @ masses for cells, masses in zip(away, profiles, strict=True)])
        for i, j in combinations(range(len(away)), 2):
            cov[i, j] = cov[j, i] = away[i] @ marginal(self.masses, (i, j)) @ away[j]
        return mean, cov

    def at(
        self, cells: Mapping[int, Array], periods: Sequence[int], off_box: float | None = None
    ) -> Array:
        """The values at the `cells` given for each axis, which wrap round any ring.

        A cell outside the box takes `off_box`, or without that the value of the nearest cell.
        """
        index, inside = [], np.True_
        for axis, start, count in zip(self.axes, self.start, self.masses.shape, strict=True):
            place = (cells[axis] - start) % periods[axis] if periods[axis] else cells[axis] - start
            index.append(np.minimum(np.maximum(place, 0), count - 1))
            inside = inside & (place == index[-1])
        values = self.masses[tuple(index)]
        return values if off_box is None else np.where(inside, values, off_box)

    def on_box(self, start: Sequence[int], shape: Sequence[int]) -> Array:
        """The masses on another box, with zeros where this one does not reach."""
        if (tuple(start), tuple(shape)) == (self.start, self.masses.shape):
            return self.masses
        masses = np.zeros(shape)
        ours, theirs = _overlap(self.start, self.masses.shape, tuple(start), masses.shape)
        masses[theirs] = self.masses[ours]
        return masses

    def off_box(self, start: tuple[int, ...], shape: tuple[int, ...]) -> float:
        """The sum of the masses that lie outside another box."""
        ours, _ = _overlap(self.start, self.masses.shape, start, shape)
        if self.masses[ours].size == self.masses.size:
            return 0.0
        outside = self.masses.copy()  # a difference of two sums would lose a faint mass's digits
        outside[ours] = 0
        return float(outside.sum())

    def shifted(self, by: Sequence[int]) -> "Patch":
        """The patch moved by whole cells. `by` has an entry for every axis of the grid."""
        start = (first + by[axis] for first, axis in zip(self.start, self.axes, strict=True))
        return Patch(self.axes, tuple(start), self.masses)

    def mirrored(self) -> "Patch":
        """The patch reflected in the origin, so that the value at cell x is at -x."""
        start = (1 - first - n for first, n in zip(self.start, self.masses.shape, strict=True))
        return Patch(self.axes, tuple(start), np.flip(self.masses))

    def scaled(self, factor: float | Array) -> "Patch":
        """The patch with its values multiplied by a number, or cell by cell by an array."""
        return Patch(self.axes, self.start, self.masses * factor)

    def wrapped(self, axis: int, cells: int, first: int = 0) -> "Patch":
        """The patch with one axis folded onto a ring of `cells` cells that starts at `first`."""
        place = self.axes.index(axis)
        if (self.start[place], self.masses.shape[place]) == (first, cells):
            return self
        masses = wrapped(self.masses, place, cells, self.start[place] - first)
        return Patch(self.axes, (*self.start[:place], first, *self.start[place + 1 :]), masses)

    def on_rings(self, periods: Sequence[int]) -> "Patch":
        """The patch folded along each axis on which it runs off a ring."""
        patch = self
        for axis, start, count in zip(self.axes, self.start, self.masses.shape, strict=True):
            if periods[axis] and not 0 <= start <= periods[axis] - count:
                patch = patch.wrapped(axis, periods[axis])
        return patch

    def trimmed(self, allowance: float, short: int = 0) -> "Patch":
        """The patch on a smaller box, having lost at most `allowance` of mass at each face.

        Along an axis of no more than `short` cells, it loses none.
        """
        box = []
        for profile in self.profiles:
            from_each_end = np.cumsum(profile), np.cumsum(profile[::-1])
            most = allowance if len(profile) > short else 0
            ends = (np.searchsorted(sums, most, "right") for sums in from_each_end)
            before, after = (min(int(end), len(profile) - 1) for end in ends)
            box.append(slice(before, max(before + 1, len(profile) - after)))
        start = (first + side.start for first, side in zip(self.start, box, strict=True))
        return Patch(self.axes, tuple(start), self.masses[tuple(box)].copy())

    def minus(self, other: "Patch") -> "Patch":
        """The difference, on the box that holds both."""
        start = tuple(map(min, self.start, other.start))
        ends = (map(add, patch.start, patch.masses.shape) for patch in (self, other))
        shape = tuple(map(sub, map(max, *ends), start))
        return Patch(self.axes, start, self.on_box(start, shape) - other.on_box(start, shape))

    def distance(self, other: "Patch") -> float:
        """The total variation distance between the two patches."""
        return total_variation(self.minus(other).masses, np.zeros(()))


@lru_cache(4096)
def _overlap(
    our_start: tuple[int, ...],
    our_shape: tuple[int, ...],
    their_start: tuple[int, ...],
    their_shape: tuple[int, ...],
) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
    """The cells that two boxes share, as an index into each."""
    ours, theirs = [], []
    sides = zip(our_start, our_shape, their_start, their_shape, strict=True)
    for our_first, our_cells, their_first, their_cells in sides:
        low = max(our_first, their_first)
        high = max(low, min(our_first + our_cells, their_first + their_cells))
        ours.append(slice(low - our_first, high - our_first))
        theirs.append(slice(low - their_first, high - their_first))
    return tuple(ours), tuple(theirs)
