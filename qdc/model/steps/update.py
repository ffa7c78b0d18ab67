"""The measurement update: weigh the density by a likelihood."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from qdc.model.distributions import is_scipys
from qdc.model.formulas import Formula, with_tables_weighted
from qdc.model.grid import Grid
from qdc.model.likelihoods import Likelihood
from qdc.model.sources import check_axes_match, dimensions, source
from qdc.model.steps.base import Step, checked_function, on_grid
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
            function = checked_function(self.likelihood, "the likelihood", grid, None)
            yield Likelihood(number, function)
            return
        given = source(self.likelihood, "likelihood")
        check_axes_match(dimensions(given), grid, "likelihood")
        if isinstance(given, Formula):
            yield Likelihood(number, with_tables_weighted(given))
            return
        values, scale = normalised(given.masses, "the likelihood")
        yield Likelihood(number, on_grid(replace(given, masses=values * scale), grid, "likelihood"))
