"""A stated noise, sampled on the offsets that it needs, with a bound on the tails left out."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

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
    has_ends,
    terms_of,
)
from qdc.model.grid import Grid, along, box, in_cells
from qdc.model.kernels import has_moments, matched_kernel, moments
from qdc.model.sampling import NORMAL_REACH, moments_in_cells, sample_normal, sample_on
from qdc.model.saved import read_given, write_given
from qdc.model.singular import free_axes
from qdc.model.statement import Given, Masses, Sampled, Setting, Stated, Statement
from qdc.support.values import typed

_USUAL_TAIL = 1e-12  # on each side of a SciPy distribution, unless the tolerance is finer still
_FAINTEST_TAIL = 1e-17  # below a rounding error
_MAGNIFIED_TAILS = (1e-33, 1e-20)  # tried first where updates can magnify what is cut
_SMALL_CELLS = 2**10  # the most that those are worth
_FAR_REACH = 12  # standard deviations past which a normal holds the first of them
_TAIL_SHARES = (0.01, 0.05, 0.25)  # of the allowance, for tails too heavy for the usual cut
_QUICK_CELLS = 2**18  # a heavy tail is cut closer, if it may be, to stay within this size
_WIDE_VARIANCE = 1.5  # in cells; a wider Gaussian loses no variance to sampling


@dataclass(frozen=True, eq=False)
class Noise(Stated):
    """Add an independent draw from a density of offsets."""

    density: Given
    keep_variance: bool = False
    kind = "diffuse"

    def in_cells(self, setting: Setting) -> Sampled:
        given = self.density
        if isinstance(given, Masses):
            return Sampled(Convolution(self.number, given.density, given.start, given.cut))
        return _sampled(self, given, setting.statement, setting.allowance)

    def saved(self, sampled: Sampled) -> dict[str, Any]:
        return {
            "noise": write_given(self.density, sampled.step),
            "keep_variance": self.keep_variance,
        }

    @classmethod
    def loaded(cls, number: int, saved: dict[str, Any], axes: int) -> Self:
        return cls(number, read_given(saved["noise"]), typed(bool, saved["keep_variance"]))


def _sampled(noise: Noise, formula: Formula, statement: Statement, allowance: float) -> Sampled:
    """Along an axis that wraps, a formula without ends is sampled once round the ring.

    That is the problem's own rule, so nothing is cut there.
    """
    zero = replace(statement.grid, origin=(0.0,))
    rings = np.where(has_ends(formula), 0, statement.periods)
    offsets = _offsets(noise, zero, rings, allowance, statement.has_updates)
    start = tuple(round(first) for first in in_cells(zero, np.array(offsets.origin)).tolist())
    missed: list[Factor] = []
    if noise.keep_variance:
        ((_, normal),) = terms_of(formula)
        assert isinstance(normal, Normal)
        matched = partial(_matched, names=offsets.names, missed=missed)
        density = sample_normal(normal, offsets, adjust=matched).density
    else:
        density = sample_on(formula, offsets, "noise", allowance)
        for normal, own in _normals(formula, offsets):
            mean, cov = moments_in_cells(normal, own)
            free = free_axes(cov)
            names = [own.names[axis] for axis in free]
            cautions.narrow_kernel(mean[free], cov[np.ix_(free, free)], names)
    step = Convolution(noise.number, density, start, _cut(formula, offsets, rings))
    # Where no kernel has the covariance, the one that was chosen becomes the model's noise.
    return Sampled(step, restated=Noise(noise.number, Masses(density, start)) if missed else None)


def _leaves(formula: Formula, grid: Grid) -> Iterator[tuple[Formula, Grid]]:
    """The formulas that mixtures and products are made of, each with its own grid."""
    for _, term in terms_of(formula):
        if isinstance(term, Product):
            for axis, factor in enumerate(term.factors):
                yield from _leaves(factor, along(grid, axis))
        else:
            yield term, grid


def _normals(formula: Formula, grid: Grid) -> Iterator[tuple[Normal, Grid]]:
    return ((leaf, own) for leaf, own in _leaves(formula, grid) if isinstance(leaf, Normal))


def _offsets(noise: Noise, zero: Grid, rings: Array, allowance: float, magnified: bool) -> Grid:
    """The box of offsets, which reaches as far into the tails as the limits allow."""
    formula = noise.density
    assert isinstance(formula, Formula)
    sides = 2 * len(rings)
    usual = float(np.clip(_TAIL_SHARES[0] * allowance / sides, _FAINTEST_TAIL, _USUAL_TAIL))
    heavy = [max(usual, share * allowance / sides) for share in _TAIL_SHARES]
    margin = 2 * noise.keep_variance  # a matched kernel reaches further than a sampled one
    held = any(isinstance(leaf, Frozen) for leaf, _ in _leaves(formula, zero))
    attempts = [(usual, limits.DENSE_CELLS), *((tail, _QUICK_CELLS) for tail in heavy)]
    attempts = [(tail, _SMALL_CELLS) for tail in _MAGNIFIED_TAILS * magnified] + attempts
    size = np.max if isinstance(formula, Product) else np.prod
    for tail, most in (*attempts, (heavy[-1], math.inf)):
        low, high = _extent(formula, tail)
        first = np.floor(np.minimum(low / zero.spacing, 0) + ON_CELL) - margin
        last = np.ceil(np.maximum(high / zero.spacing, 0) - ON_CELL) + margin
        first, cells = (
            np.where(rings, -(rings // 2), first),
            np.where(rings, rings, last - first + 1),
        )
        if (cells <= limits.AXIS_CELLS).all() and (not held or size(cells) <= most):
            return box(zero, [int(cell) for cell in first], [int(count) for count in cells])
    raise LimitError(
        f"the noise spans {cells.max():.3g} cells, over the limit of {limits.AXIS_CELLS:,};"
        f" check its units, {'raise the tolerance, ' * held}or cut it and pass an array"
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
            return float(
                np.average(
                    [_cut(term, offsets, rings) for _, term in terms], weights=[w for w, _ in terms]
                )
            )
        case Product(factors):
            return min(
                1.0, sum(_cut(own, along(offsets, a), rings[[a]]) for a, own in enumerate(factors))
            )
        case Frozen(marginals):
            lines, beyond = list(map(offsets.coordinates, range(len(rings)))), 0.0
            for marginal, line, step, ring in zip(
                marginals, lines, offsets.spacing, rings, strict=True
            ):
                slack = ON_CELL * step
                beyond += (
                    0 if ring else marginal.cdf(line[0] - slack) + marginal.sf(line[-1] + slack)
                )
            if beyond and not marginals[0].discrete:  # samples that miss a narrow peak sum to less
                beyond /= (
                    min(1.0, formula._at(lines, offsets.spacing).sum() * np.prod(offsets.spacing))
                    or beyond
                )
            return min(1.0, float(beyond))
    return 0.0


def _matched(bell: Gaussian, names: Sequence[str], missed: list[Factor]) -> Factor:
    """The kernel that keeps the moments. If no masses on the cells can, it is added to `missed`."""
    if np.linalg.eigvalsh(bell.cov)[0] >= _WIDE_VARIANCE:
        return bell
    kernel = Dense(bell.axes, matched_kernel(bell.shape, bell.mean, bell.cov))
    names = [names[axis] for axis in bell.axes]
    if has_moments(kernel.masses, bell.mean, bell.cov):
        cautions.wild_kernel(kernel.masses, names)
    else:
        missed.append(kernel)
        warn(
            "no masses on these cells have the noise's mean and covariance, so it is replaced by"
            f" the nearest found, whose covariance in cells is"
            f" {moments(kernel.masses)[1].round(6).tolist()}; refine the grid along"
            f" {names[int(np.diag(bell.cov).argmin())]} to keep it"
        )
    return kernel
