"""The interface between the ways to build a step and the search."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from qdc.ir import Equivalence
from qdc.ir.model import CellModel
from qdc.ir.register import Register
from qdc.passes.base import Memo
from qdc.passes.effort import Effort
from qdc.passes.objective import Objective
from qdc.passes.scoring.base import Effect, Forecast, Rough
from qdc.passes.steps.assembly import Assembly

_GREEDY_STEPS = 6  # up to so many steps, any one may take the whole budget


@dataclass(frozen=True)
class Settings:
    """What all the stages of one group of axes share."""

    model: CellModel
    forecast: Forecast
    budget: float
    moment_tolerance: float | None
    objective: Objective
    keeps: Equivalence
    adders: tuple[str, ...]
    dynamic: bool
    seed: int
    effort: Effort
    memo: Memo

    @property
    def allowance(self) -> float:
        """The most that one part may spend. In a long model, fits aim well below the budget."""
        return self.budget * min(1, _GREEDY_STEPS / len(self.model.steps))

    def charge(self, moment_error: float) -> float:
        """What the search counts against the budget for an error in the moments."""
        if self.moment_tolerance is None:
            return 0.0
        return self.budget * moment_error / max(self.moment_tolerance, 1e-300)


class Layout(NamedTuple):
    """All that later stages need to know of the earlier ones' choices."""

    operands: tuple[tuple[Register, ...], ...]  # for each axis, registers that sum to its cell
    held: tuple[Register, ...]  # for each axis, its last sum, which steps read
    rough: Rough = ()

    def with_axis(self, axis: int, *operands: Register) -> "Layout":
        return self._replace(operands=(*self.operands[:axis], operands, *self.operands[axis + 1 :]))

    def holding(self, axis: int, register: Register) -> "Layout":
        return self._replace(held=(*self.held[:axis], register, *self.held[axis + 1 :]))


@dataclass(eq=False, kw_only=True)
class Candidate:
    """One way to build a stage."""

    cost: float
    built: bool = True  # if not, its gates are still to be found, and the cost is optimistic
    least_error: float = 0.0  # raised when a certificate finds more than the search expected


class Offer(NamedTuple):
    candidate: Candidate
    error: float  # if all else is exact
    after: Layout


class Stage(ABC):
    """A part of a step that the search chooses on its own: a loader, a sum, a table."""

    def __init__(self, settings: Settings, position: int) -> None:
        self.settings, self.position = settings, position
        self.step = settings.model.steps[position].number  # as the user counts them

    @abstractmethod
    def offers(self, layout: Layout) -> Iterable[Offer]:
        """The candidates that apply, within the budget."""

    def build(self, candidate: Candidate, layout: Layout) -> None:
        """Replace a candidate that is not yet built by those that building it gives."""
        raise NotImplementedError

    def reconsider(self, candidate: Candidate) -> bool:
        """After a failed certificate: make later stages allow for this choice, if they did not."""
        return False

    @abstractmethod
    def effect(self, candidate: Candidate) -> Effect:
        """What the candidate really does, from its gates and never from its aim."""

    @abstractmethod
    def emit(self, candidate: Candidate, assembly: Assembly) -> None: ...

    @abstractmethod
    def describe(self, candidate: Candidate) -> str:
        """Its name in the ledger."""
