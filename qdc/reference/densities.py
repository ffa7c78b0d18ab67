"""The reference's own reading of a density: masses at cells, as independent terms."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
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

REACH = 8.3  # standard deviations; a normal's tails past that are below a rounding error


@dataclass(frozen=True, eq=False)
class Term:
    """Masses over some axes, on a box. They are computed only when they are asked for."""

    axes: tuple[int, ...]
    start: tuple[int, ...]
    shape: tuple[int, ...]
    compute: Callable[[], Array]
    bell: tuple[Array, Array] | None = None  # the mean and covariance, if it is a sampled normal
    singular: tuple[Array, Array] | None = None  # the same, if it is a singular one
    beyond: float = 0.0  # the share of the density that lies outside the box

    @cached_property
    def masses(self) -> Array:
        limits.check_cells(self.shape, "the exact result", "use a coarser grid")
        values = self.compute()
        return np.asarray(values * ((1 - self.beyond) / values.sum()))

    def covariance(self) -> Array:
        if self.bell and len(self.axes) > 1:
            return self.bell[1]
        cells = np.indices(self.shape).reshape(len(self.shape), -1)
        return np.atleast_2d(np.cov(cells, aweights=self.masses.ravel(), bias=True))


def terms(given: Given, grid: Grid, start: Sequence[int], shape: Sequence[int]) -> list[Term]:
    """A formula is sampled on the box from the cell `start`. Masses bring their own box."""
    if isinstance(given, Masses):
        return _stored(given)
    if isinstance(given, Mixture) and len(given.terms) == 1:
        given = given.terms[0][1]

    def term(axes: Sequence[int], values: Callable[[list[Array]], Array], **more: object) -> Term:
        corner, cells = tuple(start[a] for a in axes), tuple(shape[a] for a in axes)
        lines = [first + np.arange(count) for first, count in zip(corner, cells, strict=True)]
        return Term(tuple(axes), corner, cells, partial(values, lines), **more)  # type: ignore[arg-type]

    if isinstance(given, Normal):
        mean, cov = in_cells(given, grid)
        bells = ((axes, mean[axes], cov[np.ix_(axes, axes)]) for axes in correlated(cov))
        return [
            term(axes, partial(_bell, m, c), bell=(m, c))
            if len(free_axes(c)) == len(axes)
            else term(axes, partial(singular, m, c, _bell), singular=(m, c))
            for axes, m, c in bells
        ]
    if isinstance(given, Product):
        return [
            term([a], partial(shares, own, line_of(grid, a))) for a, own in enumerate(given.factors)
        ]
    if isinstance(given, Uniform):
        ends = zip(*_covered(given, grid), strict=True)
        return [
            term([axis], partial(_flat, [low], [high])) for axis, (low, high) in enumerate(ends)
        ]
    return [term(range(len(shape)), partial(shares, given, grid))]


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
            own = (shares(f, line_of(grid, a), [lines[a]]) for a, f in enumerate(formula.factors))
            return np.asarray(reduce(np.multiply.outer, own))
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


def line_of(grid: Grid, axis: int) -> Grid:
    return Grid(1, grid.origin[axis], grid.spacing[axis])


def free_axes(cov: Array) -> list[int]:
    """Take the axis with the most variance given those taken, until the others have none."""
    free: list[int] = []
    while True:
        given = cov[free].T @ np.linalg.solve(cov[np.ix_(free, free)], cov[free])
        left = np.diag(cov - given) * (np.diag(cov - given) > EXPLAINED * np.diag(cov))
        left[free] = 0
        if not left.any():
            return sorted(free)
        free.append(next(i for i, own in enumerate(left) if own >= (1 - ON_CELL) * left.max()))


def singular(
    mean: Array, cov: Array, bell: Callable[[Array, Array, list[Array]], Array], lines: list[Array]
) -> Array:
    """A `bell` over the free axes. Each other axis has a tent, one cell wide, about its value."""
    free, cells = free_axes(cov), np.ix_(*lines)
    own = cov[np.ix_(free, free)]
    masses = bell(mean[free], own, [lines[axis] for axis in free]) if free else np.ones(())
    masses = masses.reshape([len(line) if axis in free else 1 for axis, line in enumerate(lines)])
    for axis in sorted(set(range(len(mean))) - set(free)):
        slopes = np.linalg.solve(own, cov[free, axis])
        value = mean[axis] + sum(
            s * (cells[a] - mean[a]) for s, a in zip(slopes, free, strict=True)
        )
        value = np.where(np.isclose(value, np.rint(value), 0, ON_CELL), np.rint(value), value)
        masses = masses * np.maximum(0, 1 - np.abs(cells[axis] - value))
    return masses


def _bell_shares(mean: Array, cov: Array, lines: list[Array]) -> Array:
    return np.asarray(np.exp(log_bell(mean, cov, lines) - _log_sum(mean, cov)))


def log_bell(mean: Array, cov: Array, lines: Sequence[Array]) -> Array:
    """Minus half the squared Mahalanobis distance, by forward substitution."""
    white: list[Array] = []
    for cells, centre, row in zip(np.ix_(*lines), mean, np.linalg.cholesky(cov), strict=True):
        explained = sum(weight * earlier for weight, earlier in zip(row, white, strict=False))
        white.append((cells - centre - explained) / row[len(white)])
    return np.asarray(sum(-(coordinate**2) / 2 for coordinate in white))


def _bell(mean: Array, cov: Array, lines: list[Array]) -> Array:
    exponent = log_bell(mean, cov, lines)
    return np.asarray(np.exp(exponent - exponent.max()))


def _log_sum(mean: Array, cov: Array) -> float:
    """Of the bell over all integers. Once it is two cells wide, that is its integral."""
    total = 0.0
    for axes in correlated(cov):
        own = cov[np.ix_(axes, axes)]
        if np.linalg.eigvalsh(own)[0] > 4:
            total += np.linalg.slogdet(2 * math.pi * own)[1] / 2
            continue
        reaches = np.ceil(REACH * np.sqrt(np.diag(own))) + 2
        limits.check_cells((int(2 * r + 1) for r in reaches), "a mixture's narrow normal")
        lines = [round(m) + np.arange(-r, r + 1) for m, r in zip(mean[axes], reaches, strict=True)]
        exponent = log_bell(mean[axes], own, lines)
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
    places = [o + h * line for o, h, line in zip(grid.origin, grid.spacing, lines, strict=True)]
    values = frozen._at(places, grid.spacing)
    if frozen.marginals[0].discrete or not values.any():
        return values
    sides = zip(frozen.marginals, places, grid.spacing, strict=True)
    return np.asarray(
        values * math.prod(own.share(line, h) for own, line, h in sides) / values.sum()
    )
