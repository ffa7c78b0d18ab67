"""Fuse runs of one-qubit gates."""

import math
from dataclasses import replace
from functools import reduce

import numpy as np

from qdc.ir import Circuit, Equivalence, Gate, Operation
from qdc.ir.gates import phase_between, u3_angles
from qdc.passes.base import Context, Rewrite, keeps, static_only


@keeps(Equivalence.UNITARY)
@static_only
def fuse_gates(circuit: Circuit, context: Context) -> Rewrite:
    """Replace each run on a qubit by one `u3`. What that leaves over goes to the global phase.

    A run ends where the role or the part changes, so that those can be verified apart.
    """
    groups: list[list[Gate] | Operation] = []
    runs: dict[int, list[Gate]] = {}
    for op in circuit.ops:
        if isinstance(op, Gate) and op.kind.arity == 1:
            run = runs.get(op.qubits[0])
            if run is None or (run[0].role, run[0].part) != (op.role, op.part):
                groups.append(run := [])
                runs[op.qubits[0]] = run
            run.append(op)
        else:
            groups.append(op)
            for qubit in op.qubits:
                runs.pop(qubit, None)
    fused = [_fused(group) if isinstance(group, list) else (group, 0.0) for group in groups]
    phase = math.remainder(circuit.phase + sum(angle for _, angle in fused), 2 * math.pi)
    return Rewrite(replace(circuit, ops=tuple(op for op, _ in fused), phase=phase))


def _fused(run: list[Gate]) -> tuple[Operation, float]:
    if len(run) == 1:
        return run[0], 0.0
    product = reduce(np.matmul, (gate.kind.matrix(*gate.angles) for gate in reversed(run)))
    gate = replace(run[0], name="u3", angles=u3_angles(product))
    return gate, phase_between(product, gate.kind.matrix(*gate.angles))
