"""Free phases: fit a general circuit numerically. Each CX then brings four free angles, not one."""

from collections.abc import Iterator

import numpy as np

from qdc.passes.effort import Effort
from qdc.passes.loaders.base import BUILDERS, Builder, Goal, Loader, Sketch
from qdc.passes.loaders.polishing import Polisher
from qdc.passes.loaders.spectrum import Spectrum
from qdc.passes.objective import Objective
from qdc.passes.synthesis.ansatz import Ansatz
from qdc.passes.synthesis.cascade import Cascade
from qdc.passes.synthesis.fitting import Growth, MatchMasses, MatchState, grow, refit

_WIDEST = 10
_WIDEST_SPECTRUM = 7
_WIDEST_QUICK = 7
_FINEST = 10  # a fit this many times within the budget leaves nothing to gain by more gates
_FINEST_IF_SLOW = 2.5
_SHORT = 28  # CX, as estimated; such a fit is quick on one more qubit
_STARTS = {3: 2, 4: 3, 5: 2}  # by width; small fits are quick, and depend most on their start


def estimate(sketch: Sketch, budget: float) -> int | None:
    # Wide fits take seconds, and to a fine tolerance they rarely converge.
    widest = (_WIDEST if sketch.phases_free else _WIDEST_SPECTRUM) if budget > 1e-6 else 6
    narrowest = 3 if sketch.phases_free else 2  # below that, the exact tree cannot be beaten
    if not narrowest <= sketch.width <= widest or budget < 1e-13:
        return None
    return max(sketch.width - 1, round(0.25 * sketch.complexity(budget)))


def widest(objective: Objective, effort: Effort, cx: int) -> int:
    """From 8 qubits on, a tree is as cheap and far quicker. But it is deep, and fits no line."""
    if objective.minimises == "t":  # a free angle costs the same wherever it is
        return 0
    quick = 1 if objective.minimises == "depth" or objective.on_line else 2 + (cx > _SHORT)
    return min(_WIDEST, max(_WIDEST - quick + effort.extra_fit_width, effort.least_fit_width))


def build(sketch: Sketch, goal: Goal) -> Iterator[Loader]:
    floor, fewest = goal.score(sketch.ideal), 2**sketch.width
    enough = goal.budget / (_FINEST if sketch.width <= _WIDEST_QUICK else _FINEST_IF_SLOW)
    places = np.arange(sketch.target.size).reshape(sketch.target.shape)
    polishes = (
        sketch.phases_free and sketch.width >= goal.effort.narrowest_polished and goal.budget > 1e-6
    )
    polish = Polisher(sketch, places, goal) if polishes else None
    for start in range(
        _STARTS.get(sketch.width, 1)
        * (goal.effort.small_fit_repeats if sketch.width <= _WIDEST_QUICK else 1)
    ):
        for ansatz in _fits(sketch, enough, 16 * goal.seed + start, goal.growth):
            if len(ansatz.pairs) >= fewest:
                break
            error = sketch.error(ansatz.state(), goal)
            if polish and floor + enough < error <= goal.effort.most_hidden * goal.budget:
                polished, less = polish(Cascade(ansatz, ()))
                if polished.top and less < error:
                    ansatz, error = polished.top, less
            if error <= goal.budget:
                yield sketch.loader("fitted", ansatz.gates(), ansatz.state())
            if error <= min(floor + enough, goal.budget):
                fewest = len(ansatz.pairs)
                break


def _fits(sketch: Sketch, enough: float, seed: int, growth: Growth) -> Iterator[Ansatz]:
    if not isinstance(sketch, Spectrum):
        wanted = MatchMasses(sketch.target.ravel() ** 2)
        yield from (ansatz for ansatz, _ in grow(sketch.width, wanted, enough, seed, growth))
        return
    # Magnitudes after a Fourier transform have many local minima, so get close by the state first.
    view, masses = sketch.samples
    for ansatz, misfit in grow(
        sketch.width, MatchState(sketch.target.ravel()), enough, seed, growth
    ):
        near = enough < misfit < 500 * enough
        yield refit(ansatz, MatchMasses(masses, view), enough)[0] if near else ansatz


BUILDERS.append(Builder(estimate, build, widest=widest))
