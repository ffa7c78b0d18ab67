"""Densities on a box of cells, as products of dense and Gaussian factors.

Cells are array indices, counted from 0. Every factor sums to 1.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from qdc import limits
from qdc.arrays import Array, marginal, outer

_SUMMED_CELLS = 2**18  # a Gaussian up to this size is summed in well under a second


@dataclass(frozen=True, eq=False)
class Dense:
    """An array of masses over some of the grid's axes, in ascending order."""

    axes: tuple[int, ...]
    masses: Array

    def __post_init__(self) -> None:
        self.masses.setflags(write=False)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.masses.shape

    def dense(self) -> Array:
        return self.masses

    def ceiling(self, position: int) -> Array:
        """The marginal along `axes[position]`."""
        return marginal(self.masses, [position])


@dataclass(frozen=True, eq=False)
class Gaussian:
    """A normal density, sampled at the cells of a box and normalised. It holds no array of them."""

    axes: tuple[int, ...]
    shape: tuple[int, ...]
    mean: Array
    cov: Array

    def dense(self) -> Array:
        limits.check_cells(
            self.shape,
            "a correlated Gaussian, taken cell by cell,",
            "use a coarser grid (only compiling at -O 2 needs no such array)",
        )
        distance = self._distance((0,) * len(self.axes), self.shape)
        masses = np.exp((distance.min() - distance) / 2)
        return np.asarray(masses / masses.sum())

    def floor(self, start: Sequence[int], shape: Sequence[int]) -> Array:
        """A lower bound on the masses of another box, which needs no sum over this one."""
        lines = np.ix_(*(first + np.arange(n) for first, n in zip(start, shape, strict=True)))
        inside = math.prod(
            (line >= 0) & (line < n) for line, n in zip(lines, self.shape, strict=True)
        )
        total = np.sqrt(np.linalg.det(2 * np.pi * self.cov)) * (1 + self.ripple) ** len(self.axes)
        return np.asarray(inside * np.exp(-self._distance(start, shape) / 2) / total)

    def _distance(self, start: Sequence[int], shape: Sequence[int]) -> Array:
        """The squared Mahalanobis distance of each cell of a box."""
        whiten = np.linalg.inv(np.linalg.cholesky(self.cov))
        away = np.ix_(
            *(s + np.arange(n) - m for s, n, m in zip(start, shape, self.mean, strict=True))
        )
        distance = np.zeros(shape)
        for i, row in enumerate(whiten):
            distance += sum(row[j] * away[j] for j in range(i + 1)) ** 2
        return distance

    @property
    def ripple(self) -> float:
        """How far from 1 a conditional's sum over all integers can be, by Poisson summation."""
        narrowest = 1 / np.diag(np.linalg.inv(self.cov)).max()
        first = math.exp(-2 * math.pi**2 * narrowest)
        return 2 * first / (1 - first**3) if first < 0.5 else math.inf

    def tail(self, position: int, low: int, high: int) -> float:
        """A bound on the marginal normal curve's sum over the integers not in [low, high)."""
        mean, sd = self.mean[position], math.sqrt(self.cov[position, position])

        def beyond(gap: float) -> float:  # the first cell outside, and the integral past it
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
        if inside > 0.9:
            return np.asarray(
                np.exp(log_curve) / (inside * math.sqrt(2 * math.pi * variances[position]))
            )
        if math.prod(self.shape) <= _SUMMED_CELLS:
            return marginal(self.dense(), [position])
        # Thin, or cut by the box. The normaliser is at least one cell's term, and a bell of height
        # 1 sums to at most 1 + its integral along each other axis.
        miss = np.clip(np.round(self.mean), 0, np.subtract(self.shape, 1)) - self.mean
        others = np.log1p(np.sqrt(2 * np.pi * np.delete(variances, position))).sum()
        scale = miss @ np.linalg.solve(self.cov, miss) / 2 + others
        return np.asarray(np.exp(np.minimum(log_curve + scale, 30)))


Factor: TypeAlias = Dense | Gaussian


@dataclass(frozen=True, eq=False)
class Density:
    """A product of factors. Each axis belongs to exactly one."""

    factors: tuple[Factor, ...]

    @classmethod
    def of(cls, masses: Array) -> "Density":
        """One dense factor, from masses that sum to 1."""
        return cls((Dense(tuple(range(masses.ndim)), masses),))

    @property
    def shape(self) -> tuple[int, ...]:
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
        (factor,) = self.within([axis])
        return factor.ceiling(factor.axes.index(axis))

    def __str__(self) -> str:
        return " * ".join(
            f"{type(factor).__name__.lower()}({'x'.join(map(str, factor.shape))})"
            for factor in self.factors
        )
