"""How far a result's mean and variances are from the exact ones."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from qdc.arrays import Array
from qdc.errors import LimitError
from qdc.model.problem import Problem
from qdc.reference import Reference
from qdc.results.result import Result, exact_result

_NO_VARIANCE = 1e-12  # in cells; rounding leaves this much on an axis that does not vary


class MomentErrors(NamedTuple):
    mean: Array  # for each axis, in standard deviations
    variance: Array  # for each axis, as a share of it

    @classmethod
    def of(cls, found: Result) -> "MomentErrors":
        (mean, cov), (exact_mean, exact_cov) = found._moments, found._exact()._moments
        variance = np.maximum(np.diag(exact_cov), _NO_VARIANCE)
        return cls((mean - exact_mean) / np.sqrt(variance), np.diag(cov - exact_cov) / variance)

    @property
    def worst(self) -> float:
        return float(np.nan_to_num(np.abs(self), nan=np.inf).max())


def leverage(problem: Problem) -> float:
    """The most that a unit of total variation can move a mean or a variance, in their own scale.

    Mass moves at most across the result's grid, and the mass on that grid is renormalised.
    """
    variance, kept = None, 1.0
    with suppress(LimitError):
        exact = exact_result(problem)
        variance, kept = np.diag(exact._moments[1]), 1 - exact.lost_mass
    if variance is None:  # too large to hold. An edge can only crop a little of such a grid's mass
        variance, kept = np.diag(Reference(problem.statement).covariance()), 0.5
    spans = np.subtract(problem.result_box[1], 1)
    worst = np.max(spans**2 / np.maximum(np.nan_to_num(variance), _NO_VARIANCE))
    return float(2 * max(worst, 1) / max(kept, _NO_VARIANCE))
