"""Free phases: fit a general circuit numerically. Each CX then brings four free angles, not one."""

from collections.abc import Iterator

from qdc.passes.loaders.ansatz import Ansatz
from qdc.passes.loaders.base import Judge, Loader, Sketch
from qdc.passes.loaders.fitting import MatchMasses, MatchState, grow, refit
from qdc.passes.loaders.spectrum import Spectrum

WIDEST = 8
_STARTS = {3: 2, 4: 3, 5: 2}  # by width; small fits are quick, and depend most on their start


def guess(sketch: Sketch, budget: float) -> int | None:
    # Wide fits take seconds, and to a fine tolerance they rarely converge.
    widest = (WIDEST if sketch.phases_free else WIDEST - 1) if budget > 1e-6 else 6
    narrowest = 3 if sketch.phases_free else 2  # below that, the exact tree cannot be beaten
    if not narrowest <= sketch.width <= widest or budget < 1e-13:
        return None
    return max(sketch.width - 1, round(0.25 * sketch.complexity(budget)))


def build(sketch: Sketch, judge: Judge) -> Iterator[Loader]:
    floor = judge.score(sketch.ideal)
    goal = judge.budget / 10
    fewest = 2**sketch.width
    for start in range(_STARTS.get(sketch.width, 1)):
        for ansatz in _ladder(sketch, goal, 16 * judge.seed + start):
            if len(ansatz.pairs) >= fewest:
                break
            state = ansatz.state()
            error = judge.score(sketch.patch(state))
            if error <= judge.budget:
                yield sketch.loader("fitted", ansatz.gates(), state)
            if error <= min(floor + goal, judge.budget):
                fewest = len(ansatz.pairs)
                break


def _ladder(sketch: Sketch, goal: float, seed: int) -> Iterator[Ansatz]:
    if not isinstance(sketch, Spectrum):
        objective = MatchMasses(sketch.target.ravel() ** 2)
        yield from (ansatz for ansatz, _ in grow(sketch.width, objective, goal, seed))
        return
    # Magnitudes after a Fourier transform have many local minima, so get close by the state first.
    view, masses = sketch.samples
    for ansatz, misfit in grow(sketch.width, MatchState(sketch.target.ravel()), goal, seed):
        near = goal < misfit < 500 * goal
        yield refit(ansatz, MatchMasses(masses, view), goal)[0] if near else ansatz
