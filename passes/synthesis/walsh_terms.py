"""Approximate a uniformly controlled rotation by the Walsh terms that matter most.

The rotation has an angle for each *branch*, or value of its controls. Those angles are a sum of
Walsh terms, each a coefficient times (-1)^parity(mask & branch). The circuit walks through the
terms' masks, with an Ry at each and a CX for each bit that changes (see `rotations.py`). So fewer
terms, and a short walk through them, make a cheaper circuit.

The terms are chosen greedily by weighted least squares, so that branches with little mass count
for little. Each is rated by its gain for each CX that it adds to the walk. Levels too large for
that also get series by interpolation on their heavy branches, and by keeping the largest terms.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from qdc.arrays import Array
from qdc.ir import walsh
from qdc.passes.synthesis import interpolation
from qdc.passes.synthesis.greedy import MOST_TERMS, Task, choose
from qdc.passes.synthesis.rotations import Level, all_terms, needed_terms

# The most masks that the greedy choice considers. It bounds its time.
_POOL = 2048
# Long series of nearly the same length are alike, so only some of them are offered.
_TERMS_PER_SKIPPED = 50
# On a large level, a loader's squared budget is about this many times the `floor` that it passes.
_SQUARED_BUDGET_IN_FLOORS = 3e4
# The shares of the budget that the light branches may hold, which interpolation ignores. Tuned.
_IGNORED_SHARES = (0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 1)
# The misfit of the ignored branches is taken to be this many times their squared mass. Tuned.
_IGNORED_MISFIT = 10
# The most branches that are interpolated, since the time to find their walk grows as their square.
_MOST_INTERPOLATED = 2**14


class WalshSeries(NamedTuple):
    """Some Walsh terms that stand in for a level's angles, with their cost and their error."""

    cx: int
    rotations: int
    misfit: float  # The weighted sum of the squared errors of the angles.
    terms: Callable[[], tuple[Array, Array]]  # The masks in walking order, and their coefficients.


def branch_weights(level: Level) -> Array:
    """Weights, summing to 1, under which squared errors of the angles imitate total variation.

    A small error in an angle moves a mass in proportion to the branch's mass and the angle's sine.
    The offset, which covers the angles whose sine is 0, and the exponent are tuned.
    """
    weights = (level.masses * (np.sin(level.angles) + 0.2)) ** 1.5
    return np.asarray(weights / weights.sum())


def walsh_series(
    level: Level, weights: Array, floor: float, pinned: bool, by_terms: bool = False
) -> list[WalshSeries]:
    """Series for a level's angles: first the exact one, and then approximations of many sizes.

    Args:
        level: The angle and the mass of each branch.
        weights: What each branch's squared error counts for in the misfit.
        floor: The least fall in the misfit for which a CX is worth adding.
        pinned: Whether each walk must end at mask 0, so that the amplitudes' signs are right.
        by_terms: Whether the cost is the number of rotations, as with T gates, and CX are free.
    """
    masks, terms = all_terms(level.angles)
    exact = needed_terms(level.masses > 0, level.angles)
    found = [WalshSeries(walsh.walk_length(exact[0]), len(exact[0]), 0.0, lambda: exact)]
    largest_first = masks[np.argsort(-np.abs(terms))]
    found += _greedy(level.angles, weights, floor, pinned, largest_first, by_terms)
    if not pinned and found[-1].misfit > _SQUARED_BUDGET_IN_FLOORS * floor and len(masks) > _POOL:
        found += _interpolated(level, floor)
    # For sizes beyond the greedy choice, keep the largest half of the terms, a quarter, and so on.
    count = len(masks) // 2
    while count >= MOST_TERMS // 2:
        largest = partial(_largest, masks, terms, np.sort(np.abs(terms))[-count])
        kept, coefficients = largest()
        misfit = weights @ (angles_of(kept, coefficients, len(masks)) - level.angles) ** 2
        found.append(WalshSeries(walsh.walk_length(kept), len(kept), misfit, largest))
        count //= 2
    return found


def angles_of(masks: Array, terms: Array, branches: int) -> Array:
    """The angle on each branch of the series that has the coefficients `terms` on the `masks`."""
    return walsh.transform(np.bincount(masks, terms, branches))


def _interpolated(level: Level, floor: float) -> Iterator[WalshSeries]:
    """Series that are exact on the heavy branches, with a term for each, and ignore the rest."""
    order = np.argsort(level.masses)
    cumulative = np.cumsum(level.masses[order])
    for share in _IGNORED_SHARES:
        ignored = share * (_SQUARED_BUDGET_IN_FLOORS * floor) ** 0.5
        heavy = np.zeros(len(order), bool)
        heavy[order[cumulative > ignored]] = True
        if 0 < heavy.sum() <= min(_MOST_INTERPOLATED, 0.8 * len(heavy)):
            masks = interpolation.walk_through_masks(heavy)
            terms = cache(partial(interpolation.terms, heavy, level.angles, masks))
            misfit = _IGNORED_MISFIT * ignored**2
            yield WalshSeries(walsh.walk_length(masks), len(masks), misfit, terms)


def _largest(masks: Array, terms: Array, threshold: float) -> tuple[Array, Array]:
    """The terms above a threshold, and the constant one, where the walk ends."""
    kept = (np.abs(terms) > threshold) | (masks == 0)
    return masks[kept], terms[kept]


def _greedy(
    angles: Array, weights: Array, floor: float, pinned: bool, largest_first: Array, by_terms: bool
) -> Iterator[WalshSeries]:
    """Series of more and more of the terms that `greedy.py` chooses."""
    gram, overlap = walsh.transform(weights), walsh.transform(weights * angles)
    pool = np.arange(len(angles))
    if len(pool) > _POOL:
        # Half the pool is the best masks with the weights, and half the best without them.
        weighted = np.argsort(-np.abs(overlap - overlap[0] * gram / gram[0]))
        pool = np.unique(np.concatenate([[0], weighted[: _POOL // 2], largest_first[: _POOL // 2]]))
    squared = float(weights @ angles**2)
    terms = choose(Task(pool, gram, overlap[pool], squared, float(floor), pinned, by_terms))
    misfits = np.maximum(squared - np.cumsum(terms.amounts**2), 0).tolist()
    count, lengths = len(misfits), terms.lengths.tolist()
    counts = [count]
    while (count := count - 1 - count // _TERMS_PER_SKIPPED) > 0:
        counts.append(count)
    for count in reversed(counts):
        yield WalshSeries(
            lengths[count - 1], count, misfits[count - 1], partial(terms.first, count)
        )
