"""A whole loader as one thing to fit: a general circuit on its first qubits, then a level for each.

Masses are indexed with the first-loaded qubit as the most significant bit.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

import numpy as np

from qdc.arrays import Array
from qdc.passes.synthesis.ansatz import Ansatz
from qdc.passes.synthesis.bloch import Orbit

_REACH = 2  # standard deviations past the edge at which a blurred density is still compared
_FLOOR = 10  # times the budget, spread over all the points; fainter masses need not be matched
_FORGIVING = 0.1  # total variation forgives light cells a little more than amplitudes do


@dataclass(frozen=True, eq=False)
class Cascade:
    top: Ansatz | None
    levels: tuple[Orbit | Array, ...]  # an array has the heights of a level that stays as it is

    def varied(self, step: Array) -> "Cascade":
        parts = [own for own in (self.top, *self.levels) if isinstance(own, Ansatz | Orbit)]
        steps = iter(np.split(step, list(accumulate(2 * len(own.matrices) for own in parts))))
        top = self.top and self.top.varied(next(steps))
        levels = (own.varied(next(steps)) if isinstance(own, Orbit) else own for own in self.levels)
        return Cascade(top, tuple(levels))

    def state(self) -> Array:
        return self._above[-1]

    def derivatives(self) -> Array:
        size = self.state().size
        blocks: list[Array] = []
        below: Array = np.ones(size, np.float32)
        for level, split, above in list(zip(self.levels, self._splits, self._above, strict=False))[
            ::-1
        ]:
            below = below.reshape(len(above), 2, -1)
            if isinstance(level, Orbit):
                scale = below * np.outer(above, [0.5, -0.5]).astype(np.float32)[..., None]
                blocks.append(scale.reshape(len(above), -1, 1) * level.derivatives()[:, None])
            below = below * split.astype(np.float32)[..., None]
        if self.top:
            slopes = 2 * (self._amplitudes.conj()[:, None] * self.top.derivatives()).real
            blocks.append(below.reshape(len(slopes), -1, 1) * slopes.astype(np.float32)[:, None])
        return np.hstack([block.reshape(size, -1) for block in reversed(blocks)])

    @cached_property
    def _amplitudes(self) -> Array:
        return self.top.state() if self.top else np.ones(1)

    @cached_property
    def _splits(self) -> list[Array]:
        heights = (own.state() if isinstance(own, Orbit) else own for own in self.levels)
        return [(1 + np.outer(own, [1, -1])).clip(0) / 2 for own in heights]

    @cached_property
    def _above(self) -> list[Array]:
        """Before each level and after the last, the masses of the branches."""
        masses = [np.abs(self._amplitudes) ** 2]
        for split in self._splits:
            masses.append((masses[-1][:, None] * split).ravel())
        return masses


class MatchBlurred:
    """Match masses, and care little for detail finer than a Gaussian `blur` along each axis.

    `places` is an array of the grid, with each cell's index among a cascade's masses.
    """

    def __init__(self, masses: Array, places: Array, blur: Sequence[float], budget: float) -> None:
        self._places, self._views = places, list(map(_view, places.shape, blur))
        wanted = self._blurred(masses[:, None])[:, 0]
        self._floor = _FLOOR * budget / wanted.size
        self._wanted = np.sqrt(wanted + self._floor)
        self._weights = (wanted + self._floor) ** _FORGIVING

    def residual(self, state: Array) -> Array:
        return np.asarray(self._weights * (self._roots(state) - self._wanted))

    def jacobian(self, state: Array, derivatives: Array) -> Array:
        slopes = (self._weights / (2 * self._roots(state))).astype(np.float32)
        return np.asarray(slopes[:, None] * self._blurred(derivatives))

    def _roots(self, state: Array) -> Array:
        return np.asarray(np.sqrt(self._blurred(state[:, None])[:, 0] + self._floor))

    def _blurred(self, columns: Array) -> Array:
        values, done = columns[self._places.ravel()], 1
        for view in self._views:
            values, done = view @ values.reshape(done, view.shape[1], -1), done * len(view)
        return values.reshape(done, -1)


def _view(cells: int, sd: float) -> Array:
    """From cells to points about a standard deviation apart."""
    reach = math.floor(_REACH * sd)
    points = np.arange(-reach, cells + reach, max(1, int(sd)))
    view = np.exp(-0.5 * (np.subtract.outer(points, np.arange(cells)) / max(sd, 0.1)) ** 2)
    return np.asarray(view / view.sum(axis=0), np.float32)
