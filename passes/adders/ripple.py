"""A ripple-carry adder for any weighted sum of qubits.

It is long addition. Each source qubit is written into the binary columns where its weight has a
digit. From the lowest column up, half and full adders then add a column's bits into that bit of
the target, and each carry becomes one more bit of the next column. For `t += a`, on two bits:

    flip t1 if a0 and t0; cx a0, t0; cx a1, t1

A carry is not computed by Toffoli gates, but by rotating its qubit by `ry(pi * carry)`, which flips
it up to a sign. That takes 3 CX in a half adder, and 4 in a full one. `ripple` leaves the signs and
the carries behind, which is right where only probabilities matter. `clean_ripple` undoes both.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from qdc.ir import Add, Circuit, Equivalence, Gate, Operation
from qdc.ir.operations import inverse
from qdc.passes.adders.additions import Pieces, phase_free_additions, rewrite_additions
from qdc.passes.base import Context, Rewrite, keeps
from qdc.passes.synthesis.rotations import chain

# The angle pi * carry as a Walsh series, for `chain`: masks, and a coefficient for each. A mask
# picks some of the controls, and its coefficient is negated where their parity is odd. Going from
# one mask to the next takes one CX.
#
# The carry of two bits is (x + y - (x ^ y)) / 2. The controls are x and y.
_HALF_ADDER_CARRY = chain(
    2, [0, 1], np.array([0b00, 0b01, 0b11, 0b10]), np.array([1, -1, 1, -1]) * np.pi / 4
)
# The carry of three bits is (a + b + c - (a ^ b ^ c)) / 2. The controls are a, a ^ b and c. The
# incoming carry, c, is read late, so that less of the column has to wait for it.
_FULL_ADDER_CARRY = chain(
    3,
    [0, 1, 2],
    np.array([0b011, 0b001, 0b000, 0b100, 0b110]),
    np.array([-1, -1, 2, -1, 1]) * np.pi / 4,
)


class _Bit(NamedTuple):
    """A bit to add to a column: a qubit's value, or if `negated`, 1 minus that."""

    qubit: int
    negated: bool = False


@keeps(Equivalence.CHANNEL)
def use_ripple_adder(circuit: Circuit, context: Context) -> Rewrite:
    """Replace each `Add` by a ripple-carry adder: at most 6 CX and a new qubit for each bit added.

    Where garbage or phases would show, the carries are uncomputed, which takes 10 CX a bit.
    """
    spare = count(circuit.width)
    # Two additions may be equal though only one is phase-free, so they are told apart by identity.
    phase_free = {id(circuit.ops[index]) for index in phase_free_additions(circuit)}

    def adder(add: Add, fresh: set[int]) -> Pieces:
        return ripple(add, fresh, spare) if id(add) in phase_free else [clean_ripple(add, spare)]

    ops = rewrite_additions(circuit, range(len(circuit.ops)), adder)
    return Rewrite(replace(circuit, width=next(spare), ops=tuple(ops)))


def ripple(add: Add, fresh: set[int], spare: Iterator[int]) -> Pieces:
    """The addition up to phases, with the carries left as garbage.

    The target qubits in `fresh` are still 0. `spare` gives unused qubits, for the carries.
    """
    return [piece for _, pieces in _columns(add, fresh, spare, clean=False) for piece in pieces]


def clean_ripple(add: Add, spare: Iterator[int]) -> list[Operation]:
    """The addition exactly: no phases, and the carries, which come from `spare`, end at 0.

    On the way back down, each column is undone, which clears the carries that it made and their
    signs. Its own bit of the sum is then written again, by CX and X alone.
    """
    forward: list[Operation] = []
    undoings = []
    for sum_bit, pieces in _columns(add, set(), spare, clean=True):
        column = [op for piece in pieces for op in piece]
        forward += column
        undoings.append([*map(inverse, reversed(column)), *sum_bit])
    # The top column makes no carries, so it needs no undoing.
    return forward + [op for undoing in reversed(undoings[:-1]) for op in undoing]


def _columns(
    add: Add, fresh: set[int], spare: Iterator[int], clean: bool
) -> Iterator[tuple[list[Operation], Pieces]]:
    """For each column from the lowest: gates for its bit of the sum alone, and with its carries."""
    columns, constant = _digits(add)
    source_bits = [len(column) for column in columns]  # counted before any carries join them
    empty = set(fresh)  # the fresh targets into which no carry has been written
    top = len(add.target) - 1
    max_carry = 0  # the most that the carries out of a column can add up to
    for place, target in enumerate(add.target):
        constant_bit = constant >> place & 1
        target_bit = 0 if target in fresh else 1  # at most
        max_carry = (max_carry + source_bits[place] + constant_bit + target_bit) // 2
        sum_bit = _xor_into(target, columns[place], constant_bit)
        if place == top or not max_carry:
            yield sum_bit, [sum_bit]
            continue

        pieces, waiting, carry = [], list(columns[place]), None
        if target in empty:  # adding a bit to 0 carries nothing
            pieces.append(_xor_into(target, [waiting.pop(0)], 0))
        while waiting or constant_bit:
            if carry is None or max_carry > 1:  # otherwise at most one is 1, and they share a qubit
                # A carry can go straight into the next bit of the target if that cannot carry in
                # turn: it is still 0, or is the top bit. There it could not be uncomputed.
                carry = add.target[place + 1]
                if clean or not (carry in empty or place + 1 == top):
                    carry = next(spare)
                    columns[place + 1].append(_Bit(carry))
                empty.discard(carry)
            taken, waiting = waiting[:2], waiting[2:]
            has_room = len(taken) < 2  # for the constant; only the last adder can have that
            pieces.append(_add_bits(target, taken, carry, plus_one=has_room and constant_bit == 1))
            if has_room:
                break
        yield sum_bit, pieces


def _digits(add: Add) -> tuple[list[list[_Bit]], int]:
    """The source bits in each column, and the constant to add with them.

    A weight is written in binary or in non-adjacent form (7 = 8 - 1), whichever has fewer digits.
    Since -q = (1 - q) - 1, a digit of -1 adds the negated qubit, and lowers the constant.
    """
    modulus, constant = 1 << len(add.target), add.constant
    columns: list[list[_Bit]] = [[] for _ in add.target]
    for qubit, weight in zip(add.source, add.weights, strict=True):
        # Each form is two masks: the places of its digits +1, and those of its digits -1.
        size = abs(weight)
        binary = size, 0
        nonadjacent = (3 * size & ~size) >> 1, (size & ~(3 * size)) >> 1
        forms = ([mask % modulus for mask in form] for form in (binary, nonadjacent))
        plus, minus = min(forms, key=lambda masks: sum(mask.bit_count() for mask in masks))
        plus, minus = (plus, minus) if weight > 0 else (minus, plus)
        constant -= minus
        for place, column in enumerate(columns):
            if (plus | minus) >> place & 1:
                column.append(_Bit(qubit, negated=bool(minus >> place & 1)))
    return columns, constant % modulus


def _xor_into(target: int, bits: list[_Bit], constant_bit: int) -> list[Operation]:
    """Add the bits and a constant 0 or 1 to `target`, modulo 2."""
    gates: list[Operation] = [Gate("cx", (bit.qubit, target)) for bit in bits]
    flips = constant_bit + sum(bit.negated for bit in bits)
    return [*gates, Gate("x", (target,))] if flips % 2 else gates


def _add_bits(target: int, bits: list[_Bit], carry: int, plus_one: bool) -> list[Operation]:
    """A half or full adder into `target`, which flips `carry` on overflow.

    It adds two bits, or one bit, or with `plus_one` a constant 1 and at most one bit.
    """
    if not bits:
        return [Gate("cx", (target, carry)), Gate("x", (target,))]
    xors = [Gate("cx", (bit.qubit, target)) for bit in bits]
    if len(bits) == 1:
        gates = [_HALF_ADDER_CARRY.on([bits[0].qubit, target, carry]), xors[0]]
    else:
        controls = [bits[0].qubit, target, bits[1].qubit]
        gates = [xors[0], _FULL_ADDER_CARRY.on([*controls, carry]), xors[1]]
    negate = [Gate("x", (bit.qubit,)) for bit in bits if bit.negated != plus_one]
    if not plus_one:
        return [*negate, *gates, *negate]
    # (1 - a) + (1 - b) = 3 - (a + b + 1). So a half adder adds 1 more if both its inputs and both
    # its outputs are negated.
    negate.append(Gate("x", (target,)))
    return [*negate, *gates, *negate, Gate("x", (carry,))]
