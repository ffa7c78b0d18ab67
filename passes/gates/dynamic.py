"""Measure qubits early, so that controlled phases become classically conditioned ones.

Phases commute with measurement. So a qubit with nothing but phases ahead of it can be measured now,
and the distribution stays the same. A phase that it controls is then a one-qubit gate that waits
for a classical bit, and takes no CX:

    cp(a) q0, q1; h q1; measure q0, q1   ->   measure q0; if c0: p(a) q1; h q1; measure q1

On an inverse QFT this gives the semiclassical Fourier transform, which has no two-qubit gates.
"""

import math
from dataclasses import replace

from qdc.ir import Circuit, Equivalence, Gate, Measure, Operation
from qdc.ir.circuit import with_only
from qdc.passes.base import Context, Rewrite, keeps, static_only


@keeps(Equivalence.DISTRIBUTION_FROM_ZEROS)
@static_only
def measure_early(circuit: Circuit, context: Context) -> Rewrite:
    """Condition each controlled phase that has one qubit whose value can no longer change.

    If that qubit was not going to be measured, it gets a new classical bit, which no readout uses.
    """
    circuit = with_only(circuit, ())  # now CP and CZ are the only phases on several qubits
    last_change = dict.fromkeys(range(circuit.width), -1)  # by qubit, an index in `circuit.ops`
    for index, op in enumerate(circuit.ops):
        is_phase = isinstance(op, Gate) and op.kind.diagonal
        if not is_phase and not isinstance(op, Measure):
            last_change.update(dict.fromkeys(op.qubits, index))

    bit_of = {qubit: bit for bit, qubit in enumerate(circuit.measured)}
    measured: set[int] = set()
    ops: list[Operation] = []
    for index, op in enumerate(circuit.ops):
        settled = [qubit for qubit in op.qubits if last_change[qubit] < index]
        if not settled:
            ops.append(op)
        elif isinstance(op, Gate) and len(settled) < len(op.qubits):
            (control,) = settled
            (target,) = set(op.qubits) - {control}
            bit = bit_of.setdefault(control, len(bit_of))
            if control not in measured:
                measured.add(control)
                ops.append(Measure(control, bit))
            angles = op.angles or (math.pi,)  # a CZ is a phase of pi
            ops.append(replace(op, name="p", qubits=(target,), angles=angles, condition=bit))
        # Anything else is dropped. It is a phase on settled qubits alone, which nothing can see,
        # or a measurement, which is made earlier or below.
    ops += [Measure(qubit, bit) for qubit, bit in bit_of.items() if qubit not in measured]
    return Rewrite(circuit.with_ops(ops))
