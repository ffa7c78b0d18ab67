"""The filter's loop: pose a cycle on cells, solve it, and start the next from what came out.

With a window, several cycles are posed and solved at a time, and each is a record of that model.

Two classical filters run beside the real one, and never feed it. One has as many cells, and shows
how far the circuits drift. The other has more, and shows what the grid itself costs.
"""

import math
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import count
from typing import NamedTuple, TypeAlias

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError, LimitError, QdcWarning, warn
from qdc.filtering.belief import Belief, on_lattice
from qdc.filtering.cycle import Cycle, Posed, RuledOutError
from qdc.filtering.following import RULED_OUT, Following
from qdc.filtering.lattice import Lattice
from qdc.filtering.solvers import Classically, Solver
from qdc.filtering.spreads import Spread
from qdc.filtering.staying import Staying
from qdc.filtering.windows import Window, window
from qdc.model.likelihoods import NoOverlapError
from qdc.model.posing import pose
from qdc.model.problem import Problem
from qdc.model.sensors import shorter_way
from qdc.model.survey import grid_error
from qdc.results.result import Result, cells_behind
from qdc.results.track import Moments, Row, Track, rows_of
from qdc.support.checks import whole
from qdc.support.progress import announce, divided
from qdc.support.ticker import with_bar

Grids: TypeAlias = Following | Staying
# The context that names a window's cycle at some place in errors and warnings, or with None all.
_Naming: TypeAlias = Callable[[int | None], AbstractContextManager[None]]

# In standard deviations: the grid's error, and the circuits' drift, past which there is a warning.
_NOTABLE_GRID_ERROR, _NOTABLE_DRIFT = 0.03, 0.1
# The log evidence may be off by the larger of these, in all and for each cycle, without a warning.
_NOTABLE_EVIDENCE, _EVIDENCE_A_CYCLE = 0.1, 0.02
_SURPRISING = 4.5  # standard deviations; a following grid has dropped the tails from about here on
_NOTABLE_LOSS = 0.02  # of the mass, over all cycles, past the edges of a grid that stays put
_IF_REFINING_FAILS = (
    ". If that does not help, the measurements pull the state into tails that the grid has dropped;"
    " widen the process noise"
)


class Entry(NamedTuple):
    """One row of the measurements."""

    place: str  # where it stands, such as "row 3", for messages
    time: object
    cycle: Callable[[], Cycle]  # It is made late, so that an error in it names its place.
    measured: Array | None = None
    sensor: Callable[[Array], Array] | None = None  # gives rows like `measured`


class _Solved(NamedTuple):
    """A cycle's row, and how far its measurement was from the prediction."""

    row: Row
    surprise: float


@dataclass
class _Filter:
    """A belief that is taken through one cycle, or one window, after another."""

    grids: Grids
    solver: Solver
    belief: Belief

    def step(
        self, cycles: Sequence[Cycle], naming: _Naming = lambda _: nullcontext()
    ) -> list[_Solved]:
        """`naming` gives the context in which the cycle at a place is scouted."""
        if len(cycles) == 1:
            with naming(0):
                return [self._cycle(*cycles)]
        posed, scouted = self.window(cycles, naming)
        with naming(None):
            statement = pose(posed.state, posed.steps, posed.grid, boundary=posed.boundary)
            result, program = self.solver(Problem.of(statement, self.solver.tolerance))
            self._go_on_from(result, Lattice.of(result.grid))
        *rows, last = rows_of(result.track)
        rows.append(replace(last, program=program))
        return [own._replace(row=row) for own, row in zip(scouted, rows, strict=True)]

    def window(self, cycles: Sequence[Cycle], naming: _Naming) -> tuple[Window, list[_Solved]]:
        """The model of these cycles, and what a classical filter made of each."""
        scout, beliefs, scouted = replace(self, solver=Classically()), [self.belief], []
        for place, cycle in enumerate(cycles):
            with naming(place):
                scouted += scout.step([cycle])
            beliefs.append(scout.belief)
        with naming(None):
            return window(self.grids, beliefs, cycles), scouted

    def _cycle(self, cycle: Cycle) -> _Solved:
        posed = self.grids.posed(self.belief, cycle)
        result, program = self.solver(_problem(posed, cycle, self.solver.tolerance))
        self._go_on_from(result, lattice := posed.lattice)
        evidence = result.log_evidence + posed.log_kept if cycle.reading else 0.0
        figures = (program, program.error_bound, program.circuit.cx) if program else ()
        return _Solved(
            Row(result, lattice.origin, lattice.basis, evidence, *figures), posed.surprise
        )

    def _go_on_from(self, result: Result, lattice: Lattice) -> None:
        if not result.masses.sum() > 0:
            raise InputError(
                "all the mass has left the grid; widen it, or give cells= in its place"
            )
        self.belief = on_lattice(lattice, result.masses)


@dataclass
class _Shadow:
    """A classical filter for comparison. It gives up in silence, since the real one may go on."""

    grids: Grids | None
    prior: Spread | Belief
    log_evidence: float = 0.0
    _filter: _Filter | None = None

    def step(self, cycles: Sequence[Cycle]) -> Sequence[Moments | None]:
        grids, self.grids = self.grids, None
        with suppress(InputError), warnings.catch_warnings(action="ignore", category=QdcWarning):
            if grids:
                self._filter = self._filter or _Filter(
                    grids, Classically(), grids.first(self.prior)
                )
                rows, self.grids = [own.row for own in self._filter.step(cycles)], grids
                self.log_evidence += sum(row.log_evidence for row in rows)
                return [row.moments for row in rows]
        return [None] * len(cycles)


@dataclass
class _Cautions:
    """A run's warnings. Each kind is given once, at the end, for the row where it was worst."""

    worst: dict[str, tuple[float, str]] = field(default_factory=dict)
    kept: float = 1.0  # the share of the mass that has stayed on the grid so far

    def add(self, message: str, size: float = 0.0, kind: str = "") -> None:
        kind = kind or re.sub(r"^.*?: |[-+.,\de]+", "", message)
        if kind not in self.worst or size > self.worst[kind][0]:
            self.worst[kind] = (size, message)

    @contextmanager
    def at(self, place: str) -> Iterator[None]:
        """Put the place in front of any error, and of any warning, which is kept for the end."""
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", QdcWarning)
                yield
        except InputError as error:
            kind = LimitError if isinstance(error, LimitError) else InputError
            cause = re.sub(r"^step \d+: ", "", str(error))
            raise kind(f"{place}: {cause}") from error.__cause__
        for each in caught:
            if each.category is QdcWarning:
                self.add(f"{place}: {each.message}")
            else:
                warnings.warn_explicit(each.message, each.category, each.filename, each.lineno)

    def naming(self, entries: Sequence[Entry]) -> _Naming:
        """For a window of these entries."""
        first = f"the window from {entries[0].place}" if len(entries) > 1 else entries[0].place
        return lambda place: self.at(first if place is None else entries[place].place)

    def cycles(self, entries: Sequence[Entry]) -> Iterator[Cycle]:
        for entry in entries:
            with self.at(entry.place):
                cycle = entry.cycle()
            yield cycle

    def give(self) -> None:
        for _, message in self.worst.values():
            warn(message)


def filtered(
    grids: Grids,
    prior: Spread | Belief,
    entries: Sequence[Entry],
    solver: Solver,
    after_each: Callable[[Row], None] | None = None,
    window: int = 1,
) -> Track:
    """Run a filter. Whatever stops it early has the cycles that were done as its `track`."""
    rows, cautions, size = list[Row](), _Cautions(), whole(window, "window", 1, 2**63)
    windows = [entries[first : first + size] for first in range(0, len(entries), size)]
    try:
        with with_bar("filtering"):
            for row in _rows(grids, prior, windows, solver, cautions):
                rows.append(row)
                if after_each:
                    after_each(row)
    except BaseException as error:
        vars(error)["track"] = Track(tuple(rows), grids.names)
        if rows:
            error.add_note(f"This exception's attribute `track` has the first {len(rows)} cycles.")
        raise
    finally:
        cautions.give()
    return Track(tuple(rows), grids.names)


def as_one_window(grids: Grids, prior: Spread | Belief, entries: Sequence[Entry]) -> Window:
    """All the entries as one model."""
    cautions, start = _Cautions(), _Filter(grids, Classically(), grids.first(prior))
    posed, _ = start.window(list(cautions.cycles(entries)), cautions.naming(entries))
    cautions.give()
    return posed


def _rows(
    grids: Grids,
    prior: Spread | Belief,
    windows: Sequence[Sequence[Entry]],
    solver: Solver,
    cautions: _Cautions,
) -> Iterator[Row]:
    real, numbers = _Filter(grids, solver, grids.first(prior)), count(1)
    is_classical = isinstance(solver, Classically)
    alike, finer = _Shadow(None if is_classical else grids, prior), _Shadow(grids.compared(), prior)
    shared, log_evidence = np.zeros(len(grids.names)), 0.0
    for entries in divided(windows):
        announce(f"filtering {entries[0].place}")
        cycles, naming = list(cautions.cycles(entries)), cautions.naming(entries)
        solved = real.step(cycles, naming)
        with naming(None):
            classical = [own.row.moments for own in solved] if is_classical else alike.step(cycles)
            if callable(cycles[0].motion) and finer.grids:
                errors = list(map(partial(_distance, grids=grids), classical, finer.step(cycles)))
            elif isinstance(grids, Staying):
                # Steps hold arrays on its cells, and cannot be refined.
                model = cells_behind(solved[-1].row.result).problem.model
                error, shared = grid_error(model, shared)
                errors = [error] * len(cycles)
            else:
                errors = [_distance(None, None, grids)] * len(cycles)
        for place, (entry, (row, surprise)) in enumerate(zip(entries, solved, strict=True)):
            with naming(place):
                twice = np.array([row.moments.mean] * 2)  # A function may squeeze a single row.
                expected = entry.sensor(twice)[0] if entry.sensor else None
            number = next(numbers)
            time = number if entry.time is None else entry.time
            row = replace(row, time=time, grid_error=errors[place], classical=classical[place])
            _review(row, surprise, grids, entry.place, cautions)
            log_evidence += row.log_evidence
            yield replace(row, measured=entry.measured, expected=expected)
    # Of the shadows, the finer is the better judge, if it ran to the end.
    judges = [own.log_evidence for own in (finer, alike) if own.grids and own.log_evidence]
    allowed = max(_NOTABLE_EVIDENCE, _EVIDENCE_A_CYCLE * sum(map(len, windows)))
    if judges and abs(log_evidence - judges[0]) > allowed:
        cautions.add(
            f"the log evidence is {log_evidence:.4g}, where a classical filter on as many cells or"
            f" more gives {judges[0]:.4g}; no bound covers it, so to compare models use"
            " StateSpace.exact, with more cells until it settles"
        )


def _problem(posed: Posed, cycle: Cycle, tolerance: float) -> Problem:
    """The cycle sampled on its cells, unless those rule the measurement out."""
    cure = () if posed.log_kept else (", widen or refine the grid",)
    try:
        problem = Problem.of(posed.statement, tolerance)
    except NoOverlapError:
        if cycle.reading:
            raise RuledOutError(cycle.reading, *cure) from None
        raise
    if cycle.reading:
        # A vague prediction lowers the evidence too, but by no more than its number of cells.
        vagueness = math.log(math.prod(posed.lattice.shape))
        if cycle.reading.sensor.log_peak - problem.log_evidence - vagueness > RULED_OUT**2 / 2:
            raise RuledOutError(cycle.reading, *cure)
    return problem


def _distance(found: Moments | None, wanted: Moments | None, grids: Grids) -> Array:
    """Along each axis, how far the mean or the standard deviation is off, in the latter."""
    if found is None or wanted is None:
        return np.full(len(grids.names), math.nan)
    gaps = np.abs([shorter_way(found.mean - wanted.mean, grids.periods), found.sd - wanted.sd])
    rounding = 1e-7 * np.where(wanted.mean, np.abs(wanted.mean), 1)  # where a state has no spread
    return np.asarray(gaps.max(axis=0) / np.maximum(np.maximum(found.sd, wanted.sd), rounding))


def _review(row: Row, surprise: float, grids: Grids, place: str, cautions: _Cautions) -> None:
    """Note what may have made this row wrong."""
    if (error := np.max(row.grid_error)) > _NOTABLE_GRID_ERROR:
        cautions.add(
            f"{place}: the cells are too few or too coarse, and put the track off by"
            f" {error:.2g} standard deviations or more, which no error bound covers; refine the"
            f" grid along {grids.names[_coarsest(row)]}"
            + _IF_REFINING_FAILS
            * isinstance(grids, Following),
            error,
            "grid",
        )
    # On cells that are too coarse, two filters drift apart by themselves.
    drift = _distance(row.moments, row.classical, grids).max()
    if drift > np.fmax(_NOTABLE_DRIFT, 2 * error):
        cure = "take more shots, or lower" if row.result.shots else "lower"
        cautions.add(
            f"{place}: the circuits' errors have added up, and the track is {drift:.2g} standard"
            f" deviations from the classical filter's; {cure} the tolerance and the moments'"
            " tolerance",
            drift,
        )
    if surprise > _SURPRISING:
        cautions.add(
            f"{place}: the measurement is about {surprise:.1f} standard deviations from the"
            " prediction, where the grid has dropped the tails, so the track may lag; check it, or"
            " widen the noises",
            surprise,
        )
    cautions.kept *= 1 - row.result.lost_mass
    if isinstance(grids, Staying) and (lost := 1 - cautions.kept) > _NOTABLE_LOSS:
        cautions.add(
            f"{place}: by now {lost:.2g} of the posterior has passed the grid's edges, and is"
            " dropped; widen the grid, or give cells= for one that follows the state",
            lost,
        )


def _coarsest(row: Row) -> int:
    """Of the axes that the grid's error shows on, the one along which the density is roughest."""
    masses = row.result.masses
    steps = (np.diff(masses, axis=axis, prepend=0, append=0) for axis in range(masses.ndim))
    roughness = np.array([(step**2).sum() for step in steps])
    return int(np.argmax(roughness * (row.grid_error > np.max(row.grid_error) / 10)))
