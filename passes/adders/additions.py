"""What the adders share: where a cheap adder is allowed, and how its gates replace an `Add`.

An adder is much cheaper if it may leave a phase on each basis state, or carries that it never
uncomputes. Neither changes a probability, unless a later gate makes basis states interfere:

    add a to b; cx b0, c; measure b, c      the cheap adder will do
    add a to b; h b0; measure b             it will not, since the H turns phases into probabilities
"""

from collections.abc import Callable, Iterable
from itertools import count
from typing import TypeAlias

from qdc.ir import Add, Circuit, Equivalence, Gate, Operation
from qdc.ir.graph import bases
from qdc.ir.operations import Part, labelled

# An adder's gates, cut into runs that each permute basis states, up to phases. The verifier can
# check such a piece alone, however wide the whole adder is.
Pieces: TypeAlias = list[list[Operation]]


def phase_free_additions(circuit: Circuit) -> set[int]:
    """The indices in `circuit.ops` of the additions that may leave phases on their qubits.

    A permutation of basis states (X, CX or another `Add`) turns a phase into another phase, and so
    does a gate that only takes those qubits as controls. If nothing else follows, no probability
    changes. There are none if the circuit must keep its outputs' quantum state.
    """
    if circuit.contract.keeps >= Equivalence.CHANNEL:
        return set()
    free: set[int] = set()
    interfering: set[int] = set()  # the qubits on which a later gate would reveal a phase
    for index, op in reversed(list(enumerate(circuit.ops))):
        phases_hidden = interfering.isdisjoint(op.qubits)
        if isinstance(op, Add) and phases_hidden:
            free.add(index)
        elif isinstance(op, Add):
            interfering.update(op.target)
        elif not (phases_hidden and isinstance(op, Gate) and op.name in ("x", "cx")):
            # An operation commutes with phases only on the qubits where its basis is Z.
            interfering.update(q for q, b in zip(op.qubits, bases(op), strict=True) if b != "z")
    return free


def rewrite_additions(
    circuit: Circuit, places: Iterable[int], rewrite: Callable[[Add, set[int]], Pieces]
) -> list[Operation]:
    """The circuit's operations, with `rewrite(add, fresh)` in place of each chosen `Add`.

    `places` are indices in `circuit.ops`. `fresh` holds the addition's target qubits that are
    still 0. Each new piece is labelled with its addition's step, and a piece number not yet in use.
    """
    chosen = set(places)
    fresh = set(range(circuit.width)) - circuit.given
    piece_numbers = count(1 + max((op.part.piece for op in circuit.ops), default=0))
    ops: list[Operation] = []
    for index, op in enumerate(circuit.ops):
        if isinstance(op, Add) and index in chosen:
            for piece in rewrite(op, fresh.intersection(op.target)):
                ops += labelled(piece, op.role, Part(op.part.step, next(piece_numbers)))
        else:
            ops.append(op)
        fresh.difference_update(op.qubits)
    return ops
