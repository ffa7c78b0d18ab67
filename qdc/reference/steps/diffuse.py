"""The reference's diffusion: a convolution with each independent term of the noise.

A direct sum keeps the digits of even the faintest mass, so it is used while it is cheap. An FFT's
rounding errors are relative to the peak, which is enough unless a later update magnifies the tails.
For that case, masses of like size are convolved apart from the rest.
"""

import math
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.model.noise import Noise
from qdc.reference.densities import Term
from qdc.reference.fields import Field, check_size, product_of
from qdc.reference.noises import noise_terms
from qdc.reference.sampling import draw
from qdc.reference.steps.base import After, ExactStep, Spread

# A direct sum may take this many products, over this many cells of the sparser array. Tuned.
_DIRECT_WORK, _DIRECT_TAPS = 2e8, 2500
_FFT_NOISE = 3e-16  # Below this share of the peak, an FFT's result is only rounding.
_BAND = 1 / 32  # This is the ratio of the smallest mass in a band to the largest.


class ExactNoise(ExactStep[Noise]):
    """Adds a noise."""

    kind = Noise.kind

    def after(self, field: Field, most: int, faintest: float | None) -> After:
        """Convolve with each term that lies on the field's axes."""
        for term in (term for term in self._terms if term.axes[0] in field.axes):
            field = _convolved(field, product_of([term], field.axes), most, faintest)
        return After(field)

    def spread(self, cells: Array, axes: tuple[int, ...]) -> Spread:
        """By each offset of the noise."""
        offsets, shares = product_of(self._terms, axes).occupied
        limits.check_cells([len(cells), len(offsets)], "the exact paths")
        return Spread.of(cells[:, None] + offsets, shares)

    def ties(self) -> Iterable[Iterable[int]]:
        """The axes of each term."""
        return [term.axes for term in self._terms]

    def terms(self) -> list[Term]:
        """The noise's independent terms."""
        return self._terms

    def drawn(self, cells: Array, random: np.random.Generator) -> Array:
        """Add a draw of the noise to each row."""
        return with_draws(cells, self._terms, random)

    def covariance(self, before: Array) -> Array:
        """Add the noise's covariance."""
        return with_covariances(before, self._terms)

    @cached_property
    def _terms(self) -> list[Term]:
        return noise_terms(self.stated, self.statement)


def with_draws(cells: Array, terms: Iterable[Term], random: np.random.Generator) -> Array:
    """Rows of cells, with a draw from each term added."""
    cells = cells.copy()
    for term in terms:
        cells[:, term.axes] += draw(term, len(cells), random)
    return cells


def with_covariances(cov: Array, terms: Iterable[Term]) -> Array:
    """A covariance, with each term's added."""
    cov = cov.copy()
    for term in terms:
        cov[np.ix_(term.axes, term.axes)] += term.covariance()
    return cov


def _convolved(left: Field, right: Field, most: int, faintest: float | None) -> Field:
    """Convolve two fields. With `faintest`, masses down to that size keep their digits."""
    small, large = sorted((left.masses, right.masses), key=np.count_nonzero)
    shape, taps = np.add(small.shape, large.shape) - 1, np.count_nonzero(small)
    check_size(shape, most)
    if taps <= _DIRECT_TAPS and taps * large.size <= _DIRECT_WORK:
        masses = np.zeros(shape)
        for cell in np.argwhere(small):
            masses[tuple(map(slice, cell, cell + large.shape))] += small[tuple(cell)] * large
    elif faintest is not None:
        masses = _convolved_by_magnitude(small, large, faintest)
    else:
        from scipy.signal import convolve

        masses = convolve(large, small)
        masses[masses < _FFT_NOISE * masses.max()] = 0
    return Field(left.axes, left.start + right.start, masses)


def _convolved_by_magnitude(left: Array, right: Array, faintest: float) -> Array:
    """Split each array into bands of masses of a like size, and convolve band with band.

    The products of two bands are of a like size too, so an FFT's noise lies far below them all.
    """
    from scipy.fft import irfftn, next_fast_len, rfftn

    shape = (np.add(left.shape, right.shape) - 1).tolist()
    lengths = [next_fast_len(cells, real=True) for cells in shape]
    depth = math.ceil(math.log(faintest, _BAND))

    def spectra(masses: Array) -> dict[int, Array]:
        with np.errstate(divide="ignore"):
            bands = np.floor(np.log(masses / masses.max()) / math.log(_BAND))
        present = np.unique(bands[bands < depth]).astype(int).tolist()
        return {band: rfftn(masses * (bands == band), lengths) for band in present}

    left_bands, right_bands, total = spectra(left), spectra(right), np.zeros(shape)
    for level in range(depth):
        if pairs := [(band, level - band) for band in left_bands if level - band in right_bands]:
            part = irfftn(sum(left_bands[a] * right_bands[b] for a, b in pairs), lengths)
            part = part[tuple(map(slice, shape))]
            # No true entry is below the least product of these bands, so anything less is noise.
            least_product = left.max() * right.max() * _BAND ** (level + 2)
            total += part * (part > least_product / 2)
    return total
