"""Amplitude amplification: make the flags accept nearly every shot.

Let A be the gates that the flags depend on. They leave an accepted part of the state, with the
chance a, and a rejected part. A *round* turns the phase of the accepted part, undoes A, turns the
phase of the state of all zeros, and does A again. That only shifts weight between the two parts, so
the accepted shots keep their distribution exactly, and about pi / (4 sqrt(a)) rounds accept them
all. With both phases matched to a, as Long showed (arXiv quant-ph/0106071), the last round ends
exactly there. The rounds are put in front of the circuit, which is otherwise left as it is:

    [A, phase on the flags, undo A, phase on zeros] x rounds, and then the circuit, with its A
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from qdc import limits
from qdc.errors import InputError, LimitError
from qdc.ir import Circuit, Equivalence, Measure, Operation, boxes
from qdc.ir.graph import restricted
from qdc.ir.operations import Part, inverse
from qdc.ir.reflections import EXACT_PHASES, phase_on_ones, phase_on_zeros
from qdc.ir.simulate import amplitudes, probabilities
from qdc.passes.base import Context, Rewrite, keeps

# The promise is 0.99. This leaves room for the error in the acceptance that the phases are matched
# to.
_ENOUGH = 0.997
_MOST_SIMULATED = 16  # qubits
_CURE = "leave out --amplify, or with several updates, make sure of --updates lookahead"


class Rounds(NamedTuple):
    """So many rounds, whose phases turn by `angle`, in Clifford+T gates if that says so."""

    number: int
    angle: float
    clifford_t: bool

    @classmethod
    def fewest(cls, acceptance: float, clifford_t: bool) -> "Rounds":
        """Those that lift this acceptance to enough. Half turns take the fewest gates."""
        step = math.asin(math.sqrt(acceptance))
        for number in range(limits.ROUNDS + 1):
            reach = math.sin(math.pi / (4 * number + 2)) / math.sin(step)
            matched = [2 * math.asin(reach)] if reach <= 1 else []
            for angle in EXACT_PHASES if clifford_t else [math.pi, *matched]:
                if (rounds := cls(number, angle, clifford_t)).lifted(acceptance) >= _ENOUGH:
                    return rounds
        raise LimitError(
            f"amplifying an acceptance of {acceptance:.2g} would take over {limits.ROUNDS} rounds,"
            f" the limit; {_CURE}"
        )

    def lifted(self, acceptance: float) -> float:
        """The acceptance after the rounds."""
        start, turn = np.sqrt([acceptance, 1 - acceptance]), np.exp(1j * self.angle)
        each = (np.eye(2) + (turn - 1) * np.outer(start, start)) * [turn, 1]
        return min(1.0, float(abs(np.linalg.matrix_power(each, self.number) @ start)[0] ** 2))

    def sections(
        self, cone: Sequence[Operation], flags: Sequence[int], spare: Sequence[int]
    ) -> list[Sequence[Operation]]:
        """The four stretches of a round. `cone` is A, and `spare` has two qubits at 0."""
        qubits = list(dict.fromkeys(qubit for op in cone for qubit in op.qubits))
        return [
            cone,
            phase_on_ones(flags, self.angle, iter(spare), self.clifford_t),
            list(map(inverse, reversed(cone))),
            phase_on_zeros(qubits, self.angle, iter(spare), self.clifford_t),
        ]


@keeps(Equivalence.DISTRIBUTION_FROM_ZEROS)
def amplify_acceptance(circuit: Circuit, context: Context, *, clifford_t: bool = False) -> Rewrite:
    """Put as many rounds in front of a lowered circuit as lift its acceptance to 0.99 or more."""
    contract = circuit.contract
    if circuit.dynamic:
        raise InputError("a measurement cannot be undone; amplify before any dynamic pass")
    if not contract.accept:
        return Rewrite(circuit)
    cone, flags = cone_of_flags(circuit), [circuit.measured[bit] for bit in contract.accept]
    acceptance = _simulated_acceptance(cone, flags) or contract.acceptance
    if not (rounds := Rounds.fewest(acceptance, clifford_t)).number:
        return Rewrite(circuit)
    sections = rounds.sections(cone, flags, range(circuit.width, circuit.width + 2))
    if (
        gates := rounds.number * sum(1 + 2 * op.cx for ops in sections for op in ops)
    ) > limits.GROVER_GATES:
        raise LimitError(
            f"{rounds.number} rounds of amplification would take about {gates:,} gates, over the"
            f" limit of {limits.GROVER_GATES:,}; {_CURE}"
        )
    step, pieces = (
        max(op.part.step for op in cone),
        count(1 + max(op.part.piece for op in circuit.ops)),
    )
    ops = [
        replace(op, role="amplify", part=Part(step, piece))
        for section, piece in zip(sections * rounds.number, pieces, strict=False)
        for op in section
    ]
    lifted = rounds.lifted(acceptance)
    log_scale = contract.log_scale + math.log(acceptance / lifted)
    amplified = replace(
        circuit,
        width=max(circuit.width, 1 + max(max(op.qubits) for op in (*sections[1], *sections[3]))),
        ops=(*ops, *circuit.ops),
        contract=replace(contract, acceptance=lifted, log_scale=log_scale),
    )
    note = f"{rounds.number} round{'s' * (rounds.number > 1)}, from {acceptance:.3g} accepted"
    return Rewrite(amplified, note=note)


def _simulated_acceptance(cone: Sequence[Operation], flags: Sequence[int]) -> float | None:
    """What the gates accept, if they are narrow. The contract has it only to within the bound."""
    qubits = list(dict.fromkeys([*flags, *(qubit for op in cone for qubit in op.qubits)]))
    if len(qubits) > _MOST_SIMULATED:
        return None
    masses = probabilities(amplitudes(restricted(cone, qubits)), range(len(flags)))
    return min(1.0, float(masses[-1]))


def cone_of_flags(circuit: Circuit) -> list[Operation]:
    """The gates that the flags depend on, in whole pieces, so that the rest stay whole too."""
    needed = {circuit.measured[bit] for bit in circuit.contract.accept}
    cone: list[Operation] = []
    for piece in reversed(
        list(boxes.pieces([op for op in circuit.ops if not isinstance(op, Measure)]))
    ):
        if not needed.isdisjoint(piece.qubits):
            needed.update(piece.qubits)
            cone[:0] = piece.ops
    return cone
