"""Finding the additions whose phases nothing can observe."""

from collections.abc import Callable, Iterable
from itertools import count
from typing import TypeAlias

from qdc.ir import Add, Circuit, Equivalence, Gate, Operation
from qdc.ir.graph import bases
from qdc.ir.operations import Part, labelled

# An adder's gates, in runs that each permute basis states, up to phases.
Pieces: TypeAlias = list[list[Operation]]


def phase_free_additions(circuit: Circuit) -> set[int]:
    """The places of the additions that may leave phases on their qubits.

    A permutation of basis states turns a phase into another phase, and so does a gate that only
    takes those qubits as controls. If nothing else follows, no probability changes.
    """
    if circuit.contract.keeps >= Equivalence.CHANNEL:
        return set()
    free, interfering = set(), set[int]()
    for place, op in reversed(list(enumerate(circuit.ops))):
        clear = interfering.isdisjoint(op.qubits)
        if isinstance(op, Add):
            free |= {place} if clear else set()
            interfering.update(() if clear else op.target)
        elif not (clear and isinstance(op, Gate) and op.name in ("x", "cx")):
            interfering.update(q for q, b in zip(op.qubits, bases(op), strict=True) if b != "z")
    return free


def rewrite_additions(
    circuit: Circuit, places: Iterable[int], rewrite: Callable[[Add, set[int]], Pieces]
) -> list[Operation]:
    """Replace the `Add` at each place by `rewrite(add, its targets that are still 0)`."""
    chosen, fresh = set(places), set(range(circuit.width)) - circuit.given
    pieces = count(1 + max((op.part.piece for op in circuit.ops), default=0))
    ops: list[Operation] = []
    for place, op in enumerate(circuit.ops):
        if isinstance(op, Add) and place in chosen:
            for piece in rewrite(op, fresh.intersection(op.target)):
                ops += labelled(piece, op.role, Part(op.part.step, next(pieces)))
        else:
            ops.append(op)
        fresh.difference_update(op.qubits)
    return ops
