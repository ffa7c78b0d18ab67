"""The reference's reading of a density: masses at cells, as independent terms.

This does on purpose what `qdc.model.sampling` does, by other methods, so that a mistake in one
shows against the other. A box of cells is given as `lines`, which has the cells' numbers along each
axis. A "bell" is a normal curve that is sampled at the cells.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.ir import Dense
from qdc.model.formulas import (
    EXPLAINED,
    ON_CELL,
    Formula,
    Frozen,
    Mixture,
    Normal,
    Product,
    Table,
    Uniform,
)
from qdc.model.grid import Grid
from qdc.model.statement import Given, Masses

REACH = 8.3  # Past this many standard deviations, a normal holds less than a rounding error.
_WIDE_VARIANCE = 4  # From this variance, in cells squared, a bell's sum is its integral.


@dataclass(frozen=True, eq=False)
class Term:
    """Masses over some axes, on a box. They are computed only when they are asked for."""

    axes: tuple[int, ...]
    start: tuple[int, ...]
    shape: tuple[int, ...]
    compute: Callable[[], Array]  # It gives the masses, in any scale.
    bell: tuple[Array, Array] | None = None  # The mean and covariance, if it is a sampled normal.
    singular: tuple[Array, Array] | None = None  # The same, if it is a singular normal.
    beyond: float = 0.0  # The share of the density that lies outside the box.

    @cached_property
    def masses(self) -> Array:
        """The array of the box, which sums to `1 - beyond`."""
        limits.check_cells(self.shape, "the exact result", "use a coarser grid")
        values = self.compute()
        return np.asarray(values * ((1 - self.beyond) / values.sum()))

    def covariance(self) -> Array:
        """In cells. A correlated normal gives that of its curve, to spare the array."""
        if self.bell and len(self.axes) > 1:
            return self.bell[1]
        cells = np.indices(self.shape).reshape(len(self.shape), -1)
        return np.atleast_2d(np.cov(cells, aweights=self.masses.ravel(), bias=True))


def terms(given: Given, grid: Grid, start: Sequence[int], shape: Sequence[int]) -> list[Term]:
    """Split a density into independent terms.

    A formula is sampled on the box of this `shape` from the cell `start`. Masses bring their box.
    """
    if isinstance(given, Masses):
        return _stored(given)
    if isinstance(given, Mixture) and len(given.terms) == 1:
        given = given.terms[0][1]

    def term(axes: Sequence[int], values: Callable[[list[Array]], Array]) -> Term:
        corner, cells = tuple(start[a] for a in axes), tuple(shape[a] for a in axes)
        return Term(tuple(axes), corner, cells, partial(values, box_lines(corner, cells)))

    def normal_term(axes: list[int], mean: Array, cov: Array) -> Term:
        if len(free_axes(cov)) == len(axes):
            return replace(term(axes, partial(_bell, mean, cov)), bell=(mean, cov))
        return replace(term(axes, partial(singular, mean, cov, _bell)), singular=(mean, cov))

    if isinstance(given, Normal):
        mean, cov = in_cells(given, grid)
        return [normal_term(axes, mean[axes], cov[np.ix_(axes, axes)]) for axes in correlated(cov)]
    if isinstance(given, Product):
        factors = enumerate(given.factors)
        return [term([axis], partial(shares, f, axis_grid(grid, axis))) for axis, f in factors]
    if isinstance(given, Uniform):
        ends = enumerate(zip(*_covered(given, grid), strict=True))
        return [term([axis], partial(_flat, [low], [high])) for axis, (low, high) in ends]
    return [term(range(len(shape)), partial(shares, given, grid))]


def box_lines(start: Iterable[int], shape: Iterable[int]) -> list[Array]:
    """The cells along each axis of the box of this shape whose first cell is `start`."""
    return [first + np.arange(cells) for first, cells in zip(start, shape, strict=True)]


def positions_of(lines: Sequence[Array], grid: Grid) -> list[Array]:
    """Where the cells along each axis lie, in the grid's units."""
    return [grid.origin[axis] + grid.spacing[axis] * line for axis, line in enumerate(lines)]


def _stored(given: Masses) -> list[Term]:
    found = []
    for factor in given.density.factors:
        start = tuple(given.start[axis] for axis in factor.axes)
        if isinstance(factor, Dense):
            found.append(Term(factor.axes, start, factor.shape, factor.masses.view))
        else:
            lines = [np.arange(cells) for cells in factor.shape]
            values = partial(_bell, factor.mean, factor.cov, lines)
            bell = (factor.mean + start, factor.cov)
            found.append(Term(factor.axes, start, factor.shape, values, bell))
    return found


def in_cells(normal: Normal, grid: Grid) -> tuple[Array, Array]:
    """A normal's mean and covariance, in cells from the grid's first."""
    scale = np.array(grid.spacing)
    return (normal.mean - grid.origin) / scale, normal.cov / scale / scale[:, None]


def correlated(cov: Array) -> list[list[int]]:
    """The groups of axes that a covariance ties together."""
    linked = np.linalg.matrix_power((cov != 0) | np.eye(len(cov), dtype=bool), len(cov))
    return [list(group) for group in sorted({tuple(np.flatnonzero(r).tolist()) for r in linked})]


def shares(formula: Formula, grid: Grid, lines: list[Array]) -> Array:
    """The share of a formula's whole mass at each cell of a box. `lines` has each axis's cells."""
    match formula:
        case Normal():
            mean, cov = in_cells(formula, grid)
            return singular(mean, cov, _bell_shares, lines)
        case Product():
            factors = enumerate(formula.factors)
            parts = (shares(f, axis_grid(grid, axis), [lines[axis]]) for axis, f in factors)
            return np.asarray(reduce(np.multiply.outer, parts))
        case Uniform():
            return _flat(*_covered(formula, grid), lines)
        case Table():
            cells = np.rint((formula.positions - grid.origin) / grid.spacing)
            edges = [np.append(line, line[-1] + 1) - 0.5 for line in lines]
            return np.asarray(np.histogramdd(cells, edges, weights=formula.masses)[0])
        case Frozen():
            return _frozen(formula, grid, lines)
    assert isinstance(formula, Mixture)
    total = sum(weight for weight, _ in formula.terms)
    return np.asarray(sum(w / total * shares(term, grid, lines) for w, term in formula.terms))


def axis_grid(grid: Grid, axis: int) -> Grid:
    """A grid with the origin and spacing of just one axis. Its size means nothing."""
    return Grid(1, grid.origin[axis], grid.spacing[axis])


def free_axes(cov: Array) -> list[int]:
    """The axes of a normal that the others are linear functions of.

    Each is the one with the most variance, given those before it. A near tie goes to the first.
    """
    free: list[int] = []
    while True:
        left = np.diag(cov - cov[free].T @ np.linalg.solve(cov[np.ix_(free, free)], cov[free]))
        left = np.where(left > EXPLAINED * np.diag(cov), left, 0)
        left[free] = 0
        if not left.any():
            return sorted(free)
        free.append(int(np.flatnonzero(left >= (1 - ON_CELL) * left.max())[0]))


def singular(
    mean: Array, cov: Array, bell: Callable[[Array, Array, list[Array]], Array], lines: list[Array]
) -> Array:
    """The masses of a normal that may be singular, from its `bell` over the free axes.

    Each other axis has one value given those. Its mass is shared between the two nearest cells.
    """
    free, cells = free_axes(cov), np.ix_(*lines)
    free_cov = cov[np.ix_(free, free)]
    masses = bell(mean[free], free_cov, [lines[axis] for axis in free]) if free else np.ones(())
    masses = masses.reshape([len(line) if axis in free else 1 for axis, line in enumerate(lines)])
    for axis in sorted(set(range(len(mean))) - set(free)):
        slopes = np.linalg.solve(free_cov, cov[free, axis])
        shifts = (slope * (cells[a] - mean[a]) for slope, a in zip(slopes, free, strict=True))
        value = mean[axis] + sum(shifts)
        value = np.where(np.isclose(value, np.rint(value), 0, ON_CELL), np.rint(value), value)
        masses = masses * np.maximum(0, 1 - np.abs(cells[axis] - value))
    return masses


def _bell_shares(mean: Array, cov: Array, lines: list[Array]) -> Array:
    return np.asarray(np.exp(log_bell(mean, cov, lines) - _log_sum(mean, cov)))


def log_bell(mean: Array, cov: Array, lines: Sequence[Array]) -> Array:
    """Minus half the squared Mahalanobis distance of each cell, by forward substitution."""
    whitened: list[Array] = []
    for cells, centre, row in zip(np.ix_(*lines), mean, np.linalg.cholesky(cov), strict=True):
        explained = sum(weight * earlier for weight, earlier in zip(row, whitened, strict=False))
        whitened.append((cells - centre - explained) / row[len(whitened)])
    return np.asarray(sum(-(coordinate**2) / 2 for coordinate in whitened))


def _bell(mean: Array, cov: Array, lines: list[Array]) -> Array:
    exponent = log_bell(mean, cov, lines)
    return np.asarray(np.exp(exponent - exponent.max()))


def _log_sum(mean: Array, cov: Array) -> float:
    """The logarithm of the bell's sum over all integers."""
    total = 0.0
    for axes in correlated(cov):
        group_cov = cov[np.ix_(axes, axes)]
        if np.linalg.eigvalsh(group_cov)[0] > _WIDE_VARIANCE:
            total += np.linalg.slogdet(2 * math.pi * group_cov)[1] / 2
            continue
        reaches = np.ceil(REACH * np.sqrt(np.diag(group_cov))) + 2
        limits.check_cells((int(2 * r + 1) for r in reaches), "a mixture's narrow normal")
        lines = [round(m) + np.arange(-r, r + 1) for m, r in zip(mean[axes], reaches, strict=True)]
        exponent = log_bell(mean[axes], group_cov, lines)
        total += exponent.max() + math.log(np.exp(exponent - exponent.max()).sum())
    return total


def _covered(uniform: Uniform, grid: Grid) -> tuple[Array, Array]:
    """The first and the last cell along each axis."""
    low, high = ((end - grid.origin) / grid.spacing for end in (uniform.low, uniform.high))
    return np.ceil(low - ON_CELL), np.floor(high + ON_CELL)


def _flat(
    firsts: Sequence[float] | Array, lasts: Sequence[float] | Array, lines: list[Array]
) -> Array:
    sides = zip(np.ix_(*lines), firsts, lasts, strict=True)
    return np.asarray(math.prod(((a <= x) & (x <= b)) / (b - a + 1) for x, a, b in sides))


def _frozen(frozen: Frozen, grid: Grid, lines: list[Array]) -> Array:
    """A density's samples are scaled to the mass that its marginals put on the box."""
    places = positions_of(lines, grid)
    values = frozen.at(places, grid.spacing)
    if frozen.marginals[0].discrete or not values.any():
        return values
    sides = zip(frozen.marginals, places, grid.spacing, strict=True)
    inside = math.prod(marginal.share(line, spacing) for marginal, line, spacing in sides)
    return np.asarray(values * inside / values.sum())
