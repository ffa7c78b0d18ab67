"""Measure early, and turn controlled phases into conditioned ones."""

import math
from dataclasses import replace

from qdc.ir import Circuit, Equivalence, Gate, Measure, Operation
from qdc.ir.circuit import with_only
from qdc.passes.base import Context, Rewrite, keeps, static_only


@keeps(Equivalence.DISTRIBUTION_FROM_ZEROS)
@static_only
def measure_early(circuit: Circuit, context: Context) -> Rewrite:
    """A qubit with only phases ahead of it can be measured now. The distribution stays the same.

    cp(a) q0, q1; h q1; measure q0, q1   ->   measure q0; if c0: p(a) q1; h q1; measure q1
    """
    circuit = with_only(circuit, ())
    settled = dict.fromkeys(range(circuit.width), -1)  # each qubit's last gate that is no phase
    for place, op in enumerate(circuit.ops):
        if not (isinstance(op, Measure) or (isinstance(op, Gate) and op.kind.diagonal)):
            settled.update(dict.fromkeys(op.qubits, place))

    bits = {qubit: bit for bit, qubit in enumerate(circuit.measured)}
    done: set[int] = set()
    ops: list[Operation] = []
    for place, op in enumerate(circuit.ops):
        ready = [qubit for qubit in op.qubits if settled[qubit] < place]
        if not ready:
            ops.append(op)
        elif isinstance(op, Gate) and len(ready) < len(op.qubits):
            (control,), (target,) = ready, set(op.qubits) - set(ready)
            if control not in done:
                done.add(control)
                ops.append(Measure(control, bits.setdefault(control, len(bits))))
            angles = op.angles or (math.pi,)
            ops.append(
                replace(op, name="p", qubits=(target,), angles=angles, condition=bits[control])
            )
    ops += [Measure(qubit, bit) for qubit, bit in bits.items() if qubit not in done]
    return Rewrite(circuit.with_ops(ops))
