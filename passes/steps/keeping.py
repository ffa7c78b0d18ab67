"""A record of one axis: a copy of its register, or the register itself, left behind.

A copy takes a CX for each bit. Leaving the register behind is free where the next step writes a new
one anyway. Elsewhere the next sum can only borrow it, and that may cost more than the copy.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from qdc.ir import Gate
from qdc.ir.assembly import Assembly
from qdc.passes.objective import Resources
from qdc.passes.scoring.base import Effect
from qdc.passes.steps.base import Candidate, Layout, Offer, Scoring, Settings, Stage


@dataclass(frozen=True, eq=False, kw_only=True)
class Keeping(Candidate):
    """One of the two ways. Both are exact."""

    copy: bool


class Keep(Stage[Keeping]):
    """The stage that records one axis."""

    def __init__(self, scoring: Scoring, settings: Settings, position: int, axis: int) -> None:
        super().__init__(scoring, settings, position)
        self._axis = axis
        self._changes_later = any(axis in step.changes for step in self.model.steps[position:])

    def offers(self, layout: Layout) -> Iterator[Offer]:
        held, in_place = layout.held[self._axis], Keeping(cost=0, copy=False)
        width = len(held.qubits)
        if not self._changes_later or not width or layout.operands[self._axis][0].borrowed:
            yield Offer(in_place, 0.0, layout)
            return
        yield Offer(in_place, 0.0, layout.with_axis(self._axis, held._replace(borrowed=True)))
        gates = [Gate("cx", (bit, width + bit)) for bit in range(width)]
        cost = self.settings.objective.price(Resources.of(gates, width))
        yield Offer(Keeping(cost=cost, copy=True), 0.0, layout)

    def effect(self, candidate: Keeping) -> Effect:
        return None

    def emit(self, candidate: Keeping, assembly: Assembly) -> None:
        assembly.record(self._axis, self.number, copy=candidate.copy)

    def describe(self, candidate: Keeping) -> str:
        return f"record[{self._axis}]"
