"""Sparse Walsh interpolation: a series that is exact on some branches, with one term for each.

A uniformly controlled rotation has an angle for each *branch*, or value of its controls, and costs
about a CX for each Walsh term of those angles. If only k branches are occupied, the other angles
are free, and can be chosen so that only k terms are not zero.

Split on its highest bit, a function is g + bit * h. The slope h is fixed only where both halves
are occupied, and the base g wherever either is. Those two sets together have k members, so the
recursion ends with k terms. Angles count modulo a full turn, which keeps the terms small.
"""

import math

import numpy as np

from qdc.arrays import Array, bits_for
from qdc.ir import walsh

# The walk ranks masks by 16-bit keys. A CX of distance counts for more than any mask's number of
# bits, which breaks the ties, and a mask that has been visited counts for more than any distance.
_KEY_PER_CX, _KEY_IF_VISITED = 64, 2**14


def walk_through_masks(occupied: Array) -> Array:
    """The masks of the Walsh terms that the `occupied` branches need, in an order with few CX.

    Going from one mask to the next takes a CX for each bit that differs, so the order is a
    nearest-neighbour walk in Hamming distance.
    """
    needed = occupied.copy()
    for bit in reversed(range(bits_for(len(needed)))):  # This follows the splits of `_extended`.
        low, high = needed.reshape(-1, 2, 1 << bit).swapaxes(0, 1)
        low[...], high[...] = low | high, low & high
    masks = np.flatnonzero(needed).astype(np.int32)
    # Among the nearest, go first to a mask with many bits, since fewer ways lead out of it.
    keys, walk = -np.bitwise_count(masks).astype(np.int16), [np.int32(0)]
    for _ in masks:
        place = (_KEY_PER_CX * np.bitwise_count(masks ^ walk[-1]).astype(np.int16) + keys).argmin()
        walk.append(masks[place])
        keys[place] = _KEY_IF_VISITED
    return np.array(walk[1:], int)


def terms(occupied: Array, angles: Array, masks: Array) -> tuple[Array, Array]:
    """The `masks` of `walk_through_masks`, and coefficients that give the occupied `angles`."""
    return masks, walsh.transform(_extended(occupied, angles))[masks] / len(angles)


def _extended(occupied: Array, angles: Array) -> Array:
    """The occupied branches' angles modulo 2 pi, with the others set to make the series sparse."""
    if np.count_nonzero(occupied) <= 1:
        return np.full(len(angles), math.remainder(angles @ occupied, math.tau))
    (low, high), (low_angles, high_angles) = occupied.reshape(2, -1), angles.reshape(2, -1)
    slope = _extended(low & high, high_angles - low_angles)
    base = _extended(low | high, np.where(low, low_angles, high_angles - slope))
    return np.concatenate([base, base + slope])
