"""Windows: load only the cells that hold mass, on as few qubits as hold them."""

from collections.abc import Iterator

import numpy as np

from qdc import limits
from qdc.arrays import Array, marginal, padded
from qdc.ir.patch import Patch
from qdc.passes.loaders.base import SKETCHERS, Hints, Sketch, on_lattice
from qdc.passes.loaders.profiles import best_window, narrowest

# Of the budget, what a window may cut on each axis. Above 1, since smoothing hides some of it.
_CUT_SHARES = (0.02, 0.2, 1, 4)


def sketch(own: Patch, hints: Hints) -> Iterator[Sketch]:
    """The whole density, and narrower windows with the mass outside piled on their edges."""
    masses, positions = own.masses, range(len(own.axes))
    occupied = [np.flatnonzero(profile) for profile in own.profiles]
    # Mass on every 2^t-th cell alone leaves t bits that never vary.
    steps = [int(np.gcd.reduce(cells - cells[0])) or 1 for cells in occupied]
    strides, first = [step & -step for step in steps], [int(cells[0]) for cells in occupied]
    masses = masses[
        tuple(slice(c[0], c[-1] + 1, s) for c, s in zip(occupied, strides, strict=True))
    ]
    profiles = [marginal(masses, [i]) for i in positions]

    allowances = (0, *(hints.budget * share for share in _CUT_SHARES))
    for widths in dict.fromkeys(tuple(narrowest(p, a) for p in profiles) for a in allowances):
        if 1 << sum(widths) > limits.DENSE_CELLS:
            continue
        window, starts = masses, []
        for i, width in enumerate(widths):
            start, _ = best_window(profiles[i], 1 << width)
            window = _clipped(window, i, start, 1 << width)
            starts.append(first[i] + start * strides[i])
        lattice = Patch(own.axes, tuple(starts), padded(window, [1 << width for width in widths]))
        yield on_lattice("window", lattice, strides, exact=window.shape == masses.shape)


def _clipped(masses: Array, axis: int, start: int, cells: int) -> Array:
    if cells >= masses.shape[axis]:
        return masses
    return np.add.reduceat(masses, [0, *range(start + 1, start + cells)], axis)


SKETCHERS.append(sketch)
