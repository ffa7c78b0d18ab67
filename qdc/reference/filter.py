"""The classical filter: a statement's steps, one after another."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.errors import LimitError
from qdc.model.statement import Stated, Statement
from qdc.reference.densities import terms
from qdc.reference.fields import (
    Field,
    check_size,
    cropped,
    folded,
    product_of,
    reflected,
    wrapped,
)
from qdc.reference.smoother import Smoothed, smoothed
from qdc.reference.steps import exact_step
from qdc.reference.steps.base import ExactStep
from qdc.reference.steps.diffuse import with_covariances, with_draws

# Between steps, cells this faint are dropped from the edges. Updates magnify them by up to the
# inverse of their acceptance, so with those the limit is lower by that much.
_FAINT, _SMALLEST_FLOAT = 1e-21, 1e-305
# The filter first assumes that the updates accept the first of these, and uses a plain FFT. Each
# time that they turn out to accept less, it starts again with the next.
_ACCEPTANCES = (1e-2, 1e-15, 1e-60, 1e-150, 0.0)


@dataclass(frozen=True, eq=False)
class Exact:
    """The result over some axes, wrapped but never cropped. `start` is its first cell."""

    axes: tuple[int, ...]
    start: tuple[int, ...]
    masses: Array  # they fall short of 1 by tails too heavy to hold
    off_grid: float  # the mass that the last step wraps, or leaves beyond the state's grid
    unchanged: float  # the total variation from the state: the error of doing nothing
    log_evidence: float  # of the updates, in their likelihoods' own scale


class Reference:
    """A statement's exact result, computed on demand for each group of independent axes."""

    def __init__(self, statement: Statement) -> None:
        assert statement.state is not None
        self._statement, grid = statement, statement.grid
        self._state = terms(statement.state, grid, [0] * len(grid.cells), grid.cells)
        self._steps: dict[object, ExactStep[Any]] = {}  # by identity, so that repeats share work
        self._restarts = 0
        self._known: dict[tuple[int, ...], Exact] = {}

    def independent_axes(self, joined: Iterable[Iterable[int]] = ()) -> list[tuple[int, ...]]:
        """The finest groups of axes over which the result is a product, coarsened to `joined`."""
        ties = [*(term.axes for term in self._state), *joined]
        ties += [axes for step in self._statement.steps for axes in self._exact(step).ties()]
        groups: list[set[int]] = []
        for axes in ties:
            touched = [group for group in groups if not group.isdisjoint(axes)]
            groups = [group for group in groups if group not in touched]
            groups.append(set(axes).union(*touched))
        return sorted(tuple(sorted(group)) for group in groups)

    def fits(self, axes: Iterable[int], cells: int) -> bool:
        """Whether `exact` needs no array larger than this."""
        with suppress(LimitError):
            return self.exact(tuple(axes), cells).masses.size <= cells
        return False

    def exact(self, axes: tuple[int, ...], most: int = limits.DENSE_CELLS) -> Exact:
        """The result over a union of independent groups."""
        if axes not in self._known:
            (state, _), *later = self._first_and_last(axes, most)
            field, log_evidence = later[0] if later else (state, 0.0)
            cells = (self._statement.grid.cells[axis] for axis in axes)
            inside = [(line >= 0) & (line < n) for line, n in zip(field.lines, cells, strict=True)]
            off_grid = max(0.0, 1 - float(field.masses[np.ix_(*inside)].sum()))
            field = wrapped(field, self._statement.periods)
            start, unchanged = tuple(field.start.tolist()), _distance(field, state)
            self._known[axes] = Exact(axes, start, field.masses, off_grid, unchanged, log_evidence)
        return self._known[axes]

    def history(
        self, axes: tuple[int, ...], most: int = limits.DENSE_CELLS
    ) -> Iterator[tuple[Field, float]]:
        """The state, and the masses after each step, not yet wrapped, with the evidence so far."""
        statement, log_evidence = self._statement, 0.0
        faint, acceptance = self._faint, 1.0
        tails, least = faint if self._restarts else None, _ACCEPTANCES[self._restarts]
        self._check_sizes(axes, most)
        yield (field := product_of(self._state, axes)), log_evidence
        for place, step in enumerate(statement.steps):
            if place:
                field = cropped(wrapped(field, statement.periods), faint)
            field, accepted, peak, log_scale = self._exact(step).after(field, most, tails)
            field = reflected(field, statement.walls)
            if (acceptance := acceptance * accepted) < least:
                self._restarts += 1
                yield from islice(self.history(axes, most), place + 1, None)
                return
            if not accepted > 0:
                raise LimitError(
                    f"step {step.number}: the update leaves no mass; check the measurement"
                )
            log_evidence += math.log(accepted) + math.log(peak) + log_scale
            yield field, log_evidence

    def draw(self, shots: int, random: np.random.Generator, *, moved: bool = True) -> Array:
        """Cells drawn from the exact result, or else the state, with no array of the grid."""
        axes = range(len(self._statement.periods))
        cells = with_draws(np.zeros((shots, len(axes)), int), self._state, random)
        for step in self._statement.steps if moved else ():
            cells = folded(self._exact(step).drawn(cells, random), axes, self._statement)
        return cells

    def paths(self, axes: tuple[int, ...]) -> Smoothed:
        """The exact paths over a union of independent groups."""
        statement = self._statement
        self.exact(axes)  # This settles whether the tails must be kept, from the first step on.
        history = (wrapped(field, statement.periods) for field, _ in self.history(axes))
        fields = [cropped(field, self._faint) for field in history]
        return smoothed(statement, list(map(self._exact, statement.steps)), fields)

    def covariance(self) -> Array:
        """In cells, roughly: as if nothing wrapped, and no table moved or weighed the mass."""
        cov = with_covariances(np.zeros((len(self._statement.periods),) * 2), self._state)
        for step in self._statement.steps:
            cov = self._exact(step).covariance(cov)
        return cov

    @property
    def _faint(self) -> float:
        acceptance = _ACCEPTANCES[max(1, self._restarts)] if self._statement.has_updates else 1
        return max(_FAINT * acceptance, _SMALLEST_FLOAT)

    def _exact(self, step: Stated) -> ExactStep[Any]:
        if step.identity not in self._steps:
            self._steps[step.identity] = exact_step(step, self._statement)
        return self._steps[step.identity]

    def _first_and_last(self, axes: tuple[int, ...], most: int) -> list[tuple[Field, float]]:
        kept: list[tuple[Field, float]] = []
        for entry in self.history(axes, most):
            kept[1:] = [entry]
        return kept

    def _check_sizes(self, axes: tuple[int, ...], most: int) -> None:
        """The state and the first noise, before any of them is computed."""
        cells = dict.fromkeys(axes, 1)
        noise = [term for step in self._statement.steps[:1] for term in self._exact(step).terms()]
        for term in self._state + noise:
            for axis, count in zip(term.axes, term.shape, strict=True):
                cells[axis] = cells.get(axis, 1) + count - 1
        check_size(np.array([cells[axis] for axis in axes]), most)


def _distance(left: Field, right: Field) -> float:
    """The total variation, as 1 less the mass that both share."""
    shared = [np.intersect1d(a, b) for a, b in zip(left.lines, right.lines, strict=True)]
    ours, theirs = (
        field.masses[np.ix_(*(line - s for line, s in zip(shared, field.start, strict=True)))]
        for field in (left, right)
    )
    return max(0.0, 1 - float(np.minimum(ours, theirs).sum()))
