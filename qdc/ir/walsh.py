"""Walsh functions, and walks over them.

A set of control qubits is a bit mask, and its Walsh function is (-1)^parity(mask & x). A chain of
CX onto one target walks from mask to mask, one bit at a time.
"""

import numpy as np

from qdc.arrays import Array

# The transform takes this many bits at a time, in one product with the Hadamard matrix `_SIGNS`.
# The number is tuned for speed.
_BLOCK_BITS = 5
_INDEX = np.arange(2**_BLOCK_BITS)
_SIGNS = 1.0 - 2.0 * (np.bitwise_count(_INDEX[:, None] & _INDEX) & 1)


def transform(values: Array) -> Array:
    """The unnormalised Walsh-Hadamard transform: applied twice, it multiplies by the length."""
    bits = values.size.bit_length() - 1
    while bits:
        step = min(bits, _BLOCK_BITS)
        # Transform the lowest bits, and rotate them to the top for the next round.
        values = _SIGNS[: 2**step, : 2**step] @ values.reshape(-1, 2**step).T
        bits -= step
    return values.ravel()


def gray_code(bits: int) -> Array:
    """Every mask once, starting at 0, with one bit changing at each step."""
    index = np.arange(2**bits)
    return np.asarray(index ^ (index >> 1))


def walk_length(masks: Array) -> int:
    """The CX that it takes to visit the masks in order: one for each bit that changes."""
    return int(np.bitwise_count(masks[1:] ^ masks[:-1]).sum())


def walk(masks: Array, angles: Array) -> tuple[Array, Array]:
    """A chain that visits `masks` in order, one bit at a time, and turns by an angle at each.

    Gives the bit that each CX flips, and the angle before, between and after the CX. The angle is 0
    at a mask that is only passed on the way.
    """
    hops: Array = masks[1:] ^ masks[:-1]
    stops = np.concatenate([[0], np.cumsum(np.bitwise_count(hops), dtype=int)])
    flips, angles_at_stops = np.zeros(stops[-1], int), np.zeros(stops[-1] + 1)
    np.add.at(angles_at_stops, stops, angles)
    # Each round takes the lowest bit that remains to be flipped, in all the hops at once.
    place, remaining = stops[:-1][hops > 0], hops[hops > 0]
    while remaining.size:
        lowest = remaining & -remaining
        flips[place] = np.bitwise_count(lowest - 1)
        remaining = remaining ^ lowest
        place, remaining = place[remaining > 0] + 1, remaining[remaining > 0]
    return flips, angles_at_stops
