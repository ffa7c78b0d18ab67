"""Reset spent qubits, and use them again."""

from collections import defaultdict
from dataclasses import replace
from heapq import heappop, heappush

from qdc.ir import Circuit, Equivalence, Measure, Operation, Reset
from qdc.passes.base import Context, Rewrite, keeps


@keeps(Equivalence.DISTRIBUTION_FROM_ZEROS)
def reuse_qubits(circuit: Circuit, context: Context) -> Rewrite:
    """A qubit is spent after its last gate, or its measurement. The distribution stays the same.

    h q0; cx q0, q1; h q2; cx q2, q1   ->   h q0; cx q0, q1; reset q0; h q0; cx q0, q1
    """
    if any(isinstance(op, Reset) for op in circuit.ops):
        return Rewrite(circuit)
    ops = _just_in_time(circuit.ops)
    last = {qubit: place for place, op in enumerate(ops) for qubit in op.qubits}
    wire, free, width = dict[int, int](), list[int](), 0
    reusing: list[Operation] = []
    for place, op in enumerate(ops):
        for qubit in (qubit for qubit in op.qubits if qubit not in wire):
            if free:
                wire[qubit] = heappop(free)
                reusing.append(Reset(wire[qubit], role=op.role, part=op.part))
            else:
                wire[qubit], width = width, width + 1
        reusing.append(op.on(wire))
        for qubit in (qubit for qubit in op.qubits if last[qubit] == place):
            heappush(free, wire[qubit])
    if width == circuit.width:
        return Rewrite(circuit)
    return Rewrite(replace(circuit, width=width, ops=tuple(reusing)))


def _just_in_time(ops: tuple[Operation, ...]) -> list[Operation]:
    """With each measurement straight after its qubit's last gate."""
    last, following = dict[int, int](), defaultdict(list)
    for place, op in enumerate(ops):
        following[last.get(op.qubit, place) if isinstance(op, Measure) else place].append(op)
        last.update(dict.fromkeys(op.qubits, place))
    return [op for place in sorted(following) for op in following[place]]
