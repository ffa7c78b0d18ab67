"""Densities given by a formula. They are plain records: the compiler and the reference each sample
them with code of their own."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qdc.arrays import Array
from qdc.errors import InputError, LimitError, brief
from qdc.model.univariate import ON_CELL as ON_CELL
from qdc.model.univariate import Univariate
from qdc.support.checks import normalised, reals, vector

EXPLAINED = 1e-12  # an axis with no more of its variance left, given others, is their function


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
        if not isinstance(other, Formula):
            raise InputError(f"{brief(other)} is no formula; wrap a distribution in qdc.density()")
        if other._axes != self._axes:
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
    masses: Array  # they sum to 1
    total: float = 1.0  # what they summed to as given, which only a likelihood keeps

    @property
    def _axes(self) -> int:
        return int(self.positions.shape[1])


@dataclass(frozen=True, eq=False)
class Frozen(Formula):
    """A SciPy distribution: its marginal along each axis, and if there are several, itself."""

    marginals: tuple[Univariate, ...]
    joint: Any = None

    def _at(self, lines: Sequence[Array], spacing: Sequence[float]) -> Array:
        """Its density at the cells of a box, or the masses of its atoms there."""
        if self.joint is None:
            return self.marginals[0].at(lines[0], spacing[0])
        points = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)
        return np.reshape(self.joint.pdf(points), points.shape[:-1])

    @property
    def _axes(self) -> int:
        return len(self.marginals)


@dataclass(frozen=True, eq=False)
class Product(Formula):
    factors: tuple[Formula, ...]  # independent, each of one axis

    @property
    def _axes(self) -> int:
        return len(self.factors)


@dataclass(frozen=True, eq=False)
class Mixture(Formula):
    terms: tuple[tuple[float, Formula], ...]  # weights, and formulas that are no mixtures

    @property
    def _axes(self) -> int:
        return self.terms[0][1]._axes


def terms_of(formula: Formula) -> tuple[tuple[float, Formula], ...]:
    return formula.terms if isinstance(formula, Mixture) else ((1.0, formula),)


def with_tables_weighted(formula: Formula) -> Formula:
    """With each table's own scale as a weight on it, so that a likelihood keeps that scale."""
    match formula:
        case Table(positions, masses, total) if total != 1:
            return Mixture(((total, Table(positions, masses)),))
        case Product(factors):
            return Product(tuple(map(with_tables_weighted, factors)))
        case Mixture(terms):
            weighted = ((w, terms_of(with_tables_weighted(term))) for w, term in terms)
            return Mixture(tuple((w * v, term) for w, inner in weighted for v, term in inner))
    return formula


def has_ends(formula: Formula) -> list[bool]:
    """For each axis, whether all the mass lies between two ends."""
    match formula:
        case Normal():
            return [not variance for variance in np.diag(formula.cov)]
        case Frozen():
            return [bool(np.isfinite(marginal.support()).all()) for marginal in formula.marginals]
        case Product():
            return [has_ends(factor)[0] for factor in formula.factors]
        case Mixture():
            return list(map(all, zip(*(has_ends(term) for _, term in formula.terms), strict=True)))
    return [True] * formula._axes


def normal(
    mean: ArrayLike, sd: ArrayLike | None = None, *, cov: ArrayLike | None = None
) -> Formula:
    """A normal density, from standard deviations (independent axes) or a covariance matrix.

    It may be singular, as the noise of a motion model often is.
    """
    centre = vector(mean, "normal's mean")
    if (sd is None) == (cov is None):
        raise InputError("normal takes either sd or cov, as in normal(7, 1)")
    if cov is not None:
        return Normal(centre, covariance(cov, len(centre), "normal's cov", singular=True))
    if reals(sd, "normal's sd").ndim > 1:
        raise InputError(
            f"normal's sd has a number for each axis, not {brief(sd)}; for a covariance matrix,"
            " write normal(mean, cov=P)"
        )
    centre = np.resize(centre, len(vector(sd, "normal's sd"))) if len(centre) == 1 else centre
    widths = vector(sd, "normal's sd", len(centre))
    if widths.min() < 0 or not widths.any():
        raise InputError(f"normal's sd must be positive, not {brief(sd)}; for none, use point()")
    return Normal(centre, np.diag(widths**2))


def covariance(values: ArrayLike, axes: int, what: str, singular: bool = False) -> Array:
    """A checked, exactly symmetric matrix that is positive definite, or if allowed semidefinite."""
    cov = np.atleast_2d(reals(values, what))
    if cov.shape != (axes, axes) or not np.isfinite(cov).all():
        raise InputError(f"{what} must be a finite {axes}x{axes} matrix, not {brief(values)}")
    varies = np.diag(cov) > 0
    if np.abs(cov).max() >= 1e200 or (varies & (np.diag(cov) <= 1e-100)).any():
        raise LimitError(f"{what} must have variances from 1e-100 to 1e200; change the units")
    if varies.any() and not cov[~varies].any() and not cov[:, ~varies].any():
        sd = np.sqrt(np.where(varies, np.diag(cov), 1))
        correlation = cov / np.outer(sd, sd)
        least = -EXPLAINED if singular else EXPLAINED
        if np.allclose(correlation, correlation.T) and np.linalg.eigvalsh(correlation)[0] > least:
            return np.asarray((cov + cov.T) / 2)
    kind = "semidefinite, and not 0" if singular else "definite"
    raise InputError(f"{what} must be symmetric and positive {kind}, not {brief(values)}")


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
    weights, total = normalised(list(masses.values()), "table")
    positions = reals([vector(key, "table's position") for key in masses], "table")
    if weights.ndim > 1:
        raise InputError("table takes one mass for each position, not a list")
    return Table(positions, weights, total)
