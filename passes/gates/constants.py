"""Constant propagation: a control whose value is known is no control."""

import math
from dataclasses import replace

from qdc.ir import Circuit, Equivalence, Gate, Operation
from qdc.ir.gates import CONTROLLED_PHASES
from qdc.ir.graph import bases
from qdc.passes.base import Context, Rewrite, keeps, static_only


@keeps(Equivalence.CHANNEL)
@static_only
def propagate_constants(circuit: Circuit, context: Context) -> Rewrite:
    """Track the qubits that are exactly 0 or 1. The state vector stays the same.

    x q0; cp(a) q0, q1; cx q2, q1   ->   x q0; p(a) q1
    """
    known = dict.fromkeys(set(range(circuit.width)) - circuit.given, 0)
    ops: list[Operation] = []
    for original in circuit.ops:
        op = _simplified(original, known) if isinstance(original, Gate) else original
        if op is None:
            continue
        ops.append(op)
        if isinstance(op, Gate) and op.name == "x" and op.qubits[0] in known:
            known[op.qubits[0]] ^= 1
            continue
        for qubit, basis in zip(op.qubits, bases(op), strict=True):
            if basis != "z":
                known.pop(qubit, None)
    return Rewrite(circuit.with_ops(ops))


def _simplified(gate: Gate, known: dict[int, int]) -> Gate | None:
    values = [known.get(qubit) for qubit in gate.qubits]
    # A phase is symmetric, so each of its qubits is a control.
    controls = values if gate.name in ("p", *CONTROLLED_PHASES) else values[: gate.kind.controls]
    if 0 in controls or (gate.kind.diagonal and gate.name != "rz" and values == [0]):
        return None
    if gate.name == "ry" and values == [0] and gate.angles == (math.pi,):
        return replace(gate, name="x", angles=())
    if gate.kind.arity == 1 or 1 not in controls:
        return gate
    others = tuple(qubit for qubit in gate.qubits if qubit != gate.qubits[values.index(1)])
    if gate.name in CONTROLLED_PHASES:
        return replace(gate, name="p", qubits=others, angles=gate.angles or (math.pi,))
    return _simplified(replace(gate, name=gate.name.removeprefix("c"), qubits=others), known)
