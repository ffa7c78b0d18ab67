"""A circuit as an SDK understands it, in a form that can be compared with the IR.

Each target's `read` asks its SDK for the matrix of every gate. Comparing those with the IR's own
matrices checks an export of any width, without simulating it, and without trusting a gate's name.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import zip_longest
from typing import TYPE_CHECKING, NamedTuple

from qdc.arrays import Array
from qdc.errors import InputError
from qdc.ir import Circuit, Measure, Reset
from qdc.ir.unitaries import distance, matrix_of

if TYPE_CHECKING:
    from qdc.exporters.target import Target

WIDEST_MATRIX = 6  # qubits of one gate; its decomposition has about 4^n gates
_ROUNDING = 1e-13  # how far a matrix's entries may be off, for each radian of the largest angle


class Instruction(NamedTuple):
    """A measurement, a reset, or a gate, whose matrix has the first qubit as its highest bit."""

    name: str
    qubits: tuple[int, ...]
    matrix: Array | None = None
    bit: int | None = None  # the classical bit that a measurement writes, or that a gate waits for

    def __str__(self) -> str:
        text = self.name if self.matrix is None else f"{self.name} on {list(self.qubits)}"
        link = "into" if self.matrix is None else "if"
        return text if self.bit is None else f"{text} {link} bit {self.bit}"


def unknown(what: str) -> InputError:
    """The refusal for whatever is not on a reader's list. No reader may skip such a thing."""
    return InputError(f"the circuit has {what}, which qdc cannot simulate; remove or rewrite it")


def conditioned(
    gates: Iterable[Instruction], bits: Sequence[int], holds: Callable[[int], bool]
) -> Iterator[Instruction]:
    """Gates that act only if a condition on one bit `holds` for that bit's value."""
    if len(bits) != 1:
        raise unknown(f"a condition on {len(bits)} bits in place of one")
    gates, matrices = list(gates), []
    for gate in gates:
        if gate.matrix is None or gate.bit is not None:
            raise unknown("a measurement, a reset or a second condition under a condition")
        matrices.append(gate.matrix)
    if holds(0):  # an instruction can only wait for a 1, so apply them in any case
        yield from gates
        if not holds(1):  # and undo them where the bit is 1
            for gate, matrix in zip(gates[::-1], matrices[::-1], strict=True):
                yield Instruction(f"inverse {gate.name}", gate.qubits, matrix.conj().T, bits[0])
    elif holds(1):
        yield from (gate._replace(bit=bits[0]) for gate in gates)


def bit_numbers(registers: Sequence[str]) -> list[int] | None:
    """The bit that each register stands for, if they have the names c0, c1, ... of our exports.

    Other tools declare those in another order, sort them as text, and give them prefixes.
    """
    found = (re.fullmatch(r"(?:m_)?c(\d{1,9})(?:_0)?", name) for name in registers)
    numbers = [int(match[1]) if match else -1 for match in found]
    return numbers if sorted(numbers) == list(range(len(numbers))) else None


def instructions(circuit: Circuit) -> Iterator[Instruction]:
    """The IR's own circuit as instructions."""
    for op in circuit.flat():
        if isinstance(op, Measure):
            yield Instruction("measure", op.qubits, bit=op.bit)
        elif isinstance(op, Reset):
            yield Instruction("reset", op.qubits)
        else:
            yield Instruction(op.name, op.qubits, matrix_of(op), op.condition)


def export_difference(circuit: Circuit, target: "Target", exported: object) -> str | None:
    """Describe where an export first departs from the IR, or give None.

    The two are compared qubit by qubit, since an SDK may reorder gates that share no qubit. Global
    phases are ignored.
    """
    angles = (abs(angle) for op in circuit.flat() for angle in getattr(op, "angles", ()))
    slack = target.setting("ROUNDING", _ROUNDING) * max(1.0, max(angles, default=0.0))
    try:
        read = list(target.read(exported))
    except NotImplementedError:  # its SDK has no reader for this kind of circuit
        return None
    ours, theirs = _by_qubit(instructions(target.prepared(circuit))), _by_qubit(read)
    for qubit in sorted(ours.keys() | theirs.keys()):
        for meant, found in zip_longest(ours[qubit], theirs[qubit]):
            if not (meant and found and _same(meant, found, slack)):
                return f"qubit {qubit} gets {found or 'nothing'} in place of {meant or 'nothing'}"
    return None


def _by_qubit(listed: Iterable[Instruction]) -> dict[int, list[Instruction]]:
    """The instructions that act on each qubit, in order."""
    wires: dict[int, list[Instruction]] = defaultdict(list)
    written: set[int | None] = {None}  # the bits measured so far; None is no condition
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
