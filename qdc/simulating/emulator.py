"""A classical stand-in for long Monte Carlo studies: shots drawn from the exact result."""

import numpy as np

from qdc import limits
from qdc.model.problem import Problem
from qdc.reference import Reference
from qdc.results.counts import Batch, pooled
from qdc.results.distribution import Marginal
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
    elif problem.statement.has_updates or reference.fits(axes, limits.SCORED_CELLS):
        whole = reference.exact(axes)
        masses = Marginal.of_array(axes, whole.start, whole.masses)
        acceptance = exact_result(problem).accepted if problem.accepted else 1
        found = pooled([draw_from(masses, acceptance, shots, random)])
    else:  # The result is too large for an array, so each shot is followed through the steps.
        found = pooled(Batch(reference.draw(n, random), np.ones(n)) for n in batches(shots))
    return Result(problem, found, "classical emulator (no circuit ran)", shots, classical=True)
