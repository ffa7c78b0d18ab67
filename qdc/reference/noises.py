"""The reference's reading of a noise: which offsets it has, and its masses on them.

It picks its box apart from the compiler, and as a rule reaches further into the tails. What lies
beyond is recorded, and is not normalised away, so the compiler's cut shows as an error.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from qdc.arrays import Array
from qdc.model.formulas import Formula, Frozen, Mixture, Normal, Product, Table, Uniform
from qdc.model.grid import Grid
from qdc.model.noise import Noise
from qdc.model.statement import Masses, Statement
from qdc.reference.densities import REACH, Term, box_lines, log_bell, singular, terms

# The mass that may be left out on each side. The faintest whose box is small enough is taken.
_TAILS = [10.0**-power for power in range(15, 0, -1)]
_MAGNIFIED_TAILS = [1e-33, 1e-25, 1e-20]  # These come first, if an update can magnify the tails.
_FAR_REACH = 12  # A normal's tail is about 1e-33 past this many standard deviations.
# The largest box for a SciPy distribution, in one diffusion and in any other model. Both are tuned.
_MOST_CELLS, _MOST_IN_MODELS = 2**21, 2**15
# These two define the kernel that keeps its variance, so they must equal the compiler's.
_MATCHED_MARGIN = 2  # Its box has this many more cells on each side.
_WIDE_VARIANCE = 1.5  # From this variance, in cells squared, it is just the sampled normal.


def noise_terms(noise: Noise, statement: Statement) -> list[Term]:
    """A noise's independent terms, over its offsets in cells."""
    offset_grid = Grid(statement.grid.cells, 0, statement.grid.spacing)
    if isinstance(noise.density, Masses):
        return terms(noise.density, offset_grid, (), ())
    # Along an axis that wraps, an unbounded formula is sampled once round the ring.
    rings = np.where(np.isfinite(_ends(noise.density, 0.0)).all(axis=0), 0, statement.periods)
    size = np.max if isinstance(noise.density, Product) else np.prod
    most = _MOST_CELLS if statement.one_diffusion else _MOST_IN_MODELS
    for tail in _MAGNIFIED_TAILS + _TAILS if statement.has_updates else _TAILS:
        low, high = _ends(noise.density, tail) / offset_grid.spacing
        first, last = np.floor(low), np.ceil(high)
        if noise.keep_variance:  # By definition, its box also takes in offset 0.
            first = np.minimum(first, 0) - _MATCHED_MARGIN
            last = np.maximum(last, 0) + _MATCHED_MARGIN
        first, last = np.where(rings, -(rings // 2), first), np.where(rings, (rings - 1) // 2, last)
        if not _has_scipys(noise.density) or size(last - first + 1) <= most:
            break
    found = terms(noise.density, offset_grid, *np.array([first, last - first + 1], int).tolist())
    if noise.keep_variance:
        return list(map(_keeping_variance, found))
    edges = np.where(rings, [[-np.inf], [np.inf]], [first - 0.5, last + 0.5]) * offset_grid.spacing
    if isinstance(noise.density, Product):
        parts = zip(found, noise.density.factors, strict=True)
        return [replace(term, beyond=_beyond(f, edges[:, term.axes])) for term, f in parts]
    return [replace(found[0], beyond=_beyond(noise.density, edges)), *found[1:]]


def _has_scipys(formula: Formula) -> bool:
    if isinstance(formula, Mixture):
        return any(_has_scipys(term) for _, term in formula.terms)
    return isinstance(formula, Frozen) or any(map(_has_scipys, getattr(formula, "factors", ())))


def _ends(formula: Formula, tail: float) -> Array:
    """The low and the high corner past which each tail holds at most `tail`."""
    match formula:
        case Normal(mean, cov):
            sd = np.sqrt(np.diag(cov))
            widths = _FAR_REACH if tail < _TAILS[0] else REACH
            reach = widths * sd if tail else np.where(sd, np.inf, 0)
            return np.array([mean - reach, mean + reach])
        case Uniform(low, high):
            return np.array([low, high])
        case Table(positions):
            return np.array([positions.min(axis=0), positions.max(axis=0)])
        case Frozen(marginals):
            return np.transpose([(m.ppf(tail), m.isf(tail)) for m in marginals])
        case Product(factors):
            return np.hstack([_ends(factor, tail) for factor in factors])
    assert isinstance(formula, Mixture)
    corners = np.array([_ends(term, tail) for _, term in formula.terms])
    return np.array([corners[:, 0].min(axis=0), corners[:, 1].max(axis=0)])


def _beyond(formula: Formula, edges: Array) -> float:
    """The mass outside a box, which only SciPy's distributions have."""
    match formula:
        case Frozen(marginals):
            sides = zip(marginals, *edges, strict=True)
            return float(sum(m.cdf(low) + m.sf(high) for m, low, high in sides if np.isfinite(low)))
        case Product(factors):
            return sum(_beyond(factor, edges[:, [axis]]) for axis, factor in enumerate(factors))
        case Mixture(parts):
            return sum(w * _beyond(part, edges) for w, part in parts) / sum(w for w, _ in parts)
    return 0.0


def _keeping_variance(term: Term) -> Term:
    """A normal's term, with masses that have its mean and covariance exactly."""
    moments = term.bell or term.singular
    assert moments is not None
    mean, cov = moments
    if term.bell and np.linalg.eigvalsh(cov)[0] >= _WIDE_VARIANCE:
        return term
    lines = box_lines(term.start, term.shape)
    compute = partial(singular, mean, cov, _of_greatest_entropy, lines)
    return replace(term, compute=compute, bell=None)


def _of_greatest_entropy(mean: Array, cov: Array, lines: list[Array]) -> Array:
    """The masses of greatest entropy with these moments: the exponential of a quadratic."""
    from scipy.optimize import least_squares
    from scipy.special import softmax

    if np.linalg.eigvalsh(cov)[0] >= _WIDE_VARIANCE:
        return np.exp(log_bell(mean, cov, lines))
    away = np.reshape(np.meshgrid(*lines, indexing="ij"), (len(mean), -1)) - mean[:, None]
    pairs = [(i, j) for i in range(len(mean)) for j in range(i + 1)]
    features = np.vstack([away, *(away[i] * away[j] - cov[i, j] for i, j in pairs)])

    def misses(weights: Array) -> Array:
        return np.asarray(features @ softmax(weights @ features))

    def slopes(weights: Array) -> Array:
        centred = features - misses(weights)[:, None]
        return np.asarray(centred * softmax(weights @ features) @ centred.T)

    precision = np.linalg.inv(cov + np.eye(len(cov)) / 4)
    guess = [0.0] * len(mean) + [-precision[i, j] / (2 if i == j else 1) for i, j in pairs]
    exactly = dict.fromkeys(("xtol", "ftol", "gtol"), 3e-16)
    solved = least_squares(misses, guess, slopes, method="lm", max_nfev=2000, **exactly)
    return np.asarray(softmax(solved.x @ features).reshape(list(map(len, lines))))
