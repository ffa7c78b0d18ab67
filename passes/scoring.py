"""How far apart two versions of a factor are, once the other factors have smoothed them.

The convolved arrays never leave this file: only a number does.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qdc.arrays import Array, marginal, spread, wrapped
from qdc.ir import Factor

_MOST_CELLS = 2**22


@dataclass(frozen=True, eq=False)
class Patch:
    """Masses on a box that may lie anywhere: `masses[0, 0, ...]` is at the cell `start`."""

    axes: tuple[int, ...]
    start: tuple[int, ...]
    masses: Array

    @classmethod
    def of(cls, factor: Factor) -> "Patch":
        return cls(factor.axes, (0,) * len(factor.axes), factor.dense())

    @cached_property
    def profiles(self) -> list[Array]:
        """The marginal along each axis."""
        return [marginal(self.masses, [position]) for position in range(len(self.axes))]


class Scorer:
    """Upper bounds on TV(candidate * others, original * others), with * for convolution.

    Others are left out where the array would grow too large. That only raises the bound, since
    convolving never increases a total variation.
    """

    def __init__(self, original: Patch, others: Iterable[Patch], moduli: Sequence[int]) -> None:
        self._original, self._moduli = original, moduli
        self._reach = dict.fromkeys(original.axes, 0)  # how far the others extend each axis
        self._others: list[Patch] = []
        own = dict(zip(original.axes, original.masses.shape, strict=True))
        waiting = list(others)
        while other := next((p for p in waiting if self._reach.keys() & p.axes), None):
            waiting.remove(other)
            reach = self._reach.copy()
            for axis, cells in zip(other.axes, other.masses.shape, strict=True):
                reach[axis] = reach.get(axis, 0) + cells - 1
            if math.prod(own.get(axis, 1) + more for axis, more in reach.items()) <= _MOST_CELLS:
                self._reach = reach
                self._others.append(other)
        self._axes = sorted(self._reach)
        self._shape = (0,) * len(self._axes)
        self._spectrum: Array | None = None  # of the others together, along the original's axes

    def __call__(self, candidate: Patch) -> float:
        difference = spread(_difference(candidate, self._original), candidate.axes, self._axes)
        if not self._others:
            return float(np.abs(self._folded(difference)).sum() / 2)
        from scipy.fft import irfftn, rfftn

        own = [self._axes.index(axis) for axis in candidate.axes]
        shape = self._lengths(difference.shape)
        if self._spectrum is None or any(np.greater(shape, self._shape)):
            self._shape = tuple(map(max, shape, self._shape))
            others = (self._folded(spread(p.masses, p.axes, self._axes)) for p in self._others)
            blur = irfftn(math.prod(rfftn(other, self._shape) for other in others), self._shape)
            self._spectrum = rfftn(blur, axes=own)
        lengths = [self._shape[position] for position in own]
        product = rfftn(self._folded(difference), lengths, own) * self._spectrum
        return float(np.abs(irfftn(product, lengths, own)).sum() / 2)

    def _lengths(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        """Long enough that the FFT wraps only where the problem does."""
        from scipy.fft import next_fast_len

        lengths = []
        for axis, cells in zip(self._axes, shape, strict=True):
            linear = next_fast_len(cells + self._reach[axis], real=True)
            lengths.append(min(linear, self._moduli[axis] or linear))
        return tuple(lengths)

    def _folded(self, masses: Array) -> Array:
        for position, axis in enumerate(self._axes):
            if 0 < self._moduli[axis] < masses.shape[position]:
                masses = wrapped(masses, position, self._moduli[axis])
        return masses


def _difference(left: Patch, right: Patch) -> Array:
    low = np.minimum(left.start, right.start)
    high = np.maximum(
        np.add(left.start, left.masses.shape), np.add(right.start, right.masses.shape)
    )
    difference = np.zeros(high - low)
    for patch, sign in ((left, 1), (right, -1)):
        corner = patch.start - low
        difference[tuple(map(slice, corner, corner + patch.masses.shape))] += sign * patch.masses
    return difference
