"""A forecast that holds no array of the grid: only the factors, and bounds on marginals.

It serves a model of one sum, a model without updates on a huge grid, and a block. A loader is
scored by its distance from its own factor, less what the other density of the first sum smooths
away. Moves and flags are charged for their worst cell.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, reduce

import numpy as np

from qdc import limits
from qdc.arrays import Array, bits_for, mean_and_sd
from qdc.ir import Dense
from qdc.ir.model import CellModel
from qdc.ir.patch import Patch
from qdc.ir.steps import Convolution
from qdc.passes.scoring.base import Certificate, Effect, Forecast, Loaded, Rough, Site, Wrapped
from qdc.passes.scoring.moments import moment_change
from qdc.passes.scoring.smoothing import Scorer
from qdc.passes.scoring.tails import tail_bounds
from qdc.passes.scoring.windows import Windows


class FactoredForecast(Forecast):
    """For some independent axes. A Gaussian of more than `held_cells` stays a formula."""

    def __init__(
        self, model: CellModel, axes: tuple[int, ...], held_cells: int, moment_price: float = 0
    ) -> None:
        self._model, self._moment_price = model, moment_price
        self._originals: dict[Site, Patch | None] = {}
        for position, step in enumerate(model.steps):
            for factor in step.density.within(axes) if isinstance(step, Convolution) else ():
                held = isinstance(factor, Dense) or math.prod(factor.shape) <= held_cells
                self._originals[Site(position, factor.axes)] = Patch.of(factor) if held else None
        self._windows = cache(self._find_windows)

    def original(self, site: Site) -> Patch | None:
        return self._originals[site]

    def scorer(self, site: Site, rough: Rough) -> Callable[[Patch], float]:
        distance = self._scorer(site, self._originals | {Site(0, p.axes): p for p in rough})
        original, price = self._originals[site], self._moment_price
        if not (price and original):
            return distance
        blur = [self.blur(site.position, axis) for axis in site.axes]
        return lambda loaded: max(distance(loaded), price * moment_change(loaded, original, blur))

    def blur(self, position: int, axis: int) -> float:
        others = (self._model.convolutions[near] for near in self._smoothing(position) - {position})
        return math.hypot(*(mean_and_sd(step.density.ceiling(axis))[1] for step in others))

    def windows(self, position: int, axis: int) -> Windows:
        return self._windows(position, axis)

    def error(self, effect: Effect) -> float:
        distance = self._distance(effect)
        if not isinstance(effect, Wrapped):
            return distance
        # What overflows is moved by `jump`. The mean follows that, and the variance its square.
        jump = (1 << effect.width) / self.windows(effect.position, effect.axis).sd
        return distance * max(1, self._moment_price * jump * max(1, jump / 4))

    def certify(self, effects: Sequence[Effect]) -> Certificate:
        """Registers go first, on the exact densities. Factors with only a bound go last."""
        current, terms = dict(self._originals), []
        for effect in effects:
            if not isinstance(effect, Loaded):
                terms.append(self._distance(effect))
            elif effect.masses is None:
                terms.append(effect.bound)
            else:
                site = Site(effect.position, effect.axes)
                terms.append(self._scorer(site, current)(effect.masses))
                current[site] = effect.masses
        return Certificate(terms)

    def _distance(self, effect: Effect) -> float:
        if isinstance(effect, Wrapped):
            return self.windows(effect.position, effect.axis).outside(effect.width, effect.offset)
        assert not isinstance(effect, Loaded)
        return effect.worst if effect else 0.0

    def _smoothing(self, position: int) -> set[int]:
        """The steps whose densities are added to this one's before any register can overflow."""
        first = [step for step in self._model.steps[:2] if isinstance(step, Convolution)]
        return {0, 1} if self._model.has_state and position < len(first) == 2 else {position}

    def _scorer(self, site: Site, factors: dict[Site, Patch | None]) -> Scorer:
        original, near = self._originals[site], self._smoothing(site.position)
        assert original is not None
        others = (p for at, p in factors.items() if p and at != site and at.position in near)
        return Scorer(original, others, self._model.moduli)

    def _find_windows(self, position: int, axis: int) -> Windows:
        modulus = self._model.moduli[axis]
        if not self._model.has_state:  # any cell may hold all the mass
            return Windows(np.ones(modulus), 0, modulus)
        earlier = [step for step in self._model.steps[: position + 1] if axis in step.changes]
        steps = [step for step in earlier if isinstance(step, Convolution)]
        if steps != earlier:
            return Windows(*tail_bounds(self._model, position, axis), modulus)
        # Only draws were added, so the convolution of their marginals is exact.
        masses = reduce(_convolved, (np.minimum(step.density.ceiling(axis), 1) for step in steps))
        return Windows(masses, sum(step.start[axis] for step in steps), modulus)


def _convolved(left: Array, right: Array) -> Array:
    if len(left) * len(right) <= limits.SCORED_CELLS:
        return np.convolve(left, right)
    cells = len(left) + len(right) - 1
    size = 1 << bits_for(cells)
    return np.maximum(np.fft.irfft(np.fft.rfft(left, size) * np.fft.rfft(right, size))[:cells], 0)
