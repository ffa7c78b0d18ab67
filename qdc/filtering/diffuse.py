"""A convolution by a circuit, with arrays in and an array out."""

from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from qdc.arrays import Array
from qdc.compiler import compile
from qdc.errors import warn
from qdc.model.grid import Grid
from qdc.model.posing import pose
from qdc.model.problem import Problem
from qdc.model.steps import Diffuse
from qdc.passes.base import Pass
from qdc.passes.options import TOLERANCE, Options
from qdc.results.result import scaled_masses
from qdc.results.shots import checked
from qdc.simulating import emulator


def diffuse(
    state: object,
    noise: object,
    *,
    simulator: object = None,
    shots: int | None = None,
    seed: int | None = None,
    qubits: ArrayLike | None = None,
    cells: ArrayLike | None = None,
    grid: Grid | None = None,
    noise_origin: ArrayLike | None = None,
    boundary: str | Sequence[str] = "full",
    keep_variance: bool = False,
    tolerance: float = TOLERANCE,
    level: int = 2,
    adder: str = "qft",
    steps: int | None = None,
    dynamic: bool = False,
    moment_tolerance: float | None = None,
    max_qubits: int | None = None,
    minimise: str = "cx",
    device: object = None,
    passes: Sequence[Pass] | None = None,
) -> Array:
    """Convolve two densities by compiling a circuit and running it.

    It stands in for `scipy.signal.fftconvolve(state, noise, mode=boundary)`. It is `qdc.compile`
    followed by `Program.run`, and takes the keywords of both.

    Args:
        state: The density to diffuse: an array of masses, a formula or its text, a SciPy
            distribution, or a file's name.
        noise: The density of the offsets to add, in any of those forms.
        simulator: A simulator's name (the default is "numpy"), or your own engine: a Qiskit backend
            or sampler, a Cirq sampler or a PennyLane device. "emulator" compiles nothing, and
            draws from the exact classical result.
        shots: How many shots to take. None gives exact probabilities, where the simulator can.
        seed: Makes the shots repeatable.
        qubits: The size of a formula's grid: 2^qubits cells on each axis, or a number for each.
        cells: The same, counted in cells. An array has its own size, and needs neither.
        grid: The grid, with its cells, origin and spacing.
        noise_origin: The index of offset 0 in a noise array. The default is its centre.
        boundary: "full" grows the grid to hold the result, "same" crops the result to the grid,
            and "wrap" makes the grid a ring. Give one for all the axes, or one for each.
        keep_variance: Whether a normal noise keeps its exact variance on the cells, however narrow.
        tolerance: The most total variation between the circuit's distribution and the exact one.
        level: The optimisation level, from 0 (the textbook's circuit) to 3.
        adder: "qft", "ripple", "walk", or "auto" to choose between the first two.
        steps: The number of steps of the quantum walk, with `adder="walk"` only.
        dynamic: Whether the circuit may measure early, and condition gates on the results.
        moment_tolerance: If given, each mean also stays within so many standard deviations of the
            exact one, and each variance within that share of it.
        max_qubits: The most qubits that the circuit may use.
        minimise: What to save: "cx", "depth" or "t".
        device: A machine to compile for, and to take the noise of, as for `qdc.compile`.
        passes: A list of passes to run in place of the level's.

    Returns:
        The convolution on the result's grid. It has the scale of the inputs, so its sum is the
        product of theirs, less any mass that is cropped.

    Raises:
        InputError: If a density or a keyword is invalid.
        LimitError: If the circuit is too large to build or to simulate.

    Examples:
        >>> from qdc import diffuse
        >>> diffuse([0, 4, 0], [1, 2, 1], boundary="same").round(6).tolist()
        [4.0, 8.0, 4.0]
    """
    return diffused(**locals())[0]


def diffused(
    state: object, noise: object, simulator: object, shots: object, seed: object, **keywords: Any
) -> tuple[Array, float]:
    """As `diffuse`, with the circuit's error bound. `keywords` has all those of `qdc.compile`."""
    shots, seed = checked(shots, seed)
    if isinstance(simulator, str) and simulator == emulator.NAME:
        warn("the emulator is classical: this array did not come from a circuit")
        step = Diffuse(noise, **{key: keywords[key] for key in ("noise_origin", "keep_variance")})
        placing = {key: keywords[key] for key in ("grid", "qubits", "cells", "boundary")}
        problem = Problem.of(pose(state, [step], **placing), keywords["tolerance"])
        return scaled_masses(emulator.emulate(problem, shots, seed, Options())), 0.0
    program = compile(state, noise, **keywords)
    return scaled_masses(program.run(simulator, shots=shots, seed=seed)), program.error_bound
