"""Masses that may know where their cells lie, and how to find a grid from listed coordinates.

A list may leave out its empty cells, and its coordinates are rounded in print. So the grid is the
coarsest evenly spaced one that all the coordinates lie close to.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.errors import InputError, brief

SPACING_SLACK = 0.01  # Printed coordinates are rounded, so they may miss by this much of a cell.
# Numbers can fit an even grid by chance, if they are few or the grid is finer than their gaps.
_EXACT_SLACK = 1e-6  # Such a grid must fit to this much of a cell.
_FEWEST_WITH_GAPS = 5  # Values with empty cells between them are few, below this many.
_MOST_DIVISIONS = 64  # The spacing is at most this many times finer than the smallest gap.
_MOST_CELLS_PER_ROW = 4  # Fractions on a sparser grid are taken for rounded masses.


@dataclass(frozen=True, eq=False)
class Located:
    """Masses as they were read, with the positions of their cells if the source gave any.

    Attributes:
        masses: The array, which has not been checked or normalised yet.
        origin: The first cell's position along each axis. It is empty if the source gave none.
        spacing: The distance between cells, likewise. It is 0 along an axis of one cell.
        names: The axes' names, if the source gave them.
    """

    masses: Any
    origin: tuple[float, ...] = ()
    spacing: tuple[float, ...] = ()
    names: tuple[str, ...] | None = None
    _numbered: bool = field(default=False, repr=False)  # Whether row numbers were dropped from it.


def had_row_numbers(located: Located) -> bool:
    """Whether its source had labels that only count the rows, and were not taken as positions."""
    return located._numbered  # noqa: SLF001


def in_order_of(located: Located, names: Sequence[str], what: str) -> Located:
    """Transpose the masses so that their axes follow `names`. A noise's `dx` goes with `x`.

    They stay as they are unless some axis has one of those names, and is in the wrong place.
    """
    given = [name if name in names else name.removeprefix("d") for name in located.names or ()]
    misplaced = any(a != b and a in names for a, b in zip(given, names, strict=False))
    if len(given) != len(names) or not misplaced:
        return located
    if set(given) != set(names):
        raise InputError(
            f"the {what}'s axes {brief(located.names)} are only partly the grid's,"
            f" {brief(names)}; name them alike"
        )
    order = [given.index(name) for name in names]
    origin = tuple(located.origin[axis] for axis in order) if located.origin else ()
    spacing = tuple(located.spacing[axis] for axis in order) if located.spacing else ()
    return Located(np.transpose(located.masses, order), origin, spacing, tuple(names))


def cells_along(values: Array) -> Array | None:
    """The cell of each value on the coarsest even grid that holds them all, if there is one."""
    levels, place = np.unique(values, return_inverse=True)
    gaps = np.diff(levels)
    if not gaps.size:
        return np.zeros(len(values), int)
    if not (levels[-1] - levels[0]) / gaps.min() < 2 * limits.AXIS_CELLS:
        return None
    # Whole numbers are exact in a float up to 2^53, so their common divisor is the spacing.
    if (levels == np.round(levels)).all() and np.abs(levels).max() < 2**53:
        whole = (levels - levels[0]).astype(int)
        return np.asarray(whole // np.gcd.reduce(whole))[place]
    for parts in range(1, _MOST_DIVISIONS + 1):  # Try the smallest gap, then half of it, and so on.
        cells = np.concatenate([[0], np.cumsum(np.round(gaps / gaps.min() * parts))])
        misses = (levels - levels[0]) / (levels[-1] - levels[0]) * cells[-1] - cells
        convincing = parts == 1 and (len(levels) >= _FEWEST_WITH_GAPS or cells[-1] < len(levels))
        if np.abs(misses).max() <= (SPACING_SLACK if convincing else _EXACT_SLACK):
            return cells.astype(int)[place]
    return None


def evenly_spaced(values: Array) -> bool:
    """Whether the distinct values lie on an even grid, with no cell missing between them."""
    cells = cells_along(values)
    return cells is not None and cells.max() + 1 == len(np.unique(values))


def could_be_coordinates(values: Array) -> bool:
    """Whether a column lies on an even grid, and is not just rounded masses.

    Those lie on an even grid too, but they stay between 0 and 1, and fill little of it.
    """
    if (cells := cells_along(values)) is None:
        return False
    filled = len(values) > 2 and cells.max() < _MOST_CELLS_PER_ROW * len(values)
    whole = (values == np.round(values)).all()
    return bool(filled or whole or values.max() > 1 or values.min() < 0)


def fill_a_grid(points: Array) -> bool:
    """Whether rows of coordinates hold every combination of their values once."""
    return are_distinct(points) and math.prod(len(np.unique(c)) for c in points.T) == len(points)


def are_distinct(points: Array) -> bool:
    """Whether there is at least one column, and no two rows are the same."""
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
    """The error for a column that fits no grid. It points at the gap farthest from the median."""
    levels, first = np.unique(column, return_index=True)
    if not np.isfinite(levels).all():
        missing = int(np.isfinite(column).argmin())
        return InputError(f"{places[missing]}: a coordinate is missing; fill it")
    gaps = np.diff(levels)
    odd = int(np.abs(gaps - np.sort(gaps)[(len(gaps) - 1) // 2]).argmax()) + 1
    return InputError(
        f"{places[first[odd]]}: uneven spacing along axis {axis}, where {levels[odd]:g} follows"
        f" {levels[odd - 1]:g}; put the cells on an even grid, and write them with enough digits"
    )
