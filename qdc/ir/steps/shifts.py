"""One axis of a move, as arithmetic on the qubits that it reads.

Each qubit adds a whole number of cells, which an adder does. What is left over is a table, and
coins spell out its value.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qdc.arrays import Array, bits_for
from qdc.ir.patch import Patch
from qdc.ir.register import Register
from qdc.ir.steps.reading import Reading

ROUNDING = 1e-12  # cells; a number this near to a whole one was meant as that


class Code(NamedTuple):
    """A number from `low` to `low + span`, as `low` and a weighted sum of coins."""

    low: int
    span: int
    weights: tuple[int, ...]

    @classmethod
    def binary(cls, low: int, high: int, pitch: int) -> "Code":
        """For multiples of `pitch`. With a pitch of 0, a last coin tosses for the fraction."""
        if pitch:
            bits = range(bits_for((high - low) // pitch + 1))
            return cls(low, high - low, tuple(pitch << bit for bit in bits))
        if high <= low:
            return cls(low, high - low, ())
        return cls(low, high - low, (*(1 << bit for bit in range(bits_for(high - low))), 1))

    @classmethod
    def unary(cls, low: int, high: int) -> "Code":
        """With a coin for each cell, which takes more coins but simpler tables."""
        return cls(low, high - low, (1,) * (high - low))

    def chances(self, values: Array) -> list[Array]:
        """Each coin's chance of 1, so that the mean of the code is `values`.

        The heaviest coins are certain, and take what they can. The last shares out the rest.
        """
        left, chances = np.clip(values - self.low, 0, self.span), dict[int, Array]()
        order = sorted(range(len(self.weights)), key=lambda coin: -self.weights[coin])
        unary = set(self.weights) == {1}
        for coin in order:
            share = left / self.weights[coin]
            chances[coin] = np.minimum(share if unary or coin == order[-1] else np.floor(share), 1)
            left = left - chances[coin] * self.weights[coin]
        return [chances[coin] for coin in range(len(order))]


@dataclass(frozen=True, eq=False)
class Shift:
    """The new cell is `whole @ qubits + remainder`, plus the old one if that is not read."""

    axis: int
    reading: Reading
    whole: Array  # for each place
    slopes: Array  # what each place adds to the remainder
    constant: float
    table: Patch | None
    periods: Sequence[int]

    @classmethod
    def of(
        cls,
        axis: int,
        reading: Reading,
        row: Array,
        offset: float,
        table: Patch | None,
        periods: Sequence[int],
    ) -> "Shift":
        """For the move of one axis to `row @ cell + offset + table`."""
        slopes = _snapped(np.array([row[source] * 2.0**bit for source, bit in reading.places]))
        constant = offset + sum(row[a] * register.offset for a, register in reading.by_axis.items())
        whole, constant = np.round(slopes), float(_snapped(np.array(constant)))
        return cls(axis, reading, whole, slopes - whole, constant, table, periods)

    @cached_property
    def controls(self) -> list[int]:
        """The places that the remainder depends on."""
        tabled = self.table.axes if self.table else ()
        places = enumerate(self.reading.places)
        return [place for place, (axis, _) in places if self.slopes[place] or axis in tabled]

    @cached_property
    def remainders(self) -> Array:
        """What is left to add, in cells, for each value of the controls."""
        values = np.array([self.constant])
        for place in self.controls:
            values = np.concatenate([values, values + self.slopes[place]])
        if self.table:
            values = values + self.table.at(self.reading.cells(self.controls), self.periods)
        return _snapped(values)

    def rough_code(self) -> Code:
        """A code that holds every remainder, found without the array of them."""
        listed = _snapped(self.constant + (self.table.masses if self.table else np.zeros(1)))
        low = listed.min() + self.slopes.clip(max=0).sum()
        high = listed.max() + self.slopes.clip(min=0).sum()
        pitch = 0 if self.slopes.any() or (listed % 1).any() else 1
        return Code.binary(math.floor(low + ROUNDING), math.ceil(high - ROUNDING), pitch)

    def without_trend(self, masses: Array) -> "Shift":
        """With as much of the table left to the adder as a weighted linear fit finds."""
        bits = np.arange(len(masses))[:, None] >> np.arange(len(self.controls)) & 1
        basis = np.hstack([bits, np.ones((len(masses), 1))])
        weighted = basis.T * masses
        ridge = 1e-6 * masses.sum() * np.diag(np.arange(len(weighted)) < len(self.controls))
        trend = np.zeros(len(self.whole))
        fit = np.linalg.solve(weighted @ basis + ridge, weighted @ self.remainders)
        trend[self.controls] = np.round(fit[:-1])
        return replace(self, whole=self.whole + trend, slopes=self.slopes - trend)

    def operands(
        self, before: Sequence[Register], reading: Reading, coins: Register
    ) -> list[Register]:
        """What sums to the new cell. `reading` says where the qubits are."""
        weights = iter(map(int, self.whole))
        operands = [] if self.axis in reading.axes else list(before)
        for axis, register in reading.by_axis.items():
            used = {qubit: weight for qubit in register.qubits if (weight := next(weights))}
            is_needed = axis != self.axis or before[0].borrowed
            added = Register(0, tuple(used.values()), tuple(used), borrowed=is_needed)
            if axis == self.axis:
                operands.insert(0, added)
            elif used:
                operands.append(added)
        return [*operands, coins]


def _snapped(values: Array) -> Array:
    return np.where(np.abs(values - np.round(values)) <= ROUNDING, np.round(values), values)
