"""Densities given by a formula. They are plain records: the compiler and the reference each sample
them with code of their own."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qdc.arrays import Array
from qdc.errors import InputError, brief
from qdc.support.checks import normalised, reals, vector

ON_CELL = 1e-6  # how far from a cell, in cells, a position may lie and still name it


class Formula(ABC):
    """A density in the grid's units. Weighted sums, as in `0.6 * a + 0.4 * b`, are mixtures."""

    __array_ufunc__ = None  # so that a NumPy scalar times a formula is a formula

    @property
    @abstractmethod
    def _axes(self) -> int: ...

    def __mul__(self, weight: float) -> "Formula":
        if not isinstance(weight, int | float | np.number) or not 0 <= weight < 1e100:
            raise InputError(f"a formula's weight must be a number from 0 up, not {brief(weight)}")
        return Mixture(tuple((float(weight) * w, term) for w, term in terms_of(self)))

    __rmul__ = __mul__

    def __add__(self, other: "Formula") -> "Formula":
        if not isinstance(other, Formula) or other._axes != self._axes:
            raise InputError("only formulas with the same number of axes can be added")
        return Mixture(terms_of(self) + terms_of(other))


@dataclass(frozen=True, eq=False)
class Normal(Formula):
    mean: Array
    cov: Array

    @property
    def _axes(self) -> int:
        return len(self.mean)


@dataclass(frozen=True, eq=False)
class Uniform(Formula):
    low: Array
    high: Array

    @property
    def _axes(self) -> int:
        return len(self.low)


@dataclass(frozen=True, eq=False)
class Table(Formula):
    positions: Array
    masses: Array

    @property
    def _axes(self) -> int:
        return int(self.positions.shape[1])


@dataclass(frozen=True, eq=False)
class Frozen(Formula):
    """A SciPy distribution, with its marginal along each axis."""

    joint: Any
    marginals: tuple[Any, ...]

    @property
    def _axes(self) -> int:
        return len(self.marginals)


@dataclass(frozen=True, eq=False)
class Mixture(Formula):
    terms: tuple[tuple[float, Formula], ...]  # weights, and formulas that are no mixtures

    @property
    def _axes(self) -> int:
        return self.terms[0][1]._axes


def terms_of(formula: Formula) -> tuple[tuple[float, Formula], ...]:
    return formula.terms if isinstance(formula, Mixture) else ((1.0, formula),)


def has_ends(formula: Formula) -> bool:
    """Whether all its mass lies within some box."""
    return all(
        all(np.isfinite(marginal.support()).all() for marginal in term.marginals)
        if isinstance(term, Frozen)
        else not isinstance(term, Normal)
        for _, term in terms_of(formula)
    )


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
