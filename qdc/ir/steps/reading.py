"""How a step reads cells from qubits."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qdc.arrays import Array
from qdc.ir.operations import Qubits
from qdc.ir.register import Register
from qdc.ir.steps.operators import Cells


@dataclass(frozen=True)
class Reading:
    """A binary register for each of some axes. A *place* numbers their qubits in a row."""

    axes: tuple[int, ...]
    registers: tuple[Register, ...]

    @classmethod
    def of(cls, axes: Sequence[int], held: Sequence[Register]) -> "Reading":
        """Of some axes, from the registers that hold all of them."""
        return cls(tuple(axes), tuple(held[axis] for axis in axes))

    @cached_property
    def places(self) -> list[tuple[int, int]]:
        """The axis and the bit at each place."""
        return [(axis, bit) for axis, r in self.by_axis.items() for bit in range(len(r.qubits))]

    @cached_property
    def by_axis(self) -> dict[int, Register]:
        """Each axis's register."""
        return dict(zip(self.axes, self.registers, strict=True))

    @property
    def qubits(self) -> Qubits:
        """The qubit at each place."""
        return sum((register.qubits for register in self.registers), ())

    def cells(self, controls: Sequence[int]) -> Cells:
        """The cells on each *branch*: each value of the qubits at these places, the rest at 0."""
        branches = np.arange(1 << len(controls))
        cells = {axis: np.full(len(branches), r.offset) for axis, r in self.by_axis.items()}
        for rank, (axis, bit) in enumerate(self.places[place] for place in controls):
            cells[axis] += (branches >> rank & 1) << bit
        return cells

    def weighted(self, cells: Cells, moduli: Sequence[int], weights: dict[int, int]) -> Array:
        """For each cell, the sum of the weights of the places whose qubits are set."""
        sums = dict.fromkeys(self.axes, np.zeros((), int))
        for place, weight in weights.items():
            axis, bit = self.places[place]
            sums[axis] = sums[axis] + weight * (self._values(cells, moduli, axis) >> bit & 1)
        return np.asarray(sum(sums.values()))

    def branches(self, cells: Cells, moduli: Sequence[int], controls: Sequence[int]) -> Array:
        """For each cell, its branch of these controls."""
        return self.weighted(cells, moduli, {place: 1 << j for j, place in enumerate(controls)})

    def holds(self, cells: Cells, moduli: Sequence[int]) -> Array:
        """For each cell, whether the registers are wide enough for it."""
        inside = np.ones((), bool)
        for axis, register in self.by_axis.items():
            inside = inside & (self._values(cells, moduli, axis) >> len(register.qubits) == 0)
        return inside

    def _values(self, cells: Cells, moduli: Sequence[int], axis: int) -> Array:
        values = cells[axis] - self.by_axis[axis].offset
        return values % moduli[axis] if moduli[axis] else values
