"""Diffusion: add an independent draw from a density. The state is such a draw, added to cell 0."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qdc.arrays import bits_for
from qdc.ir.assembly import Assembly
from qdc.ir.densities import Density
from qdc.ir.operations import Prepare, Role
from qdc.ir.patch import Patch
from qdc.ir.register import Register
from qdc.ir.steps.base import Bounds, CellStep, Operands
from qdc.ir.steps.operators import Axes, Convolving, moduli_of


@dataclass(frozen=True, eq=False)
class Convolution(CellStep):
    """Its gates prepare the density on fresh qubits, which are then added."""

    density: Density
    start: tuple[int, ...]  # what the density's first cell adds
    cut: float = 0.0  # a bound on the tails that the density leaves out

    @property
    def reads(self) -> set[int]:
        return set()

    @cached_property
    def changes(self) -> set[int]:
        """Those of every factor but a noise that is certain to be 0."""
        return {
            axis
            for factor in self.density.factors
            if not self.number or max(factor.shape) > 1 or any(self.start[a] for a in factor.axes)
            for axis in factor.axes
        }

    @property
    def couplings(self) -> list[Axes]:
        return [factor.axes for factor in self.density.factors]

    def operator(self, box: Patch, periods: Sequence[int]) -> Convolving:
        kernels = {factor.axes: Patch.of(factor) for factor in self.density.within(box.axes)}
        return Convolving(box, moduli_of(periods), kernels, self.start)

    def reach(self, bounds: Bounds, periods: Sequence[int]) -> Bounds:
        low, high = np.add(bounds, self.start)
        return Bounds(tuple(low), tuple(high + self.density.shape - 1))

    def emit(self, assembly: Assembly) -> Operands:
        registers = tuple(assembly.fresh(bits_for(cells)) for cells in self.density.shape)
        role: Role = "noise" if self.number else "state"
        assembly.append([Prepare(self.density, registers)], role, self.number)
        draws = map(Register.binary, self.start, registers)
        return {axis: [*assembly.operands[axis], draw] for axis, draw in enumerate(draws)}
