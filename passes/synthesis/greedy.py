"""Choose Walsh terms one at a time, by their gain for each CX that they add to the walk.

This is orthogonal least squares. The weighted inner product of the Walsh functions of masks a and b
is `gram[a ^ b]`. So the Gram matrix is never formed, and its Cholesky factor grows by a row for
each term. The walk through the terms grows by the cheapest-insertion heuristic, from mask 0 alone.
"""

import math
from typing import NamedTuple

import numpy as np

from qdc.arrays import Array
from qdc.support.native import inlined, native

MOST_TERMS = 768  # It bounds the time.
_OPEN = -1  # This stands in place of a mask for an end of the walk that may lie anywhere.
_SPANNED = 1e-9  # A function with less of its squared norm outside the terms so far gains nothing.
# From so many terms on, it gives up if all that are allowed could not remove this share.
_FEWEST_TO_GIVE_UP, _HOPELESS = 34, 1 / 8


class Terms(NamedTuple):
    """Walsh terms in the order of their choice. Any number of the first ones make a series."""

    masks: Array
    upper: Array  # Their Cholesky factor.
    amounts: Array  # The angles' coordinates in their orthonormal basis.
    lengths: Array  # The walk's CX after each.
    walk: Array  # Their numbers, in walking order.

    def first(self, count: int) -> tuple[Array, Array]:
        """The first `count` masks in walking order, and their least-squares coefficients."""
        order = self.walk[self.walk < count]
        return self.masks[order], _back_substituted(self.upper, self.amounts[:count])[order]


class Task(NamedTuple):
    """What to choose terms for."""

    pool: Array  # The masks to choose from. The first is 0.
    gram: Array  # The Walsh transform of the weights.
    overlap: Array  # For each of the pool, its function's weighted inner product with the angles.
    misfit: float  # The weighted sum of the squared angles.
    floor: float  # The least fall in the misfit for which a CX is worth adding.
    pinned: bool  # Whether the walk must end at mask 0.
    by_terms: bool  # Whether CX are free, so that only the gains count.


def choose(task: Task) -> Terms:
    """Take terms until none is worth its CX."""
    taken, factor, amounts, lengths, walk = _chosen(*task)
    return Terms(task.pool[taken], factor.take(taken, axis=1), amounts, lengths, walk)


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
    size, most = len(pool), min(len(pool), MOST_TERMS)
    factor, amounts = np.empty((most, size)), np.empty(most)
    taken, lengths, walk = (
        np.zeros(most, np.int64),
        np.zeros(most, np.int64),
        np.zeros(most, np.int64),
    )
    # Of each function of the pool, take the part that is orthogonal to the terms so far. These are
    # its inner product with the angles, its squared norm, and what it would take off the misfit.
    overlap, norms, gains = overlap.copy(), np.full(size, gram[0]), np.empty(size)
    # The walk's masks, between two open ends. A pinned one has no leg after mask 0.
    stops = np.full(most + 2, _OPEN)
    stops[1] = 0
    # For each mask, a lower bound on its cheapest detour: the leg that gave it may since be gone.
    detours = np.full(size, 0 if by_terms else len(gram))
    _lower_detours(detours, pool, _OPEN, 0)
    count = best = 0
    while True:
        row = _next_row(factor, count, pool, gram, best, math.sqrt(norms[best]))
        taken[count], amounts[count] = best, overlap[best] / math.sqrt(norms[best])
        amount, spanned = amounts[count], _SPANNED * gram[0]
        for place in range(size):
            overlap[place] -= amount * row[place]
            norms[place] -= row[place] ** 2
            gains[place] = overlap[place] ** 2 / norms[place] if norms[place] > spanned else 0
        count, misfit = count + 1, misfit - amount**2
        route = stops[: count + (1 if pinned else 2)]
        best, rate, most_gain = _best(gains, detours, pool, route, by_terms)
        is_hopeless = count >= _FEWEST_TO_GIVE_UP and most * most_gain < _HOPELESS * misfit
        if rate <= floor or is_hopeless or count == most:
            return taken[:count], factor[:count], amounts[:count], lengths[:count], walk[:count]
        detour, leg = _cheapest_leg(pool[best], route)
        lengths[count] = lengths[count - 1] + detour
        for stop in range(count, leg, -1):
            stops[stop + 1], walk[stop] = stops[stop], walk[stop - 1]
        stops[leg + 1], walk[leg] = pool[best], count
        _lower_detours(detours, pool, stops[leg], stops[leg + 1])
        _lower_detours(detours, pool, stops[leg + 1], stops[leg + 2])


@inlined
def _next_row(
    factor: Array, count: int, pool: Array, gram: Array, new: int, length: float
) -> Array:
    """Fill in the Cholesky factor's row for a new term. It takes four earlier rows at a time."""
    row: Array = factor[count]
    for place in range(len(pool)):
        row[place] = gram[pool[place] ^ pool[new]] / length
    for earlier in range(count % 4):
        share = factor[earlier, new] / length
        for place in range(len(pool)):
            row[place] -= share * factor[earlier, place]
    for first in range(count % 4, count, 4):
        w, x, y, z = factor[first], factor[first + 1], factor[first + 2], factor[first + 3]
        a, b, c, d = w[new] / length, x[new] / length, y[new] / length, z[new] / length
        for place in range(len(pool)):
            row[place] -= a * w[place] + b * x[place] + c * y[place] + d * z[place]
    return row


@inlined
def _best(
    gains: Array, detours: Array, pool: Array, stops: Array, by_terms: bool
) -> tuple[int, float, float]:
    """The place of the mask with the most gain for each CX, that rate, and the most gain of any."""
    best, best_rate, most_gain = 0, 0.0, 0.0
    # Half a CX keeps the rate finite for a mask that the walk passes through anyway.
    least_cost = 1 if by_terms else 0.5
    for place, gain in enumerate(gains):
        most_gain = max(most_gain, gain)
        if gain > best_rate * (detours[place] + least_cost):
            if not by_terms:
                detours[place] = _cheapest_leg(pool[place], stops)[0]
            if gain > best_rate * (detours[place] + least_cost):
                best, best_rate = place, gain / (detours[place] + least_cost)
    return best, best_rate, most_gain


@inlined
def _lower_detours(detours: Array, pool: Array, before: int, after: int) -> None:
    for place in range(len(pool)):
        detours[place] = min(detours[place], _detour(before, pool[place], after))


@inlined
def _cheapest_leg(mask: int, stops: Array) -> tuple[int, int]:
    """The least CX that a stop at `mask` adds to the walk, and the leg on which it does."""
    legs = len(stops) - 1
    least = _detour(stops[0], mask, stops[1]) * MOST_TERMS
    for leg in range(1, legs):  # One number holds both, which lets the loop be vectorised.
        least = min(least, _detour(stops[leg], mask, stops[leg + 1]) * MOST_TERMS + leg)
    return least // MOST_TERMS, least % MOST_TERMS


@inlined
def _detour(before: int, mask: int, after: int) -> int:
    """The CX that a stop at `mask` adds to the leg between two others."""
    if before == _OPEN or after == _OPEN:
        return _bit_count(mask ^ max(before, after))
    return 2 * _bit_count((mask ^ before) & (mask ^ after))


@inlined
def _bit_count(mask: int) -> int:
    """Of up to 32 bits, by sums over pairs, nibbles and bytes."""
    mask -= mask >> 1 & 0x55555555
    mask = (mask & 0x33333333) + (mask >> 2 & 0x33333333)
    return (mask + (mask >> 4) & 0x0F0F0F0F) * 0x01010101 >> 24 & 0xFF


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
