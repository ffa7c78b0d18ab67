"""Advection: move the mass by a linear map, a function, or a table of moves."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from qdc.arrays import Array
from qdc.errors import InputError
from qdc.io.motion_tables import read_matrix, read_moves
from qdc.model.grid import Grid
from qdc.model.motions import Motion
from qdc.model.statement import Tabulated
from qdc.model.steps.base import Step, check_finite, checked_function, on_grid
from qdc.support.checks import vector


@dataclass(frozen=True, eq=False)
class Advect(Step):
    """A model's step that moves the mass, by a linear map, a function or a table of moves.

    Mass that lands between cells is shared among the nearest, in proportion, which adds up to a
    quarter of a cell's variance. Each argument becomes the attribute of the same name.

    Args:
        motion: A matrix, which takes the mass at `x` to `motion @ x`, as an array, labelled data or
            a file's name. Or a function, which takes an array with a row for each point, and gives
            the row that each goes to. It is called wherever the mass goes, off the grid too, and
            must give the same values each time.
        offset: A shift along each axis, in the grid's units, which is added after `motion` or
            `moves`. It may also stand alone.
        moves: In place of `motion`, how far the mass at each cell goes, in the grid's units: an
            array of the shape `(axes, *cells)`, labelled data, a file's name, or a function of the
            points. Off a table, its nearest cell's move holds.

    Raises:
        InputError: When a model takes the step, if it has no argument, has both `motion` and
            `moves`, holds a number that is not finite, or does not fit the grid.

    Examples:
        >>> drift = qdc.Advect([[1, 0.5], [0, 1]])  # The position gains half the velocity.
        >>> qdc.Model(qdc.point([1, 2]), [drift], cells=4).exact().mean.tolist()
        [2.0, 2.0]
    """

    motion: object = None
    offset: ArrayLike | None = None
    _: KW_ONLY
    moves: object = None

    _KEYS: ClassVar = {"advect": "motion", "moves": "moves", "offset": "offset"}
    _ACTIONS: ClassVar = 2

    def _stated(self, number: int, grid: Grid) -> Iterator[Motion]:
        axes = len(grid.cells)
        if self.motion is not None and self.moves is not None:
            raise InputError("an advection takes a map or moves, not both; make them two steps")
        if self.motion is None and self.moves is None and self.offset is None:
            raise InputError("an advection needs a matrix, a function, or moves=")
        offset = np.zeros(axes) if self.offset is None else vector(self.offset, "the offset", axes)
        if callable(self.motion):
            moved = checked_function(self.motion, "the motion's function", grid, axes)
            yield Motion(number, np.eye(axes), offset, lambda points: moved(points) - points)
        elif callable(self.moves):
            moves = checked_function(self.moves, "the function of moves", grid, axes)
            yield Motion(number, np.eye(axes), offset, moves)
        elif self.moves is not None:
            yield Motion(number, np.eye(axes), offset, _table_of_moves(self.moves, grid))
        elif isinstance(self.motion, Real):
            raise InputError(
                f"{self.motion} could be a factor or a shift; give a matrix, as in"
                f" [[{self.motion}]], or an offset"
            )
        else:
            matrix = np.eye(axes) if self.motion is None else _matrix(self.motion, grid)
            yield Motion(number, matrix, offset)


def _matrix(given: object, grid: Grid) -> Array:
    matrix, shape = read_matrix(given, grid.names), (len(grid.cells),) * 2
    if matrix.shape != shape and not (matrix.size == 1 and shape == (1, 1)):
        raise InputError(
            f"the matrix has the shape {matrix.shape}; on this grid it must be {shape}"
        )
    check_finite(matrix, "the matrix")
    return matrix.reshape(shape)


def _table_of_moves(given: object, grid: Grid) -> Tabulated:
    along_axes, wanted = read_moves(given, grid.names), (len(grid.cells), *grid.cells)
    shapes = {np.shape(moves.masses) for moves in along_axes}
    located = all(moves.origin for moves in along_axes)
    if len(along_axes) != len(grid.cells) or not (located or shapes == {grid.cells}):
        shape = np.shape(along_axes[0].masses)
        shape = (len(along_axes), *shape) if len(along_axes) > 1 else shape
        raise InputError(
            f"the table of moves has the shape {shape}; on this grid it must be {wanted}"
        )
    tables = [on_grid(moves, grid, "table of moves") for moves in along_axes]
    if len({(table.start, table.values.shape) for table in tables}) > 1:
        raise InputError("the moves along the axes lie on different cells; give them the same")
    values = np.stack([table.values for table in tables])
    check_finite(values, "the table of moves")
    return Tabulated(tables[0].start, values)
