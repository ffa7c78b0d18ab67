"""Fuse each run of one-qubit gates into a single gate.

Any product of one-qubit gates is a `u3` times a global phase, and the circuit keeps that phase:

    h q0; p(a) q0; h q0; cx q0, q1; h q1   ->   u3(...) q0; cx q0, q1; h q1

It saves depth and no CX. It runs late, since no other pass can see through a `u3`.
"""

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
    """Replace each run of two or more one-qubit gates on a qubit by one `u3`.

    A run also ends where the gates' role or part changes, so that each part of the circuit can
    still be verified and exported on its own.
    """
    groups: list[list[Gate] | Operation] = []  # the result in order; a run is at its first gate
    open_runs: dict[int, list[Gate]] = {}  # by qubit, the run in `groups` that may still grow
    for op in circuit.ops:
        if isinstance(op, Gate) and op.kind.arity == 1:
            run = open_runs.get(op.qubits[0])
            if run is None or (run[0].role, run[0].part) != (op.role, op.part):
                run = open_runs[op.qubits[0]] = []
                groups.append(run)
            run.append(op)
        else:
            groups.append(op)
            for qubit in op.qubits:
                open_runs.pop(qubit, None)
    fused = [_fused(group) if isinstance(group, list) else (group, 0.0) for group in groups]
    phase = math.remainder(circuit.phase + sum(angle for _, angle in fused), math.tau)
    return Rewrite(replace(circuit, ops=tuple(op for op, _ in fused), phase=phase))


def _fused(run: list[Gate]) -> tuple[Operation, float]:
    """One gate for the run, and the global phase by which the run differs from it."""
    if len(run) == 1:
        return run[0], 0.0
    product = reduce(np.matmul, (gate.kind.matrix(*gate.angles) for gate in reversed(run)))
    gate = replace(run[0], name="u3", angles=u3_angles(product))
    return gate, phase_between(product, gate.kind.matrix(*gate.angles))
