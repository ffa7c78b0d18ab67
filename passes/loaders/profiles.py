"""Facts about masses along one axis."""

import numpy as np

from qdc.arrays import Array, bits_for


def best_window(masses: Array, cells: int) -> tuple[int, float]:
    """The start of the run of `cells` cells that holds the most mass, and the mass outside it."""
    if cells >= len(masses):
        return 0, 0.0
    spare = len(masses) - cells
    before = np.concatenate([[0], np.cumsum(masses[:spare])])
    after = np.concatenate([[0], np.cumsum(masses[::-1][:spare])])[::-1]
    start = int((before + after).argmin())
    return start, float(before[start] + after[start])


def centred_window(masses: Array, cells: int) -> int:
    """The start of the best window, with any spare cells shared between its two ends."""
    return best_window(masses, cells)[0] - max(0, cells - len(masses)) // 2


def narrowest(masses: Array, allowance: float) -> int:
    """The fewest bits whose window leaves out no more than `allowance`."""
    bits = bits_for(len(masses))
    while bits and best_window(masses, 1 << (bits - 1))[1] <= allowance:
        bits -= 1
    return bits
