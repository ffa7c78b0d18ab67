"""Masses on a regular grid that may be rotated or sheared against the world's axes."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from qdc.arrays import Array
from qdc.model.kernels import moments


@dataclass(frozen=True, eq=False)
class Belief:
    """A filter's estimate of the state: a probability for each cell of a grid.

    The cell with the index i lies at `origin + basis @ i`. `PointMassFilter` makes beliefs, and
    never changes one. The arguments are not checked.

    Args:
        origin: The position of the first cell, in the state's units.
        basis: A square matrix, whose column k is the step from a cell to the next along axis k.
        masses: The probability of each cell, with one axis for each of the state's. They sum to 1.
        error_bound: The total variation that circuits may have added, against exact diffusions.

    Example:
        >>> from qdc.filtering import Belief
        >>> belief = Belief(np.array([10.0]), np.array([[2.0]]), np.array([0.25, 0.5, 0.25]))
        >>> belief.points.tolist(), belief.mean.tolist(), belief.cov.tolist()
        ([[10.0], [12.0], [14.0]], [12.0], [[2.0]])
    """

    origin: Array
    basis: Array
    masses: Array
    error_bound: float = 0.0

    @cached_property
    def points(self) -> Array:
        """The position of each cell, as a row, in the order of `masses.ravel()`."""
        cells = np.indices(self.masses.shape).reshape(self.masses.ndim, -1)
        return np.asarray(self.origin + (self.basis @ cells).T)

    @property
    def mean(self) -> Array:
        """The mean of the state, as a vector in the state's units."""
        return np.asarray(self.origin + self.basis @ moments(self.masses)[0])

    @property
    def cov(self) -> Array:
        """The covariance matrix of the state, in the state's units."""
        return np.asarray(self.basis @ moments(self.masses)[1] @ self.basis.T)


def in_cells(belief: Belief, points: Array) -> Array:
    """Where rows of positions lie on the belief's grid, as columns of fractional indices."""
    return np.linalg.solve(belief.basis, (points - belief.origin).T)


def with_masses(belief: Belief, masses: Array, error_bound: float = 0.0) -> Belief:
    """A belief on the same grid, with these masses, normalised."""
    masses = masses.reshape(belief.masses.shape) / masses.sum()
    return Belief(belief.origin, belief.basis, masses, min(1.0, error_bound))


def deposited(shape: tuple[int, ...], index: Array, weights: Array) -> Array:
    """Share each weight among the cells around its row of fractional indices, linearly.

    This is cloud-in-cell deposition. It keeps the mean, and adds a little variance. Shares that
    fall outside `shape` are lost.
    """
    masses = np.zeros(shape)
    for corner in product((0, 1), repeat=len(shape)):
        cells = np.floor(index).astype(int) + corner
        shares = weights * (1 - np.abs(index - cells)).prod(axis=1)
        inside = ((cells >= 0) & (cells < shape)).all(axis=1)
        np.add.at(masses, tuple(cells[inside].T), shares[inside])
    return masses
