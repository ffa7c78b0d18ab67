"""Constant propagation: a control whose value is known is no control."""

import math
from dataclasses import replace

from qdc.ir import Circuit, Equivalence, Gate, Operation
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
    controls = [value for value, basis in zip(values, gate.kind.bases, strict=True) if basis == "z"]
    if 0 in controls and gate.name != "rz":  # that one turns the phase of 0 too
        return None
    if gate.name == "ry" and values == [0] and gate.angles == (math.pi,):
        return replace(gate, name="x", angles=())
    if gate.kind.arity == 1 or 1 not in controls:
        return gate
    other = (gate.qubits[1 - values.index(1)],)
    if gate.name == "cx":
        return replace(gate, name="x", qubits=other)
    return replace(gate, name="p", qubits=other, angles=gate.angles or (math.pi,))
