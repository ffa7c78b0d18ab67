"""An estimate of what the grid does to a model's result. It serves warnings, and no bound.

It follows the mass through the steps, on cells while those fit and then by its moments alone, to
find how much is cropped and how much variance comes from sharing mass among cells. Sharing a point
between two cells adds a variance of up to a quarter of a cell. Later steps stretch that or shrink
it, as they would a Kalman filter's covariance.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.ir import Gaussian
from qdc.ir.evolution import followed, supports
from qdc.ir.graph import independent_axes
from qdc.ir.model import CellModel
from qdc.ir.patch import Patch
from qdc.ir.steps import CellStep, Convolution, Move, Weighting

_QUICK_CELLS = 2**18  # Without updates, a larger Gaussian is followed by its moments alone.
_FAINT = 1e-13  # No warning depends on edges with this little mass, unless an update magnifies it.
_TYPICAL_SHARING = 1 / 6  # Sharing adds this variance, if points fall evenly between the cells.
MOST_LABELS = 4  # An axis with no more cells is taken to count modes or the like.
_WORST_WIDTH = 0.225  # In cells. The error in the mean of a narrower likelihood grows no further.
_RIDGE = 1e-6  # This many cells squared are added to a covariance, so that it can be inverted.


class Survey(NamedTuple):
    """What the grid does to the result, in cells, along each axis of a group."""

    variances: Array
    by_sharing: Array  # The part of each variance that comes from sharing mass among cells.
    cropped: float  # The mass that lies outside the grid.


class _Moments(NamedTuple):
    mean: Array
    cov: Array
    by_sharing: Array  # The part of `cov` that comes from sharing mass among cells.


def grid_error(model: CellModel, before: Array | None = None) -> tuple[Array, Array]:
    """Along each axis, what the cells cost, in standard deviations of the result.

    That is the share which comes from sharing mass, or the error of an `unresolved` likelihood.
    With it comes the part of the variance from sharing, in cells. `before` is the same for the
    model's state.
    """
    variances, shared = np.ones(len(model.periods)), np.zeros(len(model.periods))
    moves = [step for step in model.steps if isinstance(step, Move)]
    for axes in independent_axes(model):
        inherited = np.take(shared if before is None else before, axes)
        if inherited.any() or any(move.shares_mass(axis) for move in moves for axis in axes):
            variances[list(axes)], shared[list(axes)], _ = survey(model, axes, {}, inherited)
    by_sharing = 1 - np.sqrt(np.clip(1 - shared / (variances + _RIDGE), 0, 1))
    return np.maximum(by_sharing, unresolved(model)), shared


def unresolved(model: CellModel) -> Array:
    """Along each axis, about how many standard deviations a likelihood is off for lack of cells.

    Its width comes from the curvature of its logarithm at its peak. A Gaussian of width s that is
    sampled at the cells has its mean off by up to 4 pi s exp(-2 pi^2 s^2) widths.
    """
    errors = np.zeros(len(model.periods))
    updates = (step for step in model.steps if isinstance(step, Weighting) and step.is_sampled)
    for factor in (factor for step in updates for factor in step.factors if len(factor.axes) == 1):
        values, peak = factor.masses, int(factor.masses.argmax())
        if len(values) <= MOST_LABELS or not 0 < peak < len(values) - 1:
            continue
        sides = values[[peak - 1, peak + 1]] / values[peak]
        if sides.min() == 0 and sides.max() > _FAINT:  # an edge, and no peak
            continue
        width = 1 / math.sqrt(max(-np.log(sides.clip(np.finfo(float).tiny)).sum(), _RIDGE))
        worst = max(width, _WORST_WIDTH)
        error = 4 * math.pi * worst**2 * math.exp(-2 * (math.pi * worst) ** 2) / width
        errors[factor.axes] = max(errors[factor.axes], error if error > _FAINT else 0)
    return errors


def survey(
    model: CellModel,
    axes: tuple[int, ...],
    cropped: Mapping[int, int],
    inherited: Array | float = 0,
) -> Survey:
    """Survey a group of independent `axes`. `cropped` has the cells of each axis that crops.

    `inherited` is the part of the state's variance along each axis that earlier sharing added.
    """
    updated = any(step.weighs and step.reads & set(axes) for step in model.steps)
    mass: Patch | None = Patch.point(axes)
    moments = _Moments(np.zeros(len(axes)), *np.zeros((2, len(axes), len(axes))))
    # Only a correlated Gaussian is given without an array, and only that is like its moments.
    state = model.convolutions[0].density.within(axes)
    tabled = any(isinstance(step, Move) and any(step.tables) for step in model.steps)
    is_gaussian = any(isinstance(factor, Gaussian) for factor in state) and not tabled
    most = _QUICK_CELLS if is_gaussian else limits.DENSE_CELLS
    for step in model.steps:
        if mass is not None and (updated or _cells_after(mass, step) <= most):
            mass, moments = _on_cells(mass, moments, step, model, updated)
        else:
            mass, moments = None, _by_moments(moments, step, axes)
        if step is model.steps[0]:
            moments = moments._replace(by_sharing=inherited * np.eye(len(axes)))
    *_, reach = supports(model)
    outside = sum(
        _outside(mass, moments, axes.index(axis), cells)
        for axis, cells in cropped.items()
        if reach.low[axis] < 0 or reach.high[axis] >= cells
    )
    return Survey(np.diag(moments.cov), np.diag(moments.by_sharing), outside)


def _cells_after(mass: Patch, step: CellStep) -> float:
    """A rough upper bound on the size of the mass's box after a step."""
    shape = np.array(mass.masses.shape, float)
    if isinstance(step, Convolution):
        shape += np.take(step.density.shape, mass.axes) - 1
    elif isinstance(step, Move):
        tables = (step.tables[axis] for axis in mass.axes)
        shape = np.abs(step.matrix[np.ix_(mass.axes, mass.axes)]) @ shape + 1
        shape += [np.ptp(table.masses) if table else 0 for table in tables]
    return float(shape.prod())


def _on_cells(
    mass: Patch, moments: _Moments, step: CellStep, model: CellModel, updated: bool
) -> tuple[Patch, _Moments]:
    """Take the mass through a step, and `by_sharing` through the step's best linear fit."""
    after = followed(mass, step, model, updated)
    after = after if updated else after.trimmed(_FAINT)
    mean, cov = _unwrapped(after, model).moments
    slopes, added = np.eye(len(mean)), np.zeros(len(mean))
    precision = np.linalg.inv(moments.cov + _RIDGE * slopes)
    if step.weighs:
        slopes = (cov + _RIDGE * slopes) @ precision
    elif isinstance(step, Move):
        moves = list(_moves(_unwrapped(mass, model), step, model))
        slopes += np.array([against_cells for against_cells, _ in moves]) @ precision
        added = np.array([variance for _, variance in moves])
    by_sharing = slopes @ moments.by_sharing @ slopes.T + np.diag(added)
    if step.weighs:  # Far from a Gaussian those slopes can overshoot, so cap the share.
        excess = np.diag(by_sharing) / (np.diag(cov) + _RIDGE)
        before = np.diag(moments.by_sharing) / (np.diag(moments.cov) + _RIDGE)
        scale = np.sqrt(np.minimum(1, before.max() / np.maximum(excess, _RIDGE)))
        by_sharing *= np.outer(scale, scale)
    return after, _Moments(mean, cov, by_sharing)


def _moves(mass: Patch, move: Move, model: CellModel) -> Iterator[tuple[Array, float]]:
    """Along each axis: the move's covariance with the cells, and the variance that sharing adds."""
    periods, mean = model.periods, mass.moments[0]
    on_rings = {a: cells % periods[a] if periods[a] else cells for a, cells in mass.cells.items()}
    for axis in mass.axes:
        moved = move.target(axis, on_rings, periods) - on_rings[axis]
        if period := periods[axis]:  # Laps change nothing, so take each move near the mean one.
            usual = _circular_mean(mass.masses, moved, period)
            moved = (moved - usual + period / 2) % period + usual - period / 2
        away = (cells - centre for cells, centre in zip(mass.cells.values(), mean, strict=True))
        against_cells = np.array([(mass.masses * moved * offsets).sum() for offsets in away])
        yield against_cells, float((mass.masses * (moved % 1) * (1 - moved % 1)).sum())


def _unwrapped(mass: Patch, model: CellModel) -> Patch:
    """The mass with each ring cut open opposite its mean, so that its moments make sense."""
    for axis in mass.axes:
        if period := model.periods[axis]:
            centre = _circular_mean(mass.masses, mass.cells[axis], period)
            mass = mass.wrapped(axis, period, round(centre - period / 2))
    return mass


def _circular_mean(masses: Array, values: Array, period: int) -> float:
    turn = np.angle((masses * np.exp(2j * np.pi * values / period)).sum())
    return float(turn / (2 * np.pi) * period)


def _by_moments(moments: _Moments, step: CellStep, axes: tuple[int, ...]) -> _Moments:
    """Take only the moments through a step. A table of moves counts as its mean."""
    mean, cov, by_sharing = (np.array(moment) for moment in moments)
    if isinstance(step, Convolution):
        mean += np.take(step.start, axes)
        for factor in step.density.within(axes):
            places = [axes.index(axis) for axis in factor.axes]
            known = (factor.mean, factor.cov) if isinstance(factor, Gaussian) else None
            added_mean, added_cov = known or Patch.of(factor).moments
            mean[places] += added_mean
            cov[np.ix_(places, places)] += added_cov
    elif isinstance(step, Move):
        matrix, offset = step.matrix[np.ix_(axes, axes)], step.offset[list(axes)]
        tabled = np.array([step.tables[a] is not None and step.shares_mass(a) for a in axes])
        tables = (step.tables[axis] for axis in axes)
        drift = np.array([table.masses.mean() if table else 0 for table in tables])
        uneven = tabled | (matrix % 1).any(axis=1)
        added = np.diag(np.where(uneven, _TYPICAL_SHARING, offset % 1 * (1 - offset % 1)))
        mean, cov = matrix @ mean + offset + drift, matrix @ cov @ matrix.T + added
        by_sharing = matrix @ by_sharing @ matrix.T + added
    return _Moments(mean, cov, by_sharing)


def _outside(mass: Patch | None, moments: _Moments, place: int, cells: int) -> float:
    """The mass beyond the first `cells` cells of one axis. Without the masses, a Gaussian's."""
    if mass is not None:
        line = mass.start[place] + np.arange(mass.masses.shape[place])
        return float(mass.profiles[place][(line < 0) | (line >= cells)].sum())
    mean, scale = moments.mean[place], math.sqrt(2 * moments.cov[place, place] + _RIDGE)
    return (math.erfc((mean + 0.5) / scale) + math.erfc((cells - 0.5 - mean) / scale)) / 2
