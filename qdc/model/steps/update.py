"""The measurement update: weigh the density by a likelihood."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

from qdc.model.distributions import is_scipys
from qdc.model.formulas import Formula, with_tables_weighted
from qdc.model.grid import Grid
from qdc.model.likelihoods import Likelihood
from qdc.model.sources import check_axes_match, dimensions, source
from qdc.model.steps.base import Step, checked_function, on_grid
from qdc.support.checks import normalised


@dataclass(frozen=True, eq=False)
class Update(Step):
    """A model's measurement update: multiply the density by a likelihood, and normalise it.

    The circuit does that by rejecting shots, so each update raises the number of shots needed.

    Args:
        likelihood: The measurement's likelihood over all the axes, which becomes the attribute of
            this name. It is a density in any form that a state takes, or a function that takes an
            array with a row for each point, and gives a number for each. An array lies on the
            state's grid, and is 0 off it. Its scale changes only the result's `evidence`.

    Raises:
        InputError: When a model takes the step, if the likelihood is negative, not finite or all 0,
            or does not fit the grid. A function is checked later, when it is called.

    Example:
        >>> update = qdc.Update(lambda points: points[:, 0])
        >>> qdc.Model([1, 1, 1], [update]).exact().masses.round(3).tolist()
        [0.0, 0.333, 0.667]
    """

    likelihood: object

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
