"""Constant propagation: simplify the gates whose controls have known values.

A qubit that is no input starts at 0, and stays exactly 0 or 1 while only X gates and phases act on
it. A gate with a control known to be 0 does nothing, and a control known to be 1 can be left out:

    x q0; h q1; cp(a) q0, q1; cx q2, q1   ->   x q0; h q1; p(a) q1

The state vector stays the same, whatever the inputs hold.
"""

import math
from dataclasses import replace

from qdc.ir import Circuit, Equivalence, Gate, Operation
from qdc.ir.gates import CONTROLLED_PHASES
from qdc.ir.graph import bases
from qdc.passes.base import Context, Rewrite, keeps, static_only


@keeps(Equivalence.CHANNEL)
@static_only
def propagate_constants(circuit: Circuit, context: Context) -> Rewrite:
    """Follow the qubits that are exactly 0 or 1, and simplify each gate that they control."""
    known = dict.fromkeys(set(range(circuit.width)) - circuit.given, 0)  # each such qubit's value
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
            if basis != "z":  # only an operation that commutes with Z leaves the value as it is
                known.pop(qubit, None)
    return Rewrite(circuit.with_ops(ops))


def _simplified(gate: Gate, known: dict[int, int]) -> Gate | None:
    """The simplest gate that acts alike on the known values, or None if it does nothing."""
    values = [known.get(qubit) for qubit in gate.qubits]
    # A phase acts only where all its qubits are 1, so each of them is a control.
    controls = values if gate.name in ("p", *CONTROLLED_PHASES) else values[: gate.kind.controls]
    # Z, S and T also leave 0 alone. RZ does not: it gives it a global phase, which must be kept.
    if 0 in controls or (gate.kind.diagonal and gate.name != "rz" and values == [0]):
        return None
    if gate.name == "ry" and values == [0] and gate.angles == (math.pi,):
        return replace(gate, name="x", angles=())  # the same on 0, and the value stays known
    if gate.kind.arity == 1 or 1 not in controls:
        return gate
    set_control = gate.qubits[values.index(1)]
    others = tuple(qubit for qubit in gate.qubits if qubit != set_control)
    if gate.name in CONTROLLED_PHASES:  # a CZ has no angle, and is a phase of pi
        return replace(gate, name="p", qubits=others, angles=gate.angles or (math.pi,))
    # CX becomes X. CCX becomes CX, whose remaining control may be known too.
    return _simplified(replace(gate, name=gate.name.removeprefix("c"), qubits=others), known)
