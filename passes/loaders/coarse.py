"""Coarse lattices: load only every 2^t-th cell, and let the other density fill in between.

The loaded density is added to another, which blurs it. Under a wide blur, a comb of point masses
looks the same as the smooth density, if the two have the same low frequencies. A stride of 2^t
saves t qubits on its axis, and the adder's gates for them. The comb's masses are found by
non-negative least squares on those frequencies.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.fft import irfftn, rfftn

from qdc import limits
from qdc.arrays import Array, mean_and_sd, outer, padded, wrapped
from qdc.ir.patch import Patch
from qdc.passes.loaders.admm import non_negative_fit
from qdc.passes.loaders.base import SKETCHERS, Hints, Sketch, on_lattice
from qdc.passes.loaders.profiles import centred_window, narrowest
from qdc.support.memory import remembered

# The fit compares the densities under a Gaussian blur of this many strides. Tuned.
_RESOLUTION = 0.85
# The longest stride, in standard deviations of the density itself. Tuned.
_LONGEST_STRIDE = 2.5
# The shares of the budget that the lattice's span may leave out on an axis. Each is tried.
_CUT_SHARES = (0.05, 1)
# The iterations of ADMM, and the fewer that save time on a lattice of more than so many points.
_ROUNDS, _HURRIED_ROUNDS, _LARGE_LATTICE = 80, 10, 2**15


def sketch(density: Patch, hints: Hints) -> Iterator[Sketch]:
    """Lattices with the longest strides that the blur hides, and with some of those halved."""
    profiles = density.profiles
    # A Gaussian of sd b leaves a ripple of exp(-2 pi^2 b^2 / s^2) on a comb of stride s. This is
    # the ratio s / b at which the ripple is twice the budget.
    ratio = math.pi * math.sqrt(2 / math.log(1 / min(max(hints.budget, 1e-16) * 2, 0.5)))
    # Strides and spans are powers of two, and are listed by their exponents, one for each axis.
    most = tuple(
        int(math.log2(max(1, min(ratio * blur, _LONGEST_STRIDE * mean_and_sd(profile)[1]))))
        for blur, profile in zip(hints.blur, profiles, strict=True)
    )
    one_halved = [(*most[:i], max(0, t - 1), *most[i + 1 :]) for i, t in enumerate(most[:3])]
    all_halved = tuple(max(0, t - 1) for t in most)
    cuts = (hints.budget * share for share in _CUT_SHARES)
    spans = dict.fromkeys(tuple(narrowest(p, cut) for p in profiles) for cut in cuts)
    for exponents in filter(any, dict.fromkeys([most, *one_halved, all_halved])):
        strides = [1 << t for t in exponents]
        for span in spans:
            periods = map(_period, density.masses.shape, span, strides)
            # An axis with a stride must keep at least two points.
            useful = all(t < bits or not t for t, bits in zip(exponents, span, strict=True))
            if useful and math.prod(periods) <= limits.DENSE_CELLS:
                yield _coarsened(density, strides, span, hints)


def _period(cells: int, bits: int, stride: int) -> int:
    """The length of an axis in the fit. The FFT wraps, so a coarse axis's ends are kept apart."""
    gap = 6 if stride > 1 else 0  # In strides.
    return (max(1 << bits, cells) // stride + gap) * stride


def _coarsened(density: Patch, strides: list[int], span: tuple[int, ...], hints: Hints) -> Sketch:
    """The lattice with these strides that covers the best 2^span cells of each axis."""
    masses, starts, points = density.masses, [], []
    for i, (profile, stride, bits) in enumerate(zip(density.profiles, strides, span, strict=True)):
        # Each point lies in the middle of the cells that it stands for.
        starts.append(centred_window(profile, 1 << bits) + (stride - 1) // 2)
        points.append((1 << bits) // stride)
        period = _period(len(profile), bits, stride)
        masses = wrapped(masses, i, min(period, hints.moduli[i] or period), -starts[i])
    lattice = Patch(density.axes, tuple(starts), _fitted_masses(masses, strides, points))
    return on_lattice(f"stride {'x'.join(map(str, strides))}", lattice, strides)


@remembered
def _fitted_masses(masses: Array, strides: list[int], points: list[int]) -> Array:
    """Non-negative masses on the lattice's first `points` that best keep the low frequencies.

    The weight on each frequency depends on the stride alone. In Fourier space the normal equations
    are diagonal: each frequency of the lattice has the summed weights of those that alias to it.
    """
    axes = range(masses.ndim)
    gains = [
        np.exp(-((2 * np.pi * _RESOLUTION * s * np.fft.fftfreq(n)) ** 2)) if s > 1 else np.ones(n)
        for n, s in zip(masses.shape, strides, strict=True)
    ]
    weight = outer((((i,), gains[i]) for i in axes), axes)
    blurred = irfftn(rfftn(masses) * weight[..., : masses.shape[-1] // 2 + 1], masses.shape, axes)
    wanted = blurred[tuple(slice(None, None, stride) for stride in strides)] * math.prod(strides)
    aliased = outer((((i,), gains[i].reshape(strides[i], -1).sum(0)) for i in axes), axes)
    # ADMM's penalty is the geometric mean of the least weight and the greatest, which is about 1.
    penalty = math.sqrt(aliased.min())
    diagonal, spectrum = aliased[..., : wanted.shape[-1] // 2 + 1] + penalty, rfftn(wanted)

    def proximal(near: Array) -> Array:
        return np.asarray(irfftn((spectrum + penalty * rfftn(near)) / diagonal, wanted.shape, axes))

    support = padded(np.ones(points), wanted.shape)
    rounds = _ROUNDS if wanted.size <= _LARGE_LATTICE else _HURRIED_ROUNDS
    fit = non_negative_fit(proximal, np.maximum(wanted, 0) * support, rounds, support)
    return np.asarray(fit[tuple(map(slice, points))])


SKETCHERS.append(sketch)
