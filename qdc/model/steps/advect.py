"""Advection: move the mass by a linear map, a function, or a table of moves."""

from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from os import PathLike
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from qdc.arrays import Array
from qdc.errors import InputError
from qdc.io.files import read
from qdc.model.grid import Grid
from qdc.model.statement import Motion, Tabulated
from qdc.model.steps.base import Step, check_finite, checked_function
from qdc.support.checks import reals, vector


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
            moved = checked_function(self.motion, "the motion's function", axes)
            yield Motion(number, np.eye(axes), offset, lambda points: moved(points) - points)
        elif callable(self.moves):
            yield Motion(
                number,
                np.eye(axes),
                offset,
                checked_function(self.moves, "the function of moves", axes),
            )
        elif self.moves is not None:
            moves = _array(self.moves, "the table of moves", (axes, *grid.cells))
            yield Motion(number, np.eye(axes), offset, Tabulated((0,) * axes, moves))
        elif isinstance(self.motion, Real):
            raise InputError(
                f"{self.motion} could be a factor or a shift; give a matrix, as in"
                f" [[{self.motion}]], or an offset"
            )
        else:
            matrix = np.eye(axes) if self.motion is None else self.motion
            yield Motion(number, _array(matrix, "the matrix", (axes, axes)), offset)


def _array(given: Any, what: str, shape: tuple[int, ...]) -> Array:
    values = reals(read(given).masses if isinstance(given, str | PathLike) else given, what)
    if values.shape != shape and (
        shape[0] > 1
        or values.shape != shape[len(shape) - values.ndim :]
        or values.size != np.prod(shape)
    ):
        raise InputError(f"{what} has the shape {values.shape}; on this grid it must be {shape}")
    check_finite(values, what)
    return values.reshape(shape)
