"""A few points with the density's first moments: under a smoother density, no more shows."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.polynomial.hermite_e import hermevander

from qdc.passes.loaders.base import Room, Sketch, on_lattice
from qdc.passes.loaders.profiles import mean_and_sd
from qdc.passes.scoring import Patch

# For each number of qubits, strides to try, in standard deviations.
_STRIDES = {1: (2.0,), 2: (1.2, 1.5, 1.8), 3: (0.7, 1.0), 4: (0.6,)}
_FADE = 0.25  # each moment counts this much of the one before


def sketch(own: Patch, room: Room) -> Iterator[Sketch]:
    if len(own.axes) > 1:
        return
    mean, sd = mean_and_sd(own.masses)
    if not 0.05 < sd <= 3 * room.blur[0]:
        return
    from scipy.optimize import nnls

    scale = max(sd, 0.5)
    for width, ratios in _STRIDES.items():
        points = 1 << width
        if points >= len(own.masses):
            return
        orders = range(min(points + 1, 11))
        weights = [_FADE**k / math.sqrt(math.factorial(k)) for k in orders]
        cells = (np.arange(len(own.masses)) - mean) / scale
        wanted = own.masses @ hermevander(cells, orders[-1]) * weights
        strides = {1 << max(0, round(math.log2(ratio * sd))) for ratio in ratios}
        strides |= set() if room.binary else {max(1, round(ratio * sd)) for ratio in ratios}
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
