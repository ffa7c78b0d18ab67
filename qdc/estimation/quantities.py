"""What can be estimated. All are in the grid's units, and about the posterior."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from qdc.errors import InputError, brief, warn
from qdc.model.grid import Grid

_ON_THE_END = 1e-9  # cells; a cell this near a region's end is inside


@dataclass(frozen=True)
class Mean:
    axis: int | str = 0


@dataclass(frozen=True)
class Variance:
    axis: int | str = 0


@dataclass(frozen=True)
class Inside:
    """The chance of a box: (low, high) for each axis, with both included. None is no end."""

    ranges: Sequence[tuple[float | None, float | None] | None]


Quantity: TypeAlias = Mean | Variance | Inside


def axis_of(quantity: Mean | Variance, grid: Grid) -> int:
    known = {key: i for i, name in enumerate(grid.names) for key in (i, name)}
    axis = quantity.axis
    if isinstance(axis, bool) or not isinstance(axis, int | np.integer | str) or axis not in known:
        raise InputError(
            f"there is no axis {brief(axis)}; use one of {grid.names}, or its number from 0"
        )
    return known[axis]


def ranges_of(region: Inside, grid: Grid) -> tuple[tuple[float, float], ...]:
    try:
        pairs = ((None, None) if own is None else own for own in region.ranges)
        ends = np.array(
            [(-math.inf if a is None else a, math.inf if b is None else b) for a, b in pairs], float
        )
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
    low, high = np.sort(
        (np.transpose(ranges_of(region, grid)) - grid.origin) / grid.spacing, axis=0
    )
    return list(
        zip(np.ceil(low - _ON_THE_END).tolist(), np.floor(high + _ON_THE_END).tolist(), strict=True)
    )


def caution_if_round(region: Inside, grid: Grid, periods: Sequence[int]) -> None:
    for name, (low, high), period in zip(grid.names, cells_of(region, grid), periods, strict=True):
        if period and high - low + 1 < period and (low < 0 or high >= period):
            warn(
                f"the region passes an end of {name}, and does not go on round the ring; if it"
                " should, estimate its two pieces and add them"
            )
