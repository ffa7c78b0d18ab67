"""The compiler's way to sample a formula at a grid's cells.

Independent axes stay separate factors, and a correlated normal stays a `Gaussian` with no array, so
that large grids stay cheap. Each sample also says what share of the formula lies on the grid. That
weighs the terms of a mixture, and tells when to warn.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.errors import InputError
from qdc.ir import Dense, Density, Factor, Gaussian
from qdc.ir.graph import joined
from qdc.model import cautions
from qdc.model.formulas import ON_CELL, Formula, Frozen, Mixture, Normal, Product, Table, Uniform
from qdc.model.grid import Grid, along, in_cells
from qdc.model.singular import free_axes, spread_from
from qdc.model.univariate import Univariate
from qdc.support.checks import normalised

NORMAL_REACH = 8.3  # Past this many standard deviations, a normal holds less than a rounding error.
_QUICK_CELLS = 2**16  # A correlated Gaussian of up to this size is summed just for a warning.
_SMOOTH = 1e-14  # If a Gaussian's `ripple` is below this, its sum over all cells is its integral.
_WIDE_VARIANCE = 4  # So it is along one axis, from this variance in cells squared.
_NEAR_CELLS = np.arange(-20.0, 21)  # A narrower one is summed over these cells about its mean.
_LEAST_INSIDE = 1e-12  # A smaller share of a formula on the grid is taken for a mistake.


class Sample(NamedTuple):
    """A formula at the cells of a grid, normalised there."""

    density: Density
    inside: float  # The share of the formula's mass that lies on the grid.


def sample_on(formula: Formula, grid: Grid, what: str, tolerance: float) -> Density:
    """The formula at the cells, normalised. Warns if the grid cuts off more than the tolerance."""
    density, inside = sample(formula, grid)
    if inside < _LEAST_INSIDE:
        raise InputError(f"the {what} formula has no mass on the grid; move it, or widen the grid")
    cautions.cut_off(what, 1 - inside, tolerance)
    return density


def sample(formula: Formula, grid: Grid, exactly: bool = False) -> Sample:
    """The formula at the cells, and its share on the grid.

    Unless `exactly`, a correlated Gaussian's share may be an estimate, good only for a warning.
    """
    match formula:
        case Normal():
            return sample_normal(formula, grid, exactly)
        case Uniform():
            return _uniform(formula, grid)
        case Table():
            return _table(formula, grid)
        case Frozen():
            return _frozen(formula, grid)
        case Product():
            parts = [sample(f, along(grid, axis)) for axis, f in enumerate(formula.factors)]
            factors = (Dense((axis,), part.density.dense()) for axis, part in enumerate(parts))
            return Sample(Density(tuple(factors)), math.prod(part.inside for part in parts))
    assert isinstance(formula, Mixture)
    return _mixture(formula, grid)


def moments_in_cells(normal: Normal, grid: Grid) -> tuple[Array, Array]:
    """A normal's mean and covariance, in cells from the grid's first."""
    with np.errstate(over="ignore"):
        mean, cov = in_cells(grid, normal.mean), normal.cov / np.outer(grid.spacing, grid.spacing)
    too_large = max(np.abs(mean).max() ** 0.5, cov.max() ** 0.25) > 1e7  # A mean or sd of 1e14.
    too_narrow = (np.diag(normal.cov) > 0) & (np.diag(cov) < 1e-24)
    if too_large or too_narrow.any():
        raise InputError("a normal is out of all scale with its grid; check the units")
    return mean, cov


def sample_normal(
    normal: Normal,
    grid: Grid,
    exactly: bool = False,
    adjust: Callable[[Gaussian], Factor] | None = None,
) -> Sample:
    """As `sample`, with a factor for each group of correlated axes.

    `adjust` may replace the Gaussian over each group's free axes, before the others follow them.
    """
    mean, cov = moments_in_cells(normal, grid)
    factors: list[Factor] = []
    inside = 1.0
    for axes in joined([axis, *np.flatnonzero(row).tolist()] for axis, row in enumerate(cov)):
        shape, group_cov = tuple(grid.cells[axis] for axis in axes), cov[np.ix_(axes, axes)]
        free = free_axes(group_cov)
        factor: Factor = Dense((), np.ones(()))
        if kept := [axes[place] for place in free]:
            kept_shape = tuple(shape[place] for place in free)
            gaussian = Gaussian(tuple(kept), kept_shape, mean[kept], cov[np.ix_(kept, kept)])
            share = _share_of_marginals(gaussian)
            is_quick = math.prod(shape) <= _QUICK_CELLS and gaussian.ripple < _SMOOTH
            if len(kept) > 1 and (exactly or (is_quick and share < 1 - 1e-8)):
                share = _share_inside(gaussian, share)
            inside *= share
            factor = adjust(gaussian) if adjust else gaussian
        if len(free) < len(axes):
            masses = spread_from(factor.dense(), free, shape, mean[list(axes)], group_cov)
            factor, inside = Dense(axes, masses / (masses.sum() or 1)), inside * masses.sum()
        factors.append(factor if len(axes) > 1 else Dense(axes, factor.dense()))
    return Sample(Density(tuple(factors)), inside)


def _share_of_marginals(factor: Gaussian) -> float:
    """The share of a normal's sum over all integers that lies on its box, axis by axis."""
    share = 1.0
    for cells, mean, variance in zip(factor.shape, factor.mean, np.diag(factor.cov), strict=True):
        # All sums are relative to the cell nearest the mean, so that none underflows.
        nearest = (round(mean) - mean) ** 2
        on_grid, whole = (
            np.exp((nearest - (index - mean) ** 2) / (2 * variance)).sum()
            for index in (np.arange(cells), round(mean) + _NEAR_CELLS)
        )
        if variance >= _WIDE_VARIANCE:
            whole = math.sqrt(2 * math.pi * variance) * math.exp(nearest / (2 * variance))
        share *= on_grid / whole
    return share


def _share_inside(factor: Gaussian, estimate: float) -> float:
    """The same share for correlated axes, or the estimate if the sum is too large to take."""

    def log_sum(gaussian: Gaussian) -> float:
        masses = gaussian.dense()
        away = np.unravel_index(masses.argmax(), masses.shape) - gaussian.mean
        return float(-away @ np.linalg.solve(gaussian.cov, away) / 2 - np.log(masses.max()))

    whole = np.linalg.slogdet(2 * np.pi * factor.cov)[1] / 2
    if factor.ripple > _SMOOTH:  # It is too narrow for its integral to be its sum.
        radius = np.ceil(NORMAL_REACH * np.sqrt(np.diag(factor.cov))) + 1
        if np.prod(2 * radius + 1) > limits.DENSE_CELLS:
            return estimate
        shape = tuple(int(cells) for cells in 2 * radius + 1)
        centre = radius + factor.mean - np.round(factor.mean)
        whole = log_sum(Gaussian(factor.axes, shape, centre, factor.cov))
    return math.exp(min(log_sum(factor) - whole, 0))


def _uniform(uniform: Uniform, grid: Grid) -> Sample:
    first = np.ceil(in_cells(grid, uniform.low) - ON_CELL)
    last = np.floor(in_cells(grid, uniform.high) + ON_CELL)
    if (first > last).any():
        raise _between_cells(uniform.low, grid)
    factors, inside = [], 1.0
    for axis, cells in enumerate(grid.cells):
        covered = (first[axis] <= np.arange(cells)) & (np.arange(cells) <= last[axis])
        factors.append(Dense((axis,), covered / max(covered.sum(), 1)))
        inside *= covered.sum() / (last[axis] - first[axis] + 1)
    return Sample(Density(tuple(factors)), inside)


def _table(table: Table, grid: Grid) -> Sample:
    exact = in_cells(grid, table.positions)
    cells = np.round(exact)
    if (off := np.abs(exact - cells).max(axis=1) > ON_CELL).any():
        raise _between_cells(table.positions[off][0], grid)
    kept = ((cells >= 0) & (cells < grid.cells)).all(axis=1)
    limits.check_cells(grid.cells, "a table")
    masses = np.zeros(grid.cells)
    np.add.at(masses, tuple(cells[kept].astype(int).T), table.masses[kept])
    return Sample(Density.of(masses / (masses.sum() or 1)), float(masses.sum()))


def _between_cells(position: Array, grid: Grid) -> InputError:
    nearest = grid.origin + np.round(in_cells(grid, position)) * grid.spacing
    return InputError(
        f"{position.tolist()} lies between cells; move it to one, such as {nearest.tolist()}"
    )


def _frozen(frozen: Frozen, grid: Grid) -> Sample:
    limits.check_cells(grid.cells, "a SciPy distribution")
    lines = [grid.coordinates(axis) for axis in range(len(grid.cells))]
    values = frozen.at(lines, grid.spacing)
    shares = map(Univariate.share, frozen.marginals, lines, grid.spacing)
    inside = float(values.sum()) if frozen.marginals[0].discrete else math.prod(shares)
    if not values.any():
        return Sample(Density.of(values), 0.0)
    masses, _ = normalised(values, "the SciPy distribution, sampled at the cells,")
    return Sample(Density.of(masses), inside)


def _mixture(mixture: Mixture, grid: Grid) -> Sample:
    weights, _ = normalised([weight for weight, _ in mixture.terms], "a mixture's weights")
    if len(mixture.terms) == 1:
        return sample(mixture.terms[0][1], grid)
    limits.check_cells(grid.cells, "a mixture")
    masses = np.zeros(grid.cells)
    for weight, (_, term) in zip(weights, mixture.terms, strict=True):
        density, inside = sample(term, grid, exactly=True)
        masses += weight * inside * density.dense()
    return Sample(Density.of(masses / (masses.sum() or 1)), float(masses.sum()))
