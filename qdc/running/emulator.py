"""A classical stand-in for long Monte Carlo studies: shots drawn from the exact result."""

import math

import numpy as np

from qdc import reference
from qdc.front.problem import Problem
from qdc.running.counts import pooled
from qdc.running.distribution import Part
from qdc.running.result import Result, exact_result
from qdc.running.shots import batches
from qdc.running.simulation import draw_from

NAME = "emulator"


def emulate(problem: Problem, shots: int | None, seed: int | None) -> Result:
    random, axes = np.random.default_rng(seed), tuple(range(len(problem.grid.cells)))
    if shots is None:
        found = exact_result(problem)
    elif math.prod(reference.result_shape(problem, axes)) <= 2**22:
        whole = reference.convolve(problem, axes)
        found = pooled([draw_from(Part.of_array(axes, whole.start, whole.masses), shots, random)])
    else:
        found = pooled((reference.draw(problem, n, random), np.ones(n)) for n in batches(shots))
    return Result(problem, found, "classical emulator (no circuit ran)", shots, classical=True)
