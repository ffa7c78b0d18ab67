"""Densities given by a formula. They stay symbolic until a grid samples them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qdc import limits
from qdc.arrays import Array
from qdc.errors import InputError, brief
from qdc.front.grid import Grid, in_cells
from qdc.front.values import normalised, reals, vector
from qdc.ir import Dense, Density, Factor, Gaussian
from qdc.ir.graph import joined

ON_CELL = 1e-6  # how far from a cell, in cells, a position may lie and still name it
_REACH = 8.3  # standard deviations past which a normal holds less than one rounding error


class Sample(NamedTuple):
    density: Density
    inside: float  # the share of the formula's mass that lies on the grid


class Formula(ABC):
    """A density in the grid's units. Weighted sums, as in `0.6 * a + 0.4 * b`, are mixtures."""

    __array_ufunc__ = None  # so that a NumPy scalar times a formula is a formula

    @property
    def _bounded(self) -> bool:
        return True

    @abstractmethod
    def _extent(self) -> tuple[Array, Array]:
        """The corners of a box that holds all the mass."""

    @abstractmethod
    def _sample(self, grid: Grid) -> Sample: ...

    def _terms(self) -> tuple[tuple[float, "Formula"], ...]:
        return ((1.0, self),)

    def __mul__(self, weight: float) -> "Formula":
        if not isinstance(weight, int | float | np.number) or not 0 <= weight < 1e100:
            raise InputError(f"a formula's weight must be a number from 0 up, not {brief(weight)}")
        return Mixture(tuple((float(weight) * w, term) for w, term in self._terms()))

    __rmul__ = __mul__

    def __add__(self, other: "Formula") -> "Formula":
        if not isinstance(other, Formula) or len(other._extent()[0]) != len(self._extent()[0]):
            raise InputError("only formulas with the same number of axes can be added")
        return Mixture(self._terms() + other._terms())


@dataclass(frozen=True, eq=False)
class Normal(Formula):
    mean: Array
    cov: Array

    @property
    def _bounded(self) -> bool:
        return False

    def _extent(self) -> tuple[Array, Array]:
        reach = _REACH * np.sqrt(np.diag(self.cov))
        return self.mean - reach, self.mean + reach

    def _moments(self, grid: Grid) -> tuple[Array, Array]:
        """The mean and covariance in cells."""
        with np.errstate(over="ignore"):
            mean, cov = in_cells(grid, self.mean), self.cov / np.outer(grid.spacing, grid.spacing)
        if max(np.abs(mean).max() ** 0.5, cov.max() ** 0.25) > 1e7 or np.diag(cov).min() < 1e-24:
            raise InputError("a normal is out of all scale with its grid; check the units")
        return mean, cov

    def _sample(self, grid: Grid) -> Sample:
        mean, cov = self._moments(grid)
        factors: list[Factor] = []
        inside = 1.0
        for axes in joined(np.flatnonzero(row).tolist() for row in cov):
            shape = tuple(grid.cells[axis] for axis in axes)
            factor = Gaussian(axes, shape, mean[list(axes)], cov[np.ix_(axes, axes)])
            factors.append(factor if len(axes) > 1 else Dense(axes, factor.dense()))
            inside *= _share_inside(factor)
        return Sample(Density(tuple(factors)), inside)


def _share_inside(factor: Gaussian) -> float:
    """Exact for one axis and for a small box; otherwise as if the axes were independent."""
    share = 1.0
    for cells, mean, variance in zip(factor.shape, factor.mean, np.diag(factor.cov), strict=True):
        nearest = (round(mean) - mean) ** 2
        on_grid, near_mean = (
            np.exp((nearest - (index - mean) ** 2) / (2 * variance)).sum()
            for index in (np.arange(cells), round(mean) + np.arange(-20.0, 21))
        )
        integral = math.sqrt(2 * math.pi * variance) * math.exp(nearest / (2 * max(variance, 4)))
        share *= on_grid / (near_mean if variance < 4 else integral)
    small = len(factor.axes) > 1 and math.prod(factor.shape) <= 2**16
    if small and share < 1 - 1e-8 and factor.ripple < 1e-9:
        masses = factor.dense()
        away = np.unravel_index(masses.argmax(), masses.shape) - factor.mean
        peak = np.exp(-away @ np.linalg.solve(factor.cov, away) / 2)
        return float(peak / np.sqrt(np.linalg.det(2 * np.pi * factor.cov)) / masses.max())
    return share


@dataclass(frozen=True, eq=False)
class Uniform(Formula):
    low: Array
    high: Array

    def _extent(self) -> tuple[Array, Array]:
        return self.low, self.high

    def _sample(self, grid: Grid) -> Sample:
        first = np.ceil(in_cells(grid, self.low) - ON_CELL)
        last = np.floor(in_cells(grid, self.high) + ON_CELL)
        if (first > last).any():
            raise _between_cells(self.low, grid)
        factors, inside = [], 1.0
        for axis, cells in enumerate(grid.cells):
            covered = (first[axis] <= np.arange(cells)) & (np.arange(cells) <= last[axis])
            factors.append(Dense((axis,), covered / max(covered.sum(), 1)))
            inside *= covered.sum() / (last[axis] - first[axis] + 1)
        return Sample(Density(tuple(factors)), inside)


@dataclass(frozen=True, eq=False)
class Table(Formula):
    positions: Array
    masses: Array

    def _extent(self) -> tuple[Array, Array]:
        return self.positions.min(axis=0), self.positions.max(axis=0)

    def _sample(self, grid: Grid) -> Sample:
        exact = in_cells(grid, self.positions)
        cells = np.round(exact)
        if (off := np.abs(exact - cells).max(axis=1) > ON_CELL).any():
            raise _between_cells(self.positions[off][0], grid)
        kept = ((cells >= 0) & (cells < grid.cells)).all(axis=1)
        limits.check_cells(grid.cells, "a table")
        masses = np.zeros(grid.cells)
        np.add.at(masses, tuple(cells[kept].astype(int).T), self.masses[kept])
        return Sample(Density.of(masses / (masses.sum() or 1)), float(masses.sum()))


def _between_cells(position: Array, grid: Grid) -> InputError:
    nearest = grid.origin + np.round(in_cells(grid, position)) * grid.spacing
    return InputError(
        f"{position.tolist()} lies between cells; move it to one, such as {nearest.tolist()}"
    )


@dataclass(frozen=True, eq=False)
class Mixture(Formula):
    terms: tuple[tuple[float, Formula], ...]

    @property
    def _bounded(self) -> bool:
        return all(term._bounded for _, term in self.terms)

    def _terms(self) -> tuple[tuple[float, Formula], ...]:
        return self.terms

    def _extent(self) -> tuple[Array, Array]:
        lows, highs = zip(*(term._extent() for _, term in self.terms), strict=True)
        return np.min(lows, axis=0), np.max(highs, axis=0)

    def _sample(self, grid: Grid) -> Sample:
        weights, _ = normalised([weight for weight, _ in self.terms], "a mixture's weights")
        if len(self.terms) == 1:
            return self.terms[0][1]._sample(grid)
        limits.check_cells(grid.cells, "a mixture")
        masses = np.zeros(grid.cells)
        for weight, (_, term) in zip(weights, self.terms, strict=True):
            density, inside = term._sample(grid)
            masses += weight * inside * density.dense()
        return Sample(Density.of(masses / (masses.sum() or 1)), float(masses.sum()))


def normal(
    mean: ArrayLike, sd: ArrayLike | None = None, *, cov: ArrayLike | None = None
) -> Formula:
    """A normal density, from standard deviations (independent axes) or a covariance matrix."""
    centre = vector(mean, "normal's mean")
    if (sd is None) == (cov is None):
        raise InputError("normal takes either sd or cov, as in normal(7, 1)")
    if cov is not None:
        return Normal(centre, covariance(cov, len(centre), "normal's cov"))
    centre = np.resize(centre, len(vector(sd, "normal's sd"))) if len(centre) == 1 else centre
    widths = vector(sd, "normal's sd", len(centre))
    if widths.min() <= 0:
        raise InputError(f"normal's sd must be positive, not {brief(sd)}; for none, use point()")
    return Normal(centre, np.diag(widths**2))


def covariance(values: ArrayLike, axes: int, what: str) -> Array:
    """A checked, exactly symmetric, positive definite matrix."""
    cov = np.atleast_2d(reals(values, what))
    if cov.shape != (axes, axes) or not (np.abs(cov) < 1e200).all():
        raise InputError(f"{what} must be a finite {axes}x{axes} matrix, not {brief(values)}")
    if np.diag(cov).min() > 1e-100:
        correlation = cov / np.outer(np.sqrt(np.diag(cov)), np.sqrt(np.diag(cov)))
        if np.allclose(correlation, correlation.T) and np.linalg.eigvalsh(correlation)[0] > 1e-12:
            return np.asarray((cov + cov.T) / 2)
    raise InputError(f"{what} must be symmetric and positive definite, not {brief(values)}")


def point(position: ArrayLike, *more: float) -> Formula:
    """All the mass at one cell: `point(7)`, or `point([1, 4])` for two axes."""
    where = vector([position, *more] if more else position, "point's position")
    return Uniform(where, where)


def uniform(low: ArrayLike, high: ArrayLike) -> Formula:
    """Equal masses on the cells from `low` to `high`, both included."""
    count = max(len(vector(low, "uniform's low end")), len(vector(high, "uniform's high end")))
    first, last = vector(low, "uniform's low end", count), vector(high, "uniform's high end", count)
    if (first > last).any():
        raise InputError(f"uniform({brief(low)}, {brief(high)}) is empty; put the low end first")
    return Uniform(first, last)


def table(masses: Mapping[Any, float]) -> Formula:
    """Masses by position: `table({-1: 0.5, 1: 0.5})`, with tuples as keys for more axes."""
    if not isinstance(masses, Mapping):
        raise InputError("table takes masses by position, as in table({-1: 0.5, 1: 0.5})")
    weights, _ = normalised(list(masses.values()), "table")
    positions = reals([vector(key, "table's position") for key in masses], "table")
    if weights.ndim > 1:
        raise InputError("table takes one mass for each position, not a list")
    return Table(positions, weights)
