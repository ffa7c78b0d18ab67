"""Each kind of step, carried out on an array of masses."""

import math
from dataclasses import dataclass
from functools import reduce
from itertools import product

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.model.formulas import Formula, Frozen, Mixture, Normal, Product
from qdc.model.grid import Grid
from qdc.model.statement import Likelihood, Motion, Tabulated
from qdc.reference.densities import line_of, log_bell, shares

_DIRECT_WORK = 2e8  # products up to which a convolution is summed, which keeps faint tails exact
_DIRECT_TAPS = 2500
_FFT_NOISE = 3e-16  # of the peak
_BAND = 1 / 32  # the ratio of the smallest mass in a band to the largest


@dataclass(frozen=True, eq=False)
class Field:
    """Masses over some axes, on a box whose first cell is `start`."""

    axes: tuple[int, ...]
    start: Array
    masses: Array

    @property
    def lines(self) -> list[Array]:
        return [s + np.arange(n) for s, n in zip(self.start, self.masses.shape, strict=True)]


def convolved(left: Field, right: Field, most: int, faintest: float | None = None) -> Field:
    """With `faintest`, masses down to that size keep their digits, as an update may need."""
    small, large = sorted((left.masses, right.masses), key=np.count_nonzero)
    shape, taps = np.add(small.shape, large.shape) - 1, np.count_nonzero(small)
    check_size(shape, most)
    if taps <= _DIRECT_TAPS and taps * large.size <= _DIRECT_WORK:
        masses = np.zeros(shape)
        for cell in np.argwhere(small):
            masses[tuple(map(slice, cell, cell + large.shape))] += small[tuple(cell)] * large
    elif faintest is not None:
        masses = _convolved_by_magnitude(small, large, faintest)
    else:
        from scipy.signal import convolve

        masses = convolve(large, small)
        masses[masses < _FFT_NOISE * masses.max()] = 0
    return Field(left.axes, left.start + right.start, masses)


def _convolved_by_magnitude(left: Array, right: Array, faintest: float) -> Array:
    """Split each array into bands of masses of a like size, and convolve band with band.

    The products of two bands are of a like size too, so an FFT's noise lies far below them all.
    """
    from scipy.fft import irfftn, next_fast_len, rfftn

    shape = (np.add(left.shape, right.shape) - 1).tolist()
    lengths = [next_fast_len(cells, real=True) for cells in shape]
    depth = math.ceil(math.log(faintest, _BAND))

    def spectra(masses: Array) -> dict[int, Array]:
        with np.errstate(divide="ignore"):
            bands = np.floor(np.log(masses / masses.max()) / math.log(_BAND))
        present = np.unique(bands[bands < depth]).astype(int).tolist()
        return {band: rfftn(masses * (bands == band), lengths) for band in present}

    ours, theirs, total = spectra(left), spectra(right), np.zeros(shape)
    for level in range(depth):
        if pairs := [(band, level - band) for band in ours if level - band in theirs]:
            part = irfftn(sum(ours[a] * theirs[b] for a, b in pairs), lengths)
            part = part[tuple(map(slice, shape))]
            least_product = left.max() * right.max() * _BAND ** (level + 2)
            total += part * (part > least_product / 2)
    return total


def destinations(cells: Array, axes: tuple[int, ...], motion: Motion, grid: Grid) -> Array:
    """Where rows of cells go, in cells. A motion with moves ties all the axes together."""
    origin, spacing = np.take(grid.origin, axes), np.take(grid.spacing, axes)
    change = motion.matrix[np.ix_(axes, axes)] - np.eye(len(axes))
    moves = (cells * spacing) @ change.T + (change @ origin + motion.offset[list(axes)])
    if isinstance(motion.moves, Tabulated):
        last = np.subtract(motion.moves.values.shape[1:], 1)
        moves += motion.moves.values[:, *np.clip(cells - motion.moves.start, 0, last).T].T
    elif motion.moves is not None:
        moves += np.nan_to_num(motion.moves(origin + spacing * cells), posinf=0, neginf=0)
    return np.asarray(cells + moves / spacing)


def moved(field: Field, motion: Motion, grid: Grid, most: int) -> Field:
    occupied = field.masses > 0
    landed = destinations(np.argwhere(occupied) + field.start, field.axes, motion, grid)
    below = np.floor(landed)
    start, shape = below.min(axis=0), np.ptp(below, axis=0) + 1 + (landed > below).any(axis=0)
    check_size(shape, most)
    masses, index = np.zeros(shape.astype(int)), (below - start).astype(int)
    for corner in product(
        *((0, 1) if some else (0,) for some in np.any(landed > below, axis=0).tolist())
    ):
        share = np.where(corner, landed - below, 1 - (landed - below)).prod(axis=1)
        flat = np.ravel_multi_index(tuple((index + corner).T), masses.shape)
        masses += np.bincount(flat, share * field.masses[occupied], masses.size).reshape(
            masses.shape
        )
    return Field(field.axes, start.astype(int), masses)


def weighed(field: Field, likelihood: Likelihood, grid: Grid) -> tuple[Field, float, float]:
    """The posterior, and the evidence as a share of the likelihood's peak, and that peak."""
    given, occupied = likelihood.values, field.masses > 0
    cells, values = np.argwhere(occupied) + field.start, np.zeros(field.masses.shape)
    if isinstance(given, Tabulated):
        index = cells - given.start
        on_table = ((index >= 0) & (index < given.values.shape)).all(axis=1)
        values[*(cells[on_table] - field.start).T] = given.values[*index[on_table].T]
    elif isinstance(given, Formula):
        values = _density(given, grid, field.lines)
    else:
        values[occupied] = np.nan_to_num(given(grid.origin + cells * grid.spacing), posinf=0).clip(
            0
        )
    peak = float(values[occupied].max())  # a likelihood's scale may be too small to multiply by
    masses = field.masses * (np.where(occupied, values, 0) / (peak or 1))
    accepted = float(masses.sum())
    return Field(field.axes, field.start, masses / (accepted or 1)), accepted, peak


def _density(formula: Formula, grid: Grid, lines: list[Array]) -> Array:
    places = [o + h * line for o, h, line in zip(grid.origin, grid.spacing, lines, strict=True)]
    match formula:
        case Normal(mean, cov):
            return np.asarray(
                np.exp(log_bell(mean, cov, places)) / np.sqrt(np.linalg.det(2 * np.pi * cov))
            )
        case Frozen(marginals) if not marginals[0].discrete:
            return formula._at(places, grid.spacing)
        case Product(factors):
            own = (
                _density(f, line_of(grid, axis), [lines[axis]]) for axis, f in enumerate(factors)
            )
            return np.asarray(reduce(np.multiply.outer, own))
        case Mixture(terms):
            return np.asarray(sum(weight * _density(term, grid, lines) for weight, term in terms))
    return shares(formula, grid, lines) / math.prod(grid.spacing)


def wrapped(field: Field, periods: tuple[int, ...]) -> Field:
    start, masses = field.start.copy(), field.masses
    for place, (axis, line) in enumerate(zip(field.axes, field.lines, strict=True)):
        if period := periods[axis]:
            ring = np.zeros((period, *np.delete(masses.shape, place)))
            np.add.at(ring, line % period, np.moveaxis(masses, place, 0))
            start[place], masses = 0, np.moveaxis(ring, 0, place)
    return Field(field.axes, start, masses)


def cropped(field: Field, faintest: float) -> Field:
    """To the box round the cells that hold more than this."""
    cells = np.argwhere(field.masses > min(faintest, field.masses.max() / 2))
    low, high = cells.min(axis=0), cells.max(axis=0) + 1
    return Field(field.axes, field.start + low, field.masses[tuple(map(slice, low, high))])


def check_size(shape: Array, most: int) -> None:
    limits.check_cells((int(cells) for cells in shape), "the exact result", most=most)
