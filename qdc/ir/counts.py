"""Gate counts and depth, in one-qubit gates and CX with every pair coupled."""

from collections import Counter
from typing import get_args

import numpy as np

from qdc.ir.circuit import Circuit
from qdc.ir.operations import Gate, Measure, Multiplexor, Role


def cx_by_role(circuit: Circuit) -> dict[str, int]:
    """Every circuit has the first three roles. The others are listed where they occur."""
    counts = dict.fromkeys(get_args(Role)[:3], 0)
    for op in circuit.ops:
        counts[op.role] = counts.get(op.role, 0) + op.cx
    return counts


def cx_by_step(circuit: Circuit) -> Counter[int]:
    """An operation that does not say where it comes from counts with the one before it."""
    counts, step = Counter[int](), 1
    for op in circuit.ops:
        step = op.part.step or step
        counts[0 if op.role == "state" or (op.part.piece and not op.part.step) else step] += op.cx
    return counts


def one_qubit_gates(circuit: Circuit) -> int:
    """The count in a lowered circuit."""
    plain = sum(len(op.kind.pieces) - op.cx for op in circuit.ops if isinstance(op, Gate))
    chains = (op.angles for op in circuit.ops if isinstance(op, Multiplexor))
    return plain + sum(int(np.count_nonzero(angles)) for angles in chains)


def depth(circuit: Circuit) -> int:
    """The depth of a lowered circuit. Measurements and resets take no time."""
    clock = [0] * circuit.width
    known: dict[int, int] = {}  # when each classical bit is
    for op in circuit.ops:
        if isinstance(op, Multiplexor):
            _advance(clock, op)
        elif isinstance(op, Measure):
            known[op.bit] = clock[op.qubit]
        elif isinstance(op, Gate):
            earliest = 0 if op.condition is None else known[op.condition]
            for piece in op.kind.pieces:
                qubits = [op.qubits[slot] for slot in piece]
                done = 1 + max(earliest, *(clock[qubit] for qubit in qubits))
                for qubit in qubits:
                    clock[qubit] = done
    return max(clock)


def _advance(clock: list[int], chain: Multiplexor) -> None:
    rotations = chain.angles != 0
    if chain.cx:
        # When each CX would end if it never waited, plus the longest wait for a control so far.
        unhindered = clock[chain.target] + np.cumsum(rotations[:-1] + 1)
        waits = np.maximum(np.array(clock)[chain.controls] + 1 - unhindered, 0)
        ends = unhindered + np.maximum.accumulate(waits)
        for control in chain.qubits[:-1]:
            clock[control] = int(ends[chain.controls == control][-1])
        clock[chain.target] = int(ends[-1])
    clock[chain.target] += int(rotations[-1])
