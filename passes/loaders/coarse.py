"""Coarse lattices: load every 2^t-th cell, and let the other density fill in between."""

import math
from collections.abc import Iterator

import numpy as np

from qdc import limits
from qdc.arrays import Array, mean_and_sd, outer, padded, wrapped
from qdc.ir.patch import Patch
from qdc.passes.loaders.base import SKETCHERS, Hints, Sketch, on_lattice
from qdc.passes.loaders.profiles import centred_window, narrowest

_RESOLUTION = 0.85  # strides; the fit cares about features wider than this
_CUT_SHARES = (0.05, 1)  # of the budget, what the lattice's span may leave out
_ROUNDS, _HURRIED_ROUNDS, _LARGE = 80, 10, 2**15  # of ADMM, and on a lattice of over so many points


def sketch(own: Patch, hints: Hints) -> Iterator[Sketch]:
    profiles = own.profiles
    # A Gaussian of sd b leaves a ripple of exp(-2 pi^2 b^2 / s^2) on a comb of stride s.
    hidden = math.pi * math.sqrt(2 / math.log(1 / min(max(hints.budget, 1e-16) * 2, 0.5)))
    widest = tuple(
        int(math.log2(max(1, min(hidden * blur, 2.5 * mean_and_sd(profile)[1]))))
        for blur, profile in zip(hints.blur, profiles, strict=True)
    )
    finer = [tuple(max(0, t - (i == j)) for j, t in enumerate(widest)) for i in range(len(widest))]
    shifts = dict.fromkeys([widest, *finer[:3], tuple(max(0, t - 1) for t in widest)])
    cuts = (hints.budget * share for share in _CUT_SHARES)
    spans = dict.fromkeys(tuple(narrowest(p, cut) for p in profiles) for cut in cuts)
    for shift in filter(any, shifts):
        for span in spans:
            rings = [
                _ring(len(p), bits, 1 << t)
                for p, bits, t in zip(profiles, span, shift, strict=True)
            ]
            useful = all(t < bits or not t for t, bits in zip(shift, span, strict=True))
            if useful and math.prod(rings) <= limits.DENSE_CELLS:
                yield _coarsened(own, profiles, [1 << t for t in shift], span, hints)


def _ring(cells: int, bits: int, stride: int) -> int:
    """The fit works on a ring. This one is long enough that a coarse axis's ends do not meet."""
    return (max(1 << bits, cells) // stride + 6 * (stride > 1)) * stride


def _coarsened(
    own: Patch, profiles: list[Array], strides: list[int], span: tuple[int, ...], hints: Hints
) -> Sketch:
    masses, starts, points = own.masses, [], []
    for i, (stride, bits) in enumerate(zip(strides, span, strict=True)):
        start = centred_window(profiles[i], 1 << bits)
        starts.append(start + (stride - 1) // 2)
        points.append((1 << bits) // stride)
        ring = _ring(len(profiles[i]), bits, stride)
        masses = wrapped(masses, i, min(ring, hints.moduli[i] or ring), -starts[i])
    lattice = Patch(own.axes, tuple(starts), _project(masses, strides, points))
    return on_lattice(f"stride {'x'.join(map(str, strides))}", lattice, strides)


def _project(masses: Array, strides: list[int], points: list[int]) -> Array:
    """Masses from 0 up on the first lattice points that best keep the density's low frequencies.

    The weight on each frequency depends on the stride alone. The solver is ADMM.
    """
    from scipy.fft import irfftn, rfftn

    axes = range(masses.ndim)
    gains = [
        np.exp(-((2 * np.pi * _RESOLUTION * stride * np.fft.fftfreq(cells)) ** 2) * (stride > 1))
        for cells, stride in zip(masses.shape, strides, strict=True)
    ]
    weight = outer((((i,), gains[i]) for i in axes), axes)
    blurred = irfftn(rfftn(masses) * weight[..., : masses.shape[-1] // 2 + 1], masses.shape)
    wanted = blurred[tuple(slice(None, None, stride) for stride in strides)] * math.prod(strides)
    aliased = outer((((i,), gains[i].reshape(strides[i], -1).sum(0)) for i in axes), axes)
    allowed = padded(np.ones(points), wanted.shape)

    pull = math.sqrt(aliased.min())
    divisor, spectrum = aliased[..., : wanted.shape[-1] // 2 + 1] + pull, rfftn(wanted)
    feasible, debt = np.maximum(wanted, 0) * allowed, np.zeros(wanted.shape)
    for _ in range(_ROUNDS if wanted.size <= _LARGE else _HURRIED_ROUNDS):
        free = irfftn((spectrum + pull * rfftn(feasible - debt)) / divisor, wanted.shape)
        feasible = np.maximum(free + debt, 0) * allowed
        debt += free - feasible
    return np.asarray(feasible[tuple(map(slice, points))])


SKETCHERS.append(sketch)
