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
from qdc.reference.densities import axis_grid, log_bell, positions_of, shares
from qdc.reference.fields import Field
from qdc.reference.steps.base import After, ExactStep


class ExactLikelihood(ExactStep[Likelihood]):
    """Weighs the mass."""

    kind = Likelihood.kind

    def after(self, field: Field, most: int, faintest: float | None) -> After:
        """Multiply by the likelihood, scaled to a peak of 1 where there is mass, and normalise."""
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
        # Divide by the peak first, since a product with a tiny likelihood could underflow.
        peak = float(values[occupied].max())
        masses = field.masses * (np.where(occupied, values, 0) / (peak or 1))
        accepted = float(masses.sum())
        return After(Field(field.axes, field.start, masses / (accepted or 1)), accepted, peak)

    def drawn(self, cells: Array, random: np.random.Generator) -> Array:
        """Refuse, since the likelihood's peak is unknown without an array of the cells."""
        raise LimitError("a posterior this large cannot be sampled; use a coarser grid")


def _density(formula: Formula, grid: Grid, lines: list[Array]) -> Array:
    """The formula's density at each cell, with its weights. An atom is spread over its cell."""
    match formula:
        case Normal(mean, cov):
            bell = np.exp(log_bell(mean, cov, positions_of(lines, grid)))
            return np.asarray(bell / np.sqrt(np.linalg.det(2 * np.pi * cov)))
        case Frozen(marginals) if not marginals[0].discrete:
            return formula.at(positions_of(lines, grid), grid.spacing)
        case Product(factors):
            parts = (_density(f, axis_grid(grid, a), [lines[a]]) for a, f in enumerate(factors))
            return np.asarray(reduce(np.multiply.outer, parts))
        case Mixture(terms):
            return np.asarray(sum(weight * _density(term, grid, lines) for weight, term in terms))
    return shares(formula, grid, lines) / math.prod(grid.spacing)
