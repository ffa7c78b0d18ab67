"""A stated noise, and how the compiler samples it.

A noise formula has no grid of its own. It is sampled on a box of offsets with the state's spacing,
which reaches as far into the tails as the size limits allow. What is still left out is bounded, and
charged to the error bound.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.errors import LimitError, warn
from qdc.ir import Dense, Factor, Gaussian
from qdc.ir.steps import Convolution
from qdc.model import cautions
from qdc.model.formulas import (
    ON_CELL,
    Formula,
    Frozen,
    Mixture,
    Normal,
    Product,
    Table,
    Uniform,
    is_bounded,
    terms_of,
)
from qdc.model.grid import Grid, along, box, in_cells
from qdc.model.kernels import has_moments, matched_kernel, moments
from qdc.model.sampling import NORMAL_REACH, moments_in_cells, sample_normal, sample_on
from qdc.model.saved import read_given, write_given
from qdc.model.singular import free_axes
from qdc.model.statement import Given, Masses, Sampled, Setting, Stated, Statement
from qdc.support.values import JsonObject, typed

# A tail is the probability that the box leaves out on one side of one axis.
_USUAL_TAIL = 1e-12  # This is the tail of a SciPy distribution, unless the tolerance needs less.
_FAINTEST_TAIL = 1e-17  # A tail this light is below a rounding error.
# An update can magnify what was cut, so then these are tried first, if their box is small.
_MAGNIFIED_TAILS, _SMALL_CELLS = (1e-33, 1e-20), 2**10
_FAR_REACH = 12  # A normal's tail is about 1e-33 past this many standard deviations.
# Tails too heavy for the usual cut get these shares of the allowed error in turn, until their box
# has so few cells that it compiles quickly. All are tuned.
_TAIL_SHARES, _QUICK_CELLS = (0.01, 0.05, 0.25), 2**18
_MATCHED_MARGIN = 2  # A kernel that keeps its variance needs this many more cells on each side.
_WIDE_VARIANCE = 1.5  # From this variance, in cells squared, a Gaussian loses none to sampling.


@dataclass(frozen=True, eq=False)
class Noise(Stated):
    """A checked diffusion: add an independent draw from a density of offsets."""

    density: Given
    keep_variance: bool = False  # Whether a narrow normal is tilted to keep its covariance.
    kind = "diffuse"

    def in_cells(self, setting: Setting) -> Sampled:
        """The convolution with its masses, which are sampled first if it is a formula."""
        given = self.density
        if isinstance(given, Masses):
            return Sampled(Convolution(self.number, given.density, given.start, given.cut))
        return _sampled(self, given, setting.statement, setting.allowance)

    def saved(self, sampled: Sampled) -> JsonObject:
        """Its fields as JSON values. A SciPy distribution is saved as its samples."""
        noise = write_given(self.density, sampled.step)
        return {"noise": noise, "keep_variance": self.keep_variance}

    @classmethod
    def loaded(cls, number: int, saved: JsonObject, axes: int) -> Self:
        """The inverse of `saved`."""
        return cls(number, read_given(saved["noise"]), typed(bool, saved["keep_variance"]))


def _sampled(noise: Noise, formula: Formula, statement: Statement, allowance: float) -> Sampled:
    """Sample a noise formula on the offsets that it needs.

    Along an axis that wraps, an unbounded formula is sampled once round the ring. That is how the
    problem is defined, so nothing counts as cut there. `rings` has the period of each such axis,
    and 0 for the others.
    """
    offset_grid = replace(statement.grid, origin=(0.0,))
    rings = np.where(is_bounded(formula), 0, statement.periods)
    offsets = _offsets(noise, offset_grid, rings, allowance, statement.has_updates)
    start = tuple(
        round(first) for first in in_cells(offset_grid, np.array(offsets.origin)).tolist()
    )
    missed: list[Factor] = []
    if noise.keep_variance:
        ((_, normal),) = terms_of(formula)
        assert isinstance(normal, Normal)
        matched = partial(_matched, names=offsets.names, missed=missed)
        density = sample_normal(normal, offsets, adjust=matched).density
    else:
        density = sample_on(formula, offsets, "noise", allowance)
        for normal, normal_grid in _normals(formula, offsets):
            mean, cov = moments_in_cells(normal, normal_grid)
            free = free_axes(cov)
            names = [normal_grid.names[axis] for axis in free]
            cautions.narrow_kernel(mean[free], cov[np.ix_(free, free)], names)
    step = Convolution(noise.number, density, start, _cut(formula, offsets, rings))
    # Where no kernel has the covariance, the one that was chosen becomes the model's noise.
    return Sampled(step, restated=Noise(noise.number, Masses(density, start)) if missed else None)


def _leaves(formula: Formula, grid: Grid) -> Iterator[tuple[Formula, Grid]]:
    """The formulas that mixtures and products are made of, each with the grid of its axes."""
    for _, term in terms_of(formula):
        if isinstance(term, Product):
            for axis, factor in enumerate(term.factors):
                yield from _leaves(factor, along(grid, axis))
        else:
            yield term, grid


def _normals(formula: Formula, grid: Grid) -> Iterator[tuple[Normal, Grid]]:
    return ((leaf, axes) for leaf, axes in _leaves(formula, grid) if isinstance(leaf, Normal))


def _offsets(
    noise: Noise, offset_grid: Grid, rings: Array, allowance: float, magnified: bool
) -> Grid:
    """The box of offsets, which holds 0 and reaches as far into the tails as the limits allow.

    `allowance` is the total variation that the cut may cost, and `magnified` says whether the model
    has updates.
    """
    formula = noise.density
    assert isinstance(formula, Formula)
    sides = 2 * len(rings)
    usual = float(np.clip(_TAIL_SHARES[0] * allowance / sides, _FAINTEST_TAIL, _USUAL_TAIL))
    heavy = [max(usual, share * allowance / sides) for share in _TAIL_SHARES]
    margin = _MATCHED_MARGIN if noise.keep_variance else 0
    has_scipy = any(isinstance(leaf, Frozen) for leaf, _ in _leaves(formula, offset_grid))
    attempts = [(usual, limits.DENSE_CELLS), *((tail, _QUICK_CELLS) for tail in heavy)]
    if magnified:
        attempts = [(tail, _SMALL_CELLS) for tail in _MAGNIFIED_TAILS] + attempts
    size = np.max if isinstance(formula, Product) else np.prod  # A product is held axis by axis.
    for tail, most in (*attempts, (heavy[-1], math.inf)):
        low, high = _extent(formula, tail)
        first = np.floor(np.minimum(low / offset_grid.spacing, 0) + ON_CELL) - margin
        last = np.ceil(np.maximum(high / offset_grid.spacing, 0) - ON_CELL) + margin
        cells = np.where(rings, rings, last - first + 1)
        first = np.where(rings, -(rings // 2), first)
        if (cells <= limits.AXIS_CELLS).all() and (not has_scipy or size(cells) <= most):
            return box(offset_grid, [int(cell) for cell in first], [int(count) for count in cells])
    cure = "raise the tolerance, " if has_scipy else ""
    raise LimitError(
        f"the noise spans {cells.max():.3g} cells, over the limit of {limits.AXIS_CELLS:,};"
        f" check its units, {cure}or cut it and pass an array"
    )


def _extent(formula: Formula, tail: float) -> tuple[Array, Array]:
    """The corners of a box that leaves out at most `tail` on each side."""
    match formula:
        case Normal(mean, cov):
            reach = (_FAR_REACH if tail < _FAINTEST_TAIL else NORMAL_REACH) * np.sqrt(np.diag(cov))
            return mean - reach, mean + reach
        case Uniform(low, high):
            return low, high
        case Table(positions):
            return positions.min(axis=0), positions.max(axis=0)
        case Frozen(marginals=marginals):
            ends = np.array([[m.ppf(tail), m.isf(tail)] for m in marginals], float)
            return ends[:, 0], ends[:, 1]
        case Product(factors):
            lows, highs = zip(*(_extent(factor, tail) for factor in factors), strict=True)
            return np.concatenate(lows), np.concatenate(highs)
    lows, highs = zip(*(_extent(term, tail) for _, term in terms_of(formula)), strict=True)
    return np.min(lows, axis=0), np.max(highs, axis=0)


def _cut(formula: Formula, offsets: Grid, rings: Array) -> float:
    """A bound on the share of the samples, over all offsets, that lies beyond the box.

    Where a density falls, its samples past a cell sum to less than its integral past that cell.
    A normal's tails are below a rounding error.
    """
    match formula:
        case Mixture(terms):
            cuts = [_cut(term, offsets, rings) for _, term in terms]
            return float(np.average(cuts, weights=[weight for weight, _ in terms]))
        case Product(factors):
            cuts = [_cut(f, along(offsets, axis), rings[[axis]]) for axis, f in enumerate(factors)]
            return min(1.0, sum(cuts))
        case Frozen(marginals):
            lines, beyond = list(map(offsets.coordinates, range(len(rings)))), 0.0
            for axis in np.flatnonzero(rings == 0).tolist():
                marginal, line = marginals[axis], lines[axis]
                slack = ON_CELL * offsets.spacing[axis]
                beyond += marginal.cdf(line[0] - slack) + marginal.sf(line[-1] + slack)
            if beyond and not marginals[0].discrete:
                # Samples that miss a narrow peak sum to less than 1, so the tails count for more.
                sampled = formula.at(lines, offsets.spacing).sum() * np.prod(offsets.spacing)
                beyond /= min(1.0, sampled) or beyond
            return min(1.0, float(beyond))
    return 0.0


def _matched(gaussian: Gaussian, names: Sequence[str], missed: list[Factor]) -> Factor:
    """The kernel that keeps the moments. If no masses on the cells can, it is added to `missed`."""
    if np.linalg.eigvalsh(gaussian.cov)[0] >= _WIDE_VARIANCE:
        return gaussian
    kernel = Dense(gaussian.axes, matched_kernel(gaussian.shape, gaussian.mean, gaussian.cov))
    names = [names[axis] for axis in gaussian.axes]
    if has_moments(kernel.masses, gaussian.mean, gaussian.cov):
        cautions.wild_kernel(kernel.masses, names)
    else:
        missed.append(kernel)
        warn(
            "no masses on these cells have the noise's mean and covariance, so it is replaced by"
            f" the nearest found, whose covariance in cells is"
            f" {moments(kernel.masses)[1].round(6).tolist()}; refine the grid along"
            f" {names[int(np.diag(gaussian.cov).argmin())]} to keep it"
        )
    return kernel
