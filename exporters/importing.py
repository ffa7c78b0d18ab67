"""From an SDK's instructions back to the IR."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import count

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError
from qdc.exporters.instructions import Instruction
from qdc.ir import GATES, Circuit, Gate, Measure, Reset
from qdc.ir.gates import u3_angles
from qdc.ir.operations import moved
from qdc.ir.unitaries import SWAP, controlled, factored, matrix_of, on_pairs, two_qubit_gates

_ROUNDING = 1e-13
_SPELLED: dict[str, list[tuple[str, tuple[int, ...]]]] = {
    "swap": [("cx", (0, 1)), ("cx", (1, 0)), ("cx", (0, 1))],
    "ecr": [("s", (0,)), ("sx", (1,)), ("cx", (0, 1)), ("x", (0,))],
}


def static_circuit(instructions: Iterable[Instruction]) -> Circuit:
    """One that gives the same classical bits, on only the qubits in use. It has no readout.

    A swap is taken out, and its wires change names. So the qubits that a router merely passed
    through are dropped too.
    """
    wires = _Wires()
    for first, *others in blocks(_on_pairs(instructions)):
        if first.matrix is None:
            wires.observe(first)
        elif first.bit is not None:
            wires.apply_if(first)
        else:
            wires.apply([first, *others])
    return wires.circuit()


def _on_pairs(instructions: Iterable[Instruction]) -> Iterator[Instruction]:
    for instruction in instructions:
        if instruction.matrix is None:
            yield instruction
        else:
            pieces = on_pairs(instruction.matrix, instruction.qubits)
            yield from (instruction._replace(qubits=on, matrix=matrix) for on, matrix in pieces)


def as_operations(instructions: Iterable[Instruction]) -> Iterator[Gate | Measure | Reset]:
    """On the same qubits, and under the same names where the IR has them."""
    for name, on, matrix, bit in instructions:
        if matrix is None:
            yield Reset(*on) if bit is None else Measure(on[0], bit)
        elif name in GATES and not GATES[name].angles:
            yield Gate(name, on, condition=bit)
        elif name in ("rz", "p", "cp"):  # only p can be conditioned, and a phase is then nothing
            angle = float(np.angle(matrix[-1, -1] / matrix[0, 0]))
            yield Gate(name if bit is None else "p", on, (angle,), condition=bit)
        elif len(on) == 1:
            yield Gate("u3", on, u3_angles(matrix), condition=bit)
        elif name in _SPELLED:
            yield from (Gate(own, moved(slots, on)) for own, slots in _SPELLED[name])
        else:
            yield from two_qubit_gates(matrix, *on)


def matrix_of_block(block: Iterable[Instruction], pair: Sequence[int]) -> Array:
    product: Array = np.eye(4, dtype=complex)
    for _, qubits, matrix, _ in block:
        assert matrix is not None
        whole = matrix if len(qubits) == 2 else np.kron(matrix, np.eye(2))
        product = (whole if qubits[0] == pair[0] else SWAP @ whole @ SWAP) @ product
    return product


def blocks(instructions: Iterable[Instruction]) -> Iterator[list[Instruction]]:
    """Each run of plain gates on one pair, from its first two-qubit gate, and all else alone."""
    found: list[list[Instruction]] = []
    running: dict[int, list[Instruction]] = {}
    for own in instructions:
        plain = own.matrix is not None and own.bit is None
        block = running.get(own.qubits[0])
        if plain and block and all(running.get(qubit) is block for qubit in own.qubits):
            block.append(own)
            continue
        found.append([own])
        for qubit in own.qubits:
            running[qubit] = found[-1] if plain and len(own.qubits) == 2 else []
    return iter(found)


class _Wires:
    def __init__(self) -> None:
        self._wire: dict[int, int] = defaultdict((spare := count()).__next__)  # by the SDK's qubit
        self._spare = spare
        self._waiting: dict[int, Array] = {}  # one-qubit gates, fused until they matter
        self._records: dict[int, int] = {}  # the wire that holds each classical bit
        self._overwritten: set[int] = set()  # wires that were measured, into a bit since reused
        self._gates: list[Gate] = []
        self._touched: set[int] = set()

    def apply(self, block: list[Instruction]) -> None:
        on = block[0].qubits
        applied = [(own.qubits, np.asarray(own.matrix)) for own in block]
        if len(on) == 2 and (rest := factored(SWAP @ matrix_of_block(block, on))):
            self._wire[on[0]], self._wire[on[1]] = self._wire[on[1]], self._wire[on[0]]
            applied = [((qubit,), own) for qubit, own in zip(on[::-1], rest, strict=True)]
        elif len(on) == 2 and (self._moves(block, *on) or self._moves(block, *on[::-1])):
            return
        for qubits, matrix in applied:
            wires = [self._wire[qubit] for qubit in qubits]
            if len(wires) == 1:
                self._wait(wires[0], matrix)
            else:
                self._entangle(matrix, wires[0], wires[1])

    def _moves(self, block: list[Instruction], source: int, vacant: int) -> bool:
        """Take a block for a swap if it acts as one on a qubit whose state is still known."""
        old, new = self._wire[source], self._wire[vacant]
        if new in self._touched:
            return False
        known = self._waiting.get(new, np.eye(2))[:, 0]
        matrix = matrix_of_block(block, (source, vacant)).reshape(2, 4, 2) @ known
        left, sizes, right = np.linalg.svd(matrix)
        if sizes[1] > _ROUNDING:
            return False
        self._wire[source], self._wire[vacant], self._waiting[new] = new, old, left
        self._wait(old, 2**0.5 * right[0].reshape(2, 2))
        return True

    def apply_if(self, gate: Instruction) -> None:
        if len(gate.qubits) > 1:
            raise InputError("a two-qubit gate waits for a measurement; condition one-qubit gates")
        if gate.bit is not None and gate.bit in self._records:  # before that, the bit is 0
            target = self._ready(self._wire[gate.qubits[0]])  # it may be the wire with the bit
            record = self._records[gate.bit]
            self._entangle(controlled(np.asarray(gate.matrix)), record, target, measured=True)

    def observe(self, instruction: Instruction) -> None:
        (qubit,) = instruction.qubits
        if instruction.name == "reset":
            self._wire[qubit] = next(self._spare)
            return
        assert instruction.bit is not None
        wire = self._ready(self._wire[qubit])
        if instruction.bit in self._records:
            self._overwritten.add(self._records[instruction.bit])
        self._records[instruction.bit] = wire

    def circuit(self) -> Circuit:
        ends = [Measure(wire, bit) for bit, wire in self._records.items()]
        whole = Circuit(next(self._spare), (*self._gates, *ends))
        return whole.renumbered(sorted({qubit for op in whole.ops for qubit in op.qubits}))

    def _ready(self, wire: int) -> int:
        """A wire that is used again after its measurement first hands its bit to a new one."""
        for bit in [bit for bit, own in self._records.items() if own == wire]:
            self._records[bit] = next(self._spare)
            self._gates.append(Gate("cx", (wire, self._records[bit])))
        if wire in self._overwritten:  # nobody reads that bit, but its measurement still happened
            self._overwritten.remove(wire)
            self._gates.append(Gate("cx", (wire, next(self._spare))))
        self._touched.add(wire)
        if wire in self._waiting:
            self._gates.append(Gate("u3", (wire,), u3_angles(self._waiting.pop(wire))))
        return wire

    def _wait(self, wire: int, matrix: Array) -> None:
        self._waiting[wire] = matrix @ self._waiting.get(wire, np.eye(2))

    def _entangle(self, matrix: Array, first: int, second: int, measured: bool = False) -> None:
        """A `measured` first wire is only read."""
        for gate in two_qubit_gates(matrix, first, second):
            wires = [wire for wire in gate.qubits if not (measured and wire == first)]
            for wire in wires:
                if gate.cx:
                    self._ready(wire)
                else:
                    self._wait(wire, matrix_of(gate))
            self._gates += [gate] * bool(gate.cx)
