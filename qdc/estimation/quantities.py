"""What can be estimated. All are in the grid's units, and about the program's final density."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from qdc.errors import InputError, brief, warn
from qdc.model.grid import Grid, in_cells

_END_ROUNDING = 1e-9  # Cells. A cell this near a region's end is inside it, despite rounding.


@dataclass(frozen=True)
class Mean:
    """The mean along one axis, in the grid's units, for `Program.estimate` or `Program.marked`.

    Those two check the axis, and raise `InputError` if the grid has no such axis.

    Args:
        axis: The axis's name, or its number from 0.

    Examples:
        >>> program = qdc.compile([1, 1], [1], level=0)
        >>> round(program.estimate(qdc.Mean(0), error=0.01, seed=0).value, 1)
        0.5
    """

    axis: int | str = 0


@dataclass(frozen=True)
class Variance:
    """The variance along one axis, in the grid's units squared, for `Program.estimate`.

    `Program.marked` takes it too, and marks the mean square distance from the grid's first cell.
    Both check the axis, and raise `InputError` if the grid has no such axis.

    Args:
        axis: The axis's name, or its number from 0.

    Examples:
        >>> program = qdc.compile([1, 0, 1], [1], level=0)
        >>> round(program.estimate(qdc.Variance("x0"), error=0.01, seed=0).value, 1)
        1.0
    """

    axis: int | str = 0


@dataclass(frozen=True)
class Inside:
    """The chance that the state lies in a box, for `Program.estimate` or `Program.marked`.

    Those two check the ranges, and raise `InputError` unless each axis has one, with low <= high.

    Args:
        ranges: For each axis, (low, high) in the grid's units, with both ends included. None for
            an end leaves that side open, and None for a range takes in the whole axis. A range
            does not go on round an axis that wraps.

    Examples:
        >>> program = qdc.compile([1, 1, 1, 1], [1], level=0)
        >>> round(program.estimate(qdc.Inside([(2, None)]), error=0.01, seed=0).value, 1)
        0.5
    """

    ranges: Sequence[tuple[float | None, float | None] | None]


Quantity: TypeAlias = Mean | Variance | Inside


def ranges_of(region: Inside, grid: Grid) -> tuple[tuple[float, float], ...]:
    """Check the region's ranges against the grid, and give them with infinity for an open end."""
    try:
        pairs = ((None, None) if pair is None else pair for pair in region.ranges)
        filled = [(-math.inf if a is None else a, math.inf if b is None else b) for a, b in pairs]
        ends = np.array(filled, float)
    except (TypeError, ValueError):
        ends = np.zeros(0)
    if ends.shape != (len(grid.cells), 2) or not (ends[:, 0] <= ends[:, 1]).all():
        raise InputError(
            f"a region needs a list with (low, high), with low <= high, for each of the"
            f" {len(grid.cells)} axes, not {brief(region.ranges)}"
        )
    return tuple((low, high) for low, high in ends.tolist())


def cells_of(region: Inside, grid: Grid) -> list[tuple[float, float]]:
    """For each axis, the first and the last cell inside. They are infinite where it has no end."""
    low, high = in_cells(grid, np.transpose(ranges_of(region, grid)))
    first, last = np.ceil(low - _END_ROUNDING), np.floor(high + _END_ROUNDING)
    return list(zip(first.tolist(), last.tolist(), strict=True))


def caution_if_round(region: Inside, grid: Grid, periods: Sequence[int]) -> None:
    """Warn if the region passes an end of an axis that wraps. Other axes have the period 0."""
    for name, (low, high), period in zip(grid.names, cells_of(region, grid), periods, strict=True):
        if period and high - low + 1 < period and (low < 0 or high >= period):
            warn(
                f"the region passes an end of {name}, and does not go on round the ring; if it"
                " should, estimate its two pieces and add them"
            )
