"""Merge and cancel gates, across the gates that they commute with.

Two rotations of one kind on the same qubits add their angles, and two equal gates that are their
own inverses cancel. They need not be neighbours, as long as all between them commutes with them:

    p(a) q0; cx q0, q1; p(b) q0; cx q0, q1   ->   p(a + b) q0

On each qubit, the operations fall into runs that commute there. So two equal gates that lie in the
same run on each of their qubits have nothing between them that matters.
"""

import math
from collections.abc import Hashable, Iterable
from dataclasses import replace

from qdc.ir import Circuit, Equivalence, Gate, Operation
from qdc.ir.graph import commuting_runs
from qdc.passes.base import Context, Rewrite, keeps, static_only

# The angle at which each rotation is the identity again. At 2 pi, most are minus that.
_PERIODS = {"p": 2 * math.pi, "cp": 2 * math.pi} | dict.fromkeys(
    ("rx", "ry", "rz", "rxx", "rzz"), 4 * math.pi
)
# A sum of angles is only a rounding error if it is below this share of their sizes.
_RELATIVE_ROUNDING = 4e-16


@keeps(Equivalence.UNITARY)
@static_only
def merge_gates(circuit: Circuit, context: Context) -> Rewrite:
    """Add up rotations and cancel inverse pairs. The state vector stays the same, phase and all."""
    return Rewrite(circuit.with_ops(merged(circuit.ops)))


def merged(original: Iterable[Operation]) -> list[Operation]:
    """The operations after merging, which is repeated since one cancellation can expose another."""
    ops = list(map(_cz_as_cp, original))
    while len(fewer := _merge_once(ops)) < len(ops):
        ops = fewer
    return list(map(_cp_as_cz, ops))


def _merge_once(ops: list[Operation]) -> list[Operation]:
    """One sweep, in which each gate is merged into an earlier partner if it has one."""
    kept: dict[int, Operation] = {}  # by index in `ops`
    # The index of each gate that could take a partner, by that partner's kind and runs.
    waiting: dict[Hashable, int] = {}
    for index, (op, runs) in enumerate(zip(ops, commuting_runs(ops), strict=True)):
        # Several angles do not add, and a gate with a named inverse, such as S, does not cancel.
        if not isinstance(op, Gate) or op.kind.angles > 1 or op.kind.inverse:
            kept[index] = op
            continue
        # A phase is symmetric in its qubits. Parts stay apart, to be verified one by one.
        places = zip(op.qubits, runs, strict=True)
        where = frozenset(places) if op.kind.diagonal else tuple(places)
        kind = (op.name, op.role, op.part)
        place = waiting.pop((kind, where), index)
        if place != index:
            partner = kept[place]
            assert isinstance(partner, Gate)
            angle = _total_angle(op.name, op.angles + partner.angles) if op.angles else 0
            if not angle:  # the two cancel
                del kept[place]
                continue
            kept[place] = replace(partner, angles=(angle,))
        elif op.angles and not _total_angle(op.name, op.angles):  # it does nothing, even alone
            continue
        else:
            kept[index] = op
        if op.name == "h":  # It shares a run with nothing, not even H, so its partner is the next.
            where = ((op.qubits[0], runs[0] + 1),)
        waiting[kind, where] = place
    return list(kept.values())


def _total_angle(name: str, angles: tuple[float, ...]) -> float:
    """The sum of a rotation's angles, modulo its period. A mere rounding error becomes 0."""
    total = math.remainder(sum(angles), _PERIODS[name])
    return total if abs(total) > _RELATIVE_ROUNDING * sum(map(abs, angles)) else 0.0


def _cz_as_cp(op: Operation) -> Operation:
    """Write CZ as cp(pi), so that it can merge with other controlled phases."""
    is_cz = isinstance(op, Gate) and op.name == "cz"
    return Gate("cp", op.qubits, (math.pi,), role=op.role, part=op.part) if is_cz else op


def _cp_as_cz(op: Operation) -> Operation:
    """Write cp(pi) as CZ, which takes one CX and not two."""
    is_half_turn = isinstance(op, Gate) and op.name == "cp" and abs(op.angles[0]) == math.pi
    return Gate("cz", op.qubits, role=op.role, part=op.part) if is_half_turn else op
