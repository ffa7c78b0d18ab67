"""Free phases: fit a general circuit numerically. Each CX then brings four free angles, not one."""

from collections.abc import Iterator

from qdc.passes.loaders.base import BUILDERS, Builder, Goal, Loader, Sketch
from qdc.passes.loaders.spectrum import Spectrum
from qdc.passes.synthesis.ansatz import Ansatz
from qdc.passes.synthesis.fitting import MatchMasses, MatchState, grow, refit

WIDEST = 8
_FINEST = 10  # a fit this many times within the budget leaves nothing to gain by more gates
_STARTS = {3: 2, 4: 3, 5: 2}  # by width; small fits are quick, and depend most on their start


def estimate(sketch: Sketch, budget: float) -> int | None:
    # Wide fits take seconds, and to a fine tolerance they rarely converge.
    widest = (WIDEST if sketch.phases_free else WIDEST - 1) if budget > 1e-6 else 6
    narrowest = 3 if sketch.phases_free else 2  # below that, the exact tree cannot be beaten
    if not narrowest <= sketch.width <= widest or budget < 1e-13:
        return None
    return max(sketch.width - 1, round(0.25 * sketch.complexity(budget)))


def build(sketch: Sketch, goal: Goal) -> Iterator[Loader]:
    floor = goal.score(sketch.ideal)
    enough = goal.budget / _FINEST
    fewest = 2**sketch.width
    for start in range(_STARTS.get(sketch.width, 1)):
        for ansatz in _fits(sketch, enough, 16 * goal.seed + start):
            if len(ansatz.pairs) >= fewest:
                break
            state = ansatz.state()
            error = goal.score(sketch.patch(state))
            if error <= goal.budget:
                yield sketch.loader("fitted", ansatz.gates(), state)
            if error <= min(floor + enough, goal.budget):
                fewest = len(ansatz.pairs)
                break


def _fits(sketch: Sketch, enough: float, seed: int) -> Iterator[Ansatz]:
    if not isinstance(sketch, Spectrum):
        wanted = MatchMasses(sketch.target.ravel() ** 2)
        yield from (ansatz for ansatz, _ in grow(sketch.width, wanted, enough, seed))
        return
    # Magnitudes after a Fourier transform have many local minima, so get close by the state first.
    view, masses = sketch.samples
    for ansatz, misfit in grow(sketch.width, MatchState(sketch.target.ravel()), enough, seed):
        near = enough < misfit < 500 * enough
        yield refit(ansatz, MatchMasses(masses, view), enough)[0] if near else ansatz


BUILDERS.append(Builder(estimate, build))
