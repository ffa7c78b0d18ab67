"""Remove what cannot affect a measured qubit."""

from qdc.ir import Circuit, Measure, Operation
from qdc.ir.graph import bases
from qdc.passes.base import Context, Rewrite, static_only


@static_only
def prune_unmeasured(circuit: Circuit, context: Context) -> Rewrite:
    """Drop gates outside the measurements' light cone, trailing phases, and idle qubits.

    The distribution stays the same. The measured qubits are renumbered to come first.

    h q0; cp(a) q0, q1; h q1; measure q0   ->   h q0; measure q0
    """
    if not circuit.measured:
        return Rewrite(circuit)
    needed: set[int] = set()  # qubits whose value matters from here on
    coherent: set[int] = set()  # those among them whose phase matters too
    kept: list[Operation] = []
    for op in reversed(circuit.ops):
        changed = {q for q, basis in zip(op.qubits, bases(op), strict=True) if basis != "z"}
        if isinstance(op, Measure) or changed & needed or coherent.intersection(op.qubits):
            kept.append(op)
            needed.update(op.qubits)
            coherent |= changed
    order = [*circuit.measured, *sorted(needed - set(circuit.measured))]
    place = {qubit: index for index, qubit in enumerate(order)}
    return Rewrite(Circuit(len(order), tuple(op.on(place) for op in kept[::-1]), circuit.readout))
