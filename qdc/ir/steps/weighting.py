"""The measurement update: accept a shot with a chance that depends on its cell."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from qdc.arrays import Array
from qdc.ir.assembly import Assembly
from qdc.ir.operations import Coin
from qdc.ir.patch import Patch
from qdc.ir.steps.base import Bounds, CellStep, Operands
from qdc.ir.steps.operators import Axes, Scaling, moduli_of
from qdc.ir.steps.reading import Reading


@dataclass(frozen=True, eq=False)
class Weighting(CellStep):
    """The chance is the product of the factors. Each has a flag qubit, which must read 1."""

    factors: tuple[Patch, ...]  # over disjoint axes, from 0 to 1, and 0 off their boxes
    log_scale: float  # of the number that the likelihood was divided by
    is_sampled: bool = False  # from a formula or a function, which also has values between cells
    weighs = True

    @property
    def reads(self) -> set[int]:
        return {axis for factor in self.factors for axis in factor.axes}

    @property
    def changes(self) -> set[int]:
        return set()

    @property
    def couplings(self) -> list[Axes]:
        return [factor.axes for factor in self.factors]

    def needs_true_cell(self, axis: int, periods: Sequence[int]) -> bool:
        """No: a factor repeats round a ring."""
        return False

    def operator(self, box: Patch, periods: Sequence[int]) -> Scaling:
        chances = {
            f.axes: f.at(box.cells, periods, 0) for f in self.factors if f.axes[0] in box.axes
        }
        return Scaling(box, moduli_of(periods), chances)

    def reach(self, bounds: Bounds, periods: Sequence[int]) -> Bounds:
        for factor in self.factors:
            for axis, cells in factor.cells.items():
                if not periods[axis]:
                    ends = bounds.low[axis], bounds.high[axis]
                    bounds = bounds.along(axis, *np.clip(ends, cells.min(), cells.max()))
        return bounds

    def emit(self, assembly: Assembly) -> Operands:
        for factor in self.factors:
            reading, (flag,) = Reading.of(factor.axes, assembly.held), assembly.fresh(1)
            chances = partial(_chances, factor, reading, assembly.periods)
            assembly.append([Coin(flag, reading.qubits, chances)], "update", self.number)
            assembly.flags += (flag,)
        return {}


def _chances(factor: Patch, reading: Reading, periods: Sequence[int]) -> Array:
    return factor.at(reading.cells(range(len(reading.places))), periods, 0)
