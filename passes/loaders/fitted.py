"""Variational state preparation: fit a general circuit to a sketch on a few qubits.

The circuit is free one-qubit gates between CZ. It grows a CZ at a time, and all its angles are
refitted by Levenberg-Marquardt (see `synthesis/fitting.py`). Each CZ brings four free angles,
where a CX in a tree of Ry rotations brings one. When phases are free, all four go to matching the
masses, so the circuit needs about a quarter of the tree's CX. The price is the time of the fit.
"""

from collections.abc import Iterator

import numpy as np

from qdc.passes.effort import Effort
from qdc.passes.loaders.base import BUILDERS, Builder, Goal, Loader, Sketch
from qdc.passes.loaders.polishing import Polisher
from qdc.passes.loaders.spectrum import Spectrum
from qdc.passes.objective import Objective
from qdc.passes.synthesis.ansatz import Ansatz
from qdc.passes.synthesis.fitting import PATIENCE, Growth, grow
from qdc.passes.synthesis.least_squares import refit
from qdc.passes.synthesis.misfits import MatchMasses, MatchState
from qdc.passes.synthesis.tree_ansatz import TreeAnsatz

# The most qubits that are fitted: at all, where phases matter, and to a fine budget. Wide fits
# take seconds, and to a fine budget they rarely converge.
_WIDEST, _WIDEST_SPECTRUM, _WIDEST_FINE = 10, 7, 6
# A budget counts as fine up to the first of these. Below the second, rounding defeats any fit.
_FINE_BUDGET, _LEAST_BUDGET = 1e-6, 1e-13
# The most qubits on which a fit is quick.
_WIDEST_QUICK = 7
# A fit this many times within the budget leaves nothing to gain by more gates. A slow fit settles
# for the second figure. Both are tuned.
_MARGIN, _SLOW_MARGIN = 10, 2.5
# A fit that is estimated at no more CX than this has time for one more qubit. Tuned.
_SHORT_CX = 28
# The random starts for each width, if more than 1. Small fits are quick, and depend most on them.
_STARTS = {3: 2, 4: 3, 5: 2}


def estimate(sketch: Sketch, budget: float) -> int | None:
    """A CX for every four numbers that describe the target, or None if a fit is not worth it."""
    most = _WIDEST if sketch.phases_free else _WIDEST_SPECTRUM
    if budget <= _FINE_BUDGET:
        most = _WIDEST_FINE
    least = 3 if sketch.phases_free else 2  # On fewer qubits, the exact tree cannot be beaten.
    if not least <= sketch.width <= most or budget < _LEAST_BUDGET:
        return None
    return max(sketch.width - 1, round(0.25 * sketch.complexity(budget)))


def widest(objective: Objective, effort: Effort, cx: int) -> int:
    """The most qubits on which a fit is worth its time, if it is estimated at `cx` CX."""
    if objective.minimises == "t":  # Every free angle costs T gates, so more of them gain nothing.
        return 0
    # From 8 qubits on, a tree is as cheap and far quicker. But it is deep, and fits no line.
    if objective.minimises == "depth" or objective.on_line:
        usual = _WIDEST - 1
    else:
        usual = _WIDEST_QUICK if cx > _SHORT_CX else _WIDEST_QUICK + 1
    return min(_WIDEST, max(usual + effort.extra_fit_width, effort.least_fit_width))


def build(sketch: Sketch, goal: Goal) -> Iterator[Loader]:
    """Every fit within the budget, from each random start, until more gates would gain little."""
    effort, quick = goal.effort, sketch.width <= _WIDEST_QUICK
    floor = goal.score(sketch.ideal)  # The error of the sketch itself.
    enough = goal.budget / (_MARGIN if quick else _SLOW_MARGIN)
    polish = None
    if sketch.phases_free and sketch.width >= effort.narrowest_polished:
        places = np.arange(sketch.target.size).reshape(sketch.target.shape)
        polish = Polisher(sketch, places, goal) if goal.budget > _FINE_BUDGET else None
    fewest_cx = goal.ceiling  # Of a loader that was close enough. Each start must beat it.
    for start in range(_STARTS.get(sketch.width, 1) * (effort.small_fit_repeats if quick else 1)):
        for ansatz in _fits(sketch, enough, 16 * goal.seed + start, goal.growth):
            if ansatz.cz >= fewest_cx:
                break
            error = sketch.error(ansatz.state(), goal)
            if polish and floor + enough < error <= effort.most_hidden * goal.budget:
                polished, polished_error = polish(TreeAnsatz(ansatz, ()))
                if polished.top and polished_error < error:
                    ansatz, error = polished.top, polished_error
            if error <= goal.budget:
                yield sketch.loader("fitted", ansatz.gates(range(sketch.width)), ansatz.state())
            if error <= min(floor + enough, goal.budget):
                fewest_cx = ansatz.cz
                break


def _fits(sketch: Sketch, enough: float, seed: int, growth: Growth) -> Iterator[Ansatz]:
    """Ever larger circuits for the target, until one's residual is within `enough`."""
    target = sketch.target.ravel()
    if not isinstance(sketch, Spectrum):
        for ansatz, _ in grow(sketch.width, MatchMasses(target**2), enough, seed, growth):
            yield ansatz
        return
    # Magnitudes after a Fourier transform have many local minima. So match the state first, and
    # the magnitudes only from near it. The factor that counts as near is tuned.
    for ansatz, misfit in grow(sketch.width, MatchState(target), enough, seed, growth):
        near = enough < misfit < 500 * enough
        yield refit(ansatz, sketch.misfit, PATIENCE, enough)[0] if near else ansatz


BUILDERS.append(Builder(estimate, build, widest=widest))
