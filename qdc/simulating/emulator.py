"""A classical stand-in for long Monte Carlo studies: shots drawn from the exact result."""

import numpy as np

from qdc import limits
from qdc.model.problem import Problem
from qdc.reference import Reference
from qdc.results.counts import Batch, pooled
from qdc.results.distribution import Distribution
from qdc.results.paths import Chain
from qdc.results.result import Result, cells_behind, exact_result
from qdc.results.shots import batches
from qdc.simulating.simulation import draw_from

NAME = "emulator"  # What a user gives in place of a simulator's name.


def emulate(problem: Problem, shots: int | None, seed: int | None) -> Result:
    """What a perfect circuit would give in so many shots, or without `shots` its distribution."""
    random, axes = np.random.default_rng(seed), tuple(range(len(problem.grid.cells)))
    reference = Reference(problem.statement)
    if shots is None:
        found = cells_behind(exact_result(problem)).found
    elif problem.accepted or problem.model.records or reference.fits(axes, limits.SCORED_CELLS):
        acceptance = exact_result(problem).accepted if problem.accepted else 1
        chains = (Chain.of_exact(reference.paths(axes)),) if problem.model.records else ()
        exact = Distribution(
            Distribution.of_exact([reference.exact(axes)]).parts, acceptance, chains
        )
        found = pooled([draw_from(exact, shots, random)])
    else:  # The result is too large for an array, so each shot is followed through the steps.
        drawn = (reference.draw(count, random)[..., None] for count in batches(shots))
        found = pooled(Batch(paths, np.ones(len(paths))) for paths in drawn)
    return Result(problem, found, "classical emulator (no circuit ran)", shots, classical=True)
