"""What an inexact density does to the moments of a sum. It only guides the search."""

from collections.abc import Sequence

import numpy as np

from qdc.ir.patch import Patch

LEAST_SD = 1e-6  # cells; so that an axis that does not vary still has a scale


def moment_change(loaded: Patch, original: Patch, blur: Sequence[float]) -> float:
    """The largest change of a mean or a covariance, in the standard deviations of the sum."""
    (mean, cov), (exact_mean, exact_cov) = loaded.moments, original.moments
    sd = np.maximum(np.sqrt(np.diag(exact_cov) + np.square(blur)), LEAST_SD)
    changes = np.abs(mean - exact_mean) / sd, np.abs(cov - exact_cov) / np.outer(sd, sd)
    return float(max(change.max() for change in changes))
