"""Lower high operations to gates, exactly as the textbook draws them."""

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
    match op:
        case Prepare():
            yield from prepare(op, sparse=False)
        case Coin():
            yield from toss(op, sparse=False)
        case Add():
            phases = PhaseAdd(op.source, op.weights, op.target, op.constant)
            for stage in (QFT(op.target), phases, IQFT(op.target)):
                yield from labelled(_fourier_gates(stage), op.role, op.part)
        case QFT() | IQFT() | PhaseAdd():
            yield from labelled(_fourier_gates(op), op.role, op.part)
        case _:
            yield op


def prepare(op: Prepare, *, sparse: bool) -> Iterator[Operation]:
    """A tree of multiplexed rotations for each factor."""
    for factor in op.density.factors:
        registers = [op.registers[axis] for axis in factor.axes]
        shape = [1 << len(register) for register in registers]
        limits.check_cells(shape, f"loading the {op.role} exactly", "use -O 2 with a tolerance")
        order = [qubit for register in registers for qubit in reversed(register)]
        amplitudes = padded(factor.dense(), shape).ravel() ** 0.5
        yield from labelled(load_exactly(amplitudes, order, sparse), op.role, op.part)


def toss(op: Coin, *, sparse: bool) -> Iterator[Operation]:
    """One multiplexed rotation."""
    limits.check_cells([1 << len(op.controls)], f"the table of step {op.part.step}", "use -O 2")
    angles = 2 * np.arcsin(np.sqrt(op.chances()))
    turns = multiplexed(op.target, list(op.controls), np.ones(len(angles), bool), angles, sparse)
    yield from labelled(turns, op.role, op.part)


def phase(number: int, wire: int) -> float:
    """The angle, within (-pi, pi], that adding `number` puts on a wire in Fourier space."""
    half = 1 << wire
    return math.pi * (half - (half - number) % (2 * half)) / half


def _fourier_gates(op: QFT | IQFT | PhaseAdd) -> list[Gate]:
    if isinstance(op, IQFT):
        return in_section(_transform(op.qubits, -1), "inverse_qft")
    if isinstance(op, QFT):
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
    for wire, target in enumerate(qubits):
        for bit, control in enumerate(qubits[:wire]):
            yield Gate("cp", (control, target), (phase(sign << bit, wire),))
        yield Gate("h", (target,))
