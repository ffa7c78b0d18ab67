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
    """Orthogonal least squares, taking the term with the most gain for each CX of its detour.

    It gives a series after each term. The weighted inner product of the Walsh functions of masks a
    and b is entry a ^ b of the weights' transform. So the Gram matrix is never formed, and its
    Cholesky factor grows by a row for each term.
    """
    from scipy.linalg import solve_triangular

    gram, overlap = walsh.transform(weights), walsh.transform(weights * angles)
    pool = np.arange(len(angles))
    if len(pool) > _POOL:
        # Half the pool is the best masks with the weights, and half the best without them.
        weighted = np.argsort(-np.abs(overlap - overlap[0] * gram / gram[0]))
        pool = np.unique(np.concatenate([[0], weighted[: _POOL // 2], largest_first[: _POOL // 2]]))
    most = min(len(pool), _MOST_TERMS)
    # Of each function of the pool, take the part that is orthogonal to the terms so far. These are
    # its inner product with the angles, and its squared norm.
    overlap, norms = overlap[pool], np.full(len(pool), gram[0])
    factor: Array = np.empty((most, len(pool)))
    taken: list[int] = []  # Places in the pool.
    amounts: list[float] = []  # The angles' coordinates in the orthonormal basis of those terms.
    walk = _Walk(pool, most, pinned)

    def solved(count: int) -> tuple[Array, Array]:
        """The first `count` masks in walking order, and their least-squares coefficients."""
        terms = solve_triangular(factor[:count, taken[:count]], amounts[:count], check_finite=False)
        order = np.argsort(walk.places(pool[taken[:count]]))
        return pool[taken[:count]][order], terms[order]

    misfit, best = float(weights @ angles**2), 0
    for count in range(most):
        length = np.sqrt(norms[best])
        factor[count] = (gram[pool ^ pool[best]] - factor[:count, best] @ factor[:count]) / length
        taken.append(best)
        amounts.append(overlap[best] / length)
        overlap -= amounts[-1] * factor[count]
        norms -= factor[count] ** 2
        misfit -= amounts[-1] ** 2
        yield WalshSeries(walk.length, count + 1, max(misfit, 0), cache(partial(solved, count + 1)))
        # A function that the terms so far already span gains nothing.
        gains = overlap**2 / np.where(norms > 1e-9 * gram[0], norms, np.inf)
        # The half CX keeps the rate finite for a mask that the walk passes through anyway.
        rates = gains if by_terms else gains / (walk.detours() + 0.5)
        best = int(rates.argmax())
        # Give up if all the terms allowed could remove little of the misfit. The numbers are tuned.
        too_slow = count > 32 and misfit > 8 * most * gains.max()
        if rates[best] <= floor or too_slow or count + 1 == most:
            break
        walk.insert(best)


class _Walk:
    """A short path through masks in Hamming distance, grown by the cheapest-insertion heuristic.

    It starts as mask 0 alone, and can take `most` masks of the pool. A `pinned` one ends at mask 0.
    """

    def __init__(self, pool: Array, most: int, pinned: bool) -> None:
        self.length = 0  # In CX.
        self._pool, self._stops = pool, [0]
        self._legs = [(_OPEN, 0)] if pinned else [(_OPEN, 0), (0, _OPEN)]
        # For each leg and each mask of the pool, the CX that a stop at that mask would add.
        self._detours = np.empty((most + 2, len(pool)), np.int8)
        self._detours[:2] = np.bitwise_count(pool)

    def detours(self) -> Array:
        """For each mask of the pool, the fewest CX that visiting it would add."""
        return np.asarray(self._detours[: len(self._legs)].min(axis=0))

    def insert(self, index: int) -> None:
        """Visit the mask `pool[index]`, by splitting the leg where that adds least."""
        row = int(self._detours[: len(self._legs), index].argmin())
        mask, (before, after) = int(self._pool[index]), self._legs[row]
        self.length += int(self._detours[row, index])
        self._stops.insert(len(self._stops) if after == _OPEN else self._stops.index(after), mask)
        self._legs[row] = (before, mask)
        self._legs.append((mask, after))
        away = np.bitwise_count(self._pool ^ mask)
        for leg, end in ((row, before), (len(self._legs) - 1, after)):
            back = 0 if end == _OPEN else np.bitwise_count(self._pool ^ end)
            self._detours[leg] = away + back - (0 if end == _OPEN else (mask ^ end).bit_count())

    def places(self, masks: Array) -> list[int]:
        """Where each of these masks comes in the walk."""
        place = {mask: index for index, mask in enumerate(self._stops)}
        return [place[mask] for mask in masks.tolist()]
