"""A few points with the density's first moments: under a smoother density, no more shows."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.polynomial.hermite_e import hermevander

from qdc.arrays import mean_and_sd
from qdc.ir.patch import Patch
from qdc.passes.loaders.base import SKETCHERS, Hints, Sketch, on_lattice

# For each number of qubits, strides to try, in standard deviations.
_STRIDES = {1: (2.0,), 2: (1.2, 1.5, 1.8), 3: (0.7, 1.0), 4: (0.6,)}
_FADE = 0.25  # each moment counts this much of the one before
_HIGHEST_MOMENT = 10
_POINT_SD = 0.05  # cells; a narrower density is best served by a window
_MOST_OVER_BLUR = 3  # a density this much wider than the blur shows more than its moments


def sketch(own: Patch, hints: Hints) -> Iterator[Sketch]:
    if len(own.axes) > 1:
        return
    mean, sd = mean_and_sd(own.masses)
    if not _POINT_SD < sd <= _MOST_OVER_BLUR * hints.blur[0]:
        return
    from scipy.optimize import nnls

    scale = max(sd, 0.5)
    for width, ratios in _STRIDES.items():
        points = 1 << width
        if points >= len(own.masses):
            return
        orders = range(min(points, _HIGHEST_MOMENT) + 1)
        weights = [_FADE**k / math.sqrt(math.factorial(k)) for k in orders]
        cells = (np.arange(len(own.masses)) - mean) / scale
        wanted = own.masses @ hermevander(cells, orders[-1]) * weights
        strides = {1 << max(0, round(math.log2(ratio * sd))) for ratio in ratios}
        strides |= {max(1, round(ratio * sd)) for ratio in ratios}
        for stride in sorted(strides):
            fits = []
            centred = mean - stride * (points - 1) / 2
            for start in (math.floor(centred), math.floor(centred) + 1):
                lattice = (start + stride * np.arange(points) - mean) / scale
                basis = hermevander(lattice, orders[-1]) * weights
                masses, misfit = nnls(basis.T, wanted, maxiter=50 * points)
                fits.append((misfit, start, masses))
            _, start, masses = min(fits, key=lambda fit: fit[0])
            if masses.any():
                yield on_lattice(f"{points} points", Patch(own.axes, (start,), masses), [stride])


SKETCHERS.append(sketch)
