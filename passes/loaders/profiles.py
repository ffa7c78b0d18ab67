"""Where to put a register on one axis, and how wide to make it, so that it holds most of the mass.

A *profile* is a density's marginal along one axis. A *window* is a run of consecutive cells: a
register of n qubits holds one of 2^n cells, and its offset can put that anywhere for free.
"""

import numpy as np

from qdc.arrays import Array, bits_for


def best_window(masses: Array, cells: int) -> tuple[int, float]:
    """The start of the run of `cells` cells that holds the most mass, and the mass outside it."""
    if cells >= len(masses):
        return 0, 0.0
    spare = len(masses) - cells
    # Each tail is summed from its own end, so that rounding does not swallow a faint one.
    before = np.concatenate([[0], np.cumsum(masses[:spare])])
    after = np.concatenate([[0], np.cumsum(masses[::-1][:spare])])[::-1]
    start = int((before + after).argmin())
    return start, float(before[start] + after[start])


def centred_window(masses: Array, cells: int) -> int:
    """The start of the best window. One longer than `masses` overhangs both ends equally."""
    return best_window(masses, cells)[0] - max(0, cells - len(masses)) // 2


def narrowest(masses: Array, allowance: float) -> int:
    """The fewest qubits whose best window leaves out a mass of no more than `allowance`."""
    bits = bits_for(len(masses))
    while bits and best_window(masses, 1 << (bits - 1))[1] <= allowance:
        bits -= 1
    return bits
