"""Trade qubits for depth: share a multiplexor's rotations among ancillas that work side by side.

A multiplexor is a chain `ry, cx, ry, cx, ...` on one target, so its gates run one after another.
Each rotation is a Walsh term: it turns the target about Y, with a sign given by the parity of some
of the controls, which are the term's mask. The terms commute, so they can run in any order, or at
once:

1. Turn the target's Y axis to Z. A term is then a phase on the XOR of the target and its parity.
2. Copy the target onto ancillas, by CX. A phase on a copy acts like one on the target.
3. Let each of these wires take some of the terms. It adds a term's parity to itself by CX from the
   controls, applies the phase, and in the end removes the parity again.
4. Undo the copies and the turn, which returns the ancillas to 0.

This takes more CX than the chain did, so the pass runs only when depth is minimised.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count, islice

import numpy as np

from qdc.ir import Circuit, Equivalence, Gate, Multiplexor, Operation
from qdc.ir.counts import finish_times
from qdc.ir.operations import Part, labelled
from qdc.passes.base import Context, Rewrite, keeps

# These three are tuned. A chain of fewer CX than this is not worth spreading.
_SHORTEST_CHAIN = 5
# The numbers of ancillas that are tried for each chain.
_ANCILLA_COUNTS = (1, 2, 3, 5, 7, 9, 12)
# A term counts as this many layers nearer for each of its controls. Terms that are far from mask 0
# then go first, which leaves each wire a short way back.
_FAR_TERM_BONUS = 0.3

# Verification simulates each piece of a circuit, such as one loader, on its own. A piece and its
# ancillas may have this many qubits, so that this stays possible.
_MOST_PIECE_QUBITS = 22

# A Walsh term: a mask in which bit j stands for the multiplexor's control j, and an angle.
Term = tuple[int, float]
# Where a wire heads when no term is left. It is the only goal with an angle of 0.
_HOME: Term = (0, 0.0)


@keeps(Equivalence.CHANNEL)
def spread_multiplexors(circuit: Circuit, context: Context) -> Rewrite:
    """Rebuild each long multiplexor with the number of ancillas that lets it finish soonest.

    That number may be none. The circuit grows no wider than `context.max_qubits`. The ancillas
    return to 0, and the other qubits' state stays the same up to a global phase.
    """
    if circuit.dynamic:
        return Rewrite(circuit)
    max_qubits = context.max_qubits
    new_qubits = count(circuit.width)
    clock = defaultdict[int, int](int)  # The layer from which each qubit is free.
    pools: dict[Part | None, list[int]] = {}  # The ancillas that each piece may use.
    piece_qubits = defaultdict[Part, set[int]](set)
    for op in circuit.ops:
        piece_qubits[op.part].update(op.qubits)
    ops: list[Operation] = []
    for op in circuit.ops:
        candidates: list[list[Operation]] = [[op]]
        if isinstance(op, Multiplexor) and op.cx >= _SHORTEST_CHAIN:
            # Each piece has a pool to itself, so that pieces can run side by side. With a limit on
            # the qubits they all share one, and must take turns.
            pool = pools.setdefault(None if max_qubits else op.part, [])
            allowed = min(_ANCILLA_COUNTS[-1], _MOST_PIECE_QUBITS - len(piece_qubits[op.part]))
            allowed = min(allowed, max_qubits - circuit.width) if max_qubits else allowed
            pool += islice(new_qubits, max(0, allowed - len(pool)))
            # Take those that are free soonest, and at most one for every two CX of the chain.
            free = sorted(pool[: max(0, allowed)], key=clock.__getitem__)[: op.cx // 2]
            candidates += [_spread(op, free[:n], clock) for n in _ANCILLA_COUNTS if n <= len(free)]
        best = min(candidates, key=lambda candidate: _finish_time(candidate, clock, op.qubits))
        finish_times(best, clock)  # This advances the clock.
        ops += best
    # Leave out the ancillas that no chain took in the end.
    used = sorted({*range(circuit.width), *(qubit for op in ops for qubit in op.qubits)})
    return Rewrite(replace(circuit, ops=tuple(ops), width=next(new_qubits)).renumbered(used))


def _finish_time(ops: Sequence[Operation], clock: dict[int, int], qubits: Sequence[int]) -> int:
    """The layer from which all of `qubits` would be free, if `ops` came next."""
    after = finish_times(ops, defaultdict(int, clock))
    return max((after[qubit] for qubit in qubits), default=0)


def _spread(op: Multiplexor, ancillas: list[int], clock: dict[int, int]) -> list[Operation]:
    """Gates for a multiplexor, with its terms shared among its target and these ancillas."""
    *controls, target = op.qubits
    masks, angles = op.masks().tolist(), defaultdict[int, float](float)
    for mask, angle in zip(masks, op.angles.tolist(), strict=True):
        angles[mask] += angle
    terms = [(mask, angle) for mask, angle in angles.items() if angle]
    wires = [target, *ancillas]
    # Wire j copies the wire whose index is j without its top bit, so each layer doubles the copies.
    fan_out = [Gate("cx", (wires[j - _top_bit(j)], wires[j])) for j in range(1, len(wires))]
    # The two u3 gates take the target's Y axis to Z, and back.
    ops: list[Operation] = [Gate("u3", (target,), (np.pi / 2, 0.0, np.pi / 2)), *fan_out]
    ops += _apply_terms(terms, wires, controls, finish_times(ops, defaultdict(int, clock)))
    ops += [*fan_out[::-1], Gate("u3", (target,), (-np.pi / 2, -np.pi / 2, 0.0))]
    # The original chain leaves the target flipped by the parity of its last mask.
    ops += [Gate("cx", (qubit, target)) for j, qubit in enumerate(controls) if masks[-1] >> j & 1]
    return labelled(ops, op.role, op.part)


def _top_bit(number: int) -> int:
    return 1 << (number.bit_length() - 1)


def _apply_terms(
    terms: list[Term], wires: list[int], controls: list[int], clock: dict[int, int]
) -> Iterator[Gate]:
    """Schedule the terms greedily on wires that each hold a copy of the target.

    A CX from control j flips bit j of the mask whose parity a wire holds. A wire without a goal
    claims the term that it can reach soonest, walks to its mask, and applies its phase there. When
    no term is left, it walks back to mask 0. `clock` is advanced along the way.
    """
    masks, angles = np.array([mask for mask, _ in terms], int), [angle for _, angle in terms]
    bits, claimed = 1 << np.arange(len(controls)), np.zeros(len(terms), bool)
    mask_of = dict.fromkeys(wires, 0)  # It has only the wires that are still at work.
    goal_of: dict[int, Term] = {}
    while mask_of:
        for wire in [wire for wire in mask_of if wire not in goal_of]:
            if claimed.all():
                goal_of[wire] = _HOME
                continue
            # Estimate the layers to each term: one for each control that must be flipped, and half
            # the longest wait for one of those controls.
            flips = ((masks ^ mask_of[wire])[:, None] & bits) > 0
            waits = np.maximum([clock[control] - clock[wire] for control in controls], 0)
            delays = flips.sum(axis=1) + np.where(flips, waits, 0).max(axis=1, initial=0) / 2
            delays = np.where(claimed, np.inf, delays - _FAR_TERM_BONUS * np.bitwise_count(masks))
            nearest = int(delays.argmin())
            claimed[nearest] = True
            goal_of[wire] = (int(masks[nearest]), angles[nearest])
        if arrived := [wire for wire in mask_of if goal_of[wire][0] == mask_of[wire]]:
            for wire in arrived:
                if angle := goal_of.pop(wire)[1]:
                    clock[wire] += 1
                    yield Gate("p", (wire,), (angle,))
                else:  # The wire is home.
                    del mask_of[wire]
            continue
        # Of the CX that bring some wire nearer to its goal, take the one that can start first.
        start, _, wire, j = min(
            (max(clock[wire], clock[control]), clock[wire], wire, j)
            for wire in mask_of
            for j, control in enumerate(controls)
            if (mask_of[wire] ^ goal_of[wire][0]) >> j & 1
        )
        clock[wire] = clock[controls[j]] = start + 1
        mask_of[wire] ^= 1 << j
        yield Gate("cx", (controls[j], wire))
