"""Turn an SDK's instructions back into the IR, so that qdc can simulate a circuit from elsewhere.

`as_operations` translates one to one. `static_circuit` also makes the circuit cheap to simulate:
a routed circuit may touch many more qubits than it needs, so swaps become changes of name.
"""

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

_ROUNDING = 1e-13  # a singular value below this is 0, but for rounding
# Common gates that the IR lacks, as its own gates on their qubits 0 and 1.
_DEFINITIONS: dict[str, list[tuple[str, tuple[int, ...]]]] = {
    "swap": [("cx", (0, 1)), ("cx", (1, 0)), ("cx", (0, 1))],
}


def static_circuit(instructions: Iterable[Instruction]) -> Circuit:
    """A static circuit with the same distribution of classical bits, and no readout.

    A swap is taken out, and its wires change names. So the qubits that a router merely passed
    through are dropped, with all others that are not in use.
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
    """The instructions, with each wider gate decomposed into gates on one or two qubits."""
    for instruction in instructions:
        if instruction.matrix is None:
            yield instruction
        else:
            pieces = on_pairs(instruction.matrix, instruction.qubits)
            yield from (instruction._replace(qubits=on, matrix=matrix) for on, matrix in pieces)


def as_operations(instructions: Iterable[Instruction]) -> Iterator[Gate | Measure | Reset]:
    """The instructions in the IR, on the same qubits, and by the same names where it has them."""
    for name, on, matrix, bit in instructions:
        if matrix is None:
            yield Reset(*on) if bit is None else Measure(on[0], bit)
        elif name in GATES and not GATES[name].angles:
            yield Gate(name, on, condition=bit)
        elif name in ("rz", "p", "cp"):
            # Only p can be conditioned. It differs from rz by a phase, which is then unobservable.
            angle = float(np.angle(matrix[-1, -1] / matrix[0, 0]))
            yield Gate(name if bit is None else "p", on, (angle,), condition=bit)
        elif len(on) == 1:
            yield Gate("u3", on, u3_angles(matrix), condition=bit)
        elif name in _DEFINITIONS:
            yield from (Gate(part, moved(slots, on)) for part, slots in _DEFINITIONS[name])
        else:
            yield from two_qubit_gates(matrix, *on)


def matrix_of_block(block: Iterable[Instruction], pair: Sequence[int]) -> Array:
    """The product of some gates on a pair of qubits, with the pair's first as the highest bit."""
    product: Array = np.eye(4, dtype=complex)
    for _, qubits, matrix, _ in block:
        assert matrix is not None
        whole = matrix if len(qubits) == 2 else np.kron(matrix, np.eye(2))
        product = (whole if qubits[0] == pair[0] else SWAP @ whole @ SWAP) @ product
    return product


def blocks(instructions: Iterable[Instruction]) -> Iterator[list[Instruction]]:
    """Group the unconditioned gates into runs on one pair, each begun by a two-qubit gate.

    Any other instruction is a block of its own.
    """
    found: list[list[Instruction]] = []
    running: dict[int, list[Instruction]] = {}  # by qubit, the block that may still grow
    for item in instructions:
        is_plain = item.matrix is not None and item.bit is None
        block = running.get(item.qubits[0])
        if is_plain and block and all(running.get(qubit) is block for qubit in item.qubits):
            block.append(item)
            continue
        found.append([item])
        for qubit in item.qubits:
            running[qubit] = found[-1] if is_plain and len(item.qubits) == 2 else []
    return iter(found)


class _Wires:
    """Builds a static circuit. Its qubits are *wires*, and each of the SDK's qubits is on one.

    A swap exchanges two qubits' wires, a reset moves a qubit to a new wire, and a condition becomes
    a control from the wire that holds its bit.
    """

    def __init__(self) -> None:
        self._spare = count()
        self._wire: dict[int, int] = defaultdict(self._spare.__next__)  # by the SDK's qubit
        self._pending: dict[int, Array] = {}  # one-qubit gates, fused until they matter
        self._records: dict[int, int] = {}  # the wire that holds each classical bit
        self._overwritten: set[int] = set()  # wires that were measured, into a bit since reused
        self._gates: list[Gate] = []
        self._touched: set[int] = set()  # wires that have been entangled or measured

    def apply(self, block: list[Instruction]) -> None:
        """Apply a one-qubit gate, or a block of gates on one pair."""
        on = block[0].qubits
        applied = [(gate.qubits, np.asarray(gate.matrix)) for gate in block]
        # The block is a swap and one-qubit gates, if it factors once a swap is taken out.
        if len(on) == 2 and (rest := factored(SWAP @ matrix_of_block(block, on))):
            self._wire[on[0]], self._wire[on[1]] = self._wire[on[1]], self._wire[on[0]]
            applied = [((qubit,), matrix) for qubit, matrix in zip(on[::-1], rest, strict=True)]
        elif len(on) == 2 and any(self._try_as_move(block, *pair) for pair in (on, on[::-1])):
            return
        for qubits, matrix in applied:
            wires = [self._wire[qubit] for qubit in qubits]
            if len(wires) == 1:
                self._defer(wires[0], matrix)
            else:
                self._entangle(matrix, wires[0], wires[1])

    def _try_as_move(self, block: list[Instruction], source: int, vacant: int) -> bool:
        """Apply a block as a change of wires, if it only moves the state of `source` to `vacant`.

        A swap onto a qubit whose state is still known can take fewer gates, and is then no swap as
        a matrix. It returns whether the block was of that kind.
        """
        old, new = self._wire[source], self._wire[vacant]
        if new in self._touched:
            return False
        known = self._pending.get(new, np.eye(2))[:, 0]
        matrix = matrix_of_block(block, (source, vacant)).reshape(2, 4, 2) @ known
        left, sizes, right = np.linalg.svd(matrix)
        if sizes[1] > _ROUNDING:  # what is left on the source depends on its input
            return False
        self._wire[source], self._wire[vacant], self._pending[new] = new, old, left
        self._defer(old, 2**0.5 * right[0].reshape(2, 2))
        return True

    def apply_if(self, gate: Instruction) -> None:
        """Apply a gate that waits for a classical bit, with that bit's wire as its control."""
        if len(gate.qubits) > 1:
            raise InputError("a two-qubit gate waits for a measurement; condition one-qubit gates")
        if gate.bit is not None and gate.bit in self._records:  # before that, the bit is 0
            target = self._ready(self._wire[gate.qubits[0]])  # it may be the wire with the bit
            record = self._records[gate.bit]
            self._entangle(controlled(np.asarray(gate.matrix)), record, target, measured=True)

    def observe(self, instruction: Instruction) -> None:
        """Apply a reset, or note a measurement, which is made at the end."""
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
        """The gates so far and then the measurements, on only the wires that they use."""
        ends = [Measure(wire, bit) for bit, wire in self._records.items()]
        whole = Circuit(next(self._spare), (*self._gates, *ends))
        return whole.renumbered(sorted({qubit for op in whole.ops for qubit in op.qubits}))

    def _ready(self, wire: int) -> int:
        """Make a wire ready for a two-qubit gate or a measurement, and return it.

        If it has been measured, it first hands its bit to a new wire. Its deferred gates follow.
        """
        for bit in [bit for bit, holder in self._records.items() if holder == wire]:
            self._records[bit] = next(self._spare)
            self._gates.append(Gate("cx", (wire, self._records[bit])))
        if wire in self._overwritten:  # nobody reads that bit, but its measurement still happened
            self._overwritten.remove(wire)
            self._gates.append(Gate("cx", (wire, next(self._spare))))
        self._touched.add(wire)
        if wire in self._pending:
            self._gates.append(Gate("u3", (wire,), u3_angles(self._pending.pop(wire))))
        return wire

    def _defer(self, wire: int, matrix: Array) -> None:
        """Fuse a one-qubit gate into those that are pending on the wire."""
        self._pending[wire] = matrix @ self._pending.get(wire, np.eye(2))

    def _entangle(self, matrix: Array, first: int, second: int, measured: bool = False) -> None:
        """Apply a two-qubit matrix. A `measured` first wire holds a bit, and is only read."""
        for gate in two_qubit_gates(matrix, first, second):
            wires = [wire for wire in gate.qubits if not (measured and wire == first)]
            for wire in wires:
                if gate.cx:
                    self._ready(wire)
                else:
                    self._defer(wire, matrix_of(gate))
            if gate.cx:
                self._gates.append(gate)
