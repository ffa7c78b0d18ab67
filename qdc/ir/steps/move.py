"""Advection: send each cell's mass to a point, and share it among the nearest cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from qdc.arrays import Array
from qdc.ir.assembly import Assembly
from qdc.ir.operations import Coin
from qdc.ir.patch import Patch
from qdc.ir.register import Register
from qdc.ir.steps.base import Bounds, Operands, Scattering
from qdc.ir.steps.operators import Axes, Cells, Outcomes, moduli_of, shared
from qdc.ir.steps.reading import Reading
from qdc.ir.steps.shifts import Code, Shift


@dataclass(frozen=True, eq=False)
class Move(Scattering):
    """The point is `matrix @ cell + offset + tables`. `Shift` turns that into gates."""

    matrix: Array
    offset: Array
    tables: tuple[Patch | None, ...]  # for each axis; off its box, the nearest value holds

    @cached_property
    def reads(self) -> set[int]:
        return {source for axis in self.changes for source in self.sources(axis)}

    @cached_property
    def changes(self) -> set[int]:
        return {axis for axis, shift in enumerate(self.offset) if shift or self.sources(axis)}

    @property
    def couplings(self) -> list[Axes]:
        return [(axis, *self.sources(axis)) for axis in self.changes]

    def sources(self, axis: int) -> Axes:
        linear = np.flatnonzero(self.matrix[axis] != np.eye(len(self.offset))[axis]).tolist()
        table = self.tables[axis]
        return tuple(sorted({*linear, *(table.axes if table else ())}))

    def needs_true_cell(self, axis: int, periods: Sequence[int]) -> bool:
        """Tables repeat round a ring, so only the matrix can tell one lap from another."""
        by_one_lap = self.matrix[:, axis] * periods[axis]
        return bool(np.where(periods, by_one_lap % np.maximum(periods, 1), by_one_lap).any())

    def shares_mass(self, axis: int) -> bool:
        """Whether some cell's mass may land between two cells of an axis."""
        table = self.tables[axis]
        parts = (self.matrix[axis], self.offset[axis], table.masses if table else 0)
        return any(np.any(part % 1) for part in parts)

    def target(self, axis: int, cells: Cells, periods: Sequence[int]) -> Array:
        """The points that cells go to, along one axis."""
        row, table = self.matrix[axis], self.tables[axis]
        linear = sum(row[source] * cells[source] for source in np.flatnonzero(row).tolist())
        return np.asarray(linear + self.offset[axis] + (table.at(cells, periods) if table else 0))

    def outcomes(self, axis: int, cells: Cells, periods: Sequence[int]) -> Outcomes:
        return shared(self.target(axis, cells, periods))

    def reach(self, bounds: Bounds, periods: Sequence[int]) -> Bounds:
        for axis, modulus in enumerate(moduli_of(periods)):
            if modulus and axis in self.reads:
                bounds = bounds.along(axis, 0, modulus - 1)
        terms = np.sort([self.matrix * bounds.low, self.matrix * bounds.high], axis=0)
        tabled = [(t.masses.min(), t.masses.max()) if t else (0, 0) for t in self.tables]
        low, high = terms.sum(axis=2) + self.offset + np.transpose(tabled)
        return Bounds(tuple(np.floor(low)), tuple(np.ceil(high)))

    def shift(self, axis: int, reading: Reading, periods: Sequence[int]) -> Shift:
        """The move along one axis, as arithmetic on the qubits that it reads."""
        row, offset, table = self.matrix[axis], self.offset[axis], self.tables[axis]
        return Shift.of(axis, reading, row, offset, table, periods)

    def emit(self, assembly: Assembly) -> Operands:
        return {axis: self._emit_along(axis, assembly) for axis in sorted(self.changes)}

    def _emit_along(self, axis: int, assembly: Assembly) -> list[Register]:
        reading = Reading.of(self.sources(axis), assembly.held)
        shift = self.shift(axis, reading, assembly.periods)
        code = shift.rough_code()
        controls = tuple(reading.qubits[place] for place in shift.controls)
        coins = assembly.fresh(len(code.weights))
        for place, coin in enumerate(coins):
            toss = Coin(coin, controls, partial(_chances, shift, code, place))
            assembly.append([toss], "move", self.number)
        remainder = Register(code.low, code.weights, coins)
        first, *others = shift.operands(assembly.operands[axis], reading, remainder)
        is_read_later = any(axis in self.sources(other) for other in self.changes if other > axis)
        return [first._replace(borrowed=is_read_later), *others]


def _chances(shift: Shift, code: Code, coin: int) -> Array:
    return code.chances(shift.remainders)[coin]
