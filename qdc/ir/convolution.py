"""Convolving arrays of masses, as accurately as the steps that follow need.

An FFT is off by a rounding error of the *largest* mass in every cell. That is harmless unless an
update later keeps only a faint tail, and so magnifies it. The caller says what error it can bear.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from qdc import limits
from qdc.arrays import Array, fast_length, padded, spread
from qdc.ir.patch import Patch

# A convolution is summed directly if its smaller array has at most this many cells, or taps, and it
# takes at most this many multiplications. Both limits are tuned for speed.
_DIRECT_TAPS, _DIRECT_WORK = 700, 4e7
# Signed masses are differences of densities. Those are scored very often, so they go to the FFT
# from fewer taps.
_DIRECT_SIGNED_TAPS = 50
_FFT_NOISE = 4e-16  # An FFT's error in each cell, as a share of the largest mass.
# An FFT's results below 2^44 are off by far less than a half, so rounding makes whole ones exact.
_EXACT_BITS = 44


def convolved(
    patch: Patch, kernel: Patch, *, signed: bool = False, within: float = math.inf
) -> Patch:
    """The convolution of `patch` with a `kernel` that lies on some of its axes.

    Beyond a rounding error relative to each cell's mass, the cells are off by at most `within` in
    total. The masses may be negative only if `signed` is set.
    """
    shifts = dict(zip(kernel.axes, kernel.start, strict=True))
    start = tuple(low + shifts.get(a, 0) for a, low in zip(patch.axes, patch.start, strict=True))
    small, large = spread(kernel.masses, kernel.axes, patch.axes), patch.masses
    if small.size > large.size:
        small, large = large, small
    shape = [m + n - 1 for m, n in zip(small.shape, large.shape, strict=True)]
    limits.check_cells(shape, "following the mass")
    most_taps = _DIRECT_SIGNED_TAPS if signed else _DIRECT_TAPS
    if small.size * large.size == math.prod(shape):  # No axis is longer than a cell in both.
        masses = small * large
    elif small.size <= most_taps and small.size * large.size <= _DIRECT_WORK:
        masses = _row_by_row(small, large, shape)
    else:
        shared_axes = np.flatnonzero(np.minimum(small.shape, large.shape) > 1).tolist()
        fourier = _Fourier(shape, shared_axes)
        masses = fourier.inverse(fourier.forward(small) * fourier.forward(large))
        noise = _FFT_NOISE * max(masses.max(), -masses.min())
        if noise * masses.size > within:
            masses = _digit_by_digit(small, large, fourier, within)
        elif not signed:
            masses = masses * (masses > noise)  # Clear the cells that hold only the FFT's noise.
    return Patch(patch.axes, start, masses)


def _row_by_row(small: Array, large: Array, shape: Sequence[int]) -> Array:
    """Direct convolution, as one along a line for each row of `small`.

    Once its other axes are padded to the result's, `large` can be flattened, since no shift of it
    runs from one row into the next.
    """
    if small.ndim == 1:
        return np.convolve(large, small)
    line = padded(large, (len(large), *shape[1:])).ravel()
    # Where each row of `small` starts in the flattened result.
    firsts, stride = [0], math.prod(shape)
    for rows, cells in zip(small.shape[:-1], shape[:-1], strict=True):
        stride //= cells
        firsts = [first + row * stride for first in firsts for row in range(rows)]
    length = len(line) + small.shape[-1] - 1
    masses = np.zeros(firsts[-1] + length)
    for first, row in zip(firsts, small.reshape(len(firsts), -1), strict=True):
        masses[first : first + length] += np.correlate(line, row[::-1], "full")
    return masses[: math.prod(shape)].reshape(shape)


class _Fourier:
    """Real FFTs along some axes, long enough for a result of this shape not to wrap."""

    def __init__(self, shape: Sequence[int], axes: Sequence[int]) -> None:
        self._shape, self._axes = shape, axes
        self._lengths = [fast_length(shape[axis]) for axis in axes]

    def forward(self, values: Array) -> Array:
        """The spectrum of the values, padded with zeros."""
        return np.fft.rfftn(values, self._lengths, self._axes)

    def inverse(self, spectrum: Array) -> Array:
        """The values with this spectrum, cut to the result's shape."""
        values = np.fft.irfftn(spectrum, self._lengths, self._axes)
        return np.asarray(values[tuple(map(slice, self._shape))])


def _digit_by_digit(small: Array, large: Array, fourier: _Fourier, within: float) -> Array:
    """Convolve to a total error of `within`, by long multiplication in fixed point.

    Convolutions of whole digits are whole numbers, so rounding an FFT's result makes each exact.
    Only the digits that are left out cause an error.
    """
    pairs = small.size * large.size
    digit_bits = int(_EXACT_BITS - math.log2(pairs) / 2) // 2
    exponents = [math.frexp(np.abs(masses).max())[1] for masses in (small, large)]
    wanted_bits = sum(exponents) + math.log2(pairs / within)
    # Each pair of cells loses at most one last digit for each digit kept: one more covers those.
    count = max(1, math.ceil(wanted_bits / digit_bits)) + 1
    left, right = (
        list(map(fourier.forward, _digits(np.ldexp(masses, -exponent), digit_bits, count)))
        for masses, exponent in zip((small, large), exponents, strict=True)
    )
    # Sum the columns of the long multiplication by Horner's rule, from the lowest one up.
    total = np.zeros(())
    for place in reversed(range(count)):
        spectrum = np.asarray(sum(left[i] * right[place - i] for i in range(place + 1)))
        total = np.ldexp(total, -digit_bits) + np.round(fourier.inverse(spectrum))
    return np.asarray(np.ldexp(total, sum(exponents) - 2 * digit_bits))


def _digits(fractions: Array, bits: int, count: int) -> Iterator[Array]:
    """The first digits of numbers between -1 and 1, in base 2^bits, each with its number's sign."""
    for _ in range(count):
        fractions, digit = np.modf(np.ldexp(fractions, bits))
        yield digit
