"""Moment matching: stand in for a density by 2 to 16 equally spaced points.

The loaded density is added to another. If that one is smooth and about as wide or wider, the sum
depends on little more than the first moments of this one, as in a quadrature rule. So a few points
with the same moments will do, on 1 to 4 qubits. Their masses come from non-negative least squares.
The moments are those of Hermite polynomials, which are better conditioned than powers.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.polynomial.hermite_e import hermevander

from qdc.arrays import mean_and_sd
from qdc.ir.patch import Patch
from qdc.passes.loaders.base import SKETCHERS, Hints, Sketch, on_lattice
from qdc.passes.synthesis.solvers import non_negative_least_squares

# For each number of qubits, the strides to try, in standard deviations of the density. Tuned.
_STRIDES = {1: (2.0,), 2: (1.2, 1.5, 1.8), 3: (0.7, 1.0), 4: (0.6,)}
# Each moment has this share of the weight of the one before, since a blur hides it more. Tuned.
_WEIGHT_DECAY = 0.25
# No higher moment is matched, since its weight would be negligible.
_HIGHEST_MOMENT = 10
# A density whose standard deviation is no more than this many cells is best served by a window.
_POINT_SD = 0.05
# A density more than this many times as wide as the blur shows more than its moments. Tuned.
_MOST_OVER_BLUR = 3


def sketch(density: Patch, hints: Hints) -> Iterator[Sketch]:
    """A lattice for each number of qubits and each stride, if the density is on one axis."""
    if len(density.axes) > 1:
        return
    mean, sd = mean_and_sd(density.masses)
    if not _POINT_SD < sd <= _MOST_OVER_BLUR * hints.blur[0]:
        return

    scale = max(sd, 0.5)  # In cells, the unit in which the moments are taken.
    cells = (np.arange(len(density.masses)) - mean) / scale
    for width, ratios in _STRIDES.items():
        points = 1 << width
        if points >= len(density.masses):
            return
        degree = min(points, _HIGHEST_MOMENT)
        weights = [_WEIGHT_DECAY**k / math.sqrt(math.factorial(k)) for k in range(degree + 1)]
        wanted = density.masses @ hermevander(cells, degree) * weights
        # Try the nearest power of two, which is cheaper to add, and the nearest whole number.
        strides = {1 << max(0, round(math.log2(ratio * sd))) for ratio in ratios}
        strides |= {max(1, round(ratio * sd)) for ratio in ratios}
        for stride in sorted(strides):
            fits = []
            centred = math.floor(mean - stride * (points - 1) / 2)
            for start in (centred, centred + 1):
                lattice = (start + stride * np.arange(points) - mean) / scale
                basis = hermevander(lattice, degree) * weights
                masses, misfit = non_negative_least_squares(basis.T, wanted)
                fits.append((misfit, Patch(density.axes, (start,), masses)))
            _, best = min(fits, key=lambda fit: fit[0])
            if best.masses.any():
                yield on_lattice(f"{points} points", best, [stride])


SKETCHERS.append(sketch)
