"""A regular grid, with physical units."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from qdc.arrays import Array
from qdc.errors import InputError, LimitError, brief
from qdc.support.checks import integers, vector

_FINEST = 1e-100  # spacing, so that its square is still a number


@dataclass(frozen=True, init=False)
class Grid:
    """Along each axis, cell `i` lies at `origin + i * spacing`."""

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
        if steps.min() < _FINEST:
            raise LimitError(
                f"spacing must be at least {_FINEST:g}, not {brief(spacing)}; change the units"
            )
        vars(self).update(
            cells=counts,
            origin=tuple(vector(origin, "origin", len(counts)).tolist()),
            spacing=tuple(steps.tolist()),
            names=_names(names, len(counts)),
        )

    def coordinates(self, axis: int) -> Array:
        """Where each cell of an axis lies."""
        return self.origin[axis] + self.spacing[axis] * np.arange(self.cells[axis])


def _names(names: str | Sequence[str] | None, count: int) -> tuple[str, ...]:
    if names is None:
        return tuple(f"x{axis}" for axis in range(count))
    listed = list(names) if isinstance(names, list | tuple | np.ndarray) else [names]
    texts = tuple(str(name) for name in listed if isinstance(name, str))
    if not len(set(texts)) == len(listed) == count:
        raise InputError(f"names must be {count} different strings, not {brief(names)}")
    return tuple(text.encode(errors="replace").decode() for text in texts)


def in_cells(grid: Grid, position: Array) -> Array:
    """A position as fractional cell indices."""
    return np.asarray((position - grid.origin) / grid.spacing)


def box(grid: Grid, start: Sequence[int], cells: Sequence[int]) -> Grid:
    """The grid with the same spacing whose first cell is cell `start` of `grid`."""
    return Grid(cells, grid.origin + np.multiply(start, grid.spacing), grid.spacing, grid.names)


def along(grid: Grid, axis: int) -> Grid:
    return Grid(grid.cells[axis], grid.origin[axis], grid.spacing[axis], grid.names[axis])


def positions(grid: Grid, start: Sequence[int], cells: Sequence[int]) -> Array:
    """A row for each cell of a box, in C order."""
    index = np.indices(cells).reshape(len(cells), -1).T + start
    return np.asarray(grid.origin + index * grid.spacing)
