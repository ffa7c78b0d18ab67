"""The stage of a step for which the planner knows nothing better than its textbook gates."""

from collections.abc import Iterator

from qdc.errors import InputError
from qdc.ir.assembly import Assembly
from qdc.ir.model import CellModel
from qdc.ir.register import Register
from qdc.ir.steps import CellStep
from qdc.passes.objective import Resources
from qdc.passes.scoring.base import Effect
from qdc.passes.steps.base import Candidate, Layout, Offer, Settings, Stage


class Verbatim(Stage[Candidate]):
    """Its one candidate is exact."""

    def offers(self, layout: Layout) -> Iterator[Offer]:
        step = self.model.steps[self.position]
        cost, after = own_gates(step, layout, self.model, self.settings)
        yield Offer(Candidate(cost=cost), 0.0, after)

    def effect(self, candidate: Candidate) -> Effect:
        return None

    def emit(self, candidate: Candidate, assembly: Assembly) -> None:
        for axis, operands in self.model.steps[self.position].emit(assembly).items():
            assembly.operands[axis] = operands

    def describe(self, candidate: Candidate) -> str:
        return "the step's own gates"


def own_gates(
    step: CellStep, layout: Layout, model: CellModel, settings: Settings
) -> tuple[float, Layout]:
    """The cost of a step's textbook gates, and the layout they leave, from a scratch circuit."""
    scratch = Assembly(model, settings.keeps)

    def placed(register: Register) -> Register:
        return register.on(scratch.fresh(len(register.qubits)))

    for axis, (held, operands) in enumerate(zip(layout.held, layout.operands, strict=True)):
        scratch.hold(axis, placed(held))
        if operands != (held,):
            scratch.operands[axis] = list(map(placed, operands))
    last_used = next(scratch.spare)
    for axis, added in step.emit(scratch).items():
        # The held register of an axis that is not read may be stale, which nothing else shows.
        kept = {operand._replace(borrowed=False) for operand in added}
        pending = {operand._replace(borrowed=False) for operand in scratch.operands[axis]}
        if axis not in step.reads and not pending <= kept:
            raise InputError(
                f"step {step.number} replaces axis {axis}, which it does not read; add it to"
                " `reads`, or give back `assembly.operands[axis]` among the new operands"
            )
        layout = layout.with_axis(axis, *map(Register.unplaced, added))
    resources = Resources.of(scratch.ops, next(scratch.spare) - last_used - 1)
    return settings.objective.price(resources), layout
