"""Comparing a register with a constant."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from qdc.ir.operations import Coin, Qubits

# A coin's chances, by the value of its controls.
_COPY, _AND, _OR = (partial(np.array, row, float) for row in ([0, 1], [0, 0, 0, 1], [0, 1, 1, 1]))


def at_least(register: Qubits, threshold: int, spare: Iterator[int]) -> list[Coin]:
    """Coins that are certain, the last of which is 1 if `register >= threshold`.

    The threshold must be above 0. The comparison starts at its lowest 1, since the bits below that
    cannot matter. Each higher bit takes a qubit from `spare`, for the verdict on the bits so far.
    """
    lowest = (threshold & -threshold).bit_length() - 1
    verdict, coins = register[lowest], list[Coin]()
    for bit in range(lowest + 1, len(register)):
        # A 1 of the threshold needs both this bit and the verdict below, and a 0 needs either.
        rule = _AND if threshold >> bit & 1 else _OR
        coins.append(Coin(next(spare), (verdict, register[bit]), rule))
        verdict = coins[-1].target
    return coins or [Coin(next(spare), (verdict,), _COPY)]
