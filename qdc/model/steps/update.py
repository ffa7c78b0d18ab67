"""The measurement update: weigh the density by a likelihood."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from qdc.errors import InputError
from qdc.io.located import SPACING_SLACK, Located, in_order_of
from qdc.model.distributions import is_scipys
from qdc.model.formulas import Formula
from qdc.model.grid import Grid, in_cells
from qdc.model.sources import check_axes_match, dimensions, source
from qdc.model.statement import Likelihood, Tabulated
from qdc.model.steps.base import Step, checked_function
from qdc.support.checks import normalised


@dataclass(frozen=True, eq=False)
class Update(Step):
    """Multiply by `likelihood`, in any scale, and normalise.

    It is a density, or a function from a row for each point to a number for each. An array lies
    on the state's grid, and is 0 off it.
    """

    likelihood: Any

    _KEYS: ClassVar = {"update": "likelihood"}

    def _stated(self, number: int, grid: Grid) -> Iterator[Likelihood]:
        if callable(self.likelihood) and not is_scipys(self.likelihood):
            yield Likelihood(number, checked_function(self.likelihood, "the likelihood", None))
            return
        given = source(self.likelihood, "likelihood")
        check_axes_match(dimensions(given), grid, "likelihood")
        yield Likelihood(number, given if isinstance(given, Formula) else _on_grid(given, grid))


def _on_grid(given: Located, grid: Grid) -> Tabulated:
    given = in_order_of(given, grid.names, "likelihood")
    values, scale = normalised(given.masses, "the likelihood")
    if not given.origin:
        if values.shape != grid.cells:
            raise InputError(
                f"the likelihood has the shape {values.shape}; give it the grid's, {grid.cells}"
            )
        return Tabulated((0,) * values.ndim, values * scale)
    first = in_cells(grid, np.array(given.origin))
    last = in_cells(grid, given.origin + np.multiply(given.spacing, np.subtract(values.shape, 1)))
    start = np.round(first)
    aligned = np.abs([first - start, last - start - values.shape + 1]).max() <= SPACING_SLACK
    if not aligned or (start < 0).any() or (start + values.shape > grid.cells).any():
        raise InputError(
            "the likelihood's coordinates are not cells of the state's grid; sample it there"
        )
    return Tabulated(tuple(start.astype(int).tolist()), values * scale)
