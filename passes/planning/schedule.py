"""The stages that a group of axes goes through, in order.

A step only gives *operands* to the axes that it changes. They are added up by a `Sum`, and no
sooner than some step must read the cell, so that one adder can serve several steps. Each stage in
turn waits until a sum needs it. That keeps few qubits alive, and few layouts in the search.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from qdc.arrays import bits_for
from qdc.ir import Factor
from qdc.ir.steps import CellStep, Convolution, Jump, Move, Reflection, Weighting
from qdc.ir.steps.recording import Recording
from qdc.passes.steps.base import Scoring, Settings, Stage
from qdc.passes.steps.experience import Experience
from qdc.passes.steps.jumping import Draws
from qdc.passes.steps.keeping import Keep
from qdc.passes.steps.loading import Load
from qdc.passes.steps.moving import Displace
from qdc.passes.steps.reflecting import Reflect
from qdc.passes.steps.sums import Sum, Task, Use
from qdc.passes.steps.verbatim import Verbatim
from qdc.passes.steps.weighing import Weigh
from qdc.support.progress import divided, left, portion

_MOST_UNSUMMED = 3  # steps whose operands wait on one axis; each multiplies the layouts
_WIDEST_ADDER = 21  # qubits; a wider one is cut in two, which can meet in Fourier space
_CATALOGUING = 0.1  # of what is left of the search's progress bar

# Stages are made only once all the sums are placed, since they look ahead to those.
_Maker: TypeAlias = Callable[[], Stage[Any]]


class _Waiting(NamedTuple):
    axes: tuple[int, ...]  # that it gives operands to
    make: _Maker


def schedule(scoring: Scoring, settings: Settings, axes: tuple[int, ...]) -> list[list[Stage[Any]]]:
    """Rounds of stages. A round ends in few layouts, since its sums undo what its first varies."""
    scheduler, last = _Scheduler(scoring, settings, axes), len(scoring.model.steps) - 1
    for position in range(last + 1):
        scheduler.add(position)
    for axis in axes:
        scheduler.sum(axis, last)
    with portion(_CATALOGUING * left()):
        return [[make() for make in makers] for makers in divided(scheduler.rounds) if makers]


class _Scheduler:
    def __init__(self, scoring: Scoring, settings: Settings, axes: tuple[int, ...]) -> None:
        self.rounds: list[list[_Maker]] = [[]]
        self._shared = scoring, settings
        self._model, self._steps, self._axes = scoring.model, scoring.model.steps, set(axes)
        jumps = sum(isinstance(step, Jump) for step in self._steps)
        self._experience = Experience(jumps, scoring.budget)
        self._waiting: list[_Waiting] = []
        self._smoothed: set[int] = set()  # the axes that a noise has been added to
        # For each axis:
        self._unsummed = dict.fromkeys(axes, 0)  # how many steps' operands await its next sum
        self._changed_by: dict[int, int] = {}  # the number of the last step that changed it
        self._borrowers = {axis: set[int]() for axis in axes}  # whose operands need its register
        self._sums = {axis: list[int]() for axis in axes}  # the positions after which it is summed
        self._uses = {  # the positions of the steps that read or change it
            axis: [p for p, step in enumerate(self._steps) if axis in step.reads | step.changes]
            for axis in axes
        }

    def add(self, position: int) -> None:
        """Schedule the step at a position, after the sums of the axes that it reads."""
        step = self._steps[position]
        changed, adds_noise = sorted(step.changes & self._axes), _is_noise(step)
        for axis in sorted(step.reads & self._axes):
            self.sum(axis, position - 1)
        for axis in changed:
            if isinstance(step, Convolution) and self._would_be_wide(step, axis, position):
                self.sum(axis, position - 1)
        for waiting in self._stages(step, position, changed):
            if waiting.axes:
                self._waiting.append(waiting)
            else:  # no sum will ever ask for it
                self.rounds.append([waiting.make])
        for axis in changed:
            for source in set(step.sources(axis)) - {axis}:
                self._borrowers[source].add(axis)
            self._unsummed[axis] += 1
            self._changed_by[axis] = step.number
        if adds_noise:
            self._smoothed.update(changed)
        for axis in changed:
            is_crowded = self._unsummed[axis] > _MOST_UNSUMMED
            if is_crowded or (adds_noise and not self._can_wait(axis, position)):
                self.sum(axis, position)

    def sum(self, axis: int, position: int, under_way: frozenset[int] = frozenset()) -> None:
        """Add up an axis's operands, after the step at a position.

        The axes that borrow its register go first. If two borrow from each other, the first to be
        summed leaves its old register intact.
        """
        if not self._unsummed[axis]:
            return
        for borrower in sorted(self._borrowers[axis] - under_way):
            self.sum(borrower, position, under_way | {axis})
        self._release({axis, *self._borrowers[axis]})
        use, intact = self._use(axis, position), bool(self._borrowers[axis])
        self._unsummed[axis] = 0
        smoothed = frozenset(other for other in self._smoothed if not self._unsummed[other])
        task = partial(Task, use, intact, smoothed, self._changed_by[axis])
        self.rounds[-1].append(
            lambda: Sum(*self._shared, position, axis, task(self._last_unread_sum(axis, position)))
        )
        self._sums[axis].append(position)
        self._borrowers[axis].clear()
        for borrowers in self._borrowers.values():
            borrowers.discard(axis)

    def _stages(self, step: CellStep, position: int, changed: list[int]) -> Iterator[_Waiting]:
        """qdc's own kinds of step have cheaper, approximate ways. Any other keeps its own gates."""
        if isinstance(step, Convolution):
            for factor in step.density.within(changed):
                yield _Waiting(factor.axes, partial(self._load, position, step, factor))
        elif isinstance(step, Move):
            for axis in changed:
                yield _Waiting((axis,), partial(Displace, *self._shared, position, step, axis))
        elif isinstance(step, Weighting):
            for table in (table for table in step.factors if table.axes[0] in self._axes):
                yield _Waiting((), partial(Weigh, *self._shared, position, table))
        elif isinstance(step, Recording):
            for axis in sorted(self._axes):
                yield _Waiting((), partial(Keep, *self._shared, position, axis))
        elif isinstance(step, Jump) and changed:
            yield _Waiting(
                step.axes, partial(Draws, *self._shared, position, step, self._experience)
            )
        elif isinstance(step, Reflection) and changed:
            yield _Waiting((step.axis,), partial(Reflect, *self._shared, position, step))
        elif (step.reads | step.changes) & self._axes:
            yield _Waiting(tuple(changed), partial(Verbatim, *self._shared, position))

    def _release(self, axes: set[int]) -> None:
        """Start the stages that wait on these axes, after the earlier ones that share theirs."""
        due = []
        for waiting in reversed(self._waiting):
            if not axes.isdisjoint(waiting.axes):
                axes.update(waiting.axes)
                due.append(waiting)
        self._waiting = [waiting for waiting in self._waiting if waiting not in due]
        self.rounds += [[waiting.make] for waiting in reversed(due)]

    def _load(self, position: int, step: Convolution, factor: Factor) -> Load:
        """A loader may leave its axes in Fourier space up to their next sums, or last unread."""
        sums = [self._sums[axis] for axis in factor.axes]
        first = tuple(positions[bisect_left(positions, position)] for positions in sums)
        last = tuple(map(self._last_unread_sum, factor.axes, first))
        return Load(*self._shared, position, step, factor, tuple(dict.fromkeys([first, last])))

    def _last_unread_sum(self, axis: int, position: int) -> int:
        """The axis's last sum before a step after this position reads it."""
        reads = (later for later in self._later(axis, position) if axis in self._steps[later].reads)
        sums = self._sums[axis]
        return sums[bisect_left(sums, next(reads, len(self._steps))) - 1]

    def _later(self, axis: int, position: int) -> list[int]:
        return self._uses[axis][bisect_right(self._uses[axis], position) :]

    def _can_wait(self, axis: int, position: int) -> bool:
        """Whether the next step only adds to the axis, which is then summed in any case."""
        steps = [self._steps[later] for later in self._later(axis, position)[:2]]
        only_adds = any(axis not in step.reads and not _is_noise(step) for step in steps[:1])
        return only_adds and all(axis in step.reads for step in steps[1:])

    def _would_be_wide(self, noise: Convolution, axis: int, position: int) -> bool:
        """Whether one adder for a table of moves and this noise would be slow to simulate."""
        move = self._steps[position - 1]
        if not (position and isinstance(move, Move) and (table := move.tables[axis])):
            return False
        scoring, _ = self._shared
        cell = scoring.forecast.windows(position, axis).narrowest(scoring.allowance)
        operands = (int(np.ptp(table.masses)) + 1, noise.density.shape[axis])
        return cell + sum(map(bits_for, operands)) > _WIDEST_ADDER

    def _use(self, axis: int, position: int) -> Use:
        steps = [self._steps[later] for later in self._later(axis, position)]
        if all(isinstance(step, Recording) for step in steps):
            return Use.RESULT
        for step in steps:
            if step.needs_true_cell(axis, self._model.moduli):
                return Use.TRUE_CELL
            if axis in step.changes:
                return Use.HELD
        # A block's outputs have no readout that could take an offset.
        return Use.HELD if self._model.has_state else Use.TRUE_CELL


def _is_noise(step: CellStep) -> bool:
    return isinstance(step, Convolution) and step.number > 0
