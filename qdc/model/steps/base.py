"""What a kind of step must offer."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from typing import Any, ClassVar

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError, brief
from qdc.model.grid import Grid
from qdc.model.statement import Function, Stated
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


def checked_function(function: Callable[[Array], Any], what: str, columns: int | None) -> Function:
    """A user's function of rows, which must give so many numbers for each row, or with None one."""

    def checked(points: Array) -> Array:
        try:
            with np.errstate(all="ignore"):  # it may be undefined where no mass is
                result = function(points.copy())
        except Exception as error:  # a user's function may raise anything
            raise InputError(
                f"{what} failed with {brief(error, 120)}; it gets a row for each point"
            ) from error
        values, shape = reals(result, f"the result of {what}"), (len(points), columns or 1)
        if values.shape != shape and (values.shape, 1) != (shape[:1], shape[1]):
            raise InputError(
                f"{what} gave the shape {values.shape} for {len(points)} points;"
                f" make it {shape[: 1 + bool(columns)]}"
            )
        return values.reshape(shape if columns else -1)

    return checked


def check_finite(values: Array, what: str) -> None:
    if not np.isfinite(values).all():
        place = np.argwhere(~np.isfinite(values))[0].tolist()
        raise InputError(
            f"{what} holds {values[tuple(place)]:g} at {place}; make every entry finite"
        )
