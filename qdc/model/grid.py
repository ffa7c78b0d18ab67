"""A regular grid, which ties the cells that the compiler counts in to the user's physical units.

The helpers are functions and not methods, because every member of `Grid` is public.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qdc.arrays import Array
from qdc.errors import InputError, LimitError, brief
from qdc.support.checks import integers, vector

_FINEST_SPACING = 1e-100  # A variance squares the spacing, and that must not underflow.


@dataclass(frozen=True, init=False)
class Grid:
    """Evenly spaced cells. Along each axis, cell `i` lies at `origin + i * spacing`.

    Each argument becomes the attribute of the same name, as a tuple with an entry for each axis.

    Args:
        cells: The number of cells along each axis. A single number makes a grid of one axis.
        origin: Where the first cell lies, in your own units. A single number serves every axis.
        spacing: The distance between neighbouring cells, in the same units. A single number
            serves every axis.
        names: A different name for each axis. By default they are x0, x1 and so on.

    Raises:
        InputError: A count is not a positive whole number, a spacing is not positive, a number is
            not finite, a name is repeated, or an argument has the wrong number of entries.
        LimitError: There are more than 12 axes, a spacing is below 1e-100, or a number reaches
            1e100.

    Examples:
        >>> qdc.Grid([4, 2], origin=[10, -1], spacing=0.5, names=["x", "v"])
        Grid(cells=(4, 2), origin=(10.0, -1.0), spacing=(0.5, 0.5), names=('x', 'v'))
    """

    cells: tuple[int, ...]
    origin: tuple[float, ...]
    spacing: tuple[float, ...]
    names: tuple[str, ...]

    def __init__(
        self,
        cells: ArrayLike,
        origin: ArrayLike = 0.0,
        spacing: ArrayLike = 1.0,
        names: str | Sequence[str] | None = None,
    ) -> None:
        counts = integers(cells, "cells")
        if min(counts) < 1:
            raise InputError(f"each axis needs at least 1 cell, not {brief(cells)}")
        steps = vector(spacing, "spacing", len(counts))
        if steps.min() <= 0:
            raise InputError(f"spacing must be positive, not {brief(spacing)}")
        if steps.min() < _FINEST_SPACING:
            raise LimitError(
                f"spacing must be at least {_FINEST_SPACING:g}, not {brief(spacing)};"
                " change the units"
            )
        # The dataclass is frozen, so its fields cannot be assigned in the usual way.
        vars(self).update(
            cells=counts,
            origin=tuple(vector(origin, "origin", len(counts)).tolist()),
            spacing=tuple(steps.tolist()),
            names=_names(names, len(counts)),
        )

    def coordinates(self, axis: int) -> Array:
        """Give the position of each cell along one axis.

        Args:
            axis: The axis's number, from 0.

        Returns:
            A new array of `cells[axis]` rising positions, in the grid's units.

        Raises:
            IndexError: The grid has no such axis.

        Examples:
            >>> qdc.Grid(3, origin=10, spacing=0.5).coordinates(0).tolist()
            [10.0, 10.5, 11.0]
        """
        return self.origin[axis] + self.spacing[axis] * np.arange(self.cells[axis])


def _names(names: str | Sequence[str] | None, count: int) -> tuple[str, ...]:
    if names is None:
        return tuple(f"x{axis}" for axis in range(count))
    listed = list(names) if isinstance(names, list | tuple | np.ndarray) else [names]
    texts = tuple(str(name) for name in listed if isinstance(name, str))
    if not len(set(texts)) == len(listed) == count:
        raise InputError(f"names must be {count} different strings, not {brief(names)}")
    # Bytes on a command line that are not UTF-8 arrive as surrogates, which no file could hold.
    return tuple(text.encode(errors="replace").decode() for text in texts)


def axis_number(grid: Grid, name_or_number: int | str) -> int:
    """The number of the axis that a user named or numbered. Any other value is an InputError."""
    numbers = {key: number for number, name in enumerate(grid.names) for key in (number, name)}
    # The type is checked first, since True and 1.0 equal 1, and a list cannot be looked up.
    is_key = isinstance(name_or_number, int | np.integer | str)
    if not is_key or isinstance(name_or_number, bool) or name_or_number not in numbers:
        raise InputError(
            f"there is no axis {brief(name_or_number)}; use one of {grid.names}, or its number"
            " from 0"
        )
    return numbers[name_or_number]


def in_cells(grid: Grid, position: Array) -> Array:
    """A position in the grid's units, as fractional cell indices."""
    return np.asarray((position - grid.origin) / grid.spacing)


def box(grid: Grid, start: Sequence[int], cells: Sequence[int]) -> Grid:
    """The grid with the same spacing whose first cell is cell `start` of `grid`."""
    return Grid(cells, grid.origin + np.multiply(start, grid.spacing), grid.spacing, grid.names)


def along(grid: Grid, axis: int) -> Grid:
    """The grid of just one of the axes."""
    return Grid(grid.cells[axis], grid.origin[axis], grid.spacing[axis], grid.names[axis])


def positions(grid: Grid, start: Sequence[int], cells: Sequence[int]) -> Array:
    """The position of each cell in a box of `cells` from cell `start`, one to a row, in C order."""
    index = np.indices(cells).reshape(len(cells), -1).T + start
    return np.asarray(grid.origin + index * grid.spacing)
