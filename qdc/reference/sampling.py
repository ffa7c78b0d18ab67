"""Draw cells from a term, with no array of its box if it is a wide normal."""

import math

import numpy as np

from qdc.arrays import Array
from qdc.errors import LimitError
from qdc.reference.densities import REACH, Term

_HELD_CELLS = 2**20  # up to here an array is quicker
_SMOOTH_VARIANCE = 0.74  # a conditional this wide sums to within 1e-6 of 1, wherever its centre is
_MOST_ROUNDS = 1000


def draw(term: Term, shots: int, random: np.random.Generator) -> Array:
    """A row of cells for each shot."""
    if term.bell is None or math.prod(term.shape) <= _HELD_CELLS or _is_narrow(term.bell[1]):
        masses = term.masses.ravel()
        picked = random.choice(masses.size, shots, p=masses / masses.sum())
        return np.asarray(np.transpose(np.unravel_index(picked, term.shape)) + term.start)
    # Given the axes before it, each is a normal on the integers.
    mean, root = term.bell[0], np.linalg.cholesky(term.bell[1])
    found = np.zeros((0, len(term.axes)), int)
    for _ in range(_MOST_ROUNDS):
        if len(found) >= shots:
            return found[:shots]
        cells, white = np.zeros((2, len(term.axes), max(shots, 1024)))
        for i, row in enumerate(root):
            centre = mean[i] + row[:i] @ white[:i]
            cells[i] = _integer_normal(centre, row[i], random)
            white[i] = (cells[i] - centre) / row[i]
        index = cells.T - term.start
        inside = ((index >= 0) & (index < term.shape)).all(axis=1)
        found = np.vstack([found, cells.T[inside].astype(int)])
    raise LimitError("too little of the Gaussian lies on the grid to sample it; widen the grid")


def _is_narrow(cov: Array) -> bool:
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
