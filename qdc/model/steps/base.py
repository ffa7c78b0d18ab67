"""What a kind of step must offer, and the checks of users' input that the kinds share."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import ClassVar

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

    To add a kind, subclass this as a dataclass and write `_stated`. The hooks have underscores only
    to keep them out of the sight of those who use the step, and they keep working in later
    releases.

    Attributes:
        _KEYS: For a model's file, the field that each key of a `[[step]]` table sets.
        _ACTIONS: How many of the first keys each say that a table is a step of this kind.
        _WORDS: The keys whose text is a word, such as an axis's name, and never a file's name.

    Examples:
        >>> from dataclasses import dataclass
        >>> from qdc.model.statement import Motion
        >>> from qdc.model.steps import Step
        >>> @dataclass
        ... class Scale(Step):
        ...     factor: float
        ...
        ...     def _stated(self, number, grid):
        ...         axes = len(grid.cells)
        ...         yield Motion(number, self.factor * np.eye(axes), np.zeros(axes))
        >>> qdc.Model(qdc.point(1), [Scale(3)], cells=4).exact().mean.tolist()
        [3.0]
    """

    _KEYS: ClassVar[dict[str, str]] = {}
    _ACTIONS: ClassVar[int] = 1
    _WORDS: ClassVar[tuple[str, ...]] = ()

    @abstractmethod
    def _stated(self, number: int, grid: Grid) -> Iterable[Stated]:
        """Check the step against the grid, and give the `Stated` steps that it amounts to.

        Each takes `number`, which is this step's place in the model, from 1. Raises `InputError` if
        the step is invalid.
        """


def checked_function(
    function: Callable[[Array], object], what: str, grid: Grid, columns: int | None
) -> Function:
    """Wrap a user's function of points, so that a failure or a wrong shape is an `InputError`.

    It must give a row of `columns` numbers for each point, or with None a single number.
    """

    def checked(points: Array) -> Array:
        values = called(function, points, what, grid)
        wanted = (len(points), columns) if columns else (len(points),)
        # A single column and a flat array may stand for each other.
        shape = values.shape if values.ndim != 1 else (len(values), 1)
        if shape != (len(points), columns or 1):
            raise InputError(
                f"{what} gave the shape {values.shape} for {len(points)} points; make it {wanted}"
            )
        return values.reshape(wanted)

    return checked


def called(function: Callable[[Array], object], points: Array, what: str, grid: Grid) -> Array:
    """The numbers that a user's function gives for rows of points. A failure is an `InputError`."""
    try:
        with np.errstate(all="ignore"):  # it may be undefined where no mass is
            result = function(points.copy())
    except InputError:  # from another wrapper, which has named the cause
        raise
    except Exception as error:  # a user's function may raise anything
        cure = _cure_for_failure(function, points, grid)
        raise InputError(f"{what} failed with {brief(error, 120)}; {cure}") from error
    return reals(result, f"the result of {what}")


def _cure_for_failure(function: Callable[[Array], object], points: Array, grid: Grid) -> str:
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
    """Refuse an array with an infinity or a NaN, and say where the first one is."""
    if not np.isfinite(values).all():
        place = np.argwhere(~np.isfinite(values))[0].tolist()
        raise InputError(
            f"{what} holds {values[tuple(place)]:g} at {place}; make every entry finite"
        )
