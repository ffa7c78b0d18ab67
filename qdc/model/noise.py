"""Sampling a noise formula on the offsets that it needs, with a bound on the tails left out."""

import math
from dataclasses import replace

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.errors import LimitError, warn
from qdc.ir import Dense, Density
from qdc.ir.model import Convolution
from qdc.model import cautions
from qdc.model.formulas import ON_CELL, Formula, Frozen, Normal, Table, Uniform, has_ends, terms_of
from qdc.model.grid import Grid, box, in_cells
from qdc.model.kernels import has_moments, matched_kernel, moments
from qdc.model.sampling import NORMAL_REACH, moments_in_cells, sample_on
from qdc.model.statement import Masses, Noise, Statement

_USUAL_TAIL = 1e-12  # on each side of a SciPy distribution, unless the tolerance is finer still
_FAINTEST_TAIL = 1e-17  # below a rounding error
_TAIL_SHARES = (0.01, 0.05, 0.25)  # of the allowance, for tails too heavy for the usual cut
_QUICK_CELLS = 2**18  # a heavy tail is cut closer, if it may be, to stay within this size
_WIDE_VARIANCE = 1.5  # in cells; a wider Gaussian loses no variance to sampling


def sample_noise(noise: Noise, statement: Statement, allowance: float) -> tuple[Noise, Convolution]:
    """The noise as it now stands, and in cells. `allowance` is what the tails may be charged.

    Along an axis that wraps, a formula without ends is sampled once round the ring. That is the
    problem's own rule, so nothing is cut.
    """
    formula = noise.density
    if isinstance(formula, Masses):
        return noise, Convolution(noise.number, formula.density, formula.start, formula.cut)
    zero = replace(statement.grid, origin=(0.0,))
    rings = np.array(statement.periods) * (not has_ends(formula))
    offsets = _offsets(formula, zero, rings, noise.keep_variance, allowance)
    start = tuple(round(first) for first in in_cells(zero, np.array(offsets.origin)).tolist())
    density = sample_on(formula, offsets, "noise", allowance)
    for _, term in terms_of(formula):
        if isinstance(term, Normal) and noise.keep_variance:
            density, reached = _matched(density, *moments_in_cells(term, offsets))
            noise = noise if reached else Noise(noise.number, Masses(density, start))
        elif isinstance(term, Normal):
            cautions.narrow_kernel(*moments_in_cells(term, offsets))
    return noise, Convolution(noise.number, density, start, _cut(formula, offsets, rings))


def _offsets(
    formula: Formula, zero: Grid, rings: Array, keep_variance: bool, allowance: float
) -> Grid:
    """The box of offsets, which reaches as far into the tails as the limits allow."""
    sides = 2 * len(rings)
    usual = float(np.clip(_TAIL_SHARES[0] * allowance / sides, _FAINTEST_TAIL, _USUAL_TAIL))
    heavy = [max(usual, share * allowance / sides) for share in _TAIL_SHARES]
    margin = 2 * keep_variance  # a matched kernel reaches further than a sampled one
    held = any(isinstance(term, Frozen) for _, term in terms_of(formula))
    attempts = [(usual, limits.DENSE_CELLS), *((tail, _QUICK_CELLS) for tail in heavy)]
    for tail, most in (*attempts, (heavy[-1], math.inf)):
        low, high = _extent(formula, tail)
        first = np.floor(np.minimum(low / zero.spacing, 0) + ON_CELL) - margin
        last = np.ceil(np.maximum(high / zero.spacing, 0) - ON_CELL) + margin
        first, cells = (
            np.where(rings, -(rings // 2), first),
            np.where(rings, rings, last - first + 1),
        )
        if (cells <= limits.AXIS_CELLS).all() and (not held or cells.prod() <= most):
            return box(zero, [int(cell) for cell in first], [int(count) for count in cells])
    raise LimitError(
        f"the noise spans {cells.max():.3g} cells, over the limit of {limits.AXIS_CELLS:,};"
        f" check its units, {'raise the tolerance, ' * held}or cut it and pass an array"
    )


def _extent(formula: Formula, tail: float) -> tuple[Array, Array]:
    """The corners of a box that leaves out at most `tail` on each side."""
    match formula:
        case Normal(mean, cov):
            reach = NORMAL_REACH * np.sqrt(np.diag(cov))
            return mean - reach, mean + reach
        case Uniform(low, high):
            return low, high
        case Table(positions):
            return positions.min(axis=0), positions.max(axis=0)
        case Frozen(marginals=marginals):
            ends = np.array([[m.ppf(tail), m.isf(tail)] for m in marginals], float)
            return ends[:, 0], ends[:, 1]
    lows, highs = zip(*(_extent(term, tail) for _, term in terms_of(formula)), strict=True)
    return np.min(lows, axis=0), np.max(highs, axis=0)


def _cut(formula: Formula, offsets: Grid, rings: Array) -> float:
    """A bound on the share of the samples, over all offsets, that lies beyond the box.

    Where a density falls, its samples past a cell sum to less than its integral past that cell.
    A normal's tails are below a rounding error.
    """
    terms, cut = terms_of(formula), 0.0
    for weight, term in terms:
        if not isinstance(term, Frozen):
            continue
        beyond = 0.0
        for axis in np.flatnonzero(rings == 0).tolist():
            marginal, (first, last) = term.marginals[axis], offsets.coordinates(axis)[[0, -1]]
            beyond += marginal.cdf(first - ON_CELL * offsets.spacing[axis]) + marginal.sf(last)
        cut += weight * beyond / _sampled_mass(term, offsets) if beyond else 0.0
    return min(1.0, float(cut / sum(weight for weight, _ in terms)))


def _sampled_mass(frozen: Frozen, offsets: Grid) -> float:
    """What the samples sum to before they are normalised: under 1 if they miss a narrow peak."""
    if hasattr(frozen.joint, "pmf"):
        return 1.0
    lines = (offsets.coordinates(axis) for axis in range(len(offsets.cells)))
    points = np.stack(np.meshgrid(*lines, indexing="ij"), axis=-1)
    return min(1.0, float(frozen.joint.pdf(points).sum() * np.prod(offsets.spacing)))


def _matched(density: Density, mean: Array, cov: Array) -> tuple[Density, bool]:
    """The kernel that keeps the moments, and whether any masses on the cells can."""
    factors, reached = list(density.factors), True
    for place, factor in enumerate(factors):
        own = mean[list(factor.axes)], cov[np.ix_(factor.axes, factor.axes)]
        if np.linalg.eigvalsh(own[1])[0] < _WIDE_VARIANCE:
            masses = matched_kernel(factor.shape, *own)
            factors[place] = Dense(factor.axes, masses)
            if not has_moments(masses, *own):
                reached = False
                warn(
                    "no masses on these cells have the noise's mean and covariance, so it is"
                    f" replaced by the nearest found, whose covariance in cells is"
                    f" {moments(masses)[1].round(6).tolist()}; refine the grid to keep it"
                )
    return Density(tuple(factors)), reached
