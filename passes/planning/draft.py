"""What passes hand on: a model for as long as none needs gates, and then a circuit.

This is also the adapter for passes of the public form, from a circuit to a circuit. One that runs
before the planner is shown the model's textbook circuit, and the model is read back from that.
"""

from dataclasses import dataclass, replace
from functools import cached_property

from qdc.ir import Circuit, Equivalence, Prepare
from qdc.ir.circuit import Source
from qdc.ir.model import CellModel
from qdc.passes.gates.merging import merged
from qdc.passes.planning.textbook import textbook_circuit


@dataclass(frozen=True, eq=False)
class Draft:
    """A model or a circuit, each of which is turned into the other only on demand."""

    content: CellModel | Circuit
    keeps: Equivalence

    @classmethod
    def of(cls, circuit: Circuit) -> "Draft":
        """The draft that a circuit is."""
        return cls(circuit, circuit.contract.keeps)

    @cached_property
    def circuit(self) -> Circuit:
        """For a model, its textbook circuit, which remembers the model."""
        if isinstance(self.content, Circuit):
            return self.content
        circuit = textbook_circuit(self.content, self.keeps)
        return replace(circuit, source=Source(self.content, circuit))

    @cached_property
    def model(self) -> CellModel | None:
        """For a circuit, the model whose textbook circuit it still is, or else None."""
        return self.content if isinstance(self.content, CellModel) else _read_back(self.content)

    @property
    def rejects_shots(self) -> bool:
        """Whether the result counts only the shots that some flags accept."""
        if isinstance(self.content, Circuit):
            return bool(self.content.contract.accept)
        return self.content.has_state and any(step.weighs for step in self.content.steps)


def _read_back(circuit: Circuit) -> CellModel | None:
    """A pass may have put in gates that cancel, or changed which densities are prepared."""
    if circuit.source is None:
        return None
    model, textbook = circuit.source
    if circuit == textbook:
        return model
    circuit = circuit.with_ops(merged(circuit.ops))
    densities = [op.density for op in circuit.ops if isinstance(op, Prepare)]
    if [d.shape for d in densities] != [step.density.shape for step in model.convolutions]:
        return None
    model = model.with_steps_replaced(
        (step, replace(step, density=density))
        for step, density in zip(model.convolutions, densities, strict=True)
    )
    return model if textbook_circuit(model, circuit.contract.keeps) == circuit else None
