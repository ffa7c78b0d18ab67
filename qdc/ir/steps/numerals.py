"""Spelling a random number for each of some axes with a row of coins.

An *outcome* is a value of all the coins, with the first that is tossed as its lowest bit. A *joint*
table has a row for each outcome, and a column of their chances for each branch of the controls.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qdc import limits
from qdc.arrays import Array, bits_for
from qdc.ir.operations import Qubits
from qdc.ir.register import Register


class Numeral(NamedTuple):
    """The numbers `low + pitch * k`, for each `k` of `width` bits."""

    low: int
    pitch: int
    width: int

    @classmethod
    def holding(cls, values: Array) -> "Numeral":
        """The narrowest one for these whole numbers."""
        low = int(values.min())
        pitch = int(np.gcd.reduce(values - low)) or 1
        return cls(low, pitch, bits_for((int(values.max()) - low) // pitch + 1))

    def nearest(self, values: Array) -> Array:
        """For each value, a `k` whose number is that value, or else is near it."""
        return np.asarray(np.clip((values - self.low) // self.pitch, 0, (1 << self.width) - 1))


class Spelling(NamedTuple):
    """A numeral for each axis. They are tossed in turn, each from its highest bit down.

    If it `is_drafted`, one more coin comes before the last, and stands for nothing: see
    `with_draft`.
    """

    numerals: tuple[Numeral, ...]
    is_drafted: bool = False

    @property
    def width(self) -> int:
        """The number of coins."""
        return sum(numeral.width for numeral in self.numerals) + self.is_drafted

    def registers(self, coins: Qubits) -> list[Register]:
        """For each axis, the register that these coins make."""
        registers, coins = [], coins[:-2] + coins[-1:] if self.is_drafted else coins
        for low, pitch, width in self.numerals:
            registers.append(Register.binary(low, coins[:width][::-1], pitch))
            coins = coins[width:]
        return registers

    def numbers(self) -> list[Array]:
        """For each axis, its number in each outcome."""
        bits = np.arange(1 << self.width)[:, None] >> np.arange(self.width) & 1
        registers = self.registers(tuple(range(self.width)))
        return [r.offset + bits[:, list(r.qubits)] @ np.array(r.weights, int) for r in registers]

    def joint(self, values: Sequence[Array], chances: Array) -> Array:
        """The joint table for some draws, each of which is spelled as nearly as it can be.

        `chances` has a row for each draw and a column for each branch. Each axis's `values`
        broadcast against it.
        """
        branches, outcomes = chances.shape[1], np.zeros(chances.shape, int)
        limits.check_cells([branches, 1 << self.width], "the table of a transition")
        registers = self.registers(tuple(range(self.width)))
        for numeral, register, along_axis in zip(self.numerals, registers, values, strict=True):
            nearest = numeral.nearest(along_axis)
            for bit, coin in enumerate(register.qubits):
                outcomes |= (nearest >> bit & 1) << coin
        places = (outcomes * branches + np.arange(branches)).ravel()
        return np.bincount(places, chances.ravel(), branches << self.width).reshape(-1, branches)


def last_has_three_values(joint: Array) -> bool:
    """Whether the last two coins are never both 1."""
    return len(joint) >= 4 and not np.split(joint, 4)[-1].any()


def with_draft(joint: Array) -> Array:
    """The joint table with a *draft* before the last coin, if that is 0 where the one before is 1.

    The draft is tossed as if the one before were 0, which halves its table. The last coin is then
    an AND of the two, and takes a few gates however many cells there are.
    """
    neither, first, second, _ = np.split(joint, 4)
    heads = np.divide(second, neither + second, np.zeros_like(second), where=second > 0)
    never = np.zeros_like(first)
    return np.concatenate(
        [neither, first * (1 - heads), never, first * heads, never, never, second, never]
    )


def coin_by_coin(joint: Array) -> tuple[list[Array], list[Array]]:
    """For each coin: its chance of 1, and the chance of the coins before it.

    Both have an entry for each branch and each value of those coins, which are the higher bits.
    """
    chances, reached = [], []
    while len(joint) > 1:
        tails, heads = np.split(joint, 2)
        joint = tails + heads
        chances.append(np.divide(heads, joint, np.zeros_like(joint), where=joint > 0).ravel())
        reached.append(joint.ravel())
    return chances[::-1], reached[::-1]


def joint_of(chances: Sequence[Array], branches: int) -> Array:
    """The joint table of coins with these chances. It undoes `coin_by_coin`."""
    joint = np.ones(branches)
    for chance in chances:
        joint = np.concatenate([joint * (1 - chance), joint * chance])
    return joint.reshape(-1, branches)
