"""A record: each shot also says where the state was here."""

from collections.abc import Sequence
from dataclasses import dataclass

from qdc.ir.assembly import Assembly
from qdc.ir.patch import Patch
from qdc.ir.steps.base import Bounds, CellStep, Operands
from qdc.ir.steps.operators import Axes, Transfer, moduli_of


@dataclass(frozen=True, eq=False)
class Recording(CellStep):
    """It leaves the mass alone. Its textbook gates copy each axis's register."""

    axes: Axes  # all those of the grid

    @property
    def reads(self) -> set[int]:
        return set(self.axes)

    @property
    def changes(self) -> set[int]:
        return set()

    @property
    def couplings(self) -> list[Axes]:
        return [(axis,) for axis in self.axes]

    def needs_true_cell(self, axis: int, periods: Sequence[int]) -> bool:
        """No: the readout wraps it."""
        return False

    def operator(self, box: Patch, periods: Sequence[int]) -> Transfer:
        return Transfer(box, moduli_of(periods), {})

    def reach(self, bounds: Bounds, periods: Sequence[int]) -> Bounds:
        return bounds

    def emit(self, assembly: Assembly) -> Operands:
        for axis in self.axes:
            assembly.record(axis, self.number, copy=True)
        return {}
