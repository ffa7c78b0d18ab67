"""Make a circuit narrower, by resetting the qubits that it has finished with and using them again.

Each step of a model takes fresh qubits for its noise and its coins, and later steps never touch
them. Discarding such a qubit cannot change what is measured on the others. So this is register
allocation: a qubit of the old circuit holds a wire of the new one only from its first operation to
its last. The price is that the device must be able to reset a qubit in mid-circuit.
"""

from collections import defaultdict
from dataclasses import replace
from heapq import heappop, heappush

from qdc.ir import Circuit, Equivalence, Measure, Operation, Reset
from qdc.passes.base import Context, Rewrite, keeps


@keeps(Equivalence.DISTRIBUTION_FROM_ZEROS)
def reuse_qubits(circuit: Circuit, context: Context) -> Rewrite:
    """Put each qubit on a wire that an earlier one has finished with, where there is such a wire.

        h q0; cx q0, q1; h q2; cx q2, q1   ->   h q0; cx q0, q1; reset q0; h q0; cx q0, q1

    The gates keep their order, and the measured bits keep their distribution. Every qubit must
    start at 0, and only measured bits may count as the result. If no wire would be saved, the
    circuit stays as it is.
    """
    if any(isinstance(op, Reset) for op in circuit.ops):  # It reuses its qubits already.
        return Rewrite(circuit)
    ops = _with_early_measurements(circuit.ops)
    last_use = {qubit: place for place, op in enumerate(ops) for qubit in op.qubits}
    wire_of: dict[int, int] = {}
    free_wires: list[int] = []  # A heap, so that the lowest wire is used again first.
    width = 0
    rewired: list[Operation] = []
    for place, op in enumerate(ops):
        for qubit in op.qubits:
            if qubit not in wire_of and free_wires:
                wire_of[qubit] = heappop(free_wires)
                rewired.append(Reset(wire_of[qubit], role=op.role, part=op.part))
            elif qubit not in wire_of:
                wire_of[qubit], width = width, width + 1
        rewired.append(op.on(wire_of))
        for qubit in op.qubits:
            if last_use[qubit] == place:
                heappush(free_wires, wire_of[qubit])
    if width == circuit.width:
        return Rewrite(circuit)
    return Rewrite(replace(circuit, width=width, ops=tuple(rewired)))


def _with_early_measurements(ops: tuple[Operation, ...]) -> list[Operation]:
    """Move each measurement to straight after its qubit's last gate, to free the wire sooner."""
    last_use: dict[int, int] = {}
    ops_at: dict[int, list[Operation]] = defaultdict(list)
    for place, op in enumerate(ops):
        new_place = last_use.get(op.qubit, place) if isinstance(op, Measure) else place
        ops_at[new_place].append(op)
        last_use.update(dict.fromkeys(op.qubits, place))
    return [op for place in sorted(ops_at) for op in ops_at[place]]
