"""Windows: load only the run of cells that holds the mass, on as few qubits as hold it.

A register's offset is classical, so a window can start at any cell for free, and a point mass
needs no qubit at all. Each qubit that is saved halves the cost of state preparation, and shortens
the adder. So this also offers windows that cut off faint tails.
"""

from collections.abc import Iterator

import numpy as np

from qdc import limits
from qdc.arrays import Array, marginal, padded
from qdc.ir.patch import Patch
from qdc.passes.loaders.base import SKETCHERS, Hints, Sketch, on_lattice
from qdc.passes.loaders.profiles import best_window, narrowest

# The shares of the budget that a window may cut off on each axis. One is above 1, since smoothing
# hides some of the error. Tuned.
_CUT_SHARES = (0.02, 0.2, 1, 4)


def sketch(density: Patch, hints: Hints) -> Iterator[Sketch]:
    """The whole density, and narrower windows with the mass outside piled on their edges."""
    occupied = [np.flatnonzero(profile) for profile in density.profiles]
    # Mass on every 2^t-th cell alone leaves t bits that never vary, and need no qubits. So the
    # stride is the largest power of two that divides the spacing of the occupied cells.
    spacings = [int(np.gcd.reduce(cells - cells[0])) or 1 for cells in occupied]
    strides = [spacing & -spacing for spacing in spacings]
    box = tuple(slice(cells[0], cells[-1] + 1, strides[i]) for i, cells in enumerate(occupied))
    masses = density.masses[box]
    profiles = [marginal(masses, [i]) for i in range(masses.ndim)]

    allowances = (0, *(hints.budget * share for share in _CUT_SHARES))
    for widths in dict.fromkeys(tuple(narrowest(p, a) for p in profiles) for a in allowances):
        if 1 << sum(widths) > limits.DENSE_CELLS:
            continue
        window, starts = masses, []
        for i, width in enumerate(widths):
            start, _ = best_window(profiles[i], 1 << width)
            window = _clipped(window, i, start, 1 << width)
            starts.append(int(occupied[i][0]) + start * strides[i])
        lattice = Patch(density.axes, tuple(starts), padded(window, [1 << w for w in widths]))
        yield on_lattice("window", lattice, strides, exact=window.shape == masses.shape)


def _clipped(masses: Array, axis: int, start: int, cells: int) -> Array:
    """The `cells` cells from `start` along an axis, with each tail added to the nearer end."""
    if cells >= masses.shape[axis]:
        return masses
    return np.add.reduceat(masses, [0, *range(start + 1, start + cells)], axis)


SKETCHERS.append(sketch)
