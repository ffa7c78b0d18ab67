"""Walls: bring the mass that has left the grid back onto it, as in a mirror."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qdc.arrays import Array
from qdc.ir.assembly import Assembly
from qdc.ir.comparison import at_least
from qdc.ir.operations import Gate, Qubits
from qdc.ir.register import Register
from qdc.ir.steps.base import Bounds, Operands, Scattering
from qdc.ir.steps.operators import FURTHEST, Cells, Outcomes, shared


@dataclass(frozen=True, eq=False)
class Reflection(Scattering):
    """A wall lies half a cell past each end of an axis, so cell -1 goes to cell 0.

    The line is tiled with *images* of the grid. Image 0 is the grid itself, and the odd ones are
    mirrored.
    """

    axis: int
    cells: int
    # The outermost images that are told apart. With (-1, 0), only the low wall reflects.
    images: tuple[int, int] = (-FURTHEST, FURTHEST)

    @property
    def changes(self) -> set[int]:
        return {self.axis}

    reads = changes

    def images_of(self, register: Register) -> range:
        """The images that a register's cells lie in."""
        ends = np.array([register.offset, register.offset + sum(register.weights)])
        first, last = self._image(ends).tolist()
        return range(first, last + 1)

    def outcomes(self, axis: int, cells: Cells, periods: Sequence[int]) -> Outcomes:
        return shared(self._folded(cells[axis], self._image(cells[axis])))

    def reach(self, bounds: Bounds, periods: Sequence[int]) -> Bounds:
        is_inside = 0 <= bounds.low[self.axis] <= bounds.high[self.axis] < self.cells
        return bounds if is_inside else bounds.along(self.axis, 0, self.cells - 1)

    def emit(self, assembly: Assembly) -> Operands:
        """Compare the cell with each wall. In a mirrored image, its bits are flipped."""
        held = assembly.held[self.axis]
        images = np.array(self.images_of(held))
        if images.tolist() == [0]:
            return {self.axis: [held]}
        passed: Qubits = ()
        for wall in (images[1:] * self.cells - held.offset).tolist():
            for coin in (coins := at_least(held.qubits, wall, assembly.spare)):
                assembly.append([coin], "move", self.number)
            passed += (coins[-1].target,)
        flipped = self._flipped(held.qubits, passed, bool(images[0] % 2), assembly)
        # In each image, the cell is the flipped bits and a constant.
        constants = self._folded(held.offset + images % 2 * sum(held.weights), images)
        jumps = {
            q: jump for q, jump in zip(passed, np.diff(constants).tolist(), strict=True) if jump
        }
        walls = Register(0, tuple(jumps.values()), tuple(jumps))
        return {self.axis: [Register.binary(int(constants[0]), flipped), walls]}

    def _flipped(self, bits: Qubits, passed: Qubits, at_first: bool, assembly: Assembly) -> Qubits:
        """A copy of the bits, flipped `at_first`, and once more for each wall that is passed."""
        if len(passed) > 1:
            (parity,) = assembly.fresh(1)
            for wall in passed:
                assembly.append([Gate("cx", (wall, parity))], "move", self.number)
            passed = (parity,)
        copies = assembly.fresh(len(bits))
        for bit, copy in zip(bits, copies, strict=True):
            gates = [Gate("cx", (control, copy)) for control in (bit, *passed)]
            assembly.append([Gate("x", (copy,))] * at_first + gates, "move", self.number)
        return copies

    def _image(self, cells: Array) -> Array:
        return np.asarray(np.clip(cells // self.cells, *self.images))

    def _folded(self, cells: Array, images: Array) -> Array:
        within = cells - images * self.cells
        return np.asarray(np.where(images % 2, self.cells - 1 - within, within))
