"""Fuse runs of one-qubit gates."""

from functools import reduce

import numpy as np

from qdc.ir import Circuit, Gate, Operation
from qdc.ir.gates import u3_angles
from qdc.passes.base import Context, Rewrite, static_only


@static_only
def fuse_gates(circuit: Circuit, context: Context) -> Rewrite:
    """Replace each run on a qubit by one `u3`. The state vector keeps all but its global phase.

    A run ends where the role changes, so that loaders and adder can be verified apart.
    """
    groups: list[list[Gate] | Operation] = []
    runs: dict[int, list[Gate]] = {}
    for op in circuit.ops:
        if isinstance(op, Gate) and op.kind.arity == 1:
            run = runs.get(op.qubits[0])
            if run is None or run[0].role != op.role:
                groups.append(run := [])
                runs[op.qubits[0]] = run
            run.append(op)
        else:
            groups.append(op)
            for qubit in op.qubits:
                runs.pop(qubit, None)
    return Rewrite(circuit.with_ops(_fused(g) if isinstance(g, list) else g for g in groups))


def _fused(run: list[Gate]) -> Gate:
    if len(run) == 1:
        return run[0]
    product = reduce(np.matmul, (gate.kind.matrix(*gate.angles) for gate in reversed(run)))
    return Gate("u3", run[0].qubits, u3_angles(product), role=run[0].role)
