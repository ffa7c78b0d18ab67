"""Rewriting the additions whose phases nothing can observe."""

from collections.abc import Callable, Iterable

from qdc.ir import Add, Circuit, Measure, Operation


def rewrite_final_additions(
    circuit: Circuit, rewrite: Callable[[Add, set[int]], Iterable[Operation]]
) -> list[Operation]:
    """Replace each `Add` that only measurements follow by `rewrite(add, qubits still at 0)`.

    An addition permutes basis states, so phases put on its inputs or outputs reach the
    measurements as phases, and change no probability.
    """
    last = {
        q: i for i, op in enumerate(circuit.ops) if not isinstance(op, Measure) for q in op.qubits
    }
    fresh, measured = set(range(circuit.width)), set(circuit.measured)
    ops: list[Operation] = []
    for place, op in enumerate(circuit.ops):
        final = isinstance(op, Add) and all(last[qubit] == place for qubit in op.qubits)
        if isinstance(op, Add) and final and measured.issuperset(op.target):
            ops += rewrite(op, fresh.intersection(op.target))
        else:
            ops.append(op)
        fresh.difference_update(op.qubits)
    return ops
