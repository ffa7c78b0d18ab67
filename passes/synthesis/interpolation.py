"""Walsh terms that are right on some branches alone, and no more of them than there are branches.

Split on one bit, a function is g + bit * h. Then h matters only where both halves are occupied, and
g wherever either is. Angles count modulo a full turn, which keeps the terms small.
"""

import math

import numpy as np

from qdc.arrays import Array, bits_for
from qdc.ir import walsh


def walk_through_masks(occupied: Array) -> Array:
    """The masks that `terms` needs, in an order that takes few CX."""
    needed = occupied.copy()
    for bit in reversed(range(bits_for(len(needed)))):
        low, high = needed.reshape(-1, 2, 1 << bit).swapaxes(0, 1)
        low[...], high[...] = low | high, low & high
    masks = np.flatnonzero(needed).astype(np.int32)
    # Among the nearest, go first to a mask with many bits, since fewer ways lead out of it.
    rank, walk = -np.bitwise_count(masks).astype(np.int16), [np.int32(0)]
    for _ in masks:
        place = (64 * np.bitwise_count(masks ^ walk[-1]).astype(np.int16) + rank).argmin()
        walk.append(masks[place])
        rank[place] = 2**14
    return np.array(walk[1:], int)


def terms(occupied: Array, angles: Array, masks: Array) -> tuple[Array, Array]:
    return masks, walsh.transform(_extended(occupied, angles))[masks] / len(angles)


def _extended(occupied: Array, angles: Array) -> Array:
    if np.count_nonzero(occupied) <= 1:
        return np.full(len(angles), math.remainder(angles @ occupied, math.tau))
    (low, high), (first, second) = occupied.reshape(2, -1), angles.reshape(2, -1)
    slope = _extended(low & high, second - first)
    base = _extended(low | high, np.where(low, first, second - slope))
    return np.concatenate([base, base + slope])
