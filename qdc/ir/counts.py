"""Gate counts and depth, in one-qubit gates and CX, as if every pair of qubits were coupled.

A multiplexor is counted from its arrays, without writing out its gates, which may be millions.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable

import numpy as np

from qdc.ir.boxes import with_steps
from qdc.ir.circuit import Circuit
from qdc.ir.gates import GATES
from qdc.ir.operations import IDLE_ANGLE, Gate, Measure, Multiplexor, Operation

# An angle within this many radians of a multiple of pi / 4 is that multiple, but for rounding.
ON_THE_EIGHTH = 1e-13
# For each kind of gate, the T gates and their inverses that it is, or that its definition holds.
_T_GATES = {
    name: sum(
        gate.name in ("t", "tdg")
        for gate in Gate(name, tuple(range(kind.arity)), (0.0,) * kind.angles).expanded()
    )
    for name, kind in GATES.items()
}


def cx_by_role(circuit: Circuit) -> dict[str, int]:
    """The CX of each role. The state, the noise and the adder are listed even if they take none."""
    counts = {"state": 0, "noise": 0, "adder": 0}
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
    """The one-qubit gates of a lowered circuit, with each gate expanded into those and CX."""
    gates = (op for op in circuit.ops if isinstance(op, Gate) and not op.is_idle)
    chains = (op.angles for op in circuit.ops if isinstance(op, Multiplexor))
    plain = sum(len(gate.kind.pieces) - gate.cx for gate in gates)
    return plain + sum(int(np.count_nonzero(np.abs(angles) > IDLE_ANGLE)) for angles in chains)


def t_gates(circuit: Circuit) -> int:
    """The T gates and their inverses in a Clifford+T circuit."""
    return sum(_T_GATES[op.name] for op in circuit.ops if isinstance(op, Gate))


def eighth_turns(op: Gate | Multiplexor) -> tuple[int, int]:
    """How many of an operation's rotations are exactly one T gate, and how many are inexact.

    The inexact ones are not multiples of pi / 4, so Clifford+T gates can only approximate them.
    """
    if isinstance(op, Multiplexor):
        exact, angles = 0, op.angles[op.angles != 0].tolist()
    else:
        exact, angles = _T_GATES[op.name], op.angles
        if angles and (definition := op.kind.definition):
            angles = [angle for _, _, inner in definition(*angles) for angle in inner]
    approximated = 0
    for angle in angles:
        if abs(math.remainder(angle, math.pi / 4)) > ON_THE_EIGHTH:
            approximated += 1
        else:  # An odd multiple of pi / 4 takes one T gate, and an even one is a Clifford gate.
            exact += round(angle / (math.pi / 4)) % 2
    return exact, approximated


def has_rotations(circuit: Circuit) -> bool:
    """Whether it may have rotations that Clifford and T gates can only approximate."""
    return any(
        eighth_turns(op)[1] if isinstance(op, Gate | Multiplexor) else not isinstance(op, Measure)
        for op in circuit.ops
    )


def depth(circuit: Circuit, *, two_qubit: bool = False) -> int:
    """The number of layers of gates in a lowered circuit. Measurements and resets take none.

    With `two_qubit`, one-qubit gates take none either.
    """
    return max(finish_times(circuit.ops, defaultdict(int), two_qubit).values(), default=0)


def finish_times(
    ops: Iterable[Operation], clock: dict[int, int], two_qubit: bool = False
) -> dict[int, int]:
    """Schedule each operation as early as it can run, and give the layer at which each qubit ends.

    `clock` is a `defaultdict` of the layers that each qubit has had so far. It is changed in place
    and returned. With `two_qubit`, one-qubit gates take no time.
    """
    known: dict[int, int] = {}  # The layer at which each classical bit was measured.
    for op in ops:
        if isinstance(op, Multiplexor):
            _advance_by_chain(clock, op, two_qubit)
        elif isinstance(op, Measure):
            known[op.bit] = clock[op.qubit]
        elif isinstance(op, Gate) and not op.is_idle:
            earliest = 0 if op.condition is None else known[op.condition]
            for piece in op.kind.pieces:
                qubits = [op.qubits[slot] for slot in piece]
                duration = 0 if two_qubit and len(piece) == 1 else 1
                done = duration + max(earliest, *(clock[qubit] for qubit in qubits))
                for qubit in qubits:
                    clock[qubit] = done
    return clock


def _advance_by_chain(clock: dict[int, int], chain: Multiplexor, two_qubit: bool) -> None:
    """Advance the clock as the multiplexor's gates would, one by one, but with array operations."""
    rotation_layers = np.where(np.abs(chain.angles) > IDLE_ANGLE, 0 if two_qubit else 1, 0)
    if chain.cx:
        # Each CX ends when it would if none waited, plus the longest wait for a control so far.
        unhindered = clock[chain.target] + np.cumsum(rotation_layers[:-1] + 1)
        controls = chain.qubits[:-1]
        free_at = np.array([clock[qubit] for qubit in controls])
        waits = free_at[np.searchsorted(controls, chain.controls)] + 1 - unhindered
        ends = unhindered + np.maximum.accumulate(np.maximum(waits, 0))
        for control in controls:
            clock[control] = int(ends[chain.controls == control][-1])
        clock[chain.target] = int(ends[-1])
    clock[chain.target] += int(rotation_layers[-1])
