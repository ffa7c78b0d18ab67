"""The reference's own reading of a density: masses at cells, as independent terms."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.ir import Dense
from qdc.model.formulas import ON_CELL, Formula, Frozen, Mixture, Normal, Table, Uniform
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
        return [term(axes, partial(_bell, m, c), bell=(m, c)) for axes, m, c in bells]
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
            return np.asarray(np.exp(log_bell(mean, cov, lines) - _log_sum(mean, cov)))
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
    if hasattr(frozen.joint, "pmf"):
        return np.asarray(frozen.joint.pmf(np.round(places[0], 9)))
    values = frozen.joint.pdf(np.stack(np.broadcast_arrays(*np.ix_(*places)), axis=-1))
    on_box = math.prod(
        np.diff(marginal.cdf([line[0] - width / 2, line[-1] + width / 2]))[0]
        for marginal, line, width in zip(frozen.marginals, places, grid.spacing, strict=True)
    )
    return np.asarray(np.reshape(values, list(map(len, lines))) * on_box / np.sum(values))
