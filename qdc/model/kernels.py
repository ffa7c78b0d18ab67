"""Kernels that keep their variance, however narrow."""

import numpy as np

from qdc import limits
from qdc.arrays import Array

NARROW = 0.6  # cells; below this, sampling a Gaussian at the cells loses variance
_MATCHED = 1e-13  # the miss in the moments, in standard deviations, at which the solver stops
_MOST_ROUNDS = 200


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
    excess = np.hstack([away, away[:, rows] * away[:, columns] - cov[rows, columns]])
    excess /= np.concatenate([sd, sd[rows] * sd[columns]])
    log_masses = logarithms.ravel() - np.logaddexp.reduce(logarithms.ravel())
    for _ in range(_MOST_ROUNDS):
        masses = np.exp(log_masses)
        gradient = masses @ excess
        if np.abs(gradient).max() < _MATCHED:
            break
        centred = excess - gradient
        hessian = (centred.T * masses) @ centred
        scale = np.sqrt(np.diag(hessian)) + 1e-150
        step = np.linalg.lstsq(hessian / np.outer(scale, scale), gradient / scale)[0] / scale
        for size in 0.5 ** np.arange(30):
            trial = log_masses - size * (excess @ step)
            if (dual := np.logaddexp.reduce(trial)) < 1e-15:
                break
        if not -30 < dual < 1e-15:  # no descent left, or a dual without a floor
            break
        log_masses = trial - dual
    masses = np.exp(log_masses)
    return np.asarray(masses / masses.sum()).reshape(shape)


def has_moments(masses: Array, mean: Array, cov: Array) -> bool:
    """Whether a kernel reached the moments that `matched_kernel` was given."""
    found_mean, found_cov = moments(masses)
    return bool(max(np.abs(found_mean - mean).max(), np.abs(found_cov - cov).max()) < 1e-11)
