"""The interface between the ways to build a step and the search.

A step is cut into *stages*: a loader, a table of coins, a sum. A stage offers *candidates*, each
with a cost, an error, and the *layout* of registers that it leaves to the next stage.
"""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from qdc.ir import Equivalence
from qdc.ir.assembly import Assembly
from qdc.ir.model import CellModel
from qdc.ir.register import Register
from qdc.passes.cache import Cache
from qdc.passes.effort import Effort
from qdc.passes.objective import Objective
from qdc.passes.scoring.base import Effect, Forecast, Rough

_GREEDY_STEPS = 6  # up to so many steps, any one may take the whole budget


@dataclass(frozen=True)
class Scoring:
    """How errors are judged, for one group of axes. Searches with other settings share it."""

    model: CellModel
    forecast: Forecast
    budget: float

    @property
    def allowance(self) -> float:
        """The most that one stage may spend. In a long model, fits aim well below the budget."""
        return self.budget * min(1, _GREEDY_STEPS / len(self.model.steps))


class Settings(NamedTuple):
    """What one search may build, and what it minimises."""

    objective: Objective
    keeps: Equivalence
    adders: tuple[str, ...]
    dynamic: bool
    seed: int
    effort: Effort
    cache: Cache


class Layout(NamedTuple):
    """All that later stages need to know of the earlier ones' choices.

    It mirrors an `Assembly`, with every register's qubits counted from 0. So plans that differ only
    in what is past have equal layouts, and the search keeps just the best of them.
    """

    operands: tuple[tuple[Register, ...], ...]  # for each axis, registers that sum to its cell
    held: tuple[Register, ...]  # for each axis, its last sum, which steps read
    rough: Rough = ()

    def with_axis(self, axis: int, *operands: Register) -> "Layout":
        """The same, with other operands on one axis."""
        changed = (*self.operands[:axis], operands, *self.operands[axis + 1 :])
        return Layout(changed, self.held, self.rough)


@dataclass(frozen=True, eq=False, kw_only=True)
class Candidate:
    """One way to build a stage. It never changes: what the search learns of it is kept apart."""

    cost: float
    built: bool = True  # if not, its gates are still to be found, and the cost is optimistic


C = TypeVar("C", bound=Candidate)


class Offer(NamedTuple):
    """A candidate as it would do after some layout."""

    candidate: Candidate
    error: float  # if all else is exact
    after: Layout
    least_cost: float = 0.0  # if the stage has learnt that the candidate's estimate is too low


class Stage(ABC, Generic[C]):
    """A part of a step that the search chooses on its own."""

    def __init__(self, scoring: Scoring, settings: Settings, position: int) -> None:
        self.scoring, self.settings, self.position = scoring, settings, position
        self.model, self.forecast = scoring.model, scoring.forecast
        self.number = self.model.steps[position].number  # as the user counts the steps

    @abstractmethod
    def offers(self, layout: Layout) -> Iterable[Offer]:
        """The candidates that apply, within the budget."""

    def build(self, candidate: C, layout: Layout) -> None:
        """From now on offer, in place of an unbuilt candidate, those that building it gives."""
        raise NotImplementedError

    def trial(self, candidate: C) -> Hashable:
        """For an unbuilt candidate, its kind if a few of that kind should be built first."""
        return None

    def learn(self) -> bool:
        """Take in what the trials have shown. May that change the offers?"""
        return False

    def settle(self) -> bool:
        """From now on offer nothing that is still to be fitted. Does that change the offers?"""
        return False

    def reconsider(self, candidate: C) -> bool:
        """After a failed certificate, make later stages allow for this choice. Is that news?"""
        return False

    @abstractmethod
    def effect(self, candidate: C) -> Effect:
        """What the candidate really does, from its gates and never from its aim."""

    @abstractmethod
    def emit(self, candidate: C, assembly: Assembly) -> None:
        """Append the candidate's gates."""

    @abstractmethod
    def describe(self, candidate: C) -> str:
        """The candidate's name in the ledger."""
