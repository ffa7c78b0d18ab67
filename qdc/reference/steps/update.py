"""The reference's measurement update: Bayes' rule on the cells."""

import math
from functools import reduce

import numpy as np

from qdc.arrays import Array
from qdc.errors import LimitError
from qdc.model.formulas import Formula, Frozen, Mixture, Normal, Product, Uniform
from qdc.model.grid import Grid
from qdc.model.likelihoods import Likelihood, Logarithm
from qdc.model.sensors import Observation
from qdc.model.statement import Tabulated
from qdc.reference.densities import axis_grid, log_bell, positions_of, shares
from qdc.reference.fields import Field
from qdc.reference.steps.base import After, ExactStep


class ExactLikelihood(ExactStep[Likelihood]):
    """Weighs the mass."""

    kind = Likelihood.kind

    def after(self, field: Field, most: int, faintest: float | None) -> After:
        """Multiply by the likelihood, scaled to a peak of 1 where it is known, and normalise."""
        given, grid, occupied = self.stated.values, self.grid, field.masses > 0
        cells, values = np.argwhere(occupied) + field.start, np.zeros(field.masses.shape)
        log_scale = self.stated.log_scale
        if isinstance(given, Tabulated):
            index = cells - given.start
            on_table = ((index >= 0) & (index < given.values.shape)).all(axis=1)
            values[*(cells[on_table] - field.start).T] = given.values[*index[on_table].T]
        elif isinstance(given, Logarithm | Observation):
            points = grid.origin + cells * grid.spacing
            logs = (
                given.function(points) if isinstance(given, Logarithm) else _observed(given, points)
            )
            logs = np.where(logs < np.inf, logs, -np.inf)
            log_scale = float(logs.max()) if np.isfinite(logs).any() else 0.0
            values[occupied] = np.exp(logs - log_scale)
        elif isinstance(given, Formula):
            values = _density(given, grid, field.lines)
        else:
            points = grid.origin + cells * grid.spacing
            values[occupied] = np.nan_to_num(given(points), posinf=0).clip(0)
        # Divide by the peak first, since a product with a tiny likelihood could underflow.
        peak = float(given.values.max() if isinstance(given, Tabulated) else values[occupied].max())
        masses = field.masses * (np.where(occupied, values, 0) / (peak or 1))
        accepted = float(masses.sum())
        posterior = Field(field.axes, field.start, masses / (accepted or 1))
        return After(posterior, accepted, peak, log_scale)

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


def _observed(observation: Observation, points: Array) -> Array:
    """The logarithm of the measurement's likelihood at each point."""
    errors = observation.measured - observation.sensor(points)
    for column, period in enumerate(() if observation.periods is None else observation.periods):
        if period:
            errors[:, column] -= period * np.round(errors[:, column] / period)
    with np.errstate(divide="ignore"):
        return _log_noise(observation.noise, errors)


def _log_noise(formula: Formula, errors: Array) -> Array:
    from scipy.special import logsumexp
    from scipy.stats import multivariate_normal, uniform

    match formula:
        case Normal(mean, cov):  # The units are taken out, or SciPy might take it for singular.
            sd = np.sqrt(np.diag(cov))
            standard = multivariate_normal(cov=cov / np.outer(sd, sd))
            logs = standard.logpdf((errors - mean) / sd) - np.log(sd).sum()
        case Uniform(low, high):
            logs = uniform(low, high - low).logpdf(errors).sum(axis=1)
        case Frozen(marginals, joint):
            logs = joint.logpdf(errors) if joint else marginals[0].logpdf(errors[:, 0])
        case Product(factors):
            logs = sum(_log_noise(own, errors[:, [axis]]) for axis, own in enumerate(factors))
        case _:
            assert isinstance(formula, Mixture)
            weights = np.array([[weight] for weight, _ in formula.terms])
            parts = [_log_noise(term, errors) for _, term in formula.terms]
            logs = logsumexp(parts, axis=0, b=weights / weights.sum())
    return np.atleast_1d(logs)
