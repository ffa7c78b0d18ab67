"""Gates that set a fresh qubit with a chance that is a function of the cell. None has a bias.

A narrow axis gets one exact table. A wide one gets a chain of coins, each of which reads one bit
and the coin before it.
"""

from collections.abc import Callable, Sequence
from itertools import count

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.ir import Circuit, Measure, Operation
from qdc.ir.operations import Part, labelled
from qdc.passes.synthesis.rotations import multiplexed
from qdc.results.distribution import to_cells

_WIDEST_TABLE = 6  # bits, up to which a table's CX are worth the qubits that a chain would take
_AT_ONCE = 4  # qubits that one coin joins


class Marks:
    """`sparing` keeps to angles that are exact in Clifford+T, where it can."""

    def __init__(self, circuit: Circuit, sparing: bool) -> None:
        self._circuit, self._sparing, self._spare = circuit, sparing, count(circuit.width)
        self.ops: list[Operation] = []
        self.flags = [circuit.measured[bit] for bit in circuit.contract.accept]

    def gates(self, marking: Sequence[Operation]) -> Circuit:
        """The program's gates and then these, with one more qubit for a reflection to use."""
        own = (op for op in self._circuit.ops if not isinstance(op, Measure))
        return Circuit(next(self._spare) + 1, (*own, *marking))

    def span(self, axis: int) -> tuple[int, int]:
        """The least and the greatest cell that the register can stand for."""
        rule = self._circuit.readout[axis]
        first = rule.offset % rule.period if rule.period else rule.offset
        last = first + (1 << len(rule.bits)) - 1
        return (0, rule.period - 1) if 0 < rule.period <= last else (first, last)

    def is_chained(self, axis: int) -> bool:
        """Whether its cell is a plain binary number, and too wide for a table."""
        rule, (first, last) = self._circuit.readout[axis], self.span(axis)
        plain = first == to_cells(rule, np.array(0)) and last - first + 1 == 1 << len(rule.bits)
        return plain and len(rule.bits) > (1 if self._sparing else _WIDEST_TABLE)

    def table(self, axis: int, chances: Callable[[Array], Array]) -> int:
        bits = self._bits(axis)
        limits.check_cells([1 << len(bits)], "marking this quantity", most=limits.TABLE_CELLS)
        return self._coin(
            bits, chances(to_cells(self._circuit.readout[axis], np.arange(1 << len(bits))))
        )

    def ramp(self, axis: int) -> int:
        """A chance of x / 2^n: the carry from adding a uniform number, which is never made."""
        first, *others = self._bits(axis)
        coin = self._coin([first], np.array([0, 0.5]))
        for bit in others:
            coin = self._coin([coin, bit], np.array([0, 0.5, 0.5, 1]))
        return coin

    def within(self, axis: int, low: float, high: float) -> list[int]:
        """Qubits that are all 1 if the cell is from `low` to `high`."""
        first, last = self.span(axis)
        if low <= first and last <= high:
            return []
        if not self.is_chained(axis) or max(low, first) > min(high, last):
            return [self.table(axis, lambda cells: (low <= cells) & (cells <= high))]
        above = [self._compared(axis, int(low) - first, 1)] if low > first else []
        return above + ([self._compared(axis, int(high) - first, 0)] if high < last else [])

    def every(self, qubits: Sequence[int], but_not: int | None = None) -> int:
        """A qubit that is 1 if all of these are, and `but_not` is 0."""
        wanted = dict.fromkeys(qubits, 1) | ({} if but_not is None else {but_not: 0})
        while list(wanted.values()) != [1]:
            own = list(wanted)[: 2 if self._sparing else _AT_ONCE]
            value = sum(wanted.pop(qubit) << place for place, qubit in enumerate(own))
            wanted[self._coin(own, np.arange(1 << len(own)) == value)] = 1
        return next(iter(wanted))

    def _compared(self, axis: int, end: int, beyond: int) -> int:
        """At least `end` if `beyond` is 1, and else at most. A higher bit overrules those below."""
        coin: list[int] = []
        for place, bit in enumerate(self._bits(axis)):
            values, below = np.divmod(np.arange(2 << len(coin)), 1 << len(coin))
            tied = values == (end >> place & 1)
            coin = [
                self._coin([*coin, bit], np.where(tied, below if coin else 1, values == beyond))
            ]
        return coin[0]

    def _bits(self, axis: int) -> list[int]:
        return [self._circuit.measured[bit] for bit in self._circuit.readout[axis].bits]

    def _coin(self, controls: list[int], chances: Array) -> int:
        target, angles = next(self._spare), 2 * np.arcsin(np.sqrt(chances.astype(float)))
        turns = multiplexed(target, controls, np.ones(len(angles), bool), angles, sparse=True)
        self.ops += labelled(turns, "update", Part())
        return target
