"""A linear remainder by arithmetic, where a table of it would be too large.

The slopes are added into extra low bits that start uniform. Their carry is then the share that
goes to the next cell.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import count, islice

import numpy as np

from qdc.arrays import Array, bits_for
from qdc.ir import Add, Gate
from qdc.ir.operations import Qubits
from qdc.ir.register import Register
from qdc.ir.steps.operators import Cells
from qdc.ir.steps.shifts import ROUNDING, Shift
from qdc.passes.adders.additions import Pieces
from qdc.passes.adders.ripple import ripple
from qdc.passes.objective import Resources
from qdc.passes.steps.base import Candidate

_MOST_BITS = 48
_COARSEST, _FINEST = 100, 0.1  # times the budget, for the worst miss of the roundings on offer


@dataclass(frozen=True, eq=False)
class FixedPoint:
    """A shift's slopes, rounded to so many binary places."""

    shift: Shift
    bits: int

    @classmethod
    def ladder(cls, shift: Shift, budget: float) -> Iterator["FixedPoint"]:
        """Those whose errors are near enough to the budget to be worth scoring."""
        for bits in range(1, _MOST_BITS + 1):
            way = cls(shift, bits)
            if way.worst <= _COARSEST * budget:
                yield way
            if way.worst <= _FINEST * budget:
                return

    @cached_property
    def weights(self) -> dict[int, int]:
        """By place, what a read qubit adds, in units of the last binary place."""
        rounded = np.round(self.shift.slopes * 2**self.bits).astype(int)
        return {place: weight for place, weight in enumerate(rounded.tolist()) if weight}

    @cached_property
    def _misses(self) -> Array:
        scaled = self.shift.slopes * 2**self.bits
        return np.asarray((np.round(scaled) - scaled) / 2**self.bits)

    @cached_property
    def _constant(self) -> int:
        """The constant, less its whole cells. It makes up for the slopes' misses on average."""
        return round(math.ldexp(self.shift.constant % 1 - self._misses.sum() / 2, self.bits))

    @cached_property
    def worst(self) -> float:
        """The largest miss, in cells. Sharing out the mass keeps that as a total variation."""
        bias = self._constant / 2**self.bits - self.shift.constant % 1
        worst = abs(bias + self._misses.sum() / 2) + np.abs(self._misses).sum() / 2
        return float(worst) if worst > ROUNDING else 0.0

    @cached_property
    def _range(self) -> tuple[int, int]:
        """The least and the most that the carry can be."""
        low = self._constant + sum(min(weight, 0) for weight in self.weights.values())
        high = low + sum(map(abs, self.weights.values())) + (1 << self.bits) - 1
        return low >> self.bits, high >> self.bits

    @cached_property
    def result(self) -> Register:
        """The form of the register that holds the whole cells to add."""
        low, high = self._range
        return Register.binary(
            math.floor(self.shift.constant) + low, range(bits_for(high - low + 1))
        )

    @cached_property
    def resources(self) -> Resources:
        """What the gates take."""
        places = len(self.shift.slopes)
        pieces, _ = self.gates(tuple(range(places)), spare := count(places))
        return Resources.of((op for piece in pieces for op in piece), next(spare) - places)

    def remainders(self, cells: Cells, moduli: Sequence[int]) -> Array:
        """The mean that the gates add to each cell."""
        scaled = self.shift.reading.weighted(cells, moduli, self.weights) + self._constant
        return np.asarray(math.floor(self.shift.constant) + scaled / 2**self.bits)

    def gates(self, read: Qubits, spare: Iterator[int]) -> tuple[Pieces, Register]:
        """The gates that read these qubits, and the register that they fill."""
        uniform, carry = (tuple(islice(spare, n)) for n in (self.bits, len(self.result.qubits)))
        sources = tuple(read[place] for place in self.weights)
        constant = self._constant - (self._range[0] << self.bits)
        add = Add(sources, tuple(self.weights.values()), uniform + carry, constant)
        pieces, waiting = Pieces(), set(uniform)
        for piece in ripple(add, set(carry), spare):  # each bit is tossed late, to live briefly
            due = sorted(waiting.intersection(qubit for op in piece for qubit in op.qubits))
            waiting.difference_update(due)
            pieces += [[Gate("h", (qubit,))] for qubit in due]
            pieces.append(piece)
        return pieces, self.result._replace(qubits=carry)


@dataclass(frozen=True, eq=False, kw_only=True)
class Rounding(Candidate):
    """A move's candidate in fixed point."""

    way: FixedPoint
    error: float
