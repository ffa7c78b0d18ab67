"""The reference's own reading of a noise: which offsets it has, and its masses on them."""

from dataclasses import replace
from functools import partial

import numpy as np

from qdc.arrays import Array
from qdc.model.formulas import Formula, Frozen, Mixture, Normal, Table, Uniform
from qdc.model.grid import Grid
from qdc.model.statement import Masses, Noise, Statement
from qdc.reference.densities import REACH, Term, terms

_TAILS = [10.0**-power for power in range(15, 0, -1)]  # the faintest whose box fits is taken
_MOST_CELLS = 2**21  # for a SciPy distribution
_WIDE_VARIANCE = 1.5  # from here on, keeping the variance means sampling as ever


def noise_terms(noise: Noise, statement: Statement) -> list[Term]:
    zero = Grid(statement.grid.cells, 0, statement.grid.spacing)
    if isinstance(noise.density, Masses):
        return terms(noise.density, zero, (), ())
    parts = noise.density.terms if isinstance(noise.density, Mixture) else ((1.0, noise.density),)
    endless = not np.isfinite([_ends(part, 0.0) for _, part in parts]).all()
    rings = np.multiply(statement.periods, endless)
    for tail in _TAILS:
        ends = np.array([_ends(part, tail) for _, part in parts]) / zero.spacing
        first = np.floor(ends[:, 0].min(axis=0)) - 2 * noise.keep_variance
        last = np.ceil(ends[:, 1].max(axis=0)) + 2 * noise.keep_variance
        if noise.keep_variance:  # its box takes in offset 0, and is part of its definition
            first, last = np.minimum(first, -2), np.maximum(last, 2)
        first, last = np.where(rings, -(rings // 2), first), np.where(rings, (rings - 1) // 2, last)
        if np.prod(last - first + 1) <= _MOST_CELLS:
            break
    found = terms(noise.density, zero, *np.array([first, last - first + 1], int).tolist())
    if noise.keep_variance:
        return list(map(_keeping_variance, found))
    edges = np.array([first - 0.5, last + 0.5]) * zero.spacing
    beyond = sum(
        weight * (marginal.cdf(low) + marginal.sf(high))
        for weight, part in parts
        if isinstance(part, Frozen)
        for marginal, low, high, ring in zip(part.marginals, *edges, rings, strict=True)
        if not ring
    ) / sum(weight for weight, _ in parts)
    return [replace(found[0], beyond=float(beyond)), *found[1:]]


def _ends(formula: Formula, tail: float) -> tuple[Array, Array]:
    """Corners past which each tail holds at most `tail`."""
    if isinstance(formula, Normal):
        reach = (REACH if tail else np.inf) * np.sqrt(np.diag(formula.cov))
        return formula.mean - reach, formula.mean + reach
    if isinstance(formula, Uniform):
        return formula.low, formula.high
    if isinstance(formula, Table):
        return np.min(formula.positions, axis=0), np.max(formula.positions, axis=0)
    assert isinstance(formula, Frozen)
    lows, highs = np.transpose([(m.ppf(tail), m.isf(tail)) for m in formula.marginals])
    return lows, highs


def _keeping_variance(term: Term) -> Term:
    assert term.bell is not None
    if np.linalg.eigvalsh(term.bell[1])[0] >= _WIDE_VARIANCE:
        return term
    return replace(term, compute=partial(_of_greatest_entropy, term, *term.bell), bell=None)


def _of_greatest_entropy(box: Term, mean: Array, cov: Array) -> Array:
    """Such masses are the exponential of a quadratic. Solve for the one with these moments."""
    from scipy.optimize import least_squares
    from scipy.special import softmax

    away = np.indices(box.shape).reshape(len(mean), -1) + (box.start - mean)[:, None]
    pairs = [(i, j) for i in range(len(mean)) for j in range(i + 1)]
    features = np.vstack([away, *(away[i] * away[j] - cov[i, j] for i, j in pairs)])

    def misses(weights: Array) -> Array:
        return np.asarray(features @ softmax(weights @ features))

    def slopes(weights: Array) -> Array:
        centred = features - misses(weights)[:, None]
        return np.asarray(centred * softmax(weights @ features) @ centred.T)

    precision = np.linalg.inv(cov + np.eye(len(cov)) / 4)
    guess = [0.0] * len(mean) + [-precision[i, j] / (1 + (i == j)) for i, j in pairs]
    exactly = dict.fromkeys(("xtol", "ftol", "gtol"), 3e-16)
    solved = least_squares(misses, guess, slopes, method="lm", max_nfev=2000, **exactly)
    return np.asarray(softmax(solved.x @ features).reshape(box.shape))
