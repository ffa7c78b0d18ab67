"""Densities on a box of cells, as products of dense and Gaussian factors.

A grid of many axes may have too many cells for one array. A product needs only an array for each
factor, and a Gaussian needs none: its `floor`, `ceiling` and `tail` bound its masses in closed
form. Cells are array indices, counted from 0. Every factor sums to 1.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import TypeAlias

import numpy as np

from qdc import limits
from qdc.arrays import Array, marginal, outer

_SUMMED_CELLS = 2**18  # A Gaussian of up to this many cells is summed in well under a second.
# If the box is known to hold more than this share of the normal curve, that curve is a tight bound
# on the marginal: it need only be divided by the share.
_MOSTLY_INSIDE = 0.9


@dataclass(frozen=True, eq=False)
class Dense:
    """A factor of a `Density` that is given by an array of masses.

    Args:
        axes: The grid's axes that it covers, in ascending order.
        masses: An array that sums to 1, with a dimension for each of those. It is made read-only.

    Examples:
        >>> qdc.ir.Dense((0, 2), np.full((4, 2), 1 / 8)).shape
        (4, 2)
    """

    axes: tuple[int, ...]
    masses: Array

    def __post_init__(self) -> None:
        self.masses.setflags(write=False)

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of cells along each of its axes."""
        return self.masses.shape

    def dense(self) -> Array:
        """The array of masses."""
        return self.masses

    def ceiling(self, position: int) -> Array:
        """The marginal along `axes[position]`. It is exact, where a Gaussian's is a bound."""
        return marginal(self.masses, [position])


@dataclass(frozen=True, eq=False)
class Gaussian:
    """A factor of a `Density` that is a normal density, sampled at a box's cells and normalised.

    It holds no array of masses, so the box may be larger than the memory.

    Args:
        axes: The grid's axes that it covers, in ascending order.
        shape: The number of cells along each of those.
        mean: An array of the mean along each axis, in cells from the box's first.
        cov: The covariance matrix, in cells squared. It must be positive definite.

    Examples:
        >>> bell = qdc.ir.Gaussian((0,), (3,), mean=np.array([1.0]), cov=np.array([[1.0]]))
        >>> bell.dense().round(3).tolist()
        [0.274, 0.452, 0.274]
    """

    axes: tuple[int, ...]
    shape: tuple[int, ...]
    mean: Array
    cov: Array

    def dense(self) -> Array:
        """The array of masses. Raises `LimitError` if the box has too many cells for one."""
        limits.check_cells(
            self.shape,
            "a correlated Gaussian, taken cell by cell,",
            "use a coarser grid (only compiling at -O 2 needs no such array)",
        )
        distance = self._distance((0,) * len(self.axes), self.shape)
        masses = np.exp((distance.min() - distance) / 2)
        return np.asarray(masses / masses.sum())

    def floor(self, start: Sequence[int], shape: Sequence[int]) -> Array:
        """A lower bound on the masses of the box at `start`, without summing over all cells."""
        lines = np.ix_(*(first + np.arange(n) for first, n in zip(start, shape, strict=True)))
        in_range = ((line >= 0) & (line < n) for line, n in zip(lines, self.shape, strict=True))
        inside = reduce(np.logical_and, in_range, np.array(True))
        # The curve's sum over all the integer points is at most this.
        total = np.sqrt(np.linalg.det(2 * np.pi * self.cov)) * (1 + self.ripple) ** len(self.axes)
        return np.where(inside, np.exp(-self._distance(start, shape) / 2) / total, 0.0)

    def _distance(self, start: Sequence[int], shape: Sequence[int]) -> Array:
        """The squared Mahalanobis distance of each cell of a box."""
        whiten = np.linalg.inv(np.linalg.cholesky(self.cov))
        sides = zip(start, shape, self.mean, strict=True)
        away = np.ix_(*(first + np.arange(cells) - mean for first, cells, mean in sides))
        distance = np.zeros(shape)
        for i, row in enumerate(whiten):
            distance += sum(row[j] * away[j] for j in range(i + 1)) ** 2
        return distance

    @property
    def ripple(self) -> float:
        """How far from 1 a conditional's sum over all integers can be, by Poisson summation.

        It is infinite if the Gaussian is so much narrower than a cell that the bound is useless.
        """
        least_variance = 1 / np.diag(np.linalg.inv(self.cov)).max()
        # Term k of Poisson's series is first^(k^2), which a geometric series in first^3 bounds.
        first = math.exp(-2 * math.pi**2 * least_variance)
        return 2 * first / (1 - first**3) if first < 0.5 else math.inf

    def tail(self, position: int, low: int, high: int) -> float:
        """A bound on the normal curve's sum outside [low, high), along `axes[position]`."""
        mean, sd = self.mean[position], math.sqrt(self.cov[position, position])

        def beyond(gap: float) -> float:
            """The first cell outside, `gap` deviations away, and the integral past it."""
            first = math.exp(-0.5 * min(gap, 1e3) ** 2) / (sd * math.sqrt(2 * math.pi))
            return first + math.erfc(gap / math.sqrt(2)) / 2

        gaps = ((mean - low + 1) / sd, (high - mean) / sd)
        return sum(map(beyond, gaps)) if min(gaps) >= 0 else 1.0

    def ceiling(self, position: int) -> Array:
        """An upper bound on the marginal along `axes[position]`: the normal curve, scaled up."""
        variances = np.diag(self.cov)
        away = np.arange(self.shape[position]) - self.mean[position]
        log_curve = -0.5 * away**2 / variances[position]
        cut = sum(self.tail(i, 0, cells) for i, cells in enumerate(self.shape))
        inside = 1 - 2 * len(self.axes) * self.ripple - cut
        if inside > _MOSTLY_INSIDE:
            normaliser = inside * math.sqrt(2 * math.pi * variances[position])
            return np.asarray(np.exp(log_curve) / normaliser)
        if math.prod(self.shape) <= _SUMMED_CELLS:
            return marginal(self.dense(), [position])
        # The Gaussian is thin, or cut by the box. Its normaliser is at least the term of the cell
        # nearest to the mean, and along each other axis a bell of height 1 sums to at most 1 plus
        # its integral.
        nearest = np.clip(np.round(self.mean), 0, np.subtract(self.shape, 1)) - self.mean
        log_others = np.log1p(np.sqrt(2 * np.pi * np.delete(variances, position))).sum()
        log_scale = nearest @ np.linalg.solve(self.cov, nearest) / 2 + log_others
        # Any value above 1 bounds a mass, so the exponent can be capped against overflow.
        return np.asarray(np.exp(np.minimum(log_curve + log_scale, 30)))


Factor: TypeAlias = Dense | Gaussian


@dataclass(frozen=True, eq=False)
class Density:
    """A probability mass function on a box of cells, as a product of independent factors.

    Args:
        factors: `Dense` and `Gaussian` factors. Each axis, from 0 on, belongs to exactly one.

    Examples:
        >>> from qdc.ir import Dense, Density
        >>> density = Density((Dense((0,), np.full(4, 0.25)), Dense((1,), np.array([0.1, 0.9]))))
        >>> print(density, density.shape)
        dense(4) * dense(2) (4, 2)
    """

    factors: tuple[Factor, ...]

    @classmethod
    def of(cls, masses: Array) -> "Density":
        """Make a density from one array.

        Args:
            masses: An array that sums to 1, with a dimension for each axis. It is made read-only.

        Returns:
            The density whose only factor is `Dense`, with those masses.

        Examples:
            >>> print(qdc.ir.Density.of(np.full((2, 3), 1 / 6)))
            dense(2x3)
        """
        return cls((Dense(tuple(range(masses.ndim)), masses),))

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of cells along each axis."""
        sizes = {a: n for f in self.factors for a, n in zip(f.axes, f.shape, strict=True)}
        return tuple(sizes[axis] for axis in range(len(sizes)))

    def within(self, axes: Iterable[int]) -> tuple[Factor, ...]:
        """The factors that touch any of `axes`."""
        wanted = set(axes)
        return tuple(factor for factor in self.factors if wanted & set(factor.axes))

    def dense(self, axes: Iterable[int] | None = None) -> Array:
        """The masses over `axes` (default: all), which must not cut through a factor."""
        among = sorted(range(len(self.shape)) if axes is None else axes)
        limits.check_cells((self.shape[axis] for axis in among), "this density")
        return outer(((f.axes, f.dense()) for f in self.within(among)), among)

    def ceiling(self, axis: int) -> Array:
        """An upper bound on the marginal along an axis. For a dense factor it is exact."""
        (factor,) = self.within([axis])
        return factor.ceiling(factor.axes.index(axis))

    def __str__(self) -> str:
        return " * ".join(
            f"{type(factor).__name__.lower()}({'x'.join(map(str, factor.shape))})"
            for factor in self.factors
        )
