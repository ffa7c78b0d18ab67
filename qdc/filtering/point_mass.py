"""The filter's cycle for x' = f(x, u) + w: update, advect, diffuse."""

from collections.abc import Callable
from itertools import product
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qdc import limits
from qdc.arrays import Array
from qdc.errors import InputError
from qdc.filtering.belief import Belief, in_cells, with_masses
from qdc.filtering.diffusions import Diffusion, circuit_diffusion, gaussian_kernel, semidefinite
from qdc.model.formulas import covariance
from qdc.support.checks import integers, vector

Motion: TypeAlias = Callable[[Array, Any], Array]  # rows of states and a control, to rows of states


class PointMassFilter:
    """Keeps `cells` cells on each axis, reaching `sigmas` standard deviations from the mean.

    `diffusion` convolves masses with a kernel. The default simulates an exact circuit.
    """

    def __init__(
        self, cells: ArrayLike, diffusion: Diffusion | None = None, sigmas: float = 5.0
    ) -> None:
        self._cells = integers(cells, "cells")
        limits.check_cells(self._cells, "the filter's grid")
        if min(self._cells) < 3 or not sigmas > 0:
            raise InputError("a filter needs at least 3 cells on each axis, and a positive sigmas")
        self._diffusion, self._sigmas = diffusion or circuit_diffusion(), sigmas

    def prior(self, mean: ArrayLike, cov: ArrayLike) -> Belief:
        centre = vector(mean, "the prior's mean", len(self._cells))
        spread = covariance(cov, len(centre), "the prior's covariance")
        grid = self._design(centre, spread, np.zeros_like(spread))
        white = np.linalg.solve(np.linalg.cholesky(spread), (grid.points - centre).T)
        return with_masses(grid, np.exp(-0.5 * (white**2).sum(axis=0)))

    def update(self, belief: Belief, log_likelihood: Callable[[Array], Array]) -> Belief:
        """Weigh by a measurement. `log_likelihood` maps rows of states to one number each."""
        with np.errstate(divide="ignore"):
            logs = np.log(belief.masses.ravel()) + np.ravel(log_likelihood(belief.points))
        if not np.isfinite(logs.max()):
            raise InputError(
                "the likelihood is NaN, or zero on every cell with mass; check the measurement"
            )
        return with_masses(belief, np.exp(logs - logs.max()))

    def predict(
        self, belief: Belief, f: Motion, inverse: Motion, noise_cov: ArrayLike, control: Any = None
    ) -> Belief:
        """Move through `f(states, control)`, whose inverse is `inverse`, and add Gaussian noise."""
        noise = semidefinite(noise_cov, len(self._cells), "the noise's covariance")
        moved, weights = f(belief.points, control), belief.masses.ravel()
        if np.shape(moved) != belief.points.shape or not np.isfinite(moved).all():
            raise InputError("f must map rows of states to as many finite rows; check its shapes")
        mean = weights @ moved
        spread = (weights * (moved - mean).T) @ (moved - mean)
        # A belief that has collapsed onto one cell is still as wide as that cell.
        cell = np.atleast_2d(np.cov(moved.T)) / max(self._cells) ** 2
        grid = self._design(mean, spread + cell + noise, noise)

        to_cells = np.linalg.inv(grid.basis)
        if np.linalg.eigvalsh(to_cells @ spread @ to_cells.T)[0] > 0.5:
            masses = _interpolated(belief, inverse(grid.points, control), self._cells)
        else:  # so narrow that it could slip between the new grid's points
            masses = _deposited(grid, moved, weights)
        return with_masses(grid, self._diffusion(masses, gaussian_kernel(noise, grid.basis)))

    def _design(self, mean: Array, cov: Array, noise: Array) -> Belief:
        """A grid whose axes make both covariances diagonal, so that the kernel is a product."""
        root = np.linalg.cholesky(cov)
        white_noise = np.linalg.solve(root, np.linalg.solve(root, noise).T)
        half = (np.array(self._cells) - 1) / 2
        basis = root @ np.linalg.eigh(white_noise)[1] * (self._sigmas / half)
        return Belief(mean - basis @ half, basis, np.zeros(self._cells))


def _interpolated(belief: Belief, sources: Array, cells: tuple[int, ...]) -> Array:
    """The old masses at the points that the new cells come from, times the change in volume."""
    from scipy.ndimage import map_coordinates

    index = in_cells(belief, sources).reshape(len(cells), *cells)
    # Cubic, since linear interpolation would add a sixth of a cell's variance at every step.
    values = np.maximum(map_coordinates(belief.masses, index, order=3, mode="grid-constant"), 0)
    slopes = np.stack([np.gradient(index, axis=axis + 1) for axis in range(len(cells))])
    volumes = np.abs(np.linalg.det(np.moveaxis(slopes, (0, 1), (-2, -1))))
    return np.asarray(np.nan_to_num(values * volumes))


def _deposited(grid: Belief, points: Array, weights: Array) -> Array:
    """Share each weight among the cells around its point, which keeps the mean."""
    masses, index = np.zeros(grid.masses.shape), in_cells(grid, points).T
    for corner in product((0, 1), repeat=masses.ndim):
        cells = np.floor(index).astype(int) + corner
        shares = weights * (1 - np.abs(index - cells)).prod(axis=1)
        inside = ((cells >= 0) & (cells < masses.shape)).all(axis=1)
        np.add.at(masses, tuple(cells[inside].T), shares[inside])
    return masses
