"""A ripple-carry adder for any weighted sum of qubits. It adds up each column with full adders."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from qdc.ir import Add, Circuit, Equivalence, Gate, Operation
from qdc.ir.operations import Qubits, inverse
from qdc.passes.adders.additions import Pieces, phase_free_additions, rewrite_additions
from qdc.passes.base import Context, Rewrite, keeps
from qdc.passes.synthesis.rotations import chain

# pi * carry, as Walsh terms in units of pi / 4, on a walk that takes one CX for each step.
# Two bits x, y: the carry is (x + y - (x ^ y)) / 2. Controls: x, y.
_HALF = (np.array([0b00, 0b01, 0b11, 0b10]), np.array([1, -1, 1, -1]) * np.pi / 4)
# Three bits a, b, c: it is (a + b + c - (a ^ b ^ c)) / 2. Controls: a, a ^ b, c.
# The carry, c, comes late in the walk, so that the next column waits less.
_FULL = (np.array([0b011, 0b001, 0b000, 0b100, 0b110]), np.array([-1, -1, 2, -1, 1]) * np.pi / 4)


class _Bit(NamedTuple):
    qubit: int
    negated: bool = False


@keeps(Equivalence.CHANNEL)
def use_ripple_adder(circuit: Circuit, context: Context) -> Rewrite:
    """Replace each addition by carries: at most 6 CX and one new qubit for each bit added.

    Where garbage or phases would show, the carries are uncomputed, which takes 10 CX a bit.
    """
    free, spare = phase_free_additions(circuit), count(circuit.width)
    plain = {id(circuit.ops[place]) for place in free}

    def carried(add: Add, fresh: set[int]) -> Pieces:
        return ripple(add, fresh, spare) if id(add) in plain else [clean_ripple(add, spare)]

    ops = rewrite_additions(circuit, range(len(circuit.ops)), carried)
    return Rewrite(replace(circuit, width=next(spare), ops=tuple(ops)))


def ripple(add: Add, fresh: set[int], spare: Iterator[int]) -> Pieces:
    """The sum up to phases, with the carries left as garbage. `fresh` targets are still 0."""
    return [piece for _, _, pieces in _columns(add, fresh, spare, clean=False) for piece in pieces]


def clean_ripple(add: Add, spare: Iterator[int]) -> list[Operation]:
    """The sum exactly. Each column is undone once the next has used its carries."""
    columns = list(_columns(add, set(), spare, clean=True))
    forward = [[op for piece in pieces for op in piece] for _, _, pieces in columns]
    ops = [op for column in forward for op in column]
    for (bits, one, _), column, target in list(zip(columns, forward, add.target, strict=True))[
        -2::-1
    ]:
        ops += [*map(inverse, reversed(column)), *_parity(bits, one, target)]
    return ops


def at_least(register: Qubits, threshold: int, spare: Iterator[int]) -> tuple[Pieces, int]:
    """Gates that set a qubit if a register has reached a threshold above 0, and that qubit."""
    lowest = (threshold & -threshold).bit_length() - 1
    pieces: Pieces = []
    result = register[lowest]
    for place in range(lowest + 1, len(register)):
        # A 1 of the threshold needs this bit and the bits below. A 0 needs either.
        either, inputs, result = not threshold >> place & 1, [result, register[place]], next(spare)
        negate = [Gate("x", (qubit,)) for qubit in inputs] * either
        pieces.append(
            [*negate, chain(result, inputs, *_HALF), *negate, *[Gate("x", (result,))] * either]
        )
    if not pieces:
        pieces.append([Gate("cx", (result, result := next(spare)))])
    return pieces, result


def _columns(
    add: Add, fresh: set[int], spare: Iterator[int], clean: bool
) -> Iterator[tuple[list[_Bit], bool, Pieces]]:
    """For each column: the bits added to it, whether a constant 1 is, and the gates for that."""
    width, empty = len(add.target), set(fresh)
    columns, constant = _digits(add)
    most = 0  # the most that the carries into a column can add up to
    own = [len(column) for column in columns]
    for place, target in enumerate(add.target):
        bits, one = columns[place], bool(constant >> place & 1)
        most = (most + own[place] + one + (target not in fresh)) // 2
        if place + 1 == width or not most:
            yield bits, one, [_parity(bits, one, target)]
            continue
        pieces, waiting, pending, carry = [], list(bits), one, None
        if target in empty:
            pieces.append(_parity([waiting.pop(0)], False, target))
        while waiting or pending:
            # Carries that cannot both be 1 share a qubit.
            if carry is None or most > 1:
                carry = add.target[place + 1]
                if clean or not (carry in empty or place + 2 == width):
                    columns[place + 1].append(_Bit(carry := next(spare)))
                empty.discard(carry)
            taken, waiting = waiting[:2], waiting[2:]
            pieces.append(_cell(target, taken, pending and len(taken) < 2, carry))
            pending = pending and len(taken) == 2
        yield bits, one, pieces


def _digits(add: Add) -> tuple[list[list[_Bit]], int]:
    """The bits to add in each column, and the constant. Minus a qubit is its negation less 1."""
    width, constant = len(add.target), add.constant
    columns: list[list[_Bit]] = [[] for _ in range(width)]
    for qubit, weight in zip(add.source, add.weights, strict=True):
        size = abs(weight)
        binary = size, 0
        nonadjacent = (3 * size & ~size) >> 1, (size & ~(3 * size)) >> 1
        forms = ([mask % (1 << width) for mask in form] for form in (binary, nonadjacent))
        plus, minus = min(forms, key=lambda masks: sum(mask.bit_count() for mask in masks))
        plus, minus = (plus, minus) if weight > 0 else (minus, plus)
        constant -= minus
        for place in range(width):
            if (plus | minus) >> place & 1:
                columns[place].append(_Bit(qubit, bool(minus >> place & 1)))
    return columns, constant % (1 << width)


def _parity(bits: list[_Bit], one: bool, target: int) -> list[Operation]:
    flipped = (one + sum(bit.negated for bit in bits)) % 2
    return [*(Gate("cx", (bit.qubit, target)) for bit in bits), *[Gate("x", (target,))] * flipped]


def _cell(target: int, bits: list[_Bit], one: bool, carry: int) -> list[Operation]:
    """Add two bits, or at most one and a constant 1, into `target`. The carry flips `carry`."""
    if not bits:
        return [Gate("cx", (target, carry)), Gate("x", (target,))]
    # With a constant 1, negate everything: (1 - a) + (1 - b) is 3 less a + b + 1.
    around = [Gate("x", (bit.qubit,)) for bit in bits if bit.negated != one]
    around += [Gate("x", (target,))] * one
    gates: list[Operation] = [Gate("cx", (bit.qubit, target)) for bit in bits]
    controls = [bits[0].qubit, target, *(bit.qubit for bit in bits[1:])]
    gates.insert(len(bits) - 1, chain(carry, controls, *(_HALF if len(bits) == 1 else _FULL)))
    return [*around, *gates, *around, *[Gate("x", (carry,))] * one]
