"""Noise kernels that keep their variance, however narrow.

A Gaussian under a cell wide has the wrong variance once it is sampled at the cells. The cure is to
multiply the masses by the exponential of a quadratic, chosen so that the mean and covariance come
out right. That is called exponential tilting.
"""

import numpy as np

from qdc import limits
from qdc.arrays import Array

NARROW = 0.6  # Below this standard deviation, in cells, sampling changes a Gaussian's variance.
_SOLVED = 1e-13  # The solver stops once it misses the moments by this many standard deviations.
_MATCHED = 1e-11  # A kernel has its moments if it misses them by less than this, in cells.
_MOST_ROUNDS = 200  # Newton's method gives up after this many steps.
_STEP_SIZES = 0.5 ** np.arange(30)  # The line search tries these shares of Newton's step.
_ROUNDING = 1e-15  # A rise of the dual by less than this is a rounding error.
_STEEPEST_FALL = 30  # If one step lowers the dual by more, it is taken to have no minimum.


def moments(masses: Array) -> tuple[Array, Array]:
    """The mean and covariance, in cells, of masses that sum to 1."""
    cells = np.indices(masses.shape, float).reshape(masses.ndim, -1)
    mean = cells @ masses.ravel()
    away = cells - mean[:, None]
    return mean, (away * masses.ravel()) @ away.T


def matched_kernel(shape: tuple[int, ...], mean: Array, cov: Array) -> Array:
    """The masses of greatest entropy on a box that have this mean and covariance, in cells.

    They are a sampled Gaussian with other parameters.
    """
    limits.check_cells(
        (*shape, len(shape) * (len(shape) + 1) // 2), "a kernel that keeps its variance"
    )
    away = np.indices(shape).reshape(len(shape), -1).T - mean
    # Start from a slightly wider Gaussian, so that the nearest cells have some mass to scale.
    wider = np.linalg.inv(cov + 0.1 * np.eye(len(shape)))
    return tilted(-0.5 * np.einsum("ni,ij,nj->n", away, wider, away).reshape(shape), mean, cov)


def tilted(logarithms: Array, mean: Array, cov: Array) -> Array:
    """The masses nearest to these, in relative entropy, that have this mean and covariance.

    They are found by Newton's method on the convex dual. Moments that no masses on the box can
    have, such as a tiny variance about a point between cells, are approached as far as it allows.
    """
    shape, sd = logarithms.shape, np.sqrt(np.diag(cov))
    rows, columns = np.triu_indices(len(shape))
    away = np.indices(shape).reshape(len(shape), -1).T - mean
    # There is a row for each cell, and a column for each moment. Each column must average to 0.
    excess = np.hstack([away, away[:, rows] * away[:, columns] - cov[rows, columns]])
    excess /= np.concatenate([sd, sd[rows] * sd[columns]])
    log_masses = logarithms.ravel() - np.logaddexp.reduce(logarithms.ravel())
    for _ in range(_MOST_ROUNDS):
        masses = np.exp(log_masses)
        gradient = masses @ excess
        if np.abs(gradient).max() < _SOLVED:
            break
        centred = excess - gradient
        hessian = (centred.T * masses) @ centred
        scale = np.sqrt(np.diag(hessian)) + 1e-150  # A column that is constant must not give 0.
        step = np.linalg.lstsq(hessian / np.outer(scale, scale), gradient / scale)[0] / scale
        for size in _STEP_SIZES:
            trial = log_masses - size * (excess @ step)
            if (dual := np.logaddexp.reduce(trial)) < _ROUNDING:
                break
        if not -_STEEPEST_FALL < dual < _ROUNDING:
            break
        log_masses = trial - dual
    masses = np.exp(log_masses)
    return np.asarray(masses / masses.sum()).reshape(shape)


def has_moments(masses: Array, mean: Array, cov: Array) -> bool:
    """Whether a kernel reached the moments that `matched_kernel` was given."""
    found_mean, found_cov = moments(masses)
    return bool(max(np.abs(found_mean - mean).max(), np.abs(found_cov - cov).max()) < _MATCHED)
