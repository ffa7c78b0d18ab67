"""The reference's measurement update: Bayes' rule on the cells."""

import math
from functools import reduce

import numpy as np

from qdc.arrays import Array
from qdc.errors import LimitError
from qdc.model.formulas import Formula, Frozen, Mixture, Normal, Product
from qdc.model.grid import Grid
from qdc.model.likelihoods import Likelihood
from qdc.model.statement import Tabulated
from qdc.reference.densities import line_of, log_bell, shares
from qdc.reference.fields import Field
from qdc.reference.steps.base import After, ExactStep


class ExactLikelihood(ExactStep[Likelihood]):
    """Weighs the mass."""

    kind = Likelihood.kind

    def after(self, field: Field, most: int, faintest: float | None) -> After:
        given, grid, occupied = self.stated.values, self.grid, field.masses > 0
        cells, values = np.argwhere(occupied) + field.start, np.zeros(field.masses.shape)
        if isinstance(given, Tabulated):
            index = cells - given.start
            on_table = ((index >= 0) & (index < given.values.shape)).all(axis=1)
            values[*(cells[on_table] - field.start).T] = given.values[*index[on_table].T]
        elif isinstance(given, Formula):
            values = _density(given, grid, field.lines)
        else:
            points = grid.origin + cells * grid.spacing
            values[occupied] = np.nan_to_num(given(points), posinf=0).clip(0)
        peak = float(values[occupied].max())  # a likelihood's scale may be too small to multiply by
        masses = field.masses * (np.where(occupied, values, 0) / (peak or 1))
        accepted = float(masses.sum())
        return After(Field(field.axes, field.start, masses / (accepted or 1)), accepted, peak)

    def drawn(self, cells: Array, random: np.random.Generator) -> Array:
        raise LimitError("a posterior this large cannot be sampled; use a coarser grid")


def _density(formula: Formula, grid: Grid, lines: list[Array]) -> Array:
    places = [o + h * line for o, h, line in zip(grid.origin, grid.spacing, lines, strict=True)]
    match formula:
        case Normal(mean, cov):
            return np.asarray(
                np.exp(log_bell(mean, cov, places)) / np.sqrt(np.linalg.det(2 * np.pi * cov))
            )
        case Frozen(marginals) if not marginals[0].discrete:
            return formula._at(places, grid.spacing)
        case Product(factors):
            own = (
                _density(f, line_of(grid, axis), [lines[axis]]) for axis, f in enumerate(factors)
            )
            return np.asarray(reduce(np.multiply.outer, own))
        case Mixture(terms):
            return np.asarray(sum(weight * _density(term, grid, lines) for weight, term in terms))
    return shares(formula, grid, lines) / math.prod(grid.spacing)
