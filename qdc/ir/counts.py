"""Gate counts and depth, in one-qubit gates and CX with every pair coupled."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import get_args

import numpy as np

from qdc.ir.boxes import with_steps
from qdc.ir.circuit import Circuit
from qdc.ir.operations import IDLE_ANGLE, Gate, Measure, Multiplexor, Operation, Role

ON_THE_EIGHTH = 1e-13  # radians; an angle this near a multiple of pi / 4 is that, but for rounding


def cx_by_role(circuit: Circuit) -> dict[str, int]:
    """Every circuit has the first three roles. The others are listed where they occur."""
    counts = dict.fromkeys(get_args(Role)[:3], 0)
    for op in circuit.ops:
        counts[op.role] = counts.get(op.role, 0) + op.cx
    return counts


def cx_by_step(circuit: Circuit) -> Counter[int]:
    """The CX of the state, under 0, and of each step, under its number."""
    counts = Counter[int]()
    for step, op in with_steps(circuit.ops):
        counts[step] += op.cx
    return counts


def one_qubit_gates(circuit: Circuit) -> int:
    """The count in a lowered circuit."""
    gates = (op for op in circuit.ops if isinstance(op, Gate) and not op.is_idle)
    chains = (op.angles for op in circuit.ops if isinstance(op, Multiplexor))
    plain = sum(len(gate.kind.pieces) - gate.cx for gate in gates)
    return plain + sum(int(np.count_nonzero(np.abs(angles) > IDLE_ANGLE)) for angles in chains)


def t_gates(circuit: Circuit) -> int:
    """The T gates and their inverses in a Clifford+T circuit."""
    gates = (gate for op in circuit.ops if isinstance(op, Gate) for gate in op.expanded())
    return sum(gate.name in ("t", "tdg") for gate in gates)


def eighth_turns(op: Gate | Multiplexor) -> tuple[int, int]:
    """How many of its rotations are exactly one T gate, and how many must be approximated."""
    if isinstance(op, Multiplexor):
        exact, angles = 0, op.angles.tolist()
    else:
        gates = op.expanded()
        exact = sum(gate.name in ("t", "tdg") for gate in gates)
        angles = [angle for gate in gates for angle in gate.angles]
    approximated = 0
    for angle in angles:
        if abs(math.remainder(angle, math.pi / 4)) > ON_THE_EIGHTH:
            approximated += 1
        else:
            exact += round(angle / (math.pi / 4)) % 2
    return exact, approximated


def depth(circuit: Circuit, *, two_qubit: bool = False) -> int:
    """The depth of a lowered circuit. Measurements and resets take no time.

    With `two_qubit`, nor do one-qubit gates.
    """
    return max(finish_times(circuit.ops, defaultdict(int), two_qubit).values(), default=0)


def finish_times(
    ops: Iterable[Operation], clock: dict[int, int], two_qubit: bool = False
) -> dict[int, int]:
    """Advance a `defaultdict` with each qubit's layers so far."""
    known: dict[int, int] = {}  # when each classical bit is
    for op in ops:
        if isinstance(op, Multiplexor):
            _advance(clock, op, two_qubit)
        elif isinstance(op, Measure):
            known[op.bit] = clock[op.qubit]
        elif isinstance(op, Gate) and not op.is_idle:
            earliest = 0 if op.condition is None else known[op.condition]
            for piece in op.kind.pieces:
                qubits = [op.qubits[slot] for slot in piece]
                takes = len(piece) == 2 or not two_qubit
                done = takes + max(earliest, *(clock[qubit] for qubit in qubits))
                for qubit in qubits:
                    clock[qubit] = done
    return clock


def _advance(clock: dict[int, int], chain: Multiplexor, two_qubit: bool) -> None:
    rotations = (np.abs(chain.angles) > IDLE_ANGLE) & (not two_qubit)
    if chain.cx:
        # When each CX would end if it never waited, plus the longest wait for a control so far.
        unhindered = clock[chain.target] + np.cumsum(rotations[:-1] + 1)
        free = np.array([clock[qubit] for qubit in chain.qubits[:-1]])
        waits = np.maximum(
            free[np.searchsorted(chain.qubits[:-1], chain.controls)] + 1 - unhindered, 0
        )
        ends = unhindered + np.maximum.accumulate(waits)
        for control in chain.qubits[:-1]:
            clock[control] = int(ends[chain.controls == control][-1])
        clock[chain.target] = int(ends[-1])
    clock[chain.target] += int(rotations[-1])
