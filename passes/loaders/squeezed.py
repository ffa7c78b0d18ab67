"""A window too narrow for the tails, with masses inside that make up for them under the blur."""

from collections.abc import Iterator
from functools import reduce
from itertools import product

import numpy as np

from qdc.arrays import Array, mean_and_sd
from qdc.ir.patch import Patch
from qdc.passes.loaders.base import SKETCHERS, Hints, Sketch, on_lattice
from qdc.passes.loaders.profiles import best_window, narrowest

_MOST_QUBITS, _MOST_CELLS = 7, 2**12
_MOST_CUT = 0.05  # of an axis's mass


def sketch(own: Patch, hints: Hints) -> Iterator[Sketch]:
    """On one axis, `moments` does better."""
    profiles = own.profiles
    wider = any(mean_and_sd(p)[1] > blur for p, blur in zip(profiles, hints.blur, strict=True))
    if len(own.axes) not in (2, 3) or wider or own.masses.size > _MOST_CELLS:
        return
    roomy = tuple(narrowest(profile, hints.budget) for profile in profiles)
    tight = (max(narrowest(p, _MOST_CUT), w - 1) for p, w in zip(profiles, roomy, strict=True))
    for widths in dict.fromkeys(product(*zip(tight, roomy, strict=True))):
        if widths != roomy and sum(widths) <= _MOST_QUBITS:
            yield _squeezed(own, widths, hints.blur)


def _squeezed(own: Patch, widths: tuple[int, ...], blur: tuple[float, ...]) -> Sketch:
    from scipy.optimize import nnls

    starts, bases, wanted = [], [], own.masses
    for profile, width, sd in zip(own.profiles, widths, blur, strict=True):
        starts.append(best_window(profile, 1 << width)[0])
        root = _root_of_overlaps(max(len(profile), 1 << width), sd)
        bases.append(root[:, starts[-1] : starts[-1] + (1 << width)])
        wanted = np.tensordot(wanted, root[:, : len(profile)], (0, 1))
    basis = reduce(np.kron, bases)
    masses = nnls(basis, wanted.ravel(), maxiter=100 * basis.shape[1])[0]
    lattice = Patch(own.axes, tuple(starts), masses.reshape([1 << width for width in widths]))
    return on_lattice("squeezed window", lattice, [1] * len(widths))


def _root_of_overlaps(cells: int, sd: float) -> Array:
    """A matrix that takes masses to a vector as long as their blurred density is, in the 2-norm."""
    apart = np.subtract.outer(np.arange(cells), np.arange(cells))
    values, vectors = np.linalg.eigh(np.exp(-((apart / (2 * sd + 1e-3)) ** 2)))
    kept = values > 1e-13 * values[-1]
    return np.asarray(vectors.T[kept] * np.sqrt(values[kept, None]))


SKETCHERS.append(sketch)
