"""Masses on a regular grid that may be rotated or sheared against the world's axes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qdc.arrays import Array
from qdc.model.kernels import moments


@dataclass(frozen=True, eq=False)
class Belief:
    """The cell with index i lies at `origin + basis @ i`. The masses sum to 1."""

    origin: Array
    basis: Array
    masses: Array

    @cached_property
    def points(self) -> Array:
        """A row for each cell, in the order of `masses.ravel()`."""
        cells = np.indices(self.masses.shape).reshape(self.masses.ndim, -1)
        return np.asarray(self.origin + (self.basis @ cells).T)

    @property
    def mean(self) -> Array:
        return np.asarray(self.origin + self.basis @ moments(self.masses)[0])

    @property
    def cov(self) -> Array:
        return np.asarray(self.basis @ moments(self.masses)[1] @ self.basis.T)


def in_cells(belief: Belief, points: Array) -> Array:
    """Rows of positions as columns of fractional indices."""
    return np.linalg.solve(belief.basis, (points - belief.origin).T)


def with_masses(belief: Belief, masses: Array) -> Belief:
    return Belief(belief.origin, belief.basis, masses.reshape(belief.masses.shape) / masses.sum())
