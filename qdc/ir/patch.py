"""Masses on a box of cells that may lie anywhere."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qdc.arrays import Array, marginal, total_variation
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

    @cached_property
    def profiles(self) -> list[Array]:
        """The marginal along each axis."""
        return [marginal(self.masses, [position]) for position in range(len(self.axes))]

    def minus(self, other: "Patch") -> "Patch":
        """The difference, on the box that holds both."""
        low = np.minimum(self.start, other.start)
        high = np.maximum(*(np.add(patch.start, patch.masses.shape) for patch in (self, other)))
        difference = np.zeros(high - low)
        for patch, sign in ((self, 1), (other, -1)):
            corner = patch.start - low
            box = tuple(map(slice, corner, corner + patch.masses.shape))
            difference[box] += sign * patch.masses
        return Patch(self.axes, tuple(low.tolist()), difference)

    def distance(self, other: "Patch") -> float:
        return total_variation(self.minus(other).masses, np.zeros(()))
