"""Masses that may know where their cells lie."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.errors import InputError

SPACING_SLACK = 0.01  # cells; printed coordinates are rounded


@dataclass(frozen=True, eq=False)
class Located:
    """Masses as read, with the coordinates of their cells if the file gave any."""

    masses: Any
    origin: tuple[float, ...] = ()
    spacing: tuple[float, ...] = ()  # 0 along an axis of one cell
    names: tuple[str, ...] | None = None


def evenly_spaced(values: Array) -> bool:
    """Whether the distinct values are."""
    levels = np.unique(values)
    even, step = np.linspace(levels[0], levels[-1], len(levels), retstep=True)
    return len(levels) < 3 or bool(np.abs(levels - even).max() <= SPACING_SLACK * step)


def locate(
    points: Array, masses: Array, places: Sequence[str], names: Sequence[str] = ()
) -> Located:
    """Put masses on the grid that their coordinates span. `places` says where each was read."""
    limits.check_axes((1,) * points.shape[1], "a table of coordinates")
    origin, spacing, index = [], [], []
    for axis, column in enumerate(points.T):
        levels, first, cells = np.unique(column, return_index=True, return_inverse=True)
        if not evenly_spaced(levels):
            gaps = np.diff(levels)
            odd = int(np.abs(gaps - np.sort(gaps)[(len(gaps) - 1) // 2]).argmax()) + 1
            raise InputError(
                f"{places[first[odd]]}: uneven spacing along axis {axis}, where {levels[odd]:g}"
                f" follows {levels[odd - 1]:g}; list every cell, zeros too, and with enough digits"
            )
        origin.append(float(levels[0]))
        spacing.append(float(levels[-1] - levels[0]) / max(len(levels) - 1, 1))
        index.append(cells)
    shape = tuple(int(cells.max()) + 1 for cells in index)
    limits.check_cells(shape, "this table")
    flat = np.ravel_multi_index(tuple(index), shape)
    repeats = np.setdiff1d(np.arange(len(flat)), np.unique(flat, return_index=True)[1])
    if repeats.size:
        raise InputError(
            f"{places[repeats[0]]}: these coordinates came before; list each cell once"
        )
    grid = np.zeros(shape)
    grid.flat[flat] = masses
    usable = len(set(names)) == len(shape) and all(names)
    return Located(grid, tuple(origin), tuple(spacing), tuple(names) if usable else None)
