"""Dead-code elimination: remove the gates and qubits that cannot affect what is observed.

The observed qubits are those that are measured, and the outputs and flags of the circuit's
contract. Only their probabilities matter. Reading the circuit backwards, an operation is dead if it
changes the value of no qubit that is needed later, and no later gate can reveal its phases:

    h q0; cp(a) q0, q1; h q1; measure q0   ->   h q0; measure q0

The H on q1 goes since nothing reads q1. The phase then goes since only a measurement follows it.
"""

from qdc.ir import Circuit, Equivalence, Measure, Operation
from qdc.ir.graph import bases
from qdc.passes.base import Context, Rewrite, keeps, static_only


@keeps(Equivalence.DISTRIBUTION)
@static_only
def prune_unmeasured(circuit: Circuit, context: Context) -> Rewrite:
    """Drop gates outside the observed qubits' light cone, trailing phases, and idle qubits.

    The qubits are numbered again: first the inputs, then the observed ones, and then the rest.
    """
    if not circuit.observed:
        return Rewrite(circuit)
    needed = set(circuit.observed)  # qubits whose value matters from here on
    coherent: set[int] = set()  # those whose phase matters too, since a kept gate changes them
    kept: list[Operation] = []
    for op in reversed(circuit.ops):
        # An operation leaves a qubit's value alone where it commutes with Z, as on a control.
        changed = {q for q, basis in zip(op.qubits, bases(op), strict=True) if basis != "z"}
        if isinstance(op, Measure) or changed & needed or coherent.intersection(op.qubits):
            kept.append(op)
            needed.update(op.qubits)
            coherent |= changed
    first = sum(circuit.contract.inputs, ()) + circuit.observed
    order = list(dict.fromkeys([*first, *sorted(needed)]))
    return Rewrite(circuit.with_ops(kept[::-1]).renumbered(order))
