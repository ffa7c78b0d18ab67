"""Polishing: refit a loader that just misses its budget, to match only what a blur leaves visible.

A loader is first fitted to its density cell by cell. But that density is then added to another,
which smooths away fine detail. Polishing keeps the circuit's structure, and refits its angles so
that the loaded and the wanted masses agree after a Gaussian blur of about the other density's
width. That moves the error into the detail, and may bring a cheaper circuit within the budget.
"""

from functools import cache

import numpy as np

from qdc.arrays import Array
from qdc.passes.loaders.base import Goal, Sketch
from qdc.passes.synthesis.least_squares import Patience, refit
from qdc.passes.synthesis.tree_ansatz import MatchBlurred, TreeAnsatz
from qdc.support.threads import in_parallel

# A blur narrower than this many steps of the sketch's lattice hides too little to use. Tuned.
_LEAST_BLUR = 0.6
# The shares of the other density's width to try as the blur, since a rough density hides less
# than its standard deviation suggests. Tuned.
_BLUR_SHARES = (1, 0.4, 0.15)
# A refit ends at a step that keeps more than this share of the squared residual. Tuned.
_STALL = 0.985


class Polisher:
    """A function that polishes circuits for one sketch. It is false if the blur is too narrow.

    `places` is shaped like the sketch's target, and has each cell's index in a circuit's state.
    """

    def __init__(self, sketch: Sketch, places: Array, goal: Goal) -> None:
        self._sketch, self._places, self._goal = sketch, places, goal
        masses = np.zeros(places.size)
        masses[places] = np.abs(sketch.target) ** 2
        full = np.minimum(sketch.hidden(goal.blur), places.shape)
        blurs = [full * share for share in _BLUR_SHARES if full.max() * share >= _LEAST_BLUR]
        self._misfits = cache(lambda blur: MatchBlurred(masses, places, blur, goal.budget))
        self._blurs = [tuple(blur.tolist()) for blur in blurs]

    def __bool__(self) -> bool:
        return bool(self._blurs)

    def __call__(self, circuit: TreeAnsatz) -> tuple[TreeAnsatz, float]:
        """The refitted circuit and its error. Later calls use only the blur that served best."""
        patience = Patience(self._goal.effort.polish_rounds, _STALL)

        def polished(blur: tuple[float, ...]) -> tuple[TreeAnsatz, float]:
            fit, _ = refit(circuit, self._misfits(blur), patience)
            return fit, self._sketch.error(np.sqrt(fit.state())[self._places], self._goal)

        fits = in_parallel(polished, self._blurs[::-1], worth_it=self._sketch.takes_long)[::-1]
        best = min(range(len(fits)), key=lambda place: fits[place][1])
        self._blurs = [self._blurs[best]]
        return fits[best]
