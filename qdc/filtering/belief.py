"""Masses on a regular grid that may be rotated or sheared against the world's axes."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qdc.arrays import Array
from qdc.filtering.lattice import Lattice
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

    Examples:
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
        return lattice_of(self).points

    @property
    def mean(self) -> Array:
        """The mean of the state, as a vector in the state's units."""
        return np.asarray(self.origin + self.basis @ moments(self.masses)[0])

    @property
    def cov(self) -> Array:
        """The covariance matrix of the state, in the state's units."""
        return np.asarray(self.basis @ moments(self.masses)[1] @ self.basis.T)


def lattice_of(belief: Belief) -> Lattice:
    """The belief's cells."""
    return Lattice(belief.origin, belief.basis, belief.masses.shape)


def on_lattice(lattice: Lattice, masses: Array, error_bound: float = 0.0) -> Belief:
    """The belief with these masses, normalised, on these cells."""
    masses = masses.reshape(lattice.shape) / masses.sum()
    return Belief(lattice.origin, lattice.basis, masses, min(1.0, error_bound))
