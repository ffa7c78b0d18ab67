"""What a circuit takes, what it gives, and what a pass must keep of it.

The less that must be kept, the more passes apply. A whole program starts from zeros and is only
measured, so its phases are free. A block that goes into someone else's circuit must keep more.
"""

from dataclasses import KW_ONLY, dataclass, replace
from enum import IntEnum

from qdc.ir.operations import Placement, Qubits, moved


class Equivalence(IntEnum):
    """A sense in which two circuits are the same. Each implies those before it.

    A pass declares the strongest one that it keeps, and a contract names the one that is needed.

    Attributes:
        DISTRIBUTION_FROM_ZEROS: The outputs' probabilities, when every qubit starts at 0.
        DISTRIBUTION: The outputs' probabilities, for every state of the inputs.
        CHANNEL: The outputs' quantum state, for every state of the inputs.
        UNITARY: The whole matrix, with its global phase.

    Examples:
        >>> qdc.ir.Equivalence.UNITARY > qdc.ir.Equivalence.DISTRIBUTION
        True
    """

    DISTRIBUTION_FROM_ZEROS = 0
    DISTRIBUTION = 1
    CHANNEL = 2
    UNITARY = 3

    def __str__(self) -> str:
        return "the " + self.name.lower().replace("_", " ")


@dataclass(frozen=True)
class Contract:
    """A circuit's inputs and outputs, and what a pass must keep of its behaviour.

    Qubits that are not inputs start at 0. Those that are neither measured, outputs nor flags may
    end in any state.

    Args:
        keeps: The sense in which a pass must leave the circuit the same.
        inputs: For each axis, the qubits that arrive holding a state, lowest bit first.
        outputs: For each axis, the qubits that leave holding the result, unmeasured.
        accept: Classical bits that must all read 1 for a shot to count.
        flags: In a circuit that measures nothing, the qubits that stand in for those bits.
        acceptance: The chance that a shot counts, where the circuit has no inputs.
        log_scale: What to add to the acceptance's logarithm to get that of the evidence.

    Examples:
        >>> from qdc.ir import Contract, Equivalence
        >>> in_place = Contract(Equivalence.CHANNEL, inputs=((0, 1),), outputs=((0, 1),))
        >>> in_place.on({0: 4, 1: 5}).outputs
        ((4, 5),)
    """

    keeps: Equivalence = Equivalence.DISTRIBUTION_FROM_ZEROS
    inputs: tuple[Qubits, ...] = ()
    outputs: tuple[Qubits, ...] = ()
    _: KW_ONLY
    accept: tuple[int, ...] = ()
    flags: Qubits = ()
    acceptance: float = 1.0
    log_scale: float = 0.0

    def on(self, to: Placement) -> "Contract":
        """Move the contract to other qubits, along with its circuit.

        Args:
            to: A mapping or a sequence, in which `to[q]` is the new place of qubit q.

        Returns:
            A copy with its inputs, outputs and flags moved.
        """
        return replace(
            self,
            inputs=tuple(moved(register, to) for register in self.inputs),
            outputs=tuple(moved(register, to) for register in self.outputs),
            flags=moved(self.flags, to),
        )
