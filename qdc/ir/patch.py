"""Masses on a box of cells that may lie anywhere."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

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
