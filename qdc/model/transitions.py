"""A stated transition, and how the compiler turns it into cells."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.errors import InputError
from qdc.ir.patch import Patch
from qdc.ir.steps import CellStep
from qdc.ir.steps.jump import transition
from qdc.model.grid import Grid, positions
from qdc.model.saved import read_table, write_table
from qdc.model.statement import Function, Sampled, Setting, Stated, Tabulated, is_repeated
from qdc.support.values import JsonObject, each, integer


@dataclass(frozen=True, eq=False)
class Kernels(Stated):
    """A checked transition: add a draw from the cell's own kernel, whose centre is offset 0.

    A kernel may have any scale. Off a table, its nearest cell's kernel holds.
    """

    # A table's values have the shape (*offsets, *cells), and a function's (points, *offsets).
    kernels: Tabulated | Function
    kind = "transition"

    @property
    def needs_the_mass(self) -> bool:
        """A function is evaluated only on the box that the mass reaches."""
        return callable(self.kernels)

    def in_cells(self, setting: Setting) -> Sampled:
        """The jump in cells, with the table of a function's values if it has one."""
        if isinstance(self.kernels, Tabulated):
            return Sampled(_jump(self.number, self.kernels))
        table = _tabulated(self.kernels, setting.mass, setting.statement.grid)
        return Sampled(_jump(self.number, table), table)

    def saved(self, sampled: Sampled) -> JsonObject:
        """Its table, as JSON values."""
        table = sampled.table or self.kernels
        assert isinstance(table, Tabulated)
        return {"offsets": table.values.shape[: len(table.start)], "kernels": write_table(table)}

    @classmethod
    def loaded(cls, number: int, saved: JsonObject, axes: int) -> Self:
        """The inverse of `saved`."""
        offsets = each(integer, saved["offsets"])
        table = read_table(saved["kernels"], axes, offsets)
        is_centred = len(offsets) == axes and all(n > 0 and n % 2 for n in offsets)
        if not is_centred or are_faulty(table.values, axes).any():
            raise ValueError(f"the kernels of step {number} are impossible")
        return cls(number, table)


def are_faulty(kernels: Array, axes: int) -> Array:
    """For each cell of a table with this many axes of offsets, whether its kernel is no density."""
    offsets = tuple(range(axes))
    is_valid = ((kernels >= 0) & (kernels < 1e300)).all(axis=offsets)
    return np.asarray(~is_valid | ~(kernels > 0).any(axis=offsets))


def _tabulated(function: Function, mass: Patch, grid: Grid) -> Tabulated:
    """Its kernels on the box that the mass reaches. At empty cells, it may be undefined."""
    points, axes = positions(grid, mass.start, mass.masses.shape), len(grid.cells)
    shape = function(points[:2]).shape[1:]
    limits.check_cells([len(points), *shape], "the table of the kernels")
    kernels = np.moveaxis(function(points), 0, -1)
    if not is_repeated(kernels, np.moveaxis(function(points), 0, -1)):
        raise InputError(
            "the kernels differ each time that they are asked for; draw nothing in them"
        )
    faulty = are_faulty(kernels, axes)
    if (lost := faulty & (mass.masses.ravel() > 0)).any():
        raise InputError(
            f"the kernel at {points[lost][0].tolist()}, which the mass reaches, is no density; give"
            " finite masses from 0 up, and not all 0"
        )
    kernels[..., faulty] = kernels[..., [mass.masses.argmax()]]
    values = kernels.reshape(*kernels.shape[:-1], *mass.masses.shape)
    return Tabulated(mass.start, values, covers_the_mass=True)


def _jump(number: int, table: Tabulated) -> CellStep:
    count = len(table.start)
    shape, cells = table.values.shape[:count], table.values.shape[count:]
    kernels = table.values.reshape(-1, np.prod(cells)).T
    offsets = np.argwhere(np.ones(shape)) - np.array(shape) // 2
    box = Patch(tuple(range(count)), table.start, np.broadcast_to(0.0, cells))
    return transition(number, offsets, kernels / kernels.sum(1, keepdims=True), box)
