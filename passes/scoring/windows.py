"""How much of an axis's mass a register would fail to hold.

A register of `width` bits with an `offset` holds a *window* of 2^width cells from that offset on.
"""

from itertools import count

import numpy as np

from qdc.arrays import Array, mean_and_sd, wrapped
from qdc.passes.scoring.moments import LEAST_SD


class Windows:
    """From upper bounds on the masses of the cells from `start` on, and a ring's modulus or 0."""

    def __init__(self, masses: Array, start: int, modulus: int) -> None:
        self.sd = max(mean_and_sd(masses)[1], LEAST_SD)
        masses = wrapped(masses, 0, modulus) if modulus else masses
        self._start, self._modulus = start, modulus
        self._cells, self._total = len(masses), masses.sum()
        # The mass below each cell. A ring is gone round twice, so that a window may cross its edge.
        self._below = np.concatenate([[0], np.cumsum(np.tile(masses, 2 if modulus else 1))])
        self._best: dict[tuple[int, int, int], int] = {}

    def outside(self, width: int, offset: int) -> float:
        """The mass outside one window."""
        first = (offset - self._start) % self._modulus if self._modulus else offset - self._start
        last = len(self._below) - 1
        low, high = min(max(first, 0), last), min(max(first + (1 << width), 0), last)
        if high - low >= self._cells:
            return 0.0
        return max(float(self._total - (self._below[high] - self._below[low])), 0.0)

    def best(self, width: int, near: int = 0, pitch: int = 1) -> int:
        """The offset that leaves least outside, among `near` and its shifts by `pitch`."""
        if 0 < self._modulus <= 1 << width:
            return near
        key = (width, (near - self._start) % pitch, pitch)
        if key not in self._best:
            firsts = np.arange(key[1] - pitch, self._cells, pitch)
            self._best[key] = self._start + int(firsts[self._outside(width, firsts).argmin()])
        return self._best[key]

    def narrowest(self, allowance: float) -> int:
        """The fewest bits that hold all but `allowance` of the mass."""
        return next(n for n in count() if self.outside(n, self.best(n)) <= allowance)

    def _outside(self, width: int, firsts: Array) -> Array:
        """As `outside`, for many windows at once, by their first cells counted from the start."""
        firsts = firsts % self._modulus if self._modulus else firsts
        ends = np.minimum(np.maximum([firsts, firsts + (1 << width)], 0), len(self._below) - 1)
        outside = self._total - (self._below[ends[1]] - self._below[ends[0]])
        return np.where(ends[1] - ends[0] >= self._cells, 0, np.maximum(outside, 0))
