"""Gate counts and depth, in one-qubit gates and CX with every pair coupled."""

from typing import get_args

import numpy as np

from qdc.ir.circuit import Circuit
from qdc.ir.operations import Gate, Multiplexor, Role


def cx_by_role(circuit: Circuit) -> dict[str, int]:
    return {role: sum(op.cx for op in circuit.ops if op.role == role) for role in get_args(Role)}


def one_qubit_gates(circuit: Circuit) -> int:
    """The count in a lowered circuit."""
    plain = sum(len(op.kind.pieces) - op.cx for op in circuit.ops if isinstance(op, Gate))
    chains = (op.angles for op in circuit.ops if isinstance(op, Multiplexor))
    return plain + sum(int(np.count_nonzero(angles)) for angles in chains)


def depth(circuit: Circuit) -> int:
    """The depth of a lowered circuit. Measurements take no time."""
    clock = [0] * circuit.width
    measured = circuit.measured
    for op in circuit.ops:
        if isinstance(op, Multiplexor):
            _advance(clock, op)
        elif isinstance(op, Gate):
            earliest = 0 if op.condition is None else clock[measured[op.condition]]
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
