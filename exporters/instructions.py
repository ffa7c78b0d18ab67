"""A circuit as an SDK understands it, in a form that can be compared with the IR."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import zip_longest
from typing import Any, NamedTuple

from qdc.arrays import Array
from qdc.ir import Circuit, Measure, Reset
from qdc.ir.unitaries import distance, matrix_of

CONDITION = "a condition must test that one bit is 1, and have no else; rewrite it so"
_ROUNDING = 1e-13  # in a matrix's entries, for each radian of its angles


class Instruction(NamedTuple):
    """A measurement, a reset, or a gate, whose matrix has the first qubit as its highest bit."""

    name: str
    qubits: tuple[int, ...]
    matrix: Array | None = None
    bit: int | None = None  # the classical bit that a measurement writes, or that a gate waits for

    def __str__(self) -> str:
        if self.matrix is None:
            return f"{self.name}{'' if self.bit is None else f' into bit {self.bit}'}"
        return (
            f"{self.name} on {list(self.qubits)}{'' if self.bit is None else f' if bit {self.bit}'}"
        )


def instructions(circuit: Circuit) -> Iterator[Instruction]:
    for op in circuit.flat():
        if isinstance(op, Measure):
            yield Instruction("measure", op.qubits, bit=op.bit)
        elif isinstance(op, Reset):
            yield Instruction("reset", op.qubits)
        else:
            yield Instruction(op.name, op.qubits, matrix_of(op), op.condition)


def export_difference(circuit: Circuit, target: Any, exported: Any) -> str | None:
    """Where an exported circuit departs from the IR, qubit by qubit. Global phases are ignored."""
    angles = (abs(angle) for op in circuit.flat() for angle in getattr(op, "angles", ()))
    slack = getattr(target, "ROUNDING", _ROUNDING) * max(1.0, max(angles, default=0.0))
    try:
        read = list(target.read(exported))
    except NotImplementedError:  # its SDK has no reader for this kind of circuit
        return None
    ours, theirs = _by_qubit(instructions(circuit)), _by_qubit(read)
    for qubit in sorted(ours.keys() | theirs.keys()):
        for meant, found in zip_longest(ours[qubit], theirs[qubit]):
            if not (meant and found and _same(meant, found, slack)):
                return f"qubit {qubit} gets {found or 'nothing'} in place of {meant or 'nothing'}"
    return None


def _by_qubit(listed: Iterable[Instruction]) -> dict[int, list[Instruction]]:
    wires: dict[int, list[Instruction]] = defaultdict(list)
    written: set[int | None] = {None}
    for instruction in listed:
        if instruction.matrix is None:
            written.add(instruction.bit)
        elif instruction.bit not in written:  # it comes too early, so it never acts
            continue
        for qubit in instruction.qubits:
            wires[qubit].append(instruction)
    return wires


def _same(meant: Instruction, found: Instruction, slack: float) -> bool:
    if (meant.qubits, meant.bit) != (found.qubits, found.bit):
        return False
    if meant.matrix is None or found.matrix is None:
        return meant.matrix is found.matrix
    return distance(meant.matrix, found.matrix) <= slack
