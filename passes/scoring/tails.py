"""Chernoff's bounds on the tails of one axis after linear steps, with no array of the grid.

Traced back through the moves, the cell is a weighted sum of independent draws, of the errors of
sharing mass between two cells, and of terms that are only known to lie within an interval.
The logarithms of their moment generating functions add up, and Chernoff's inequality,
P(cell >= c) <= E exp(slope * (cell - c)), then bounds each tail at the best of some slopes.
"""

import math
from collections import defaultdict

import numpy as np

from qdc import limits
from qdc.arrays import Array, marginal
from qdc.ir import Factor, Gaussian
from qdc.ir.evolution import supports
from qdc.ir.model import CellModel
from qdc.ir.steps import Convolution, Move

_SLOPES = 2 ** np.arange(-1, 7, 0.25)  # tried in the exponent, over the standard deviation
_FAINTEST = 46  # nats; the last cell on each side takes all that is rarer


def tail_bounds(model: CellModel, position: int, axis: int) -> tuple[Array, int]:
    """Numbers for the cells from a first one on. Summed from either end, they bound that tail."""
    draws, low, high, rounding = _traced(model, position, axis)
    variance = rounding + sum(_log_moments(f, rows, None)[0] for f, rows in draws.items())
    slopes = np.outer([-1, 1], _SLOPES).ravel() / math.sqrt(variance + 0.1)
    logs = rounding * slopes**2 / 2 + np.where(slopes < 0, low, high) * slopes
    logs += sum(_log_moments(factor, rows, slopes) for factor, rows in draws.items())
    (down, up), (below, above) = slopes.reshape(2, -1), logs.reshape(2, -1)
    first = math.floor(np.max((below + _FAINTEST) / down))
    last = math.ceil(np.min((above + _FAINTEST) / up))
    limits.check_cells(
        [last - first + 1], "following the mass", "check the moves' units", limits.AXIS_CELLS
    )
    cells = np.arange(first, last + 1)
    tails = np.zeros((2, len(cells)))
    for slope, log in zip(slopes, logs, strict=True):
        side = tails[int(slope > 0)]
        np.minimum(side, log - slope * cells, out=side)
    return np.diff(np.exp(tails[0]), prepend=0) - np.diff(np.exp(tails[1]), append=0), first


def _traced(
    model: CellModel, position: int, axis: int
) -> tuple[dict[Factor, Array], float, float, float]:
    """Write an axis's cell after a step as a sum, by going back through the steps.

    Gives the rows of weights with which each factor's draws count, the ends of an interval that
    holds all the other terms, and a variance that covers all the sharing of mass between cells.
    """
    row, interval, rounding = np.eye(len(model.periods))[axis], np.zeros(2), 0.0
    draws = defaultdict(list)

    def bound_by(source: int, low: int, high: int) -> None:
        """Trace an axis no further, and take its cell as anything from `low` to `high`."""
        interval[:] += np.sort([row[source] * low, row[source] * high])
        row[source] = 0

    for step, after in reversed(
        list(zip(model.steps[: position + 1], supports(model), strict=False))
    ):
        if isinstance(step, Convolution):
            interval += row @ step.start
            for factor in step.density.within(np.flatnonzero(row).tolist()):
                draws[factor].append(row[list(factor.axes)])
        elif isinstance(step, Move):
            for moved, (weight, table) in enumerate(zip(row, step.tables, strict=True)):
                ends = [table.masses.min(), table.masses.max()] if table else [0, 0]
                interval += np.sort(weight * (step.offset[moved] + np.array(ends)))
                if table or step.shares_mass(moved):
                    rounding += weight**2 / 4
            row = row @ step.matrix
            for ring in np.flatnonzero(model.moduli).tolist():
                if step.needs_true_cell(ring, model.moduli):
                    bound_by(ring, 0, model.periods[ring] - 1)
        else:  # of any other kind, only its reach is known
            for changed in step.changes:
                bound_by(changed, after.low[changed], after.high[changed])
    rows_by_factor = {factor: np.array(rows) for factor, rows in draws.items()}
    return rows_by_factor, interval[0], interval[1], rounding


def _log_moments(factor: Factor, rows: Array, slopes: Array | None) -> Array:
    """The sum over the rows of log E exp(slope * row @ cell). With None, of the variances."""
    if isinstance(factor, Gaussian) and (excess := _excess(factor)) < math.inf:
        variance = np.einsum("ki,ij,kj", rows, factor.cov, rows)
        if slopes is None:
            return np.array([variance])
        return np.asarray(
            slopes * (rows @ factor.mean).sum() + variance * slopes**2 / 2 + excess * len(rows)
        )
    used = np.flatnonzero(rows.any(axis=0)).tolist()
    masses = marginal(factor.dense(), used)
    values, masses = rows[:, used] @ np.argwhere(masses).T, masses[masses > 0]
    if slopes is None:
        return np.array([((values - (values @ masses)[:, None]) ** 2 @ masses).sum()])
    logs = np.log(masses)
    return np.array([_log_sum_exp(slope * values + logs).sum() for slope in slopes])


def _log_sum_exp(logs: Array) -> Array:
    """The logarithm of each row's sum of exponentials, without overflow."""
    peaks = logs.max(axis=1)
    return np.asarray(peaks + np.log(np.exp(logs - peaks[:, None]).sum(axis=1)))


def _excess(gaussian: Gaussian) -> float:
    """The log of the most by which sampling at cells, and cutting to a box, raise the moments.

    By Poisson summation, a bell's sum over the lattice is largest when it is centred on a cell.
    """
    count = len(gaussian.axes)
    cut = sum(gaussian.tail(place, 0, cells) for place, cells in enumerate(gaussian.shape))
    inside = 1 - 2 * count * gaussian.ripple - cut
    return count * math.log1p(gaussian.ripple) - math.log(inside) if inside > 0.5 else math.inf
