"""The measurement update: weigh the density by a likelihood."""

import math
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar

import numpy as np

from qdc.errors import InputError
from qdc.model.distributions import is_scipys
from qdc.model.formulas import Formula, with_tables_weighted
from qdc.model.grid import Grid
from qdc.model.likelihoods import Likelihood, Logarithm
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
        log_likelihood: In its place, its natural logarithm, as such a function or as an array on
            the grid. It may be -inf. However small the likelihood is, nothing then underflows.

    Raises:
        InputError: When a model takes the step, if the likelihood is negative, not finite or all 0,
            or does not fit the grid. A function is checked later, when it is called.

    Examples:
        >>> update = qdc.Update(lambda points: points[:, 0])
        >>> qdc.Model([1, 1, 1], [update]).exact().masses.round(3).tolist()
        [0.0, 0.333, 0.667]
    """

    likelihood: object = None
    _: KW_ONLY
    log_likelihood: object = None

    _KEYS: ClassVar = {"update": "likelihood"}

    def _stated(self, number: int, grid: Grid) -> Iterator[Likelihood]:
        if self.log_likelihood is not None:
            if self.likelihood is not None:
                raise InputError("an update takes a likelihood or its logarithm, not both")
            yield _from_logarithm(number, self.log_likelihood, grid)
            return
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


def _from_logarithm(number: int, given: object, grid: Grid) -> Likelihood:
    what = "log-likelihood"
    if callable(given) and not is_scipys(given):
        return Likelihood(number, Logarithm(checked_function(given, f"the {what}", grid, None)))
    if isinstance(located := source(given, what), Formula):
        raise InputError("a formula is a density, and no logarithm; write Update(formula)")
    table = on_grid(located, grid, what)
    if not -math.inf < (peak := float(table.values.max())) < math.inf:
        raise InputError(f"the {what} peaks at {peak:g}; give numbers, or -inf to rule a cell out")
    return Likelihood(number, replace(table, values=np.exp(table.values - peak)), peak)
