"""A measurement `z = sensor(x) + noise`, and its likelihood.

An entry of `z` may be an angle, or a position on a ring. It then has a *period*, and its error is
taken the shorter way round.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError
from qdc.model.formulas import Formula, Frozen, Mixture, Normal, Product, Uniform
from qdc.model.grid import Grid
from qdc.model.statement import Function

FULL_TURNS = (2 * math.pi, 360.0)  # in radians and in degrees; a jump of this size wraps an angle
_PROBES = 32  # pairs of points, between which a sensor is searched for a jump
_PROBE_SCALES = (1, 30, 1000)  # times the grid's size, since a bearing's cut may lie far off it
_BISECTIONS = 24  # of the gap between two points; a smooth sensor's step has vanished by then


@dataclass(frozen=True, eq=False)
class Observation:
    """What was measured, and how."""

    measured: Array
    sensor: Function  # gives a row like `measured` for each point
    noise: Formula  # a continuous density
    periods: Array | None = None  # for each entry, or 0; None if they are still to be found

    def with_periods(self, grid: Grid, rings: Sequence[int]) -> "Observation":
        """The same, with its periods known. `rings` has the cells of each axis that wraps, or 0."""
        if self.periods is not None:
            return self
        return replace(self, periods=periods_of(self.sensor, grid, rings))

    def log_likelihood(self, points: Array) -> Array:
        """The logarithm of the measurement's density, given each row of points."""
        return log_density(
            self.noise, shorter_way(self.measured - self.sensor(points), self.periods)
        )


def shorter_way(differences: Array, periods: Array | None) -> Array:
    """Rows of differences, with each entry that has a period within half of that from 0."""
    if periods is None or not periods.any():
        return differences
    turns = np.floor(differences / np.where(periods, periods, 1) + 0.5)
    return np.asarray(differences - np.nan_to_num(turns) * periods)


def periods_of(sensor: Function, grid: Grid, rings: Sequence[float]) -> Array:
    """For each entry that a sensor gives, its period or 0.

    An entry has one if it jumps by a full turn somewhere, as `arctan2` does, or if a lap of a ring
    adds a constant to it.
    """
    size, random = np.multiply(grid.cells, grid.spacing), np.random.default_rng(0)
    points = grid.origin + (size - grid.spacing) * random.random((_PROBES, len(size)))
    values = sensor(points)
    periods = np.zeros(values.shape[1])
    for lap in np.diag(np.multiply(rings, grid.spacing))[np.flatnonzero(rings)]:
        with suppress(InputError):  # A sensor need not be defined off the grid.
            added = sensor(points + lap) - values
            is_constant = np.ptp(added, axis=0) < 1e-9 * np.abs(added).min(axis=0)
            periods = np.where(is_constant, np.abs(added[0]), periods)
    for scale in _PROBE_SCALES:
        ends = points + scale * size * random.uniform(-1, 1, (2, *points.shape))
        for entry in np.flatnonzero(periods == 0).tolist():
            with suppress(InputError):
                jumps = _jumps(sensor, entry, ends.copy())
                turns = (turn for turn in FULL_TURNS if np.isclose(jumps, turn, 1e-5, 0).sum() > 1)
                periods[entry] = next(turns, 0)
    return periods


def _jumps(sensor: Function, entry: int, ends: Array) -> Array:
    """For each pair of points, what is left of an entry's step as they close in on each other."""
    values, pairs = np.array([sensor(end)[:, entry] for end in ends]), np.arange(ends.shape[1])
    with np.errstate(invalid="ignore"):
        for _ in range(_BISECTIONS):
            middle = ends.mean(axis=0)
            value = sensor(middle)[:, entry]
            nearer = np.abs(values - value).argmin(axis=0)
            ends[nearer, pairs], values[nearer, pairs] = middle, value
        return np.asarray(np.ptp(values, axis=0))


def is_continuous(formula: Formula) -> bool:
    """Whether it has a density at every point, and no atoms."""
    match formula:
        case Normal(_, cov):
            sd = np.sqrt(np.diag(cov))
            return bool(sd.all() and np.linalg.matrix_rank(cov / np.outer(sd, sd)) == len(cov))
        case Uniform(low, high):
            return bool((low < high).all())
        case Frozen(marginals):
            return not marginals[0].discrete
        case Product(factors):
            return all(map(is_continuous, factors))
        case Mixture(terms):
            return all(is_continuous(term) for _, term in terms)
    return False


def log_density(formula: Formula, points: Array) -> Array:
    """The logarithm of a continuous formula's normalised density, at each row of points."""
    match formula:
        case Normal(mean, cov):
            root = np.linalg.cholesky(cov)
            white = (points - mean) @ np.linalg.inv(root).T
            logs = (
                -(white**2).sum(axis=1) / 2 - np.log(math.sqrt(2 * math.pi) * np.diag(root)).sum()
            )
        case Uniform(low, high):
            is_inside = ((low <= points) & (points <= high)).all(axis=1)
            logs = np.where(is_inside, -np.log(high - low).sum(), -math.inf)
        case Frozen(marginals, joint):
            logs = marginals[0].logpdf(points[:, 0]) if joint is None else joint.logpdf(points)
        case Product(factors):
            logs = sum(log_density(own, points[:, [axis]]) for axis, own in enumerate(factors))
        case _:
            assert isinstance(formula, Mixture)
            total = sum(weight for weight, _ in formula.terms)
            terms = [
                math.log(w / total) + log_density(own, points) for w, own in formula.terms if w
            ]
            logs = np.logaddexp.reduce(terms)
    return np.atleast_1d(logs)


def marginal_of(formula: Formula, axes: list[int]) -> Formula:
    """A continuous formula's marginal over some of its axes."""
    match formula:
        case Normal(mean, cov):
            return Normal(mean[axes], cov[np.ix_(axes, axes)])
        case Uniform(low, high):
            return Uniform(low[axes], high[axes])
        case Frozen(marginals, joint) if len(axes) < len(marginals):
            from scipy.stats import multivariate_t

            part = multivariate_t(joint.loc[axes], joint.shape[np.ix_(axes, axes)], joint.df)
            return Frozen(tuple(marginals[axis] for axis in axes), part)
        case Product(factors):
            return Product(tuple(factors[axis] for axis in axes))
        case Mixture(terms):
            return Mixture(tuple((weight, marginal_of(term, axes)) for weight, term in terms))
    return formula
