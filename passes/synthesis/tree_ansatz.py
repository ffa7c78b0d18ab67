"""A whole state-preparation circuit as one model, so that all its angles can be fitted together.

The circuit is a Grover-Rudolph tree (see `rotations.py`): each level splits the mass of every
branch in two, by a uniformly controlled rotation of one more qubit. A general circuit, the *top*,
may stand in for the first levels. The parts are first fitted one by one. Fitting them together
then lets one make up for the errors of another.

Phases are free, so the model's state is the masses alone. A final mass is the product of the top's
mass and one share from each level. The first-loaded qubit is the highest bit of its index.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from qdc.arrays import Array
from qdc.passes.synthesis.ansatz import Ansatz
from qdc.passes.synthesis.bloch import CZChain

# A blurred density is still compared this many standard deviations past the edge of the grid.
_MARGIN = 2
# The blur is cut at this many standard deviations, since subnormal numbers are slow.
_REACH = 6
# This many times the budget, shared among all the points, is added to the masses before their
# roots are taken, so that fainter masses need not be matched closely. Tuned.
_FLOOR = 10
# A point's weight is its mass to this power, since total variation forgives light cells a little
# more than a distance between amplitudes does. Tuned.
_WEIGHT_EXPONENT = 0.1
_HALVES = np.array([0.5, -0.5])  # The slopes of the probabilities of 0 and 1, in the cosine.


@dataclass(eq=False)
class TreeAnsatz:
    """An optional general circuit on the first qubits, and then a level for each later qubit."""

    top: Ansatz | None
    # A level that is not to be fitted is an array, with the cosine of each branch's angle.
    levels: tuple[CZChain | Array, ...]

    def varied(self, step: Array) -> "TreeAnsatz":
        """The model with its angles moved by `step`: the top's first, and then each chain's."""
        ends = accumulate((part.size for part in self._free), initial=0)
        steps = (step[start:end] for start, end in pairwise(ends))
        top = self.top.varied(next(steps)) if self.top else None
        levels = (x.varied(next(steps)) if isinstance(x, CZChain) else x for x in self.levels)
        return TreeAnsatz(top, tuple(levels))

    def state(self) -> Array:
        """The probability of each basis state after the last level."""
        return self._masses[-1]

    def derivatives(self) -> Array:
        """The Jacobian of `state`, with a column for each of the angles that `varied` takes."""
        end = sum(part.size for part in self._free)
        jacobian = np.empty((self.state().size, end), np.float32)

        def fill(factors: Array, slopes: Array) -> None:
            """The next columns from the right: each branch's slopes, times its cells' factors."""
            nonlocal end
            columns = jacobian.reshape(len(slopes), -1, jacobian.shape[1])[
                ..., end - slopes.shape[1] : end
            ]
            factors = factors.astype(np.float32).reshape(len(slopes), -1, 1)
            np.multiply(factors, np.ascontiguousarray(slopes, np.float32)[:, None], out=columns)
            end -= slopes.shape[1]

        # By the product rule, a level's derivative is multiplied by the mass above it and by the
        # shares of the levels below it. `below` gathers those shares, from the last level up.
        below: Array = np.ones(len(jacobian))
        for depth, level in reversed(list(enumerate(self.levels))):
            above = self._masses[depth]
            below = below.reshape(len(above), 2, -1)
            if isinstance(level, CZChain):
                fill(below * (above[:, None] * _HALVES)[..., None], level.derivatives())
            below = below * self._shares[depth][..., None]
        if self.top:
            fill(below, (2 * self._top_state.conj()[:, None] * self.top.derivatives()).real)
        return jacobian

    @property
    def _free(self) -> list[Ansatz | CZChain]:
        return [part for part in (self.top, *self.levels) if isinstance(part, Ansatz | CZChain)]

    def __post_init__(self) -> None:
        """Every model's state is asked for, so it is worked out at once."""
        self._top_state = self.top.state() if self.top else np.ones(1)
        # For each level and branch, the probabilities that the level's qubit is 0 and 1.
        cosines = (level.state() if isinstance(level, CZChain) else level for level in self.levels)
        self._shares = [np.maximum(0.5 + cosine[:, None] * _HALVES, 0) for cosine in cosines]
        # The masses of the branches before each level, and after the last.
        self._masses: list[Array] = [np.abs(self._top_state) ** 2]
        for shares in self._shares:
            self._masses.append((self._masses[-1][:, None] * shares).ravel())


class MatchBlurred:
    """A least-squares problem: match the square roots of masses after a Gaussian blur.

    `masses` are the wanted ones, in the tree's order. `places` is shaped like the grid, and has
    each cell's index in that order. `blur` is a standard deviation for each axis, in cells, and
    `budget` is the total variation that the loader may cause.
    """

    def __init__(self, masses: Array, places: Array, blur: Sequence[float], budget: float) -> None:
        self._places, self._matrices = places, list(map(_blur_matrix, places.shape, blur))
        wanted = self._blurred(masses[:, None])[:, 0]
        self._floor = _FLOOR * budget / wanted.size
        self._wanted = np.sqrt(wanted + self._floor)
        self._weights = (wanted + self._floor) ** _WEIGHT_EXPONENT

    def residual(self, state: Array) -> Array:
        """The weighted errors of the roots of the blurred masses, where `state` has the masses."""
        return np.asarray(self._weights * (self._roots(state) - self._wanted))

    def jacobian(self, state: Array, derivatives: Array) -> Array:
        """The derivatives of the residual, from those of the masses."""
        slopes = (self._weights / (2 * self._roots(state))).astype(np.float32)
        return np.asarray(slopes[:, None] * self._blurred(derivatives))

    def _roots(self, state: Array) -> Array:
        return np.asarray(np.sqrt(self._blurred(state[:, None])[:, 0] + self._floor))

    def _blurred(self, columns: Array) -> Array:
        """Put each column in the grid's order, and blur it along one axis after another."""
        values, points = columns.take(self._places.ravel(), axis=0), 1
        for matrix in self._matrices:
            values = matrix @ values.reshape(points, matrix.shape[1], -1)
            points *= len(matrix)
        return values.reshape(points, -1)


def _blur_matrix(cells: int, sd: float) -> Array:
    """A Gaussian blur of one axis, sampled at points that are about a standard deviation apart."""
    margin = math.floor(_MARGIN * sd)
    points = np.arange(-margin, cells + margin, max(1, int(sd)))
    away = np.abs(np.subtract.outer(points, np.arange(cells))) / max(sd, 0.1)
    matrix = np.exp(-0.5 * np.minimum(away, _REACH) ** 2) * (away < _REACH)
    return np.asarray(matrix / matrix.sum(axis=0), np.float32)
