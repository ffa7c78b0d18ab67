"""Masses that may know where their cells lie."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.errors import InputError, brief

SPACING_SLACK = 0.01  # cells; printed coordinates are rounded
_EXACT_SLACK = 1e-6  # cells; for a spacing that no two neighbours show, so that chance finds none
_SPARSEST = 4  # cells for each row, in a column of fractions that could be coordinates
_TELLING = 5  # values; fewer, with cells missing between them, fit an even grid by chance
_FINEST = 64  # such a spacing is at most this many times below the smallest gap


@dataclass(frozen=True, eq=False)
class Located:
    """Masses as read, with the coordinates of their cells if the source gave any."""

    masses: Any
    origin: tuple[float, ...] = ()
    spacing: tuple[float, ...] = ()  # 0 along an axis of one cell
    names: tuple[str, ...] | None = None
    _numbered: bool = field(default=False, repr=False)  # had row numbers, which were dropped


def in_order_of(located: Located, names: Sequence[str], what: str) -> Located:
    """With its axes matched to these by name. A noise's `dx` goes with `x`."""
    own = [n if n in names else n.removeprefix("d") for n in located.names or ()]
    if len(own) != len(names) or all(
        a == b or a not in names for a, b in zip(own, names, strict=True)
    ):
        return located
    if set(own) != set(names):
        raise InputError(
            f"the {what}'s axes {brief(located.names)} are only partly the grid's,"
            f" {brief(names)}; name them alike"
        )
    order = [own.index(name) for name in names]
    origin, spacing = (
        tuple(v[axis] for axis in order if v) for v in (located.origin, located.spacing)
    )
    return Located(np.transpose(located.masses, order), origin, spacing, tuple(names))


def cells_along(values: Array) -> Array | None:
    """The cell of each value on the coarsest even grid that holds them all, if there is one."""
    levels, place = np.unique(values, return_inverse=True)
    gaps = np.diff(levels)
    if not gaps.size:
        return np.zeros(len(values), int)
    if not (levels[-1] - levels[0]) / gaps.min() < 2 * limits.AXIS_CELLS:
        return None
    if (levels == np.round(levels)).all() and np.abs(levels).max() < 2**53:
        whole = (levels - levels[0]).astype(int)
        return np.asarray(whole // np.gcd.reduce(whole))[place]
    for parts in range(1, _FINEST + 1):
        cells = np.concatenate([[0], np.cumsum(np.round(gaps / gaps.min() * parts))])
        misses = (levels - levels[0]) / (levels[-1] - levels[0]) * cells[-1] - cells
        telling = parts == 1 and (len(levels) >= _TELLING or cells[-1] < len(levels))
        if np.abs(misses).max() <= (SPACING_SLACK if telling else _EXACT_SLACK):
            return cells.astype(int)[place]
    return None


def evenly_spaced(values: Array) -> bool:
    """Whether the distinct values are, with none missing."""
    cells = cells_along(values)
    return cells is not None and cells.max() + 1 == len(np.unique(values))


def could_be_coordinates(values: Array) -> bool:
    """Rounded masses lie on an even grid too, but stay below 1, and fill little of it."""
    if (cells := cells_along(values)) is None:
        return False
    filled = len(values) > 2 and cells.max() < _SPARSEST * len(values)
    return bool(
        filled or (values == np.round(values)).all() or values.max() > 1 or values.min() < 0
    )


def fill_a_grid(points: Array) -> bool:
    """Whether rows of coordinates hold every combination of their values once."""
    return are_distinct(points) and math.prod(len(np.unique(c)) for c in points.T) == len(points)


def are_distinct(points: Array) -> bool:
    return bool(points.shape[1]) and len(np.unique(points, axis=0)) == len(points)


def locate(
    points: Array, masses: Array, places: Sequence[str], names: Sequence[str] = ()
) -> Located:
    """Put masses on the grid that their coordinates span. `places` says where each was read."""
    limits.check_axes((1,) * points.shape[1], "a table of coordinates")
    origin, spacing, index = [], [], []
    for axis, column in enumerate(points.T):
        if not np.isfinite(column).all() or (cells := cells_along(column)) is None:
            raise _uneven(column, axis, places)
        origin.append(float(column.min()))
        spacing.append(float(np.ptp(column) / max(cells.max(), 1)))
        index.append(cells)
    shape = tuple(int(cells.max()) + 1 for cells in index)
    limits.check_cells(shape, "the grid that these coordinates span")
    flat = np.ravel_multi_index(tuple(index), shape)
    repeats = np.setdiff1d(np.arange(len(flat)), np.unique(flat, return_index=True)[1])
    if repeats.size:
        raise InputError(
            f"{places[repeats[0]]}: these coordinates came before; list each cell once"
        )
    grid = np.zeros(shape, masses.dtype)
    grid.flat[flat] = masses
    usable = len(set(names)) == len(shape) and all(names)
    return Located(grid, tuple(origin), tuple(spacing), tuple(names) if usable else None)


def _uneven(column: Array, axis: int, places: Sequence[str]) -> InputError:
    levels, first = np.unique(column, return_index=True)
    if not np.isfinite(levels).all():
        return InputError(
            f"{places[int(np.isfinite(column).argmin())]}: a coordinate is missing; fill it"
        )
    gaps = np.diff(levels)
    odd = int(np.abs(gaps - np.sort(gaps)[(len(gaps) - 1) // 2]).argmax()) + 1
    return InputError(
        f"{places[first[odd]]}: uneven spacing along axis {axis}, where {levels[odd]:g} follows"
        f" {levels[odd - 1]:g}; put the cells on an even grid, and write them with enough digits"
    )
