"""Remove what cannot affect a measured qubit."""

from qdc.ir import Circuit, Equivalence, Measure, Operation
from qdc.ir.graph import bases
from qdc.passes.base import Context, Rewrite, keeps, static_only


@keeps(Equivalence.DISTRIBUTION)
@static_only
def prune_unmeasured(circuit: Circuit, context: Context) -> Rewrite:
    """Drop gates outside the measurements' light cone, trailing phases, and idle qubits.

    The distribution stays the same. The inputs, or else the measured qubits, come first.

    h q0; cp(a) q0, q1; h q1; measure q0   ->   h q0; measure q0
    """
    if not circuit.observed:
        return Rewrite(circuit)
    needed = set(circuit.observed)  # qubits whose value matters from here on
    coherent: set[int] = set()  # those among them whose phase matters too
    kept: list[Operation] = []
    for op in reversed(circuit.ops):
        changed = {q for q, basis in zip(op.qubits, bases(op), strict=True) if basis != "z"}
        if isinstance(op, Measure) or changed & needed or coherent.intersection(op.qubits):
            kept.append(op)
            needed.update(op.qubits)
            coherent |= changed
    first = sum(circuit.contract.inputs, ()) + circuit.observed
    order = list(dict.fromkeys([*first, *sorted(needed)]))
    return Rewrite(circuit.with_ops(kept[::-1]).renumbered(order))
