"""How far apart two versions of a factor are, once the other factors have smoothed them.

The convolved arrays never leave this file: only a number does.
"""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
from numpy.fft import fftn, ifftn, irfftn, rfftn

from qdc import limits
from qdc.arrays import Array, fast_length, spread, wrapped
from qdc.ir.patch import Patch

_KEPT_SPECTRA = 4  # The candidates of one sketch all need the same.


class Scorer:
    """Upper bounds on TV(candidate * others, original * others), with * for convolution.

    Others are left out where the array would grow too large. That only raises the bound, since
    convolving never increases a total variation.
    """

    def __init__(self, original: Patch, others: Iterable[Patch], moduli: Sequence[int]) -> None:
        self._original, self._moduli = original, moduli
        self._reach = dict.fromkeys(original.axes, 0)  # how far the others extend each axis
        self._others: list[Patch] = []
        cells_of = dict(zip(original.axes, original.masses.shape, strict=True))
        # Take in each other that shares an axis with those so far, while the array stays small.
        waiting = [other for other in others if other.masses.size > 1]
        while other := next((p for p in waiting if self._reach.keys() & p.axes), None):
            waiting.remove(other)
            reach = self._reach.copy()
            for axis, cells in zip(other.axes, other.masses.shape, strict=True):
                reach[axis] = reach.get(axis, 0) + cells - 1
            size = math.prod(cells_of.get(axis, 1) + more for axis, more in reach.items())
            if size <= limits.SCORED_CELLS:
                self._reach = reach
                self._others.append(other)
        self._axes = sorted(self._reach)
        self._dimensions = [self._axes.index(axis) for axis in original.axes]
        self._spectrum = lru_cache(_KEPT_SPECTRA)(self._others_spectrum)

    def __call__(self, candidate: Patch) -> float:
        difference = spread(candidate.minus(self._original).masses, candidate.axes, self._axes)
        if not self._others:
            return float(np.abs(self._folded(difference)).sum() / 2)
        shape, dimensions = self._lengths(difference.shape), self._dimensions
        lengths = [shape[position] for position in dimensions]
        product = rfftn(self._folded(difference), lengths, dimensions) * self._spectrum(shape)
        return float(np.abs(irfftn(product, lengths, dimensions)).sum() / 2)

    def _others_spectrum(self, shape: tuple[int, ...]) -> Array:
        """The others' convolution, Fourier transformed along the original's axes by `rfftn`."""
        spectrum: Array = np.ones((1,) * len(self._axes))
        for other in self._others:
            places = [self._axes.index(axis) for axis in other.axes]
            masses = self._folded(spread(other.masses, other.axes, self._axes))
            spectrum = spectrum * fftn(masses, [shape[place] for place in places], places)
        last = self._dimensions[-1]
        half = spectrum.take(range(min(spectrum.shape[last], shape[last] // 2 + 1)), last)
        rest = [place for place in range(len(self._axes)) if place not in self._dimensions]
        return np.asarray(ifftn(half, axes=rest)) if rest else half

    def _lengths(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        """Long enough that the FFT wraps only where the problem does."""
        lengths = []
        for axis, cells in zip(self._axes, shape, strict=True):
            linear = fast_length(cells + self._reach[axis])
            lengths.append(min(linear, self._moduli[axis] or linear))
        return tuple(lengths)

    def _folded(self, masses: Array) -> Array:
        for position, axis in enumerate(self._axes):
            if 0 < self._moduli[axis] < masses.shape[position]:
                masses = wrapped(masses, position, self._moduli[axis])
        return masses
