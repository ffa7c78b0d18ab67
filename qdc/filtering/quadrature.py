"""Weighted points that stand for a formula, wherever a filter's cells may come to lie."""

from functools import reduce

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.model.formulas import Formula, Frozen, Mixture, Normal, Product, Table, Uniform
from qdc.model.sources import dimensions
from qdc.model.univariate import Univariate
from qdc.support.checks import normalised

_NORMAL_REACH = 6  # standard deviations at which a normal is cut off
_POINT_COUNT = 2**16  # how many weighted points stand for a continuous density
_TAIL_MASS = 1e-6  # cut from each side of other densities; a heavy tail would stretch the kernel


def weighted_points(formula: Formula, count: int = _POINT_COUNT) -> tuple[Array, Array]:
    """About `count` points, as rows, with weights that stand for the formula's density."""
    each = max(4, int(count ** (1 / dimensions(formula))))  # points along each axis
    match formula:
        case Table(positions, masses):
            return positions, masses
        case Normal(mean, cov):
            line = np.linspace(-_NORMAL_REACH, _NORMAL_REACH, each)
            white, weights = _product([(line[:, None], np.exp(-(line**2) / 2))] * len(mean))
            variances, directions = np.linalg.eigh(cov)
            return mean + (white * np.sqrt(np.maximum(variances, 0))) @ directions.T, weights
        case Uniform(low, high):
            shares = (np.arange(each)[:, None] + 0.5) / each
            lines = (a + (b - a) * shares for a, b in zip(low, high, strict=True))
            return _product([(line, np.ones(each)) for line in lines])
        case Frozen((marginal,), None):
            return _binned(marginal, each)
        case Frozen(marginals, joint):
            lines = (np.linspace(m.ppf(_TAIL_MASS), m.isf(_TAIL_MASS), each) for m in marginals)
            points, _ = _product([(line[:, None], np.ones(each)) for line in lines])
            return points, normalised(joint.pdf(points), "the noise")[0]
        case Product(factors):
            return _product([weighted_points(factor, each) for factor in factors])
    assert isinstance(formula, Mixture)
    parts = [(weight, *weighted_points(term, count)) for weight, term in formula.terms]
    weights = np.concatenate([weight * masses for weight, _, masses in parts])
    return np.vstack([points for _, points, _ in parts]), weights / weights.sum()


def _binned(marginal: Univariate, count: int) -> tuple[Array, Array]:
    """The centres and masses of about `count` bins, or if it is discrete, of each integer.

    Half the edges are evenly spaced, for the tails, and half are quantiles, for a narrow peak.
    """
    low, high = marginal.ppf(_TAIL_MASS), marginal.isf(_TAIL_MASS)
    if marginal.discrete:
        limits.check_cells([int(high - low)], "the noise")
        edges = np.arange(low, high + 2) - 0.5
    else:
        quantiles = marginal.quantiles(np.linspace(_TAIL_MASS, 1 - _TAIL_MASS, count // 2))
        edges = np.union1d(np.linspace(low, high, count // 2), quantiles[1:-1])
    masses = np.diff(marginal.cdf(edges))
    return (edges[1:, None] + edges[:-1, None]) / 2, masses / masses.sum()


def _product(parts: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    """The points and weights of independent parts together: every combination of theirs."""
    limits.check_cells((len(weights) for _, weights in parts), "the noise")
    rows = np.indices([len(weights) for _, weights in parts]).reshape(len(parts), -1)
    points = np.hstack([factor[row] for (factor, _), row in zip(parts, rows, strict=True)])
    weights = reduce(np.multiply.outer, (masses for _, masses in parts)).ravel()
    return points, weights / weights.sum()
