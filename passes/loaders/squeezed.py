"""Squeezed windows: a register too narrow for the tails, with masses that make up for them.

A window is the 2^n cells that a register of n qubits holds. Halving it saves a qubit, but may cut
off more mass than the budget allows. The density is then convolved with a wider one, though, which
blurs it. So extra mass near the window's edges can stand in for the tails. The masses come from
non-negative least squares on the blurred densities, with a Gaussian of the wider one's standard
deviation, `hints.blur`, as the model of the blur. The result is a `Sketch`: amplitudes that still
need gates. The search scores each sketch, so nothing here checks the budget.

This serves small densities on two or three axes. On one axis, `moments.py` does better.
"""

from collections.abc import Iterator
from functools import reduce
from itertools import product

import numpy as np

from qdc.arrays import Array, mean_and_sd
from qdc.ir.patch import Patch
from qdc.passes.loaders.base import SKETCHERS, Hints, Sketch, on_lattice
from qdc.passes.loaders.profiles import best_window, narrowest
from qdc.passes.synthesis.solvers import non_negative_least_squares

# The most qubits of a window and the most cells of a density, since the fit's matrix is dense.
_MOST_QUBITS, _MOST_CELLS = 7, 2**12
# The largest share of the mass that a window may cut off on one axis. Tuned.
_MOST_CUT = 0.05
_LEAST_BLUR = 1e-3  # cells; it keeps a blur of 0 from dividing by 0


def sketch(density: Patch, hints: Hints) -> Iterator[Sketch]:
    """Windows with one qubit fewer on some axes, if the density is no wider than the blur."""
    profiles = density.profiles  # its marginals
    wider = any(mean_and_sd(p)[1] > blur for p, blur in zip(profiles, hints.blur, strict=True))
    if len(density.axes) not in (2, 3) or wider or density.masses.size > _MOST_CELLS:
        return
    usual_qubits = tuple(narrowest(profile, hints.budget) for profile in profiles)
    fewest_qubits = (
        max(narrowest(p, _MOST_CUT), w - 1) for p, w in zip(profiles, usual_qubits, strict=True)
    )
    for widths in dict.fromkeys(product(*zip(fewest_qubits, usual_qubits, strict=True))):
        if widths != usual_qubits and sum(widths) <= _MOST_QUBITS:
            yield _squeezed(density, widths, hints.blur)


def _squeezed(density: Patch, widths: tuple[int, ...], blur: tuple[float, ...]) -> Sketch:
    """The window of these widths whose masses are nearest to the density once both are blurred."""

    starts, bases, wanted = [], [], density.masses
    for profile, width, sd in zip(density.profiles, widths, blur, strict=True):
        starts.append(best_window(profile, 1 << width)[0])
        root = _gram_root(max(len(profile), 1 << width), sd)
        bases.append(root[:, starts[-1] : starts[-1] + (1 << width)])
        # This takes the first axis and puts it last, so in the end they are in order again.
        wanted = np.tensordot(wanted, root[:, : len(profile)], (0, 1))
    basis = reduce(np.kron, bases)
    masses = non_negative_least_squares(basis, wanted.ravel())[0]
    lattice = Patch(density.axes, tuple(starts), masses.reshape([1 << width for width in widths]))
    return on_lattice("squeezed window", lattice, strides=[1] * len(widths))  # it normalises


def _gram_root(cells: int, sd: float) -> Array:
    """A matrix R for which |R m| is proportional to the 2-norm of the masses m after a blur.

    It is a square root of the Gram matrix of the Gaussians on the cells, without the directions
    that are lost in rounding.
    """
    apart = np.subtract.outer(np.arange(cells), np.arange(cells))
    values, vectors = np.linalg.eigh(np.exp(-((apart / (2 * sd + _LEAST_BLUR)) ** 2)))
    kept = values > 1e-13 * values[-1]
    return np.asarray(vectors.T[kept] * np.sqrt(values[kept, None]))


SKETCHERS.append(sketch)
