"""A ripple-carry adder that never uncomputes: garbage and relative phases are harmless here."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from qdc.arrays import is_power_of_two
from qdc.ir import Add, Circuit, Gate, Operation
from qdc.passes.additions import rewrite_final_additions
from qdc.passes.base import Context, Rewrite
from qdc.passes.rotations import chain

# pi * carry, as Walsh terms in units of pi / 4, on a walk that takes one CX for each step.
# Two bits x, y: the carry is (x + y - (x ^ y)) / 2. Controls: x, y.
_HALF = (np.array([0b00, 0b01, 0b11, 0b10]), np.array([1, -1, 1, -1]) * np.pi / 4)
# Three bits a, b, c: it is (a + b + c - (a ^ b ^ c)) / 2. Controls: a, a ^ b, c.
_FULL = (np.array([0b110, 0b100, 0b000, 0b001, 0b011]), np.array([1, -1, 2, -1, -1]) * np.pi / 4)


def use_ripple_adder(circuit: Circuit, context: Context) -> Rewrite:
    """Replace each binary addition by carries, at most 6 CX and one new qubit for each bit.

    The distribution stays the same.
    """
    spare = count(circuit.width)
    ops = rewrite_final_additions(circuit, lambda add, fresh: ripple(add, fresh, spare))
    return Rewrite(replace(circuit, width=next(spare), ops=tuple(ops)))


def ripple(add: Add, fresh: set[int], spare: Iterator[int]) -> list[Operation]:
    addend = dict(zip(add.weights, add.source, strict=True))
    if add.constant or len(addend) < len(add.source) or not all(map(is_power_of_two, addend)):
        return [add]
    ops: list[Operation] = []
    empty, carry = set(fresh), None
    for bit, target in enumerate(add.target):
        inputs = [qubit for qubit in (addend.get(1 << bit), carry) if qubit is not None]
        gates: list[Operation] = [Gate("cx", (qubit, target)) for qubit in inputs]
        carry = None
        if inputs and target not in empty and bit + 1 < len(add.target):
            # The carry goes straight into the next bit if that is empty, or has none of its own.
            into = add.target[bit + 1]
            if into not in empty and bit + 2 < len(add.target):
                into = carry = next(spare)
            empty.discard(into)
            controls = [inputs[0], target, *inputs[1:]]
            terms = _HALF if len(inputs) == 1 else _FULL
            gates.insert(len(inputs) - 1, chain(into, controls, *terms, role="adder"))
        ops += gates
    return ops
