"""Choose the Walsh terms that matter for one level of the tree, and a short walk through them."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from qdc.arrays import Array
from qdc.ir import walsh
from qdc.passes.synthesis import interpolation
from qdc.passes.synthesis.rotations import Level, all_terms, needed_terms

_POOL = 2048  # masks that the greedy choice considers
_MOST = 768  # terms that it takes
_OUT_OF_REACH = 3e4  # times the floor: about the squared budget
_IGNORED = (0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 1)  # of the budget, for the branches left to chance
_MISPLACED = 10  # the misfit that such a branch counts as, over its squared mass
_MOST_INTERPOLATED = 2**14  # branches; finding their walk takes a time of their square
_OPEN = -1  # stands for the free end of a walk


class Choice(NamedTuple):
    cx: int
    rotations: int
    misfit: float  # the weighted sum of the squared errors of the angles
    terms: Callable[[], tuple[Array, Array]]  # masks in walking order, and their angles


def choices(
    level: Level, weights: Array, floor: float, pinned: bool, by_terms: bool = False
) -> list[Choice]:
    """Ways to build a level, from one term to all. `pinned` walks must end at mask 0.

    The greedy choice stops once a CX gains less than `floor`. `by_terms` makes CX free.
    """
    masks, terms = all_terms(level.angles)
    exact = needed_terms(level.masses > 0, level.angles)
    found = [Choice(walsh.walk_length(exact[0]), len(exact[0]), 0.0, lambda: exact)]
    ranked = masks[np.argsort(-np.abs(terms))]
    found += _greedy(level.angles, weights, floor, pinned, ranked, by_terms)
    if not pinned and found[-1].misfit > _OUT_OF_REACH * floor and len(masks) > _POOL:
        found += _interpolated(level, floor)
    for halvings in range(1, len(masks).bit_length()):  # past the greedy choice's reach
        if len(masks) >> halvings < _MOST // 2:
            break
        threshold = np.sort(np.abs(terms))[-(len(masks) >> halvings)]
        largest = partial(_largest, masks, terms, threshold)
        misfit = weights @ (angles_of(*largest(), len(masks)) - level.angles) ** 2
        found.append(Choice(walsh.walk_length(kept := largest()[0]), len(kept), misfit, largest))
    return found


def angles_of(masks: Array, terms: Array, branches: int) -> Array:
    return walsh.transform(np.bincount(masks, terms, branches))


def _interpolated(level: Level, floor: float) -> Iterator[Choice]:
    """Exact on the heavy branches, and anything on the rest. The cost follows the mass."""
    order = np.argsort(level.masses)
    lighter = np.cumsum(level.masses[order])
    for share in _IGNORED:
        lost = share * (_OUT_OF_REACH * floor) ** 0.5
        heavy = np.zeros(len(order), bool)
        heavy[order[lighter > lost]] = True
        if 0 < heavy.sum() <= min(_MOST_INTERPOLATED, 0.8 * len(heavy)):
            masks = interpolation.walk_through_masks(heavy)
            terms = cache(partial(interpolation.terms, heavy, level.angles, masks))
            yield Choice(walsh.walk_length(masks), len(masks), _MISPLACED * lost**2, terms)


def _largest(masks: Array, terms: Array, threshold: float) -> tuple[Array, Array]:
    kept = (np.abs(terms) > threshold) | (masks == 0)
    return masks[kept], terms[kept]


def _greedy(
    angles: Array, weights: Array, floor: float, pinned: bool, ranked: Array, by_terms: bool
) -> list[Choice]:
    """Orthogonal least squares, taking the term with the most gain for each CX of its detour.

    The weighted product of two Walsh functions is one entry of the weights' transform, so the
    Gram matrix is never formed: its Cholesky factor grows by a row for each term.
    """
    from scipy.linalg import solve_triangular

    gram, overlap = walsh.transform(weights), walsh.transform(weights * angles)
    pool = np.arange(len(angles))
    if len(pool) > _POOL:
        telling = np.argsort(-np.abs(overlap - overlap[0] * gram / gram[0]))
        pool = np.unique(np.concatenate([[0], telling[: _POOL // 2], ranked[: _POOL // 2]]))
    most = min(len(pool), _MOST)
    overlap, norms = overlap[pool], np.full(len(pool), gram[0])
    factor: Array = np.empty((most, len(pool)))
    taken: list[int] = []
    amounts: list[float] = []
    tour = _Tour(pool, most, pinned)

    def solved(count: int) -> tuple[Array, Array]:
        terms = solve_triangular(factor[:count, taken[:count]], amounts[:count], check_finite=False)
        order = np.argsort(tour.places(pool[taken[:count]]))
        return pool[taken[:count]][order], terms[order]

    found, misfit, best = [], float(weights @ angles**2), 0
    for count in range(most):
        length = np.sqrt(norms[best])
        factor[count] = (gram[pool ^ pool[best]] - factor[:count, best] @ factor[:count]) / length
        taken.append(best)
        amounts.append(overlap[best] / length)
        overlap -= amounts[-1] * factor[count]
        norms -= factor[count] ** 2
        misfit -= amounts[-1] ** 2
        found.append(
            Choice(tour.length, count + 1, max(misfit, 0), cache(partial(solved, count + 1)))
        )
        gains = overlap**2 / np.where(norms > 1e-9 * gram[0], norms, np.inf)
        rates = gains if by_terms else gains / (tour.detours() + 0.5)
        best = int(rates.argmax())
        hopeless = count > 32 and misfit > 8 * most * gains.max()
        if rates[best] <= floor or hopeless or count + 1 == most:
            break
        tour.insert(best)
    return found


class _Tour:
    """A walk through masks, which knows the cheapest detour to every mask of the pool."""

    def __init__(self, pool: Array, most: int, pinned: bool) -> None:
        self.length = 0
        self._pool, self._stops = pool, [0]
        self._legs = [(_OPEN, 0)] if pinned else [(_OPEN, 0), (0, _OPEN)]
        self._detours = np.empty((most + 2, len(pool)), np.int8)
        self._detours[:2] = np.bitwise_count(pool)

    def detours(self) -> Array:
        return np.asarray(self._detours[: len(self._legs)].min(axis=0))

    def insert(self, index: int) -> None:
        row = int(self._detours[: len(self._legs), index].argmin())
        mask, (before, after) = int(self._pool[index]), self._legs[row]
        self.length += int(self._detours[row, index])
        self._stops.insert(len(self._stops) if after == _OPEN else self._stops.index(after), mask)
        self._legs[row] = (before, mask)
        self._legs.append((mask, after))
        away = np.bitwise_count(self._pool ^ mask)
        for place, end in ((row, before), (len(self._legs) - 1, after)):
            back = 0 if end == _OPEN else np.bitwise_count(self._pool ^ end)
            self._detours[place] = away + back - (0 if end == _OPEN else (mask ^ end).bit_count())

    def places(self, masks: Array) -> list[int]:
        place = {mask: index for index, mask in enumerate(self._stops)}
        return [place[mask] for mask in masks.tolist()]
