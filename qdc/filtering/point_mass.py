"""A point-mass filter for x' = f(x, u) + w, whose grid moves with the state.

An update multiplies the masses by a likelihood. A prediction lays a new grid over the predicted
mean and covariance, carries the masses onto it (advection), and convolves them with the noise
(diffusion). Only the diffusion can be a circuit.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from statistics import NormalDist
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qdc import limits
from qdc.arrays import Array, marginal
from qdc.errors import InputError, warn
from qdc.filtering.belief import Belief, lattice_of, on_lattice
from qdc.filtering.diffusions import Diffusion, circuit_diffusion
from qdc.filtering.jumps import unwrapped
from qdc.filtering.kernels import Noise
from qdc.filtering.lattice import Lattice, deposited, weighted_moments
from qdc.filtering.regridding import Surface, extent
from qdc.model.formulas import covariance
from qdc.model.kernels import tilted
from qdc.support.checks import integers, vector

Motion: TypeAlias = Callable[[Array, Any], Array]  # rows of states and a control, to rows of states

_WARNING_BOUND = 0.1  # total variation; an update that takes the error bound past this warns
_LARGEST_EXPONENT = 700  # exp of much more overflows a float
_RESOLVED_VARIANCE = 0.5  # in cells squared; a narrower belief could slip between a grid's points
_REFINEMENT = 4  # a belief that is pushed forward is first interpolated to cells so much finer
_MAX_REFINED_CELLS = 2**20  # a larger grid is refined less, to bound the time and the memory
# How far interpolated masses may miss the moments: a share of a standard deviation for the mean,
# and of each variance.
_MOMENT_SLACK = 0.1
# A grid is stretched to hold a far mode, once that is this much, plus so many Gaussian tails.
_FAR_MASS, _FAR_FACTOR = 1e-5, 10
_EDGE_MASS = 0.01  # a posterior with more in the outermost cells of an axis may be cut off
_UNRESOLVED_ROUGHNESS = 0.9  # the `_roughness` of a Gaussian that is 0.65 cells wide


class PointMassFilter:
    """A Bayesian filter that holds its belief as masses on a grid, which follows the state.

    The filter keeps no belief itself: each method returns a new `Belief`.

    Args:
        cells: The number of cells along each axis of the state.
        diffusion: The function that convolves masses with a kernel, such as `fft_diffusion`. The
            default is `circuit_diffusion()`, which simulates an exact circuit.
        sigmas: How many standard deviations the grid reaches on each side of the mean. It reaches
            further to hold a far mode.

    Raises:
        InputError: If an axis has fewer than 3 cells, or `sigmas` is not positive.
        LimitError: If the grid has too many cells.

    Examples:
        >>> from qdc.filtering import PointMassFilter, fft_diffusion
        >>> tracker = PointMassFilter([31], fft_diffusion)
        >>> belief = tracker.prior(mean=[0], cov=[[4]])
        >>> belief = tracker.predict(belief, lambda x, u: x + u, None, [[1]], control=3)
        >>> belief = tracker.update(belief, lambda x: -0.5 * (x[:, 0] - 4) ** 2 / 5)
        >>> belief.mean.round(1).tolist()
        [3.5]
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
        """Make a Gaussian belief, on a grid that is laid out for it.

        Args:
            mean: The state's mean, with one number for each axis.
            cov: Its covariance matrix.

        Returns:
            The Gaussian sampled at the cells, with an error bound of 0.

        Raises:
            InputError: If the sizes do not match the filter's, or `cov` is not positive definite.

        Examples:
            >>> from qdc.filtering import PointMassFilter, fft_diffusion
            >>> tracker = PointMassFilter([31], fft_diffusion)
            >>> tracker.prior(mean=[2], cov=[[1]]).points[[0, -1]].round(6).tolist()
            [[-3.0], [7.0]]
        """
        centre = vector(mean, "the prior's mean", len(self._cells))
        spread = covariance(cov, len(centre), "the prior's covariance")
        grid = self._grid_for(centre, spread, np.zeros_like(spread))
        white = np.linalg.solve(np.linalg.cholesky(spread), (grid.points - centre).T)
        return on_lattice(grid, np.exp(-0.5 * (white**2).sum(axis=0)))

    def update(self, belief: Belief, log_likelihood: Callable[[Array], Array]) -> Belief:
        """Weigh a belief by a measurement's likelihood, by Bayes' rule.

        It warns if the likelihood is narrower than a cell or lies past the grid's edge, and if the
        error bound grows past 0.1.

        Args:
            belief: The belief before the measurement.
            log_likelihood: A function from an array with a row for each state, to the logarithm of
                the measurement's likelihood at each. Any constant may be added.

        Returns:
            The posterior, on the same grid. Its error bound is the belief's, times the likelihood's
            peak over the evidence.

        Raises:
            InputError: If the likelihood is NaN, or is zero on every cell that has mass.

        Examples:
            >>> from qdc.filtering import PointMassFilter, fft_diffusion
            >>> tracker = PointMassFilter([31], fft_diffusion)
            >>> belief = tracker.prior(mean=[0], cov=[[1]])
            >>> tracker.update(belief, lambda x: -0.5 * (x[:, 0] - 1) ** 2).mean.round(2).tolist()
            [0.5]
        """
        log_weights = np.ravel(log_likelihood(belief.points))
        with np.errstate(divide="ignore"):
            logs = np.log(belief.masses.ravel()) + log_weights
        if not np.isfinite(logs.max()):
            raise InputError(
                "the likelihood is NaN, or zero on every cell with mass; check the measurement"
            )
        # Misplaced mass may lie at the likelihood's peak, and is then weighed against the evidence.
        gain = np.exp(min(log_weights.max() - np.logaddexp.reduce(logs), _LARGEST_EXPONENT))
        bound = float(belief.error_bound * gain)
        updated = on_lattice(lattice_of(belief), np.exp(logs - logs.max()), bound)
        if updated.error_bound > max(_WARNING_BOUND, 1.001 * belief.error_bound):
            warn(
                f"this update has outgrown the error bound, from {belief.error_bound:.2g} to"
                f" {updated.error_bound:.2g}, so the posterior may be wrong; lower the tolerance"
            )
        _caution_about_the_grid(belief.masses, updated.masses)
        return updated

    def predict(
        self,
        belief: Belief,
        f: Motion,
        inverse: Motion | None,
        noise_cov: object,
        control: object = None,
    ) -> Belief:
        """Move a belief through the motion, and add the process noise.

        The motion may wrap an angle, by 2 pi or 360. The belief then stays in one piece, and may
        reach past the cut. Any other jump that splits the belief gets a warning.

        Args:
            belief: The belief before the step.
            f: The motion: `f(states, control)` maps an array with a row for each state to another.
            inverse: The inverse of `f`, called in the same way, or None. Without one, or if it
                gives the wrong moments, the masses are pushed forward through `f` instead.
            noise_cov: The noise, in the state's units: a covariance matrix, or any density of
                offsets. A bare array of another shape is a centred kernel with a spacing of 1.
            control: Any value, which is handed to `f` and `inverse`.

        Returns:
            The prediction, on a new grid. Its error bound is the belief's plus the diffusion's.

        Raises:
            InputError: If `f` gives the wrong shape or values that are not finite, if the noise is
                invalid, or if the prediction has no spread in some direction.

        Examples:
            >>> from qdc.filtering import PointMassFilter, fft_diffusion
            >>> tracker = PointMassFilter([31], fft_diffusion)
            >>> belief = tracker.prior(mean=[1], cov=[[1]])
            >>> belief = tracker.predict(belief, lambda x, u: 2 * x, lambda x, u: x / 2, [[1]])
            >>> belief.mean.round(1).tolist(), belief.cov.round(1).tolist()
            ([2.0], [[5.0]])
        """
        noise = Noise.of(noise_cov, len(self._cells))
        as_given = partial(_moved, f, control=control)
        motion = unwrapped(as_given, belief)
        moved, weights = motion(belief.points), belief.masses.ravel()
        mean, spread = weighted_moments(moved, weights)
        # A belief that has collapsed onto one cell is still as wide as that cell.
        cell = np.atleast_2d(np.cov(moved.T)) / max(self._cells) ** 2
        grid = self._grid_for(mean, spread + cell + noise.cov, noise.cov)
        grid = self._widened(grid, moved, weights, noise.cov)

        to_cells = np.linalg.inv(grid.basis)
        resolved = np.linalg.eigvalsh(to_cells @ spread @ to_cells.T)[0] > _RESOLVED_VARIANCE
        # Pulling the new cells back through the inverse is more accurate than pushing the old
        # ones forward. It needs a belief that is wider than a new cell, and no unwrapped angle.
        masses, surface = None, Surface.of(belief)
        if resolved and inverse is not None and motion is as_given:
            masses = _pulled_back(surface, inverse(grid.points, control), self._cells)
        # An inverse that is wrong, or is one of several, shows in the moments.
        if masses is None or not _has_moments(masses, grid, mean, spread):
            finer = _refined(belief, surface) if resolved or inverse is None else belief
            index = grid.index(motion(finer.points))
            masses = deposited(self._cells, index, finer.masses.ravel())
            masses = _with_moments(masses, index, finer.masses.ravel()) if resolved else masses
        masses = self._diffusion(masses, noise.kernel(grid.basis, self._cells))
        bound = belief.error_bound + getattr(self._diffusion, "error_bound", 0.0)
        return on_lattice(replace(grid, origin=grid.origin + noise.mean), masses, bound)

    def _grid_for(self, mean: Array, cov: Array, noise: Array) -> Lattice:
        """Cells that cover `mean` and `cov`.

        Their axes make both `cov` and the covariance `noise` diagonal, so the kernel is a product.
        """
        if np.linalg.eigvalsh(cov)[0] <= 0:
            raise InputError("the prediction has no spread in some direction; add some noise there")
        root = np.linalg.cholesky(cov)
        white_noise = np.linalg.solve(root, np.linalg.solve(root, noise).T)
        half = (np.array(self._cells) - 1) / 2
        basis = root @ np.linalg.eigh(white_noise)[1] * (self._sigmas / half)
        return Lattice(mean - basis @ half, basis, self._cells)

    def _widened(self, grid: Lattice, moved: Array, weights: Array, noise: Array) -> Lattice:
        """The grid, stretched wherever it would lose much more than it would of a Gaussian."""
        lost = _FAR_MASS + _FAR_FACTOR * NormalDist().cdf(-self._sigmas)
        corners, last = extent(grid.index(moved), weights, min(lost, 0.5)), grid.cells[-1]
        to_cells = np.linalg.inv(grid.basis)
        reach = self._sigmas * np.sqrt(np.abs(np.diag(to_cells @ noise @ to_cells.T)))
        low = np.where(corners[0] < 0, corners[0] - reach, 0)
        high = np.where(corners[1] > last, corners[1] + reach, last)
        return grid.box(low, grid.shape, (high - low) / last)


def _caution_about_the_grid(prior: Array, posterior: Array) -> None:
    """Warn if an update leaves a posterior that is cut off by the grid, or is finer than it."""
    for axis in range(prior.ndim):
        before, after = (marginal(masses, [axis]) for masses in (prior, posterior))
        ends = np.flatnonzero(before)[[0, -1]]
        if (after[ends] > np.maximum(_EDGE_MASS, 2 * before[ends])).any():
            warn(
                "the measurement lies at or past the edge of the grid, where"
                f" {after[ends].max():.0%} of the posterior piles up, so its mean and covariance"
                " may be wrong; raise sigmas, or widen the prior or the noise"
            )
            return
    if _roughness(posterior) > max(_UNRESOLVED_ROUGHNESS, 1.1 * _roughness(prior)):
        warn(
            "the likelihood is narrower than the grid's cells, so the posterior's mean and"
            " covariance may be wrong; use more cells, or start from a narrower prior"
        )


def _roughness(masses: Array) -> float:
    """How much neighbouring cells differ: 0 for a smooth density, and 2 for a single cell."""
    steps = (np.diff(masses, axis=axis, prepend=0, append=0) for axis in range(masses.ndim))
    return float(max((step**2).sum() for step in steps) / (masses**2).sum())


def _has_moments(masses: Array, grid: Lattice, mean: Array, cov: Array) -> bool:
    """Whether the masses on this grid have about this mean and covariance."""
    if not masses.any():
        return False
    found, white = on_lattice(grid, masses), np.linalg.inv(np.linalg.cholesky(cov))
    variances = np.linalg.eigvalsh(white @ found.cov @ white.T)
    return bool(np.abs([*white @ (found.mean - mean), *variances - 1]).max() < _MOMENT_SLACK)


def _pulled_back(surface: Surface, sources: Array, cells: tuple[int, ...]) -> Array:
    """The old density at the points that the new cells come from, times the change in volume."""
    index, values = sources.T.reshape(len(cells), *cells), surface.at(sources).reshape(cells)
    slopes = np.stack([np.gradient(index, axis=axis + 1) for axis in range(len(cells))])
    volumes = np.abs(np.linalg.det(np.moveaxis(slopes, (0, 1), (-2, -1))))
    return np.asarray(np.nan_to_num(values * volumes))


def _moved(f: Motion, points: Array, control: object) -> Array:
    """The points after the user's motion, checked."""
    moved = f(points, control)
    if np.shape(moved) != points.shape or not np.isfinite(moved).all():
        raise InputError("f must map rows of states to as many finite rows; check its shapes")
    return moved


def _refined(belief: Belief, surface: Surface) -> Belief:
    """The belief on finer cells, so that a map which stretches them leaves no gaps."""
    shape = np.array(belief.masses.shape)
    times = int(np.clip((_MAX_REFINED_CELLS / shape.prod()) ** (1 / len(shape)), 1, _REFINEMENT))
    finer = lattice_of(belief).box(0 * shape, (shape - 1) * times + 1, 1 / times)
    return on_lattice(finer, surface.on(finer)[0])


def _with_moments(masses: Array, index: Array, weights: Array) -> Array:
    """Take back the variance that sharing points between cells has added."""
    inside = ((index >= 0) & (index <= np.subtract(masses.shape, 1))).all(axis=1)
    index, weights = index[inside], weights[inside]
    cov = np.atleast_2d(np.cov(index.T, aweights=weights, bias=True))
    with np.errstate(divide="ignore"):
        return tilted(np.log(masses), np.average(index, 0, weights), cov)
