"""Share a long chain of rotations among extra qubits, so that they run side by side."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count, islice

import numpy as np

from qdc.ir import Circuit, Equivalence, Gate, Multiplexor, Operation
from qdc.ir.counts import finish_times
from qdc.ir.operations import Part, labelled
from qdc.passes.base import Context, Rewrite, keeps

_SHORTEST = 5  # CX in a chain that is worth sharing
_FAR_FIRST = 0.3  # layers for each control of a term
_TEAMS = (1, 2, 3, 5, 7, 9, 12)  # numbers of walkers to try
_WIDEST_PIECE = 22  # qubits that can still be verified together

# A set of controls as a mask of their places, and the angle of its Walsh term.
Term = tuple[int, float]


@keeps(Equivalence.CHANNEL)
def spread_multiplexors(circuit: Circuit, context: Context) -> Rewrite:
    """Each extra qubit, a walker, copies the target in the basis that its rotations keep.

    It then takes some of the Walsh terms, and returns to 0. The state vector stays the same, up to
    a global phase.
    """
    if circuit.dynamic:
        return Rewrite(circuit)
    max_qubits = context.max_qubits
    spare, clock = count(circuit.width), defaultdict[int, int](int)
    pools: dict[Part | None, list[int]] = {}
    pieces = defaultdict[Part, set[int]](set)
    for op in circuit.ops:
        pieces[op.part].update(op.qubits)
    ops: list[Operation] = []
    for op in circuit.ops:
        ways: list[list[Operation]] = [[op]]
        if isinstance(op, Multiplexor) and op.cx >= _SHORTEST:
            # Under a cap all parts share their walkers, and must take turns.
            pool = pools.setdefault(None if max_qubits else op.part, [])
            room = min(_TEAMS[-1], _WIDEST_PIECE - len(pieces[op.part]))
            room = min(room, max_qubits - circuit.width) if max_qubits else room
            pool += islice(spare, max(0, room - len(pool)))
            free = sorted(pool[: max(0, room)], key=clock.__getitem__)[: op.cx // 2]
            ways += [_shared(op, free[:n], clock) for n in _TEAMS if n <= len(free)]
        best = min(ways, key=lambda way: _finish(way, clock, op))
        finish_times(best, clock)
        ops += best
    used = sorted({*range(circuit.width), *(qubit for op in ops for qubit in op.qubits)})
    return Rewrite(replace(circuit, ops=tuple(ops), width=next(spare)).renumbered(used))


def _finish(ops: Sequence[Operation], clock: dict[int, int], original: Operation) -> int:
    after = finish_times(ops, defaultdict(int, clock))
    return max((after[qubit] for qubit in original.qubits), default=0)


def _shared(op: Multiplexor, walkers: list[int], clock: dict[int, int]) -> list[Operation]:
    """The chain turns about Y by each term, and then flips the target by its last mask."""
    *controls, target = op.qubits
    masks, angles = op.masks().tolist(), defaultdict[int, float](float)
    for mask, angle in zip(masks, op.angles.tolist(), strict=True):
        angles[mask] += angle
    terms = [(mask, angle) for mask, angle in angles.items() if angle]
    wires = [target, *walkers]
    copies = [
        Gate("cx", (wires[j - (1 << j.bit_length() - 1)], wires[j])) for j in range(1, len(wires))
    ]
    ops: list[Operation] = [Gate("u3", (target,), (np.pi / 2, 0.0, np.pi / 2)), *copies]
    ops += _walks(terms, wires, controls, finish_times(ops, defaultdict(int, clock)))
    ops += [*copies[::-1], Gate("u3", (target,), (-np.pi / 2, -np.pi / 2, 0.0))]
    ops += [Gate("cx", (q, target)) for j, q in enumerate(controls) if masks[-1] >> j & 1]
    return labelled(ops, op.role, op.part)


def _walks(
    terms: list[Term], wires: list[int], controls: list[int], clock: dict[int, int]
) -> Iterator[Gate]:
    """A free wire heads for the term that it can reach soonest, and in the end for mask 0."""
    masks, angles = np.array([mask for mask, _ in terms], int), [angle for _, angle in terms]
    bits, taken = 1 << np.arange(len(controls)), np.zeros(len(terms), bool)
    held, ahead = dict.fromkeys(wires, 0), dict[int, Term]()
    while held:
        for wire in [wire for wire in held if wire not in ahead]:
            steps = (masks ^ held[wire])[:, None] & bits > 0
            ready = np.maximum([clock[control] - clock[wire] for control in controls], 0)
            # Far terms go first among equals, so that the way home is short.
            delays = steps.sum(axis=1) + (steps * ready).max(axis=1, initial=0) / 2
            delays = np.where(taken, np.inf, delays - _FAR_FIRST * np.bitwise_count(masks))
            ahead[wire] = (0, 0.0)
            if not taken.all():
                taken[place := int(delays.argmin())] = True
                ahead[wire] = (int(masks[place]), angles[place])
        if arrived := [wire for wire in held if ahead[wire][0] == held[wire]]:
            for wire in arrived:
                if angle := ahead.pop(wire)[1]:
                    clock[wire] += 1
                    yield Gate("p", (wire,), (angle,))
                else:
                    del held[wire]
            continue
        start, _, wire, j = min(
            (max(clock[wire], clock[control]), clock[wire], wire, j)
            for wire in held
            for j, control in enumerate(controls)
            if (held[wire] ^ ahead[wire][0]) >> j & 1
        )
        clock[wire] = clock[controls[j]] = start + 1
        held[wire] ^= 1 << j
        yield Gate("cx", (controls[j], wire))
