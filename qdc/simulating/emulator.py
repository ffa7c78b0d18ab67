"""A classical stand-in for long Monte Carlo studies: shots drawn from the exact result."""

import math
from dataclasses import replace

import numpy as np

from qdc import limits
from qdc.ir.model import CellModel
from qdc.model.problem import Problem
from qdc.passes.model.lookahead import look_ahead
from qdc.passes.options import Options
from qdc.reference import Reference
from qdc.results.counts import Batch, pooled
from qdc.results.distribution import Distribution
from qdc.results.paths import Chain
from qdc.results.result import Result, cells_behind, exact_result
from qdc.results.shots import batches
from qdc.simulating.simulation import draw_from

NAME = "emulator"  # What a user gives in place of a simulator's name.


def emulate(problem: Problem, shots: int | None, seed: int | None, options: Options) -> Result:
    """What a perfect circuit would give in so many shots, or without `shots` its distribution."""
    random, axes = np.random.default_rng(seed), tuple(range(len(problem.grid.cells)))
    reference, acceptance, log_scale = Reference(problem.statement), 1.0, None
    if problem.accepted or shots is None:
        exact = exact_result(problem)
        acceptance = _acceptance(problem.model, options) or exact.accepted
        found = replace(cells_behind(exact).found, acceptance=acceptance)
        log_scale = exact.log_evidence - math.log(acceptance)
    is_held = problem.accepted or problem.model.records
    if shots and (is_held or reference.fits(axes, limits.SCORED_CELLS)):
        parts = Distribution.of_exact([reference.exact(axes)]).parts
        chains = (Chain.of_exact(reference.paths(axes)),) if problem.model.records else ()
        found = pooled([draw_from(Distribution(parts, acceptance, chains), shots, random)])
    elif shots:  # The result is too large for an array, so each shot is followed through the steps.
        drawn = (reference.draw(count, random)[..., None] for count in batches(shots))
        found = pooled(Batch(paths, np.ones(len(paths))) for paths in drawn)
    return Result(problem, found, "classical emulator (no circuit ran)", shots, True, log_scale)


def _acceptance(model: CellModel, options: Options) -> float | None:
    """The share of the shots that a circuit would accept, if the options change that."""
    if options.amplify:
        return 1.0
    if options.updates == "lookahead":
        return look_ahead.simplify(model, options.tolerance * model.acceptance).model.acceptance
    return None
