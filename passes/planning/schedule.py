"""The stages that a group of axes goes through, in order.

Each stage waits until a sum needs it. That keeps few qubits alive, and few layouts in the search.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from qdc.ir import Factor
from qdc.ir.model import Convolution, Fold, Move
from qdc.passes.steps.base import Settings, Stage
from qdc.passes.steps.folding import Rewind
from qdc.passes.steps.loading import Load
from qdc.passes.steps.moving import Displace
from qdc.passes.steps.sums import Sum, Task, Use
from qdc.passes.steps.weighing import Weigh

_MOST_UNSUMMED = 3  # steps whose operands wait on one axis; each multiplies the layouts


class _Waiting(NamedTuple):
    axes: tuple[int, ...]  # that it gives operands to
    stage: Callable[[], Stage]


def schedule(settings: Settings, axes: tuple[int, ...]) -> list[list[Stage]]:
    """Rounds of stages. A round ends in few layouts, since its sums undo what its first varies."""
    scheduler = _Scheduler(settings, axes)
    for position in range(len(settings.model.steps)):
        scheduler.add(position)
    for axis in axes:
        scheduler.sum(axis, len(settings.model.steps) - 1)
    return [[stage() for stage in stages] for stages in scheduler.rounds if stages]


class _Scheduler:
    def __init__(self, settings: Settings, axes: tuple[int, ...]) -> None:
        self.rounds: list[list[Callable[[], Stage]]] = [[]]
        self._settings, self._axes, self._steps = settings, set(axes), settings.model.steps
        self._waiting: list[_Waiting] = []
        self._unsummed = dict.fromkeys(axes, 0)
        self._changed_by: dict[int, int] = {}
        self._smoothed: set[int] = set()
        self._borrowers = {axis: set[int]() for axis in axes}  # whose operands need its register
        self._sums = {axis: list[int]() for axis in axes}
        self._uses = {
            axis: [p for p, step in enumerate(self._steps) if axis in step.reads | step.changes]
            for axis in axes
        }

    def add(self, position: int) -> None:
        settings, step = self._settings, self._steps[position]
        changed = sorted(step.changes & self._axes)
        for axis in sorted(step.reads & self._axes):
            self.sum(axis, position - 1)
        if isinstance(step, Convolution):
            for factor in step.density.within(changed):
                self._waiting.append(_Waiting(factor.axes, partial(self._load, position, factor)))
            self._smoothed.update(changed if step.number else ())
        elif isinstance(step, Fold):
            self._waiting += [_Waiting((a,), partial(Rewind, settings, position)) for a in changed]
        elif isinstance(step, Move):
            for axis in changed:
                self._waiting.append(_Waiting((axis,), partial(Displace, settings, position, axis)))
                for source in set(step.sources(axis)) - {axis}:
                    self._borrowers[source].add(axis)
        else:
            own = (factor for factor in step.factors if factor.axes[0] in self._axes)
            self.rounds += [[partial(Weigh, settings, position, factor)] for factor in own]
        for axis in changed:
            self._unsummed[axis] += 1
            self._changed_by[axis] = step.number
        for axis in changed:
            noise = isinstance(step, Convolution) and step.number
            if self._unsummed[axis] > _MOST_UNSUMMED or (
                noise and not self._can_wait(axis, position)
            ):
                self.sum(axis, position)

    def sum(self, axis: int, position: int, under_way: frozenset[int] = frozenset()) -> None:
        """Borrowers go first. If they borrow from each other, one register is left intact."""
        if not self._unsummed[axis]:
            return
        for borrower in sorted(self._borrowers[axis] - under_way):
            self.sum(borrower, position, under_way | {axis})
        self._release({axis, *self._borrowers[axis]})
        use, intact = self._use(axis, position), bool(self._borrowers[axis])
        self._unsummed[axis] = 0
        done = frozenset(a for a in self._smoothed if not self._unsummed[a])
        task = partial(Task, use, intact, done, self._changed_by[axis])
        self.rounds[-1].append(
            lambda: Sum(self._settings, position, axis, task(self._unread(axis, position)))
        )
        self._sums[axis].append(position)
        self._borrowers[axis].clear()
        for borrowers in self._borrowers.values():
            borrowers.discard(axis)

    def _release(self, axes: set[int]) -> None:
        """Start the stages that wait on these axes, after the earlier ones that share theirs."""
        due = []
        for waiting in reversed(self._waiting):
            if not axes.isdisjoint(waiting.axes):
                axes.update(waiting.axes)
                due.append(waiting)
        self._waiting = [waiting for waiting in self._waiting if waiting not in due]
        self.rounds += [[waiting.stage] for waiting in reversed(due)]

    def _load(self, position: int, factor: Factor) -> Load:
        sums = [self._sums[axis] for axis in factor.axes]
        first = tuple(own[bisect_left(own, position)] for own in sums)
        last = tuple(map(self._unread, factor.axes, first))
        return Load(self._settings, position, factor, list(dict.fromkeys([first, last])))

    def _unread(self, axis: int, position: int) -> int:
        """The axis's last sum before a step after this position reads it."""
        reads = (own for own in self._later(axis, position) if axis in self._steps[own].reads)
        sums = self._sums[axis]
        return sums[bisect_left(sums, next(reads, len(self._steps))) - 1]

    def _later(self, axis: int, position: int) -> list[int]:
        return self._uses[axis][bisect_right(self._uses[axis], position) :]

    def _can_wait(self, axis: int, position: int) -> bool:
        """Whether a move adds to the axis next, after which it is summed in any case."""
        later = [self._steps[own] for own in self._later(axis, position)[:2]]
        adds = any(isinstance(step, Move) and axis not in step.reads for step in later[:1])
        return adds and all(axis in step.reads for step in later[1:])

    def _use(self, axis: int, position: int) -> Use:
        model = self._settings.model
        if not (later := self._later(axis, position)):
            return Use.RESULT
        for step in (self._steps[own] for own in later):
            if isinstance(step, Move) and step.needs_true_cell(axis, model.moduli):
                return Use.TRUE_CELL
            if axis in step.changes:
                return Use.HELD
        return Use.HELD if model.has_state else Use.TRUE_CELL  # a block's outputs have no offset
