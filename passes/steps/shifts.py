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
from qdc.ir.model import Move
from qdc.ir.operations import Qubits
from qdc.ir.patch import Patch
from qdc.ir.register import Register
from qdc.passes.steps.reading import Reading

ROUNDING = 1e-12  # cells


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
        bits = range(bits_for(high - low) if high > low else 0)
        return cls(low, high - low, (*(1 << bit for bit in bits), *[1] * (high > low)))

    @classmethod
    def unary(cls, low: int, high: int) -> "Code":
        return cls(low, high - low, (1,) * (high - low))

    def chances(self, values: Array) -> list[Array]:
        """For each coin. The heaviest take what they can, and the last shares out the rest."""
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
    def of(cls, move: Move, axis: int, reading: Reading, periods: Sequence[int]) -> "Shift":
        row = move.matrix[axis]
        slopes = _snapped(np.array([row[source] * 2.0**bit for source, bit in reading.places]))
        constant = move.offset[axis] + sum(row[a] * r.offset for a, r in reading.by_axis.items())
        whole = np.round(slopes)
        constant = float(_snapped(np.array(constant)))
        return cls(axis, reading, whole, slopes - whole, constant, move.tables[axis], periods)

    @cached_property
    def controls(self) -> list[int]:
        """The places that the remainder depends on."""
        tabled = self.table.axes if self.table else ()
        places = enumerate(self.reading.places)
        return [place for place, (axis, _) in places if self.slopes[place] or axis in tabled]

    @cached_property
    def remainders(self) -> Array:
        """On each branch of the controls."""
        values = np.array([self.constant])
        for place in self.controls:
            values = np.concatenate([values, values + self.slopes[place]])
        if self.table:
            values = values + self.table.at(self.reading.cells(self.controls), self.periods)
        return _snapped(values)

    def rough_code(self) -> Code:
        """One that holds every remainder, found without the array of them."""
        listed = _snapped(self.constant + (self.table.masses if self.table else np.zeros(1)))
        low = listed.min() + self.slopes.clip(max=0).sum()
        high = listed.max() + self.slopes.clip(min=0).sum()
        whole = not (self.slopes.any() or (listed % 1).any())
        return Code.binary(math.floor(low + ROUNDING), math.ceil(high - ROUNDING), int(whole))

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
            own = [(weight, qubit) for qubit in register.qubits if (weight := next(weights))]
            added = Register(0, _column(own, 0), _column(own, 1), borrowed=axis != self.axis)
            if axis == self.axis:
                operands.insert(0, added)
            elif own:
                operands.append(added)
        return [*operands, coins]


def _column(rows: Sequence[tuple[int, int]], column: int) -> Qubits:
    return tuple(row[column] for row in rows)


def _snapped(values: Array) -> Array:
    return np.where(np.abs(values - np.round(values)) <= ROUNDING, np.round(values), values)
