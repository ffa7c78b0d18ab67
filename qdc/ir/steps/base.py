"""What the compiler needs of a step. docs/architecture.md shows how to add a kind."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeAlias

from qdc.ir.assembly import Assembly
from qdc.ir.patch import Patch
from qdc.ir.register import Register
from qdc.ir.steps.operators import (
    Axes,
    Cells,
    Operator,
    Outcomes,
    Transfer,
    along_one_axis,
    moduli_of,
)

# For some axes, registers whose sum is the axis's new cell.
Operands: TypeAlias = dict[int, list[Register]]


class Bounds(NamedTuple):
    """The first and the last cell of a box along each axis, as whole numbers of any size."""

    low: tuple[int, ...]
    high: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of cells along each axis."""
        return tuple(high - low + 1 for low, high in zip(self.low, self.high, strict=True))

    def along(self, axis: int, low: int, high: int) -> "Bounds":
        """The same box, with other ends along one axis."""
        lows, highs = list(self.low), list(self.high)
        lows[axis], highs[axis] = low, high
        return Bounds(tuple(lows), tuple(highs))


@dataclass(frozen=True, eq=False)
class CellStep(ABC):
    """A step of a model, in cells. `periods` has, for each axis, its cells if it wraps, or 0."""

    number: int  # of the user's step, from 1; 0 for the state
    weighs: ClassVar[bool] = False  # whether it rejects some shots, as a measurement update does

    @property
    @abstractmethod
    def reads(self) -> set[int]:
        """The axes whose cell the step must know. One that it only adds to is not read."""

    @property
    @abstractmethod
    def changes(self) -> set[int]:
        """The axes along which it moves mass."""

    @property
    def couplings(self) -> list[Axes]:
        """The groups of axes that it ties together. Other groups are planned apart."""
        return [tuple(sorted(self.reads | self.changes))]

    def sources(self, axis: int) -> Axes:
        """Those of the axes read that the change along `axis` depends on."""
        return tuple(sorted(self.reads))

    def needs_true_cell(self, axis: int, periods: Sequence[int]) -> bool:
        """Whether a ring's cell must be from 0 to its period, and not on some other lap."""
        return axis in self.reads and periods[axis] > 0

    @abstractmethod
    def operator(self, box: Patch, periods: Sequence[int]) -> Operator[Any]:
        """What it does to the mass on a box, whose axes no coupling leads out of."""

    @abstractmethod
    def reach(self, bounds: Bounds, periods: Sequence[int]) -> Bounds:
        """A box that holds all the mass after the step, if `bounds` did before it."""

    @abstractmethod
    def emit(self, assembly: Assembly) -> Operands:
        """Append the step's exact textbook gates, and give the operands of each changed axis.

        The compiler adds up the operands. Gates may be controlled by `assembly.held[axis]` for
        each axis that is read, but must not change it. The operands replace the axis's old ones, so
        to add to an axis, give `[*assembly.operands[axis], yours]`.
        """


@dataclass(frozen=True, eq=False)
class Scattering(CellStep):
    """A step that sends each cell's mass to a few other cells, independently along each axis."""

    @abstractmethod
    def outcomes(self, axis: int, cells: Cells, periods: Sequence[int]) -> Outcomes:
        """For a changed axis: where the mass of `cells` goes, with chances that sum to 1.

        `cells` has an array for each axis that is read or changed, and those broadcast together.
        """

    def operator(self, box: Patch, periods: Sequence[int]) -> Transfer:
        changed = (axis for axis in box.axes if axis in self.changes)
        outcomes = {axis: self.outcomes(axis, box.cells, periods) for axis in changed}
        return Transfer(
            box, moduli_of(periods), {(a,): along_one_axis(own) for a, own in outcomes.items()}
        )
