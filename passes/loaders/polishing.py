"""Refit a loader that is a little too coarse, giving up the detail that smoothing hides."""

from collections.abc import Iterator

import numpy as np

from qdc.arrays import Array
from qdc.passes.loaders.base import Goal, Sketch
from qdc.passes.synthesis.cascade import Cascade, MatchBlurred
from qdc.passes.synthesis.fitting import refit

_LEAST_BLUR = 0.6  # cells of the sketch; a narrower one hides too little
_NARROWINGS = (1, 0.4, 0.15)  # a rough density hides less than its standard deviation suggests
_STALL = 0.985


class Polisher:
    def __init__(self, sketch: Sketch, places: Array, goal: Goal) -> None:
        self._sketch, self._places, self._goal = sketch, places, goal
        masses = np.zeros(places.size)
        masses[places] = np.abs(sketch.target) ** 2
        blur = np.minimum(sketch.hidden(goal.blur), places.shape)
        blurs = [blur * own for own in _NARROWINGS if blur.max() * own >= _LEAST_BLUR]
        self._misfits = [MatchBlurred(masses, places, own.tolist(), goal.budget) for own in blurs]

    def __bool__(self) -> bool:
        return bool(self._misfits)

    def __call__(self, cascade: Cascade) -> tuple[Cascade, float]:
        """The best refit, and its score. The first call settles which blur serves best."""
        error, place, best = min(self._refits(cascade))
        self._misfits = [self._misfits[place]]
        return best, error

    def _refits(self, cascade: Cascade) -> Iterator[tuple[float, int, Cascade]]:
        rounds = self._goal.effort.polish_rounds
        for place, misfit in enumerate(self._misfits):
            found, _ = refit(cascade, misfit, 0, rounds, _STALL)
            amplitudes = np.sqrt(found.state())[self._places]
            yield self._sketch.error(amplitudes, self._goal), place, found
