"""How far a result's mean and variances are from the exact ones."""

from typing import NamedTuple

import numpy as np

from qdc.arrays import Array
from qdc.errors import LimitError
from qdc.model.problem import Problem
from qdc.reference import Reference
from qdc.results.result import Result, cells_behind, exact_result

# The floor on a variance, in cells squared. Rounding leaves this much on an axis that is constant.
_NO_VARIANCE = 1e-12
# The share of the mass that is taken to stay on a grid too large to hold. Its edges crop far less.
_ASSUMED_KEPT = 0.5


class MomentErrors(NamedTuple):
    """For each axis, the mean's error in standard deviations, and the variance's relative error."""

    mean: Array
    variance: Array

    @classmethod
    def of(cls, result: Result) -> "MomentErrors":
        """Compare a result with the exact one."""
        mean, cov = cells_behind(result).moments
        exact_mean, exact_cov = cells_behind(exact_result(cells_behind(result).problem)).moments
        variance = np.maximum(np.diag(exact_cov), _NO_VARIANCE)
        return cls((mean - exact_mean) / np.sqrt(variance), np.diag(cov - exact_cov) / variance)

    @property
    def worst(self) -> float:
        """The largest of them in size. It is infinite if there was no mass to take moments of."""
        return float(np.nan_to_num(np.abs(self), nan=np.inf).max())


def leverage(problem: Problem) -> float:
    """The most that a unit of total variation can change `MomentErrors.worst`.

    Mass moves at most across the result's grid, and the mass on that grid is renormalised.
    """
    try:
        exact = exact_result(problem)
        variance, kept = np.diag(cells_behind(exact).moments[1]), 1 - exact.lost_mass
    except LimitError:
        variance, kept = np.diag(Reference(problem.statement).covariance()), _ASSUMED_KEPT
    spans = np.subtract(problem.result_box[1], 1)
    worst = np.max(spans**2 / np.maximum(np.nan_to_num(variance), _NO_VARIANCE))
    return float(2 * max(worst, 1) / max(kept, _NO_VARIANCE))
