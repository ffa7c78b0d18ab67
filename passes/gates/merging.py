"""Merge and cancel gates, across the gates they commute with."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import replace

from qdc.ir import Circuit, Equivalence, Gate, Operation
from qdc.ir.graph import dependencies
from qdc.passes.base import Context, Rewrite, keeps, static_only

_PERIODS = {"p": 2 * math.pi, "cp": 2 * math.pi} | dict.fromkeys(("ry", "rz", "rzz"), 4 * math.pi)
_ROUNDING = 4e-16  # relative to the angles that were added


@keeps(Equivalence.UNITARY)
@static_only
def merge_gates(circuit: Circuit, context: Context) -> Rewrite:
    """Add up rotations and cancel inverse pairs. The state vector stays the same, phase and all.

    p(a) q0; cx q0, q1; p(b) q0; cx q0, q1   ->   p(a + b) q0
    """
    return Rewrite(circuit.with_ops(merged(circuit.ops)))


def merged(original: Iterable[Operation]) -> list[Operation]:
    ops = list(map(_as_rotation, original))
    while len(fewer := _merge_once(ops)) < len(ops):
        ops = fewer
    return list(map(_as_cz, ops))


def _merge_once(ops: list[Operation]) -> list[Operation]:
    graph = dependencies(ops)
    kept: dict[int, Operation] = {}
    partners: dict[Hashable, int] = {}
    for node, op in enumerate(ops):
        kept[node] = op
        if not isinstance(op, Gate) or op.name == "u3" or op.kind.inverse:
            continue
        # Two gates that wait for the same operations have nothing between them that matters.
        # H commutes with nothing, so it can only meet the H that it waits for.
        kind = (op.name, frozenset(op.qubits) if op.kind.diagonal else op.qubits, op.role, op.part)
        waits_for = frozenset(graph.pred[node])
        earlier = partners.pop((kind, waits_for), None)
        angles = op.angles
        if earlier is not None:
            partner = kept[earlier]
            assert isinstance(partner, Gate)
            angles += partner.angles
            del kept[node]
            op = partner
        place = node if earlier is None else earlier
        if angles and (angle := _total(angles, _PERIODS[op.name])):
            kept[place] = op if earlier is None else replace(op, angles=(angle,))
        elif angles or earlier is not None:
            del kept[place]
            continue
        partners[kind, frozenset([node]) if op.name == "h" else waits_for] = place
    return list(kept.values())


def _total(angles: tuple[float, ...], period: float) -> float:
    total = math.remainder(sum(angles), period)
    return total if abs(total) > _ROUNDING * sum(map(abs, angles)) else 0.0


def _as_rotation(op: Operation) -> Operation:
    cz = isinstance(op, Gate) and op.name == "cz"
    return Gate("cp", op.qubits, (math.pi,), role=op.role, part=op.part) if cz else op


def _as_cz(op: Operation) -> Operation:
    half_turn = isinstance(op, Gate) and op.name == "cp" and abs(op.angles[0]) == math.pi
    return Gate("cz", op.qubits, role=op.role, part=op.part) if half_turn else op
