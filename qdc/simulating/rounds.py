"""Simulating the rounds of amplitude amplification in a circuit that is too wide to run whole.

Rounds undo the gates before them, so they cannot run piece by piece. If they act on few qubits,
they run as one piece, with the gates that they amplify. Otherwise their gates are checked against
those, one for one. Then they provably change nothing but the acceptance, by a known formula.
"""

from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby

from qdc.ir import Circuit, Gate, Operation
from qdc.ir.circuit import flattened
from qdc.ir.reflections import EXACT_PHASES
from qdc.passes.gates.amplification import Rounds, cone_of_flags
from qdc.simulating.stages import NotAnAdderError

_MOST_WORK = 2**30  # gates times amplitudes, up to which the rounds are simulated, in a few seconds


def is_amplified(circuit: Circuit) -> bool:
    """Whether any of its gates belong to a round."""
    return any(op.role == "amplify" for op in circuit.ops)


def in_one_piece(circuit: Circuit) -> Circuit | None:
    """A static circuit with its rounds and what they amplify as one piece, if that is narrow."""
    rounds = [op for op in circuit.ops if op.role == "amplify"]
    qubits = {qubit for op in rounds for qubit in op.qubits}
    if sum(1 + op.cx for op in rounds) << len(qubits) > _MOST_WORK:
        return None
    cone, first = set(map(id, cone_of_flags(circuit))), rounds[0].part
    ops = (
        replace(op, part=replace(op.part, piece=first.piece))
        if op.role == "amplify" or id(op) in cone
        else op
        for op in circuit.ops
    )
    return circuit.with_ops(ops)


def without_rounds(circuit: Circuit) -> Circuit:
    """The circuit that was amplified."""
    return circuit.with_ops(op for op in circuit.ops if op.role != "amplify")


def checked_rounds(circuit: Circuit) -> Rounds:
    """The rounds that a static circuit starts with. Raises `NotAnAdderError` if they are none."""
    plain = without_rounds(circuit)
    given = circuit.ops[: len(circuit.ops) - len(plain.ops)]
    sections = [list(ops) for _, ops in groupby(given, key=lambda op: op.part.piece)]
    used = {qubit for op in plain.ops for qubit in op.qubits}
    spare = list(dict.fromkeys(q for op in given for q in op.qubits if q not in used))
    phase = sections[-1][len(sections[-1]) // 2]
    angles = {name: angle for angle, name in EXACT_PHASES.items()}
    if isinstance(phase, Gate) and all(op.role == "amplify" for op in given):
        angle = phase.angles[0] if phase.angles else angles.get(phase.name.removeprefix("c"), 0.0)
        flags = [plain.measured[bit] for bit in plain.contract.accept]
        for clifford_t in {False, angle in EXACT_PHASES}:
            rounds = Rounds(len(sections) // 4, angle, clifford_t)
            wanted = rounds.sections(cone_of_flags(plain), flags, [*spare, -1, -2])
            if list(map(_gates, sections)) == list(map(_gates, wanted)) * rounds.number:
                return rounds
    raise NotAnAdderError("its rounds of amplification do not match its own gates; compile again")


def _gates(ops: Iterable[Operation]) -> list[object]:
    return [
        (op.name, op.qubits, op.angles) if isinstance(op, Gate) else op for op in flattened(ops)
    ]
