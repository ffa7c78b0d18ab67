"""From a problem to a program."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qdc import limits
from qdc.errors import InputError, LimitError
from qdc.front import cautions
from qdc.front.builder import build
from qdc.front.grid import Grid
from qdc.front.posing import pose
from qdc.front.problem import Problem
from qdc.options import TOLERANCE, Options
from qdc.passes import Pass, manager, pipeline
from qdc.passes.base import count_cx
from qdc.passes.loaders.profiles import mean_and_sd
from qdc.passes.walk import substitute_walk
from qdc.program import Program
from qdc.running.devices import Device

_DEVICE_SEEDS = 3  # fits from other starts couple other pairs of qubits, and route differently


def compile(
    state: Any,
    noise: Any,
    *,
    qubits: ArrayLike | None = None,
    cells: ArrayLike | None = None,
    grid: Grid | None = None,
    noise_origin: ArrayLike | None = None,
    boundary: str = "full",
    keep_variance: bool = False,
    tolerance: float = TOLERANCE,
    level: int = 2,
    adder: str = "qft",
    steps: int | None = None,
    dynamic: bool = False,
    device: Any = None,
    passes: Sequence[Pass] | None = None,
) -> Program:
    """Compile the convolution of `state` with `noise` to a circuit whose samples follow it.

    A density is an array, a formula such as `qdc.normal(7, 1)`, a frozen `scipy.stats`
    distribution, or a file's name. A state that is no array needs `qubits`, `cells` or `grid`.
    `tolerance` is the most total variation allowed from the exact result. `passes` replaces the
    level's own list. The other keywords are the flags of `qdc compile --help`.

    >>> compile("normal(7, 1)", "normal(0, 1)", qubits=4, boundary="wrap", level=0).report()["cx"]
    66
    """
    options = Options(tolerance, level, adder, steps, dynamic)
    problem = pose(
        state,
        noise,
        grid=grid,
        qubits=qubits,
        cells=cells,
        noise_origin=noise_origin,
        boundary=boundary,
        keep_variance=keep_variance,
        tolerance=options.tolerance,
    )
    return compile_problem(problem, options, device, passes)


def compile_problem(
    problem: Problem, options: Options, device: Any = None, passes: Sequence[Pass] | None = None
) -> Program:
    """Run each pipeline that the options allow, and keep the cheapest circuit."""
    cautions.mass_at_edges(problem, options.tolerance)
    device = None if device is None else Device(device)
    cost = device.cost if device else count_cx
    plain = build(problem, as_drawn=options.level < 2)
    walk = [_walk(problem, options.steps)] if options.adder == "walk" else []
    lists = _pipelines(options, _DEVICE_SEEDS if device else 1) if passes is None else [passes]
    candidates = [manager.run(plain, [*walk, *own], options.tolerance, cost) for own in lists]
    circuit, log = min(candidates, key=lambda candidate: cost(candidate[0]))
    if not circuit.lowered:
        raise InputError("the passes left high operations in the circuit; keep the pass 'lower'")
    bound = min(1.0, sum(entry.error for entry in log))
    program = Program(circuit, bound, problem, options, log, device)
    if device:
        _ = program._routed  # a circuit that the device cannot take is refused now
    return program


def _pipelines(options: Options, seeds: int) -> Iterator[list[Pass]]:
    for adder in {"auto": ("qft", "ripple"), "ripple": ("ripple",)}.get(options.adder, ("qft",)):
        for seed in range(seeds if options.level == 2 else 1):
            yield pipeline(options.level, adder=adder, dynamic=options.dynamic, seed=seed)


def _walk(problem: Problem, steps: int | None) -> Pass:
    """The walk about the noise's mean. By default it has round(variance) steps on each axis."""
    axes = range(len(problem.noise_start))
    mean, sd = np.transpose([mean_and_sd(problem.noise.ceiling(axis)) for axis in axes])
    counts = tuple(round(variance) if steps is None else steps for variance in (sd**2).tolist())
    if max(counts) > limits.WALK_STEPS:
        raise LimitError(
            f"this noise takes a walk of {max(counts):,} steps, over the limit of"
            f" {limits.WALK_STEPS}; set --steps, or use another adder"
        )
    centres = tuple(round(centre) for centre in (mean + problem.noise_start).tolist())
    return partial(substitute_walk, steps=counts, centres=centres)
