"""What a kind of step must offer."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any, ClassVar

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError, brief
from qdc.io.located import SPACING_SLACK, Located, in_order_of
from qdc.model.grid import Grid, in_cells
from qdc.model.sources import check_axes_match
from qdc.model.statement import Function, Stated, Tabulated
from qdc.support.checks import reals


class Step(ABC):
    """A step of a model, as the user writes it, in the grid's units.

    A subclass is a dataclass. In a model's file, `_KEYS` maps each key to one of its fields. The
    first `_ACTIONS` of them each say that a step is of this kind.
    """

    _KEYS: ClassVar[dict[str, str]] = {}
    _ACTIONS: ClassVar[int] = 1

    @abstractmethod
    def _stated(self, number: int, grid: Grid) -> Iterable[Stated]:
        """Check the step against the grid, and state it in the terms of `statement.py`."""


def checked_function(
    function: Callable[[Array], Any], what: str, grid: Grid, columns: int | None
) -> Function:
    """A user's function of rows, which must give so many numbers for each row, or with None one."""

    def checked(points: Array) -> Array:
        try:
            with np.errstate(all="ignore"):  # it may be undefined where no mass is
                result = function(points.copy())
        except Exception as error:  # a user's function may raise anything
            cure = _cure_for_failure(function, points, grid)
            raise InputError(f"{what} failed with {brief(error, 120)}; {cure}") from error
        values, shape = reals(result, f"the result of {what}"), (len(points), columns or 1)
        if values.shape != shape and (values.shape, 1) != (shape[:1], shape[1]):
            raise InputError(
                f"{what} gave the shape {values.shape} for {len(points)} points;"
                f" make it {shape[: 1 + bool(columns)]}"
            )
        return values.reshape(shape if columns else -1)

    return checked


def _cure_for_failure(function: Callable[[Array], Any], points: Array, grid: Grid) -> str:
    """Tell a function that stops at the grid's edge, as an interpolator does, from a broken one."""
    ends = np.transpose([grid.coordinates(axis)[[0, -1]] for axis in range(len(grid.cells))])
    on_the_grid = points.clip(*ends)
    if not np.array_equal(on_the_grid, points):
        with suppress(Exception), np.errstate(all="ignore"):
            function(on_the_grid)
            return (
                f"the mass has left the grid, and reaches from {points.min(axis=0).tolist()} to"
                f" {points.max(axis=0).tolist()}, so define it there too. For SciPy's"
                " interpolators, pass bounds_error=False and a fill_value"
            )
    return "it gets a row for each point"


def on_grid(given: Located, grid: Grid, what: str) -> Tabulated:
    """Values on the state's cells: on all of them, or on those that their coordinates name."""
    given = in_order_of(given, grid.names, what)
    values = reals(given.masses, f"the {what}")
    check_axes_match(values.ndim, grid, what)
    if not given.origin:
        if values.shape != grid.cells:
            raise InputError(
                f"the {what} has the shape {values.shape}; give it the grid's, {grid.cells}"
            )
        return Tabulated((0,) * values.ndim, values)
    first = in_cells(grid, np.array(given.origin))
    last = in_cells(grid, given.origin + np.multiply(given.spacing, np.subtract(values.shape, 1)))
    start = np.round(first)
    aligned = np.abs([first - start, last - start - values.shape + 1]).max() <= SPACING_SLACK
    if not aligned or (start < 0).any() or (start + values.shape > grid.cells).any():
        raise InputError(
            f"the coordinates of the {what} are not cells of the state's grid, which starts at"
            f" {list(grid.origin)} with the spacing {list(grid.spacing)}; sample it there"
        )
    return Tabulated(tuple(start.astype(int).tolist()), values)


def check_finite(values: Array, what: str) -> None:
    if not np.isfinite(values).all():
        place = np.argwhere(~np.isfinite(values))[0].tolist()
        raise InputError(
            f"{what} holds {values[tuple(place)]:g} at {place}; make every entry finite"
        )
