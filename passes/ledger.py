"""The error bound as named terms, and the log of the passes that spent them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

# The name of a last entry, whose note says what more qubits would save.
KEEP_NARROW = "keep_narrow"


class Term(NamedTuple):
    """A bound on the total variation that one choice causes in the final distribution."""

    name: str
    error: float
    step: int | None = None  # the number of the user's step; 0 for the state; None for all


@dataclass(frozen=True)
class Entry:
    """The circuit's size after a pass, and what the pass spent."""

    name: str
    cx: int
    qubits: int
    terms: tuple[Term, ...] = ()
    note: str = ""

    @property
    def error(self) -> float:
        """What the pass spent in all."""
        return total(self.terms)


@dataclass(frozen=True)
class Ledger:
    """An entry for the input, and then one for each pass that ran."""

    entries: tuple[Entry, ...]

    @property
    def terms(self) -> list[tuple[str, Term]]:
        """Each term, with the name of the pass that spent it."""
        return [(entry.name, term) for entry in self.entries for term in entry.terms]

    @property
    def bound(self) -> float:
        """The error bound: the sum of all terms, which by the triangle inequality is one."""
        return min(1.0, sum(entry.error for entry in self.entries))


def total(terms: Iterable[Term]) -> float:
    """The sum of the terms' errors."""
    return float(sum(term.error for term in terms))
