"""A stated motion, and how the compiler turns it into cells.

A table of moves costs gates for each of its cells, and a linear map only a few additions. So
whatever is linear in a table or a function is moved into the matrix, and the table keeps only the
axes that it still depends on.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError, LimitError, warn
from qdc.ir.patch import Patch
from qdc.ir.steps import Move
from qdc.ir.steps.operators import FURTHEST
from qdc.model.grid import Grid, positions
from qdc.model.saved import read_table, write_table
from qdc.model.statement import Function, Sampled, Setting, Stated, Tabulated, is_repeated
from qdc.support.values import JsonObject, array

_ROUNDING = 1e-12  # A change of units leaves errors below this many cells.
_DYADIC = 2**20  # A number within rounding of a multiple of 1 / _DYADIC is taken to be one.


@dataclass(frozen=True, eq=False)
class Motion(Stated):
    """A checked advection: x goes to `matrix @ x + offset + moves`, in the grid's units."""

    matrix: Array
    offset: Array
    moves: Tabulated | Function | None = None  # Off a table, its nearest cell's move holds.
    kind = "advect"

    @property
    def needs_the_mass(self) -> bool:
        """A function is evaluated only on the box that the mass reaches."""
        return callable(self.moves)

    def in_cells(self, setting: Setting) -> Sampled:
        """The move in cells, with the table of a function's values if it has one."""
        grid, periods = setting.statement.grid, setting.statement.periods
        if not callable(self.moves):
            return Sampled(_move_in_cells(self, grid, periods))
        table = _tabulated(self.moves, setting.mass, grid)
        return Sampled(_move_in_cells(replace(self, moves=table), grid, periods), table)

    def saved(self, sampled: Sampled) -> JsonObject:
        """Its fields as JSON values. A function is saved as its table."""
        linear = {"matrix": self.matrix.ravel().tolist(), "offset": self.offset.tolist()}
        return {**linear, "moves": self.moves and write_table(sampled.table or self.moves)}

    @classmethod
    def loaded(cls, number: int, saved: JsonObject, axes: int) -> Self:
        """The inverse of `saved`."""
        moves = None if saved["moves"] is None else read_table(saved["moves"], axes, (axes,))
        matrix, offset = array(saved["matrix"]), array(saved["offset"])
        return cls(number, matrix.reshape(axes, axes), offset.reshape(axes), moves)


def _tabulated(moves: Function, mass: Patch, grid: Grid) -> Tabulated:
    """Its moves on the box that the mass reaches. At empty cells, the function may be undefined."""
    points = positions(grid, mass.start, mass.masses.shape)
    values = moves(points)
    if not is_repeated(values + points, moves(points) + points):
        raise InputError(
            "the motion is random: it gives other points each time that it is called; return only"
            " its mean, and add the noise as a Diffuse step after it"
        )
    if not is_repeated(values + points, moves(points[::-1])[::-1] + points):
        warn(
            "the motion moves a point differently when the rows come in another order; make each"
            " row depend on that point alone, and add any noise as a Diffuse step"
        )
    undefined = ~np.isfinite(values).all(axis=1)
    if (lost := undefined & (mass.masses.ravel() > 0)).any():
        raise InputError(
            f"the motion is not finite at {points[lost][0].tolist()}, which the mass reaches;"
            " define it there"
        )
    values[undefined] = 0
    return Tabulated(mass.start, values.T.reshape(-1, *mass.masses.shape), covers_the_mass=True)


def _move_in_cells(motion: Motion, grid: Grid, periods: tuple[int, ...]) -> Move:
    """Change the units to cells, and move a table's constant slopes into the matrix.

    Off a table the nearest move holds, but a slope runs on. So a slope other than 0 is moved only
    if no mass lies off the table.
    """
    spacing, count = np.array(grid.spacing), len(periods)
    with np.errstate(over="ignore", invalid="ignore"):  # An overflow is refused below.
        matrix = motion.matrix * spacing / spacing[:, None]
        offset = ((motion.matrix - np.eye(count)) @ grid.origin + motion.offset) / spacing
    tables: list[Patch | None] = [None] * count
    for axis in range(count) if isinstance(motion.moves, Tabulated) else ():
        assert isinstance(motion.moves, Tabulated)
        start, values = motion.moves.start, motion.moves.values[axis] / spacing[axis]
        values = _shortest_way(values, periods[axis]) if periods[axis] else values
        for source in range(count):
            slope = _slope(values, source)
            if slope is not None and (slope == 0 or motion.moves.covers_the_mass):
                matrix[axis, source] += slope
                values = values.take([0], source) - slope * start[source]
        if axes := tuple(source for source in range(count) if values.shape[source] > 1):
            tables[axis] = Patch(axes, tuple(start[source] for source in axes), values.squeeze())
        else:
            offset[axis] += values.item()
    largest = [*matrix.ravel(), *offset, *(np.abs(t.masses).max() for t in tables if t)]
    if not np.abs(largest).max() < FURTHEST:
        raise LimitError(
            "the motion is out of all scale with its grid, and moves mass by more than 2^40 cells;"
            " check its numbers and their units"
        )
    return Move(motion.number, _snapped(matrix), _snapped(offset), tuple(tables))


def _shortest_way(moves: Array, period: int) -> Array:
    """Add whole laps of a ring to the moves, if that brings them much closer together."""
    if np.ptp(moves) <= period / 2:
        return moves
    usual = np.angle(np.exp(2j * np.pi * moves / period).sum()) / (2 * np.pi) * period
    near = moves - period * np.round((moves - usual) / period)
    return near if np.ptp(near) < np.ptp(moves) / 2 else moves


def _slope(values: Array, axis: int) -> float | None:
    """What each cell along an axis adds, if that is the same everywhere."""
    if values.shape[axis] == 1:
        return 0.0
    lines = np.moveaxis(values, axis, -1)
    slope = float(_snapped(np.mean(lines[..., -1] - lines[..., 0]) / (lines.shape[-1] - 1)))
    misses = lines - lines[..., :1] - slope * np.arange(lines.shape[-1])
    return slope if np.abs(misses).max() <= _ROUNDING else None


def _snapped(values: Array | np.floating) -> Array:
    """Round what is almost a short binary fraction to it, so that adders need few bits."""
    nearest = np.round(values * _DYADIC) / _DYADIC
    return np.where(np.abs(values - nearest) <= _ROUNDING / 10, nearest, values)
