"""Lower the IR's high-level operations to gates, exactly as the textbook draws them.

    Prepare     a tree of multiplexed rotations, one level for each qubit (Grover and Rudolph)
    Coin        one multiplexed rotation, that is, an RY whose angle depends on its controls
    QFT, IQFT   H gates and controlled phases, without the final swaps
    PhaseAdd    a controlled phase from each source qubit onto each target qubit
    Add         QFT, PhaseAdd, IQFT (Draper's adder)

In Fourier space, a register's qubit j is called *wire* j. It holds the number x as the phase
2 pi x / 2^(j+1), so adding to x is adding to each wire's phase. For `t += s`, with two bits in t:

    h t1; cp(pi/2) t0, t1; h t0;   cp(pi) s, t0; cp(pi/2) s, t1;   h t0; cp(-pi/2) t0, t1; h t1

Nothing is optimised here, so other passes and the verifier can take this as the definition.
"""

import math
from collections.abc import Iterator

import numpy as np

from qdc import limits
from qdc.arrays import padded
from qdc.ir import IQFT, QFT, Add, Circuit, Coin, Equivalence, Gate, Operation, PhaseAdd, Prepare
from qdc.ir.operations import Qubits, in_section, labelled
from qdc.passes.base import Context, Rewrite, keeps
from qdc.passes.synthesis.rotations import load_exactly, multiplexed


@keeps(Equivalence.UNITARY)
def lower(circuit: Circuit, context: Context) -> Rewrite:
    """Leave only gates, multiplexors and measurements. The state vector stays the same."""
    return Rewrite(circuit.with_ops(low for op in circuit.ops for low in lowered(op)))


def lowered(op: Operation) -> Iterator[Operation]:
    """The gates of one operation, with its role and part. One that is low already stays."""
    match op:
        case Prepare():
            yield from lower_prepare(op, sparse=False)
        case Coin():
            yield from lower_coin(op, sparse=False)
        case Add():
            phases = PhaseAdd(op.source, op.weights, op.target, op.constant)
            for stage in (QFT(op.target), phases, IQFT(op.target)):
                yield from labelled(_fourier_gates(stage), op.role, op.part)
        case QFT() | IQFT() | PhaseAdd():
            yield from labelled(_fourier_gates(op), op.role, op.part)
        case _:
            yield op


def lower_prepare(op: Prepare, *, sparse: bool) -> Iterator[Operation]:
    """Load the square root of each of the density's independent factors, highest bit first.

    With `sparse`, it leaves out the rotations that empty or equal branches make needless.
    """
    for factor in op.density.factors:
        registers = [op.registers[axis] for axis in factor.axes]
        shape = [1 << len(register) for register in registers]
        limits.check_cells(shape, f"loading the {op.role} exactly", "use -O 2 with a tolerance")
        order = [qubit for register in registers for qubit in reversed(register)]
        amplitudes = padded(factor.dense(), shape).ravel() ** 0.5
        yield from labelled(load_exactly(amplitudes, order, sparse), op.role, op.part)


def lower_coin(op: Coin, *, sparse: bool) -> Iterator[Operation]:
    """Rotate the coin's qubit, so that it reads 1 with its chance for each value of the controls.

    With `sparse`, it leaves out the controls and rotations that equal chances make needless.
    """
    limits.check_cells([1 << len(op.controls)], f"the table of step {op.part.step}", "use -O 2")
    angles = 2 * np.arcsin(np.sqrt(op.chances()))
    occupied = np.ones(len(angles), bool)  # any value of the controls may have mass
    rotations = multiplexed(op.target, list(op.controls), occupied, angles, sparse)
    yield from labelled(rotations, op.role, op.part)


def phase(number: int, wire: int) -> float:
    """The angle, within (-pi, pi], that adding `number` puts on a wire in Fourier space."""
    # It is pi * number / 2^wire. The whole turns are taken off in integers, which is exact.
    half_turn = 1 << wire
    reduced = half_turn - (half_turn - number) % (2 * half_turn)
    return math.pi * reduced / half_turn


def _fourier_gates(op: QFT | IQFT | PhaseAdd) -> list[Gate]:
    """The gates of one stage of the QFT adder, labelled with its section."""
    if isinstance(op, IQFT):
        return in_section(_transform(op.qubits, -1), "inverse_qft")
    if isinstance(op, QFT):  # the inverse QFT backwards, with its angles negated
        return in_section(_transform(op.qubits, +1), "qft")[::-1]
    gates = []
    for wire, target in enumerate(op.target):
        if angle := phase(op.constant, wire):
            gates.append(Gate("p", (target,), (angle,)))
        for source, weight in zip(op.source, op.weights, strict=True):
            if angle := phase(weight, wire):
                gates.append(Gate("cp", (source, target), (angle,)))
    return in_section(gates, "phases")


def _transform(qubits: Qubits, sign: int) -> Iterator[Gate]:
    """With sign -1, the inverse QFT: take the lower bits out of a wire's phase, and read it."""
    for wire, target in enumerate(qubits):
        for bit, control in enumerate(qubits[:wire]):
            yield Gate("cp", (control, target), (phase(sign << bit, wire),))
        yield Gate("h", (target,))
