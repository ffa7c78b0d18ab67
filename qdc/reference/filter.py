"""The classical filter: each step of a statement, carried out on an array."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.model.statement import Statement
from qdc.reference.densities import Term, terms
from qdc.reference.noises import noise_terms
from qdc.reference.sampling import draw

_DIRECT_WORK = 5e7  # products up to which a convolution is summed, which keeps faint tails exact
_DIRECT_TAPS = 1000


@dataclass(frozen=True, eq=False)
class Exact:
    """The result over some axes, wrapped but never cropped. `start` is its first cell."""

    axes: tuple[int, ...]
    start: tuple[int, ...]
    masses: Array  # they fall short of 1 by tails too heavy to hold
    off_grid: float  # the mass that wrapped, or lies beyond the state's grid
    unchanged: float  # the total variation from the state: the error of doing nothing


@dataclass(frozen=True, eq=False)
class _Field:
    """Masses on a box whose first cell is `start`."""

    start: Array
    masses: Array

    @property
    def lines(self) -> list[Array]:
        return [s + np.arange(n) for s, n in zip(self.start, self.masses.shape, strict=True)]


class Reference:
    def __init__(self, statement: Statement) -> None:
        assert statement.state is not None
        self._statement, grid = statement, statement.grid
        self._state = terms(statement.state, grid, [0] * len(grid.cells), grid.cells)
        self._noises = [term for step in statement.steps for term in noise_terms(step, statement)]

    def independent_axes(self, joined: Iterable[Iterable[int]] = ()) -> list[tuple[int, ...]]:
        """The finest groups of axes over which the result is a product, coarsened to `joined`."""
        groups: list[set[int]] = []
        for axes in (*(term.axes for term in self._state + self._noises), *joined):
            touched = [group for group in groups if not group.isdisjoint(axes)]
            groups = [group for group in groups if group not in touched]
            groups.append(set(axes).union(*touched))
        return sorted(tuple(sorted(group)) for group in groups)

    def size(self, axes: Iterable[int]) -> int:
        """The cells of the array that `exact` needs."""
        cells = dict.fromkeys(axes, 1)
        for term in self._state + self._noises:
            for axis, count in zip(term.axes, term.shape, strict=True):
                if axis in cells:
                    cells[axis] += count - 1
        return math.prod(cells.values())

    def exact(self, axes: tuple[int, ...]) -> Exact:
        """The result over a union of independent groups."""
        limits.check_cells([self.size(axes)], "the exact result", "use a coarser grid")
        field = state = _product(self._state, axes)
        for term in self._noises:
            if term.axes[0] in axes:
                field = _convolved(field, _product([term], axes))
        cells = [self._statement.grid.cells[axis] for axis in axes]
        inside = [(line >= 0) & (line < n) for line, n in zip(field.lines, cells, strict=True)]
        off_grid = max(0.0, 1 - float(field.masses[np.ix_(*inside)].sum()))
        field = _wrapped(field, [self._statement.periods[axis] for axis in axes])
        start = tuple(field.start.tolist())
        return Exact(axes, start, field.masses, off_grid, _distance(field, state))

    def draw(self, shots: int, random: np.random.Generator) -> Array:
        """Cells drawn from the exact result, a row for each, with no array of the grid."""
        periods = np.array(self._statement.periods)
        cells = np.zeros((shots, len(periods)), int)
        for term in self._state + self._noises:
            cells[:, term.axes] += draw(term, shots, random)
        return np.where(periods, cells % np.maximum(periods, 1), cells)

    def covariance(self) -> Array:
        """In cells, and before any wrap."""
        cov = np.zeros((len(self._statement.periods),) * 2)
        for term in self._state + self._noises:
            cov[np.ix_(term.axes, term.axes)] += term.covariance()
        return cov


def _product(factors: Iterable[Term], axes: tuple[int, ...]) -> _Field:
    start, masses = np.zeros(len(axes), int), np.ones((1,) * len(axes))
    for term in factors:
        if term.axes[0] in axes:
            others = [place for place, axis in enumerate(axes) if axis not in term.axes]
            start[[axes.index(axis) for axis in term.axes]] = term.start
            masses = masses * np.expand_dims(term.masses, others)
    return _Field(start, masses)


def _convolved(left: _Field, right: _Field) -> _Field:
    small, large = sorted((left.masses, right.masses), key=np.count_nonzero)
    shape, taps = np.add(small.shape, large.shape) - 1, np.count_nonzero(small)
    if taps <= _DIRECT_TAPS and taps * large.size <= _DIRECT_WORK:
        masses = np.zeros(shape)
        for cell in np.argwhere(small):
            masses[tuple(map(slice, cell, cell + large.shape))] += small[tuple(cell)] * large
    else:
        from scipy.signal import convolve

        masses = np.maximum(convolve(large, small), 0)
    return _Field(left.start + right.start, masses)


def _wrapped(field: _Field, periods: list[int]) -> _Field:
    start, masses = field.start.copy(), field.masses
    for axis, (line, period) in enumerate(zip(field.lines, periods, strict=True)):
        if period:
            ring = np.zeros((period, *np.delete(masses.shape, axis)))
            np.add.at(ring, line % period, np.moveaxis(masses, axis, 0))
            start[axis], masses = 0, np.moveaxis(ring, 0, axis)
    return _Field(start, masses)


def _distance(left: _Field, right: _Field) -> float:
    """The total variation, as 1 less the mass that both share."""
    shared = [np.intersect1d(a, b) for a, b in zip(left.lines, right.lines, strict=True)]
    ours, theirs = (
        field.masses[np.ix_(*(line - s for line, s in zip(shared, field.start, strict=True)))]
        for field in (left, right)
    )
    return max(0.0, 1 - float(np.minimum(ours, theirs).sum()))
