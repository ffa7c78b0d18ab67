"""Approximate a uniformly controlled rotation by the Walsh terms that matter most.

The rotation has an angle for each *branch*, or value of its controls. Those angles are a sum of
Walsh terms, each a coefficient times (-1)^parity(mask & branch). The circuit walks through the
terms' masks, with an Ry at each and a CX for each bit that changes (see `rotations.py`). So fewer
terms, and a short walk through them, make a cheaper circuit.

The terms are chosen greedily by weighted least squares, so that branches with little mass count
for little. Each is rated by its gain for each CX that it adds to the walk. Levels too large for
that also get series by interpolation on their heavy branches, and by keeping the largest terms.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from qdc.arrays import Array
from qdc.ir import walsh
from qdc.passes.synthesis import interpolation
from qdc.passes.synthesis.native import inlined, native
from qdc.passes.synthesis.rotations import Level, all_terms, needed_terms

# The most masks that the greedy choice considers, and the most that it takes. They bound its time.
_POOL, _MOST_TERMS = 2048, 768
# On a large level, a loader's squared budget is about this many times the `floor` that it passes.
_SQUARED_BUDGET_IN_FLOORS = 3e4
# The shares of the budget that the light branches may hold, which interpolation ignores. Tuned.
_IGNORED_SHARES = (0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 1)
# The misfit of the ignored branches is taken to be this many times their squared mass. Tuned.
_IGNORED_MISFIT = 10
# The most branches that are interpolated, since the time to find their walk grows as their square.
_MOST_INTERPOLATED = 2**14
# This stands in place of a mask for an end of the walk that may lie anywhere.
_OPEN = -1
_FAR = 2**30  # more CX than any detour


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
    while count >= _MOST_TERMS // 2:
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
    """A series after each term that `_chosen` takes."""
    gram, overlap = walsh.transform(weights), walsh.transform(weights * angles)
    pool = np.arange(len(angles))
    if len(pool) > _POOL:
        # Half the pool is the best masks with the weights, and half the best without them.
        weighted = np.argsort(-np.abs(overlap - overlap[0] * gram / gram[0]))
        pool = np.unique(np.concatenate([[0], weighted[: _POOL // 2], largest_first[: _POOL // 2]]))
    squared = float(weights @ angles**2)
    masks, upper, amounts, lengths, walk = _chosen(
        pool, gram, overlap[pool], squared, float(floor), pinned, by_terms
    )

    def solved(count: int) -> tuple[Array, Array]:
        """The first `count` masks in walking order, and their least-squares coefficients."""
        order = walk[walk < count]
        return masks[order], _back_substituted(upper, amounts[:count])[order]

    misfits = np.maximum(squared - np.cumsum(amounts**2), 0)
    for count, (cx, misfit) in enumerate(zip(lengths.tolist(), misfits.tolist(), strict=True), 1):
        yield WalshSeries(cx, count, misfit, partial(solved, count))


@native
def _chosen(
    pool: Array,
    gram: Array,
    overlap: Array,
    misfit: float,
    floor: float,
    pinned: bool,
    by_terms: bool,
) -> tuple[Array, Array, Array, Array, Array]:
    """Orthogonal least squares, taking the term with the most gain for each CX of its detour.

    The weighted inner product of the Walsh functions of masks a and b is `gram[a ^ b]`. So the Gram
    matrix is never formed, and its Cholesky factor grows by a row for each term. The walk through
    the terms grows by the cheapest-insertion heuristic, from mask 0 alone.

    Returns:
        The masks as they were taken, their upper Cholesky factor, the angles' coordinates in their
        orthonormal basis, the walk's CX after each, and their numbers in walking order.
    """
    size, most = len(pool), min(len(pool), _MOST_TERMS)
    # Of each function of the pool, take the part that is orthogonal to the terms so far. `overlap`
    # is its inner product with the angles, and this is its squared norm.
    norms = np.full(size, gram[0])
    factor, amounts = np.empty((most, size)), np.empty(most)
    taken, lengths, walk = (
        np.zeros(most, np.int64),
        np.zeros(most, np.int64),
        np.zeros(most, np.int64),
    )
    # The walk's masks, between two open ends. A pinned one has no leg after mask 0.
    stops = np.full(most + 2, _OPEN)
    stops[1] = 0
    detours, legs = np.empty(size, np.int64), np.zeros(size, np.int64)  # the least, and where
    for place in range(size):
        detours[place] = _detour(_OPEN, pool[place], 0)

    count, best = 0, 0
    while True:
        row, length = factor[count], math.sqrt(norms[best])
        for place in range(size):
            row[place] = gram[pool[place] ^ pool[best]]
        for earlier in range(count):
            share = factor[earlier, best]
            for place in range(size):
                row[place] -= share * factor[earlier, place]
        taken[count], amounts[count] = best, overlap[best] / length
        misfit -= amounts[count] ** 2
        best_rate = most_gain = 0.0
        for place in range(size):
            row[place] /= length
            overlap[place] -= amounts[count] * row[place]
            norms[place] -= row[place] ** 2
            if norms[place] > 1e-9 * gram[0]:  # One that the terms so far span gains nothing.
                gain = overlap[place] ** 2 / norms[place]
                # The half CX keeps the rate finite for a mask that the walk passes through anyway.
                rate = gain if by_terms else gain / (detours[place] + 0.5)
                most_gain = max(most_gain, gain)
                if rate > best_rate:
                    best, best_rate = place, rate
        count += 1
        # Give up if all the terms allowed could remove little of the misfit. The numbers are tuned.
        too_slow = count > 33 and misfit > 8 * most * most_gain
        if best_rate <= floor or too_slow or count == most:
            break
        lengths[count], split = lengths[count - 1] + detours[best], legs[best]
        for stop in range(count, split, -1):
            stops[stop + 1], walk[stop] = stops[stop], walk[stop - 1]
        stops[split + 1], walk[split] = pool[best], count
        _update_detours(pool, stops[: count + (2 if pinned else 3)], split, detours, legs)

    masks, upper = np.empty(count, np.int64), np.empty((count, count))
    for term in range(count):
        masks[term] = pool[taken[term]]
        for later in range(count):
            upper[term, later] = factor[term, taken[later]]
    return masks, upper, amounts[:count], lengths[:count], walk[:count]


@inlined
def _update_detours(pool: Array, stops: Array, split: int, detours: Array, legs: Array) -> None:
    """Find each mask's cheapest leg again, now that the leg numbered `split` has become two."""
    for place, mask in enumerate(pool):
        first, last = split, split + 2
        if legs[place] == split:  # Its own leg is gone, so any other may be the cheapest.
            first, last, detours[place] = 0, len(stops) - 1, _FAR
        elif legs[place] > split:
            legs[place] += 1
        for leg in range(first, last):
            detour = _detour(stops[leg], mask, stops[leg + 1])
            if detour < detours[place]:
                detours[place], legs[place] = detour, leg


@inlined
def _detour(before: int, mask: int, after: int) -> int:
    """The CX that a stop at `mask` adds to the leg between two others."""
    if before == _OPEN or after == _OPEN:
        return _bit_count(mask ^ max(before, after))
    return 2 * _bit_count((mask ^ before) & (mask ^ after))


@inlined
def _bit_count(mask: int) -> int:
    count = 0
    while mask:
        count, mask = count + 1, mask & (mask - 1)
    return count


@native
def _back_substituted(upper: Array, amounts: Array) -> Array:
    """Solve the leading block of an upper triangular matrix for `amounts`."""
    terms = amounts.copy()
    for row in range(len(terms) - 1, -1, -1):
        rest = terms[row]
        for column in range(row + 1, len(terms)):
            rest -= upper[row, column] * terms[column]
        terms[row] = rest / upper[row, row]
    return terms
