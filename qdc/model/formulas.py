"""Densities given by a formula, and the functions that users make them with.

Formulas are plain records, in the grid's units. The compiler and the reference each sample them
with code of their own, so that one can check the other. Users hold these objects, so what the rest
of qdc needs to know of a `Formula` is a function here, and not a method.
"""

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

# An axis is a linear function of others, if they leave at most this share of its variance.
EXPLAINED = 1e-12


class Formula:
    """A density in the grid's units, which is sampled at the cells once there is a grid.

    Make one with `qdc.normal`, `qdc.point`, `qdc.uniform`, `qdc.table` or `qdc.density`. A weighted
    sum of formulas is their mixture. The weights need not sum to 1, and their scale matters only to
    the evidence of a likelihood.

    Examples:
        >>> mixture = 0.75 * qdc.point(0) + 0.25 * qdc.uniform(1, 2)
        >>> qdc.Model(mixture, [], cells=3).exact().masses.tolist()
        [0.75, 0.125, 0.125]
    """

    __array_ufunc__ = None  # NumPy then leaves `scalar * formula` to `__rmul__`.

    def __mul__(self, weight: float) -> "Formula":
        if not isinstance(weight, int | float | np.number) or not 0 <= weight < 1e100:
            raise InputError(f"a formula's weight must be a number from 0 up, not {brief(weight)}")
        return Mixture(tuple((float(weight) * w, term) for w, term in terms_of(self)))

    __rmul__ = __mul__

    def __add__(self, other: "Formula") -> "Formula":
        if not isinstance(other, Formula):
            raise InputError(f"{brief(other)} is no formula; wrap a distribution in qdc.density()")
        if axis_count(other) != axis_count(self):
            raise InputError("only formulas with the same number of axes can be added")
        return Mixture(terms_of(self) + terms_of(other))


@dataclass(frozen=True, eq=False)
class Normal(Formula):
    """A normal density. Its covariance may be singular."""

    mean: Array
    cov: Array


@dataclass(frozen=True, eq=False)
class Uniform(Formula):
    """Equal masses on the cells between two corners, both included. For a point they are equal."""

    low: Array
    high: Array


@dataclass(frozen=True, eq=False)
class Table(Formula):
    """Masses at listed positions."""

    positions: Array  # There is a row for each mass.
    masses: Array  # They sum to 1.
    total: float = 1.0  # What they summed to as given. Only a likelihood keeps that scale.


@dataclass(frozen=True, eq=False)
class Frozen(Formula):
    """A frozen SciPy distribution, which is one with its parameters fixed."""

    marginals: tuple[Univariate, ...]  # There is one for each axis.
    joint: Any = None  # SciPy's object, if the distribution is multivariate.

    def at(self, lines: Sequence[Array], spacing: Sequence[float]) -> Array:
        """Its density, or its atoms' masses, on the box with the positions `lines` on each axis."""
        if self.joint is None:
            return self.marginals[0].at(lines[0], spacing[0])
        points = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)
        return np.reshape(self.joint.pdf(points), points.shape[:-1])


@dataclass(frozen=True, eq=False)
class Product(Formula):
    """Independent axes, with a formula of one axis for each."""

    factors: tuple[Formula, ...]


@dataclass(frozen=True, eq=False)
class Mixture(Formula):
    """A weighted sum of formulas, none of which is a mixture itself."""

    terms: tuple[tuple[float, Formula], ...]


def axis_count(formula: Formula) -> int:
    """The number of axes that a formula is a density over."""
    match formula:
        case Normal(per_axis) | Uniform(per_axis):
            return len(per_axis)
        case Table(positions):
            return int(positions.shape[1])
        case Frozen(parts) | Product(parts):
            return len(parts)
    assert isinstance(formula, Mixture)
    return axis_count(formula.terms[0][1])


def is_one_normal(formula: object) -> bool:
    """Whether it is a single normal, weighted or not. Only such a noise can keep its variance."""
    return isinstance(formula, Formula) and [type(f) for _, f in terms_of(formula)] == [Normal]


def terms_of(formula: Formula) -> tuple[tuple[float, Formula], ...]:
    """A mixture's weights and formulas. Any other formula is one term, of weight 1."""
    return formula.terms if isinstance(formula, Mixture) else ((1.0, formula),)


def with_tables_weighted(formula: Formula) -> Formula:
    """Turn each table's total into a weight on it, so that a likelihood keeps that scale."""
    match formula:
        case Table(positions, masses, total) if total != 1:
            return Mixture(((total, Table(positions, masses)),))
        case Product(factors):
            return Product(tuple(map(with_tables_weighted, factors)))
        case Mixture(terms):
            weighted = ((w, terms_of(with_tables_weighted(term))) for w, term in terms)
            return Mixture(tuple((w * v, term) for w, inner in weighted for v, term in inner))
    return formula


def is_bounded(formula: Formula) -> list[bool]:
    """For each axis, whether the formula's support is bounded."""
    match formula:
        case Normal():
            return [not variance for variance in np.diag(formula.cov)]
        case Frozen():
            return [bool(np.isfinite(marginal.support()).all()) for marginal in formula.marginals]
        case Product():
            return [is_bounded(factor)[0] for factor in formula.factors]
        case Mixture():
            return list(
                map(all, zip(*(is_bounded(term) for _, term in formula.terms), strict=True))
            )
    return [True] * axis_count(formula)


def normal(
    mean: ArrayLike, sd: ArrayLike | None = None, *, cov: ArrayLike | None = None
) -> Formula:
    """Make a normal density, from standard deviations or from a covariance matrix.

    Args:
        mean: The mean along each axis, in the grid's units. With `sd`, one number serves them all.
        sd: The standard deviation along each of the axes, which are then independent. One number
            serves them all. Some may be 0, but not all.
        cov: The covariance matrix, in place of `sd`. It may be singular, as the noise of a motion
            model often is.

    Returns:
        A formula, to use as a state, a noise or a likelihood, or to weight and add to others.

    Raises:
        InputError: Both or neither of `sd` and `cov` are given, a number is not finite, the sizes
            do not match, `sd` is negative or all 0, or `cov` is 0 or no covariance.

    Examples:
        >>> state = qdc.normal([14, 17], cov=[[4, 1], [1, 2]])
        >>> qdc.Model(state, [], cells=32).exact().cov.round(3).tolist()
        [[4.0, 1.0], [1.0, 2.0]]
    """
    centre = vector(mean, "normal's mean")
    if (sd is None) == (cov is None):
        raise InputError("normal takes either sd or cov, as in normal(7, 1)")
    if cov is not None:
        return Normal(centre, covariance(cov, len(centre), "normal's cov", singular=True))
    shape = reals(sd, "normal's sd").shape
    if len(shape) > 1 and not (shape[0] > 1 and shape[1:] == (1,)):  # A column is a vector.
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
        # The correlations are tested, so that the axes' units do not matter.
        sd = np.sqrt(np.where(varies, np.diag(cov), 1))
        correlation = cov / np.outer(sd, sd)
        least = -EXPLAINED if singular else EXPLAINED
        if np.allclose(correlation, correlation.T) and np.linalg.eigvalsh(correlation)[0] > least:
            return np.asarray((cov + cov.T) / 2)
    kind = "semidefinite, and not 0" if singular else "definite"
    raise InputError(f"{what} must be symmetric and positive {kind}, not {brief(values)}")


def point(position: ArrayLike, *more: float) -> Formula:
    """Make a density with all its mass at one cell.

    Args:
        position: The cell's position in the grid's units: a number, or one for each axis.
        *more: The positions along further axes, so that `point(1, 4)` is `point([1, 4])`.

    Returns:
        A formula. When it is sampled, its position must be that of a cell.

    Raises:
        InputError: A coordinate is not a finite number.

    Examples:
        >>> qdc.Model(qdc.point(2), [], cells=4).exact().masses.tolist()
        [0.0, 0.0, 1.0, 0.0]
    """
    where = vector([position, *more] if more else position, "point's position")
    return Uniform(where, where)


def uniform(low: ArrayLike, high: ArrayLike) -> Formula:
    """Make a density with equal masses on the cells from `low` to `high`, both included.

    Args:
        low: The low end along each axis, in the grid's units. One number serves every axis.
        high: The high end, likewise.

    Returns:
        A formula. When it is sampled, at least one cell must lie between its ends.

    Raises:
        InputError: An end is not finite, the two differ in their axes, or `low` is above `high`.

    Examples:
        >>> qdc.Model(qdc.uniform(1, 2), [], cells=4).exact().masses.tolist()
        [0.0, 0.5, 0.5, 0.0]
    """
    count = max(len(vector(low, "uniform's low end")), len(vector(high, "uniform's high end")))
    first, last = vector(low, "uniform's low end", count), vector(high, "uniform's high end", count)
    if (first > last).any():
        raise InputError(f"uniform({brief(low)}, {brief(high)}) is empty; put the low end first")
    return Uniform(first, last)


def table(masses: Mapping[Any, float]) -> Formula:
    """Make a density from masses at listed positions.

    Args:
        masses: The mass at each position, in any scale. A position is a number in the grid's units,
            or a tuple with one for each axis.

    Returns:
        A formula. When it is sampled, each position must be that of a cell.

    Raises:
        InputError: `masses` is no mapping, a mass is negative or not finite, all are 0, or the
            positions differ in their axes.

    Examples:
        >>> qdc.Model(qdc.table({0: 1, 2: 3}), [], cells=3).exact().masses.tolist()
        [0.25, 0.0, 0.75]
    """
    if not isinstance(masses, Mapping):
        raise InputError("table takes masses by position, as in table({-1: 0.5, 1: 0.5})")
    weights, total = normalised(list(masses.values()), "table")
    positions = reals([vector(key, "table's position") for key in masses], "table")
    if weights.ndim > 1:
        raise InputError("table takes one mass for each position, not a list")
    return Table(positions, weights, total)
