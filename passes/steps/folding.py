"""Bringing a ring's cell back from the line: each lap that it has passed takes off a period."""

from collections.abc import Iterator
from itertools import count

from qdc.ir.model import Fold
from qdc.ir.register import Register
from qdc.passes.adders.additions import Pieces
from qdc.passes.adders.ripple import at_least
from qdc.passes.objective import Resources
from qdc.passes.scoring.base import Effect
from qdc.passes.steps.assembly import Assembly
from qdc.passes.steps.base import Candidate, Layout, Offer, Settings, Stage


def folded(held: Register, period: int, spare: Iterator[int]) -> tuple[Pieces, list[Register]]:
    """Gates that compare the cell with the start of each lap, and operands that sum to the rest."""
    first = held.offset % period
    pieces, passed = Pieces(), list[int]()
    for threshold in range(period - first, 1 << len(held.qubits), period):
        comparison, qubit = at_least(held.qubits, threshold, spare)
        pieces += comparison
        passed.append(qubit)
    laps = Register(0, (-period,) * len(passed), tuple(passed))
    return pieces, [held._replace(offset=first), laps]


class Rewind(Stage):
    def __init__(self, settings: Settings, position: int) -> None:
        super().__init__(settings, position)
        fold = settings.model.steps[position]
        assert isinstance(fold, Fold)
        self._axis, self._period = fold.axis, settings.model.periods[fold.axis]

    def offers(self, layout: Layout) -> Iterator[Offer]:
        held = layout.held[self._axis]
        pieces, operands = folded(held, self._period, spare := count(len(held.qubits)))
        ops = (op for piece in pieces for op in piece)
        cost = self.settings.objective.price(Resources.of(ops, next(spare) - len(held.qubits)))
        after = layout.with_axis(self._axis, *map(Register.unplaced, operands))
        yield Offer(Candidate(cost=cost), 0.0, after)

    def effect(self, candidate: Candidate) -> Effect:
        return None

    def emit(self, candidate: Candidate, assembly: Assembly) -> None:
        pieces, operands = folded(assembly.held[self._axis], self._period, assembly.spare)
        for piece in pieces:
            assembly.append(piece, "move", self.step)
        assembly.operands[self._axis] = operands

    def describe(self, candidate: Candidate) -> str:
        return f"axis {self._axis}: back onto its ring"
