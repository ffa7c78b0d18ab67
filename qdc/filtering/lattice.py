"""Regular grids that may be rotated or sheared against the state's axes, and affine maps."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qdc.arrays import Array
from qdc.model.grid import Grid

Map: TypeAlias = Callable[[Array], Array]  # from rows of points to a row for each


@dataclass(frozen=True, eq=False)
class Affine:
    """The map from x to `matrix @ x + offset`."""

    matrix: Array
    offset: Array

    def __call__(self, points: Array) -> Array:
        """The image of a point, or of each row of points."""
        return np.asarray(points @ self.matrix.T + self.offset)

    def inverse(self) -> "Affine":
        """The map that undoes this one."""
        back = np.linalg.inv(self.matrix)
        return Affine(back, -back @ self.offset)


@dataclass(frozen=True, eq=False)
class Lattice:
    """A box of cells. The cell with the index i lies at `origin + basis @ i`."""

    origin: Array
    basis: Array
    shape: tuple[int, ...]

    @classmethod
    def of(cls, grid: Grid) -> "Lattice":
        """The cells of a grid, which lies along the state's axes."""
        return cls(np.array(grid.origin), np.diag(grid.spacing), grid.cells)

    @cached_property
    def cells(self) -> Array:
        """The index of each cell, as a row, in C order."""
        return np.indices(self.shape).reshape(len(self.shape), -1).T

    @cached_property
    def points(self) -> Array:
        """The position of each cell, as a row, in C order."""
        return self.at(self.cells)

    @property
    def edges(self) -> Array:
        """The two corners of the whole box, as fractional indices."""
        return np.array([[-0.5] * len(self.shape), np.subtract(self.shape, 0.5)])

    def at(self, index: ArrayLike) -> Array:
        """The position of a fractional index, or of each row of them."""
        return np.asarray(self.origin + np.asarray(index) @ self.basis.T)

    def index(self, points: Array) -> Array:
        """The fractional index of a position, or of each row of them."""
        return np.asarray((points - self.origin) @ np.linalg.inv(self.basis).T)

    def box(self, start: ArrayLike, shape: ArrayLike, stride: ArrayLike = 1) -> "Lattice":
        """Other cells of the same lattice: every `stride`-th one, from the cell `start` on."""
        return Lattice(self.at(start), self.basis * stride, tuple(map(int, np.ravel(shape))))

    def spanning(self, corners: Array, shape: ArrayLike) -> "Lattice":
        """New cells along the same axes, that fill the box between two fractional indices."""
        low, high = corners
        step = (high - low) / shape
        return self.box(low + step / 2, shape, step)

    def mapped(self, affine: Affine) -> "Lattice":
        """The lattice that an affine map takes this one to, cell for cell."""
        return Lattice(affine(self.origin), affine.matrix @ self.basis, self.shape)


def weighted_moments(points: Array, weights: Array) -> tuple[Array, Array]:
    """The mean and covariance of rows of points, whose weights sum to 1."""
    mean = weights @ points
    return mean, (weights * (points - mean).T) @ (points - mean)


def deposited(shape: tuple[int, ...], index: Array, weights: Array) -> Array:
    """Share each weight among the cells around its row of fractional indices, linearly.

    This is cloud-in-cell deposition, which is what `Advect` does. It keeps the mean, and adds the
    `sharing_variance`. Shares that fall outside `shape` are lost.
    """
    near = ((index > -1) & (index < shape)).all(axis=1)
    (low, fractions), weights = np.divmod(index[near], 1), weights[near]
    padded = np.add(shape, 2)  # by a cell at each end, which takes the shares that are lost
    masses = np.zeros(padded.prod())
    for corner in product(*((0, 1) if column.any() else (0,) for column in fractions.T)):
        cells = np.ravel_multi_index(tuple((low.astype(int) + corner + 1).T), padded)
        shares = np.where(corner, fractions, 1 - fractions).prod(axis=1)
        masses += np.bincount(cells, weights * shares, len(masses))
    return masses.reshape(padded)[(slice(1, -1),) * len(shape)]


def sharing_variance(index: Array, weights: Array) -> Array:
    """The variance along each axis, in cells, that sharing these points among cells adds."""
    fractions = index % 1
    return np.asarray(weights @ (fractions * (1 - fractions)) / (weights.sum() or 1))
