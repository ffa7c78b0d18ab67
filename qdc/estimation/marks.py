"""Coins: fresh qubits that read 1 with a chance that is an exact function of the cell.

A narrow axis gets one table, which is a uniformly controlled rotation on all its bits. A table's
CX double with each bit, so a wide axis gets a chain of coins, each of which reads one bit and the
coin before it.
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

_WIDEST_TABLE = 6  # Up to this many bits, a table's CX are worth the qubits that a chain takes.
_WIDEST_AND = 4  # The most qubits that one coin takes the AND of.


class Marks:
    """Collects the gates of coins that read a program's output, each on a new qubit.

    With `clifford_t`, it keeps where it can to small coins, whose angles are exact in Clifford+T.

    Attributes:
        ops: The coins' gates so far.
        flags: The program's qubits that must all be 1 for a shot to be accepted.
    """

    def __init__(self, circuit: Circuit, clifford_t: bool) -> None:
        self._circuit, self._clifford_t = circuit, clifford_t
        self._new_qubits = count(circuit.width)
        self.ops: list[Operation] = []
        self.flags = [circuit.measured[bit] for bit in circuit.contract.accept]

    def after_program(self, marking: Sequence[Operation]) -> Circuit:
        """The program's gates and then these, with one more qubit for a reflection to use."""
        unitary = (op for op in self._circuit.ops if not isinstance(op, Measure))
        return Circuit(next(self._new_qubits) + 1, (*unitary, *marking))

    def span(self, axis: int) -> tuple[int, int]:
        """The least and the greatest cell that the axis's register can stand for."""
        rule = self._circuit.readout[axis]
        first = rule.offset % rule.period if rule.period else rule.offset
        last = first + (1 << len(rule.bits)) - 1
        return (0, rule.period - 1) if 0 < rule.period <= last else (first, last)

    def is_chained(self, axis: int) -> bool:
        """Whether the axis's cell is a plain binary number, and too wide for a table."""
        rule, (first, last) = self._circuit.readout[axis], self.span(axis)
        plain = first == to_cells(rule, np.array(0)) and last - first + 1 == 1 << len(rule.bits)
        return plain and len(rule.bits) > (1 if self._clifford_t else _WIDEST_TABLE)

    def table(self, axis: int, chances: Callable[[Array], Array]) -> int:
        """Add a coin, given the function from an array of cells to their chances."""
        bits = self._bits(axis)
        limits.check_cells([1 << len(bits)], "marking this quantity", most=limits.TABLE_CELLS)
        cells = to_cells(self._circuit.readout[axis], np.arange(1 << len(bits)))
        return self._coin(bits, chances(cells))

    def ramp(self, axis: int) -> int:
        """Add a coin with the chance x / 2^n, for the value x of the axis's n bits.

        That is the chance of a carry if a uniformly random number is added to x. The number is
        never made: each coin is the carry out of one bit, averaged over the random bit.
        """
        first, *others = self._bits(axis)
        coin = self._coin([first], np.array([0, 0.5]))
        for bit in others:
            coin = self._coin([coin, bit], np.array([0, 0.5, 0.5, 1]))
        return coin

    def within(self, axis: int, low: float, high: float) -> list[int]:
        """Add coins that are all 1 just if the cell is from `low` to `high`."""
        first, last = self.span(axis)
        if low <= first and last <= high:
            return []
        if not self.is_chained(axis) or max(low, first) > min(high, last):
            return [self.table(axis, lambda cells: (low <= cells) & (cells <= high))]
        coins = []
        if low > first:
            coins.append(self._comparator(axis, int(low) - first, at_least=True))
        if high < last:
            coins.append(self._comparator(axis, int(high) - first, at_least=False))
        return coins

    def every(self, qubits: Sequence[int], but_not: int | None = None) -> int:
        """Give a qubit that is 1 just if all of these are 1, and `but_not` is 0."""
        wanted = dict.fromkeys(qubits, 1) | ({} if but_not is None else {but_not: 0})
        while list(wanted.values()) != [1]:
            group = list(wanted)[: 2 if self._clifford_t else _WIDEST_AND]
            pattern = sum(wanted.pop(qubit) << place for place, qubit in enumerate(group))
            wanted[self._coin(group, np.arange(1 << len(group)) == pattern)] = 1
        return next(iter(wanted))

    def _comparator(self, axis: int, bound: int, at_least: bool) -> int:
        """Add a coin that is 1 if the register is at least `bound`, or else at most `bound`.

        The chain starts at the lowest bit. A bit that differs from the bound's settles the
        comparison afresh, and one that ties passes on the coin below it.
        """
        below: list[int] = []
        for place, qubit in enumerate(self._bits(axis)):
            bit, coin_below = np.divmod(np.arange(2 << len(below)), 1 << len(below))
            tied = bit == ((bound >> place) & 1)
            chances = np.where(tied, coin_below if below else 1, bit == (1 if at_least else 0))
            below = [self._coin([*below, qubit], chances)]
        return below[0]

    def _bits(self, axis: int) -> list[int]:
        return [self._circuit.measured[bit] for bit in self._circuit.readout[axis].bits]

    def _coin(self, controls: list[int], chances: Array) -> int:
        """Add a coin with a chance for each value of the controls, and give its qubit."""
        target, angles = next(self._new_qubits), 2 * np.arcsin(np.sqrt(chances.astype(float)))
        turns = multiplexed(target, controls, np.ones(len(angles), bool), angles, sparse=True)
        self.ops += labelled(turns, "update", Part())
        return target
