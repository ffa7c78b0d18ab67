"""What an inexact part does to the means and covariances. It only guides the search."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from qdc.arrays import Array
from qdc.ir.patch import Patch

LEAST_SD = 1e-6  # cells; so that an axis that does not vary still has a scale


def moment_change(loaded: Patch, original: Patch, blur: Sequence[float]) -> float:
    """The largest change of a mean or a covariance, in the standard deviations of the sum."""
    (mean, cov), (exact_mean, exact_cov) = loaded.moments, original.moments
    sd = np.maximum(np.sqrt(np.diag(exact_cov) + np.square(blur)), LEAST_SD)
    changes = np.abs(mean - exact_mean) / sd, np.abs(cov - exact_cov) / np.outer(sd, sd)
    return float(max(change.max() for change in changes))


def influences(density: Patch) -> Array:
    """How a little more mass in each cell moves each moment, in standard deviations.

    There is a row for each mean and each covariance, and a column for each cell.
    """
    mean, cov = density.scaled(1 / density.masses.sum()).moments
    sd = np.maximum(np.sqrt(np.diag(cov)), LEAST_SD)
    away = [(line - m) / s for line, m, s in zip(density.cells.values(), mean, sd, strict=True)]
    pairs = combinations_with_replacement(range(len(away)), 2)
    rows = away + [away[i] * away[j] - cov[i, j] / (sd[i] * sd[j]) for i, j in pairs]
    return np.array([np.broadcast_to(row, density.masses.shape).ravel() for row in rows])
