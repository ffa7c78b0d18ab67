"""Masses on a regular grid that may be rotated or sheared against the world's axes."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from qdc.arrays import Array
from qdc.model.kernels import moments


@dataclass(frozen=True, eq=False)
class Belief:
    """The cell with index i lies at `origin + basis @ i`. The masses sum to 1.

    `error_bound` is the total variation that circuits may have added, against an exact diffusion.
    """

    origin: Array
    basis: Array
    masses: Array
    error_bound: float = 0.0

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


def with_masses(belief: Belief, masses: Array, error_bound: float = 0.0) -> Belief:
    masses = masses.reshape(belief.masses.shape) / masses.sum()
    return Belief(belief.origin, belief.basis, masses, min(1.0, error_bound))


def deposited(shape: tuple[int, ...], index: Array, weights: Array) -> Array:
    """Share each weight among the cells around its row of indices, which keeps the mean."""
    masses = np.zeros(shape)
    for corner in product((0, 1), repeat=len(shape)):
        cells = np.floor(index).astype(int) + corner
        shares = weights * (1 - np.abs(index - cells)).prod(axis=1)
        inside = ((cells >= 0) & (cells < shape)).all(axis=1)
        np.add.at(masses, tuple(cells[inside].T), shares[inside])
    return masses
