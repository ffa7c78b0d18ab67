"""What a circuit takes, what it gives, and what a pass must keep of it."""

from dataclasses import KW_ONLY, dataclass, replace
from enum import IntEnum

from qdc.ir.operations import Placement, Qubits, moved


class Equivalence(IntEnum):
    """A sense in which two circuits are the same. Each implies those before it."""

    DISTRIBUTION_FROM_ZEROS = 0  # the outputs' probabilities, when every qubit starts at 0
    DISTRIBUTION = 1  # the outputs' probabilities, for every state of the inputs
    CHANNEL = 2  # the outputs' quantum state, for every state of the inputs
    UNITARY = 3  # the whole matrix, with its global phase

    def __str__(self) -> str:
        return "the " + self.name.lower().replace("_", " ")


@dataclass(frozen=True)
class Contract:
    """Qubits that are no inputs start at 0. Those neither measured nor outputs end as garbage."""

    keeps: Equivalence = Equivalence.DISTRIBUTION_FROM_ZEROS
    inputs: tuple[Qubits, ...] = ()  # for each axis, the qubits that arrive holding a state
    outputs: tuple[Qubits, ...] = ()  # for each axis, those that leave holding it, unmeasured
    _: KW_ONLY
    accept: tuple[int, ...] = ()  # classical bits that must all read 1 for a shot to count
    flags: Qubits = ()  # the same as qubits, in a circuit that measures nothing
    acceptance: float = 1.0  # the chance of that, where the circuit has no inputs
    log_scale: float = 0.0  # what turns the acceptance's logarithm into that of the evidence

    def on(self, to: Placement) -> "Contract":
        return replace(
            self,
            inputs=tuple(moved(register, to) for register in self.inputs),
            outputs=tuple(moved(register, to) for register in self.outputs),
            flags=moved(self.flags, to),
        )
