"""Advection: move the mass by a linear map, a function, or a table of moves."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any, ClassVar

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
    """Mass at x goes to `motion @ x + offset`, to `motion(x) + offset`, or to `x + moves[:, x]`.

    A function takes a row for each point, and gives one back. `moves` has the shape
    (axes, *cells). Mass that lands between cells is shared among the nearest, in proportion.
    """

    motion: Any = None
    offset: ArrayLike | None = None
    _: KW_ONLY
    moves: Any = None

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


def _matrix(given: Any, grid: Grid) -> Array:
    matrix, shape = read_matrix(given, grid.names), (len(grid.cells),) * 2
    if matrix.shape != shape and not (matrix.size == 1 and shape == (1, 1)):
        raise InputError(
            f"the matrix has the shape {matrix.shape}; on this grid it must be {shape}"
        )
    check_finite(matrix, "the matrix")
    return matrix.reshape(shape)


def _table_of_moves(given: Any, grid: Grid) -> Tabulated:
    along_axes, wanted = read_moves(given, grid.names), (len(grid.cells), *grid.cells)
    shapes = {np.shape(moves.masses) for moves in along_axes}
    located = all(moves.origin for moves in along_axes)
    if len(along_axes) != len(grid.cells) or not (located or shapes == {grid.cells}):
        shape = np.shape(along_axes[0].masses)
        shape = (len(along_axes), *shape) if len(along_axes) > 1 else shape
        raise InputError(
            f"the table of moves has the shape {shape}; on this grid it must be {wanted}"
        )
    first, *others = (on_grid(moves, grid, "table of moves") for moves in along_axes)
    if any(
        (other.start, other.values.shape) != (first.start, first.values.shape) for other in others
    ):
        raise InputError("the moves along the axes lie on different cells; give them the same")
    values = np.stack([table.values for table in (first, *others)])
    check_finite(values, "the table of moves")
    return Tabulated(first.start, values)
