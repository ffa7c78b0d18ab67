"""Arrays in, array out."""

from typing import Any

from qdc.arrays import Array
from qdc.compiler import compile
from qdc.errors import warn
from qdc.model.posing import pose
from qdc.model.problem import Problem
from qdc.model.steps import Diffuse
from qdc.passes.options import TOLERANCE
from qdc.results.shots import checked
from qdc.simulating import emulator


def diffuse(
    state: Any,
    noise: Any,
    *,
    simulator: Any = None,
    shots: int | None = None,
    seed: int | None = None,
    **options: Any,
) -> Array:
    """Compile, run, and give the convolution in the scale of its inputs.

    It stands in for `scipy.signal.fftconvolve(state, noise, mode=boundary)`. `options` are the
    keywords of `qdc.compile`; the rest are those of `Program.run`.

    >>> diffuse([0, 4, 0], [1, 2, 1], boundary="same").round(6).tolist()
    [4.0, 8.0, 4.0]
    """
    return diffused(state, noise, simulator, shots, seed, **options)[0]


def diffused(
    state: Any,
    noise: Any,
    simulator: Any = None,
    shots: Any = None,
    seed: Any = None,
    **options: Any,
) -> tuple[Array, float]:
    """As `diffuse`, with the circuit's error bound."""
    shots, seed = checked(shots, seed)
    if isinstance(simulator, str) and simulator == emulator.NAME:
        warn("the emulator is classical: this array did not come from a circuit")

        def given(*names: str) -> dict[str, Any]:
            return {name: options[name] for name in names if name in options}

        step = Diffuse(noise, **given("noise_origin", "keep_variance"))
        statement = pose(state, [step], **given("grid", "qubits", "cells", "boundary"))
        problem = Problem.of(statement, options.get("tolerance", TOLERANCE))
        return emulator.emulate(problem, shots, seed)._scaled(), 0.0
    program = compile(state, noise, **options)
    return program.run(simulator, shots=shots, seed=seed)._scaled(), program.error_bound
