"""Draw cells from a term, for results that are too large to hold as an array.

A wide normal needs no array even of its own box: given the axes before it, each axis is a normal on
the integers. Draws that fall outside the box are rejected.
"""

import math

import numpy as np

from qdc.arrays import Array
from qdc.errors import LimitError
from qdc.reference.densities import REACH, Term

_HELD_CELLS = 2**20  # Up to this size, it is quicker to draw from an array.
# A normal of this variance, in cells squared, sums to within 1e-6 of 1 wherever its centre is.
# Drawing axis by axis is exact only as far as that holds.
_SMOOTH_VARIANCE = 0.74
_MOST_ROUNDS = 1000  # If this many batches leave too few draws inside the box, give up.


def draw(term: Term, shots: int, random: np.random.Generator) -> Array:
    """Draw from a term's masses, and give a row of cells for each shot."""
    if term.bell is None or math.prod(term.shape) <= _HELD_CELLS or _is_narrow(term.bell[1]):
        masses = term.masses.ravel()
        picked = random.choice(masses.size, shots, p=masses / masses.sum())
        return np.asarray(np.transpose(np.unravel_index(picked, term.shape)) + term.start)
    mean, root = term.bell[0], np.linalg.cholesky(term.bell[1])
    found = np.zeros((0, len(term.axes)), int)
    for _ in range(_MOST_ROUNDS):
        if len(found) >= shots:
            return found[:shots]
        cells, whitened = np.zeros((2, len(term.axes), max(shots, 1024)))
        for i, row in enumerate(root):
            centre = mean[i] + row[:i] @ whitened[:i]
            cells[i] = _integer_normal(centre, row[i], random)
            whitened[i] = (cells[i] - centre) / row[i]
        index = cells.T - term.start
        inside = ((index >= 0) & (index < term.shape)).all(axis=1)
        found = np.vstack([found, cells.T[inside].astype(int)])
    raise LimitError("too little of the Gaussian lies on the grid to sample it; widen the grid")


def _is_narrow(cov: Array) -> bool:
    """Whether some axis, given all the others, is too narrow to be drawn on its own."""
    return bool(np.diag(np.linalg.inv(cov)).max() * _SMOOTH_VARIANCE > 1)


def _integer_normal(centres: Array, sd: float, random: np.random.Generator) -> Array:
    """Integers with masses proportional to the normal curve, by rejection from a wide uniform."""
    cells, waiting = np.zeros(len(centres)), np.arange(len(centres))
    reach = math.ceil(REACH * sd) + 1
    while waiting.size:
        trial = np.round(centres[waiting]) + random.integers(-reach, reach + 1, waiting.size)
        curve = np.exp(-(((trial - centres[waiting]) / sd) ** 2) / 2)
        accepted = random.random(waiting.size) < curve
        cells[waiting[accepted]] = trial[accepted]
        waiting = waiting[~accepted]
    return cells
