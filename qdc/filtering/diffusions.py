"""The filter's diffusion step: convolve its masses with a kernel, by an FFT or by a circuit."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qdc.arrays import Array
from qdc.filtering.diffuse import diffused
from qdc.model.grid import Grid
from qdc.passes.base import Pass
from qdc.passes.options import TOLERANCE

# From masses and a centred kernel, to their convolution on the masses' own grid.
Diffusion: TypeAlias = Callable[[Array, Array], Array]

# The relative error in the moments that one step may make. A variance's errors add up, so thirty
# steps stay within 3% even if all err the same way.
MOMENT_TOLERANCE = 1e-3


def fft_diffusion(masses: Array, kernel: Array) -> Array:
    """Convolve masses with a kernel classically, as a diffusion for `PointMassFilter`.

    Args:
        masses: The mass of each cell of the grid.
        kernel: The mass of each offset, with as many axes, and with offset 0 at its centre.

    Returns:
        An array of the shape of `masses`, with no negative entry. Mass past the edges is lost.

    Raises:
        ValueError: If the two arrays differ in their number of axes.

    Examples:
        >>> from qdc.filtering import fft_diffusion
        >>> fft_diffusion(np.array([0, 1, 0]), np.array([0.25, 0.5, 0.25])).round(6).tolist()
        [0.25, 0.5, 0.25]
    """
    from scipy.signal import fftconvolve

    return np.asarray(np.maximum(fftconvolve(masses, kernel, mode="same"), 0))


def circuit_diffusion(
    *,
    simulator: object = None,
    shots: int | None = None,
    seed: int | None = None,
    qubits: ArrayLike | None = None,
    cells: ArrayLike | None = None,
    grid: Grid | None = None,
    noise_origin: ArrayLike | None = None,
    boundary: str | Sequence[str] = "same",
    keep_variance: bool = False,
    tolerance: float = TOLERANCE,
    level: int = 2,
    adder: str = "qft",
    steps: int | None = None,
    dynamic: bool = False,
    moment_tolerance: float | None = MOMENT_TOLERANCE,
    max_qubits: int | None = None,
    minimise: str = "cx",
    device: object = None,
    passes: Sequence[Pass] | None = None,
) -> Diffusion:
    """Make a diffusion for `PointMassFilter` that compiles and runs a circuit at each step.

    The keywords are those of `qdc.diffuse`. Two defaults differ, to suit a filter: the result
    stays on the grid, and its moments are kept.

    Args:
        simulator: A simulator's name (the default is "numpy"), or your own engine: a Qiskit backend
            or sampler, a Cirq sampler or a PennyLane device. "emulator" compiles nothing, and
            draws from the exact classical result.
        shots: How many shots to take. None gives exact probabilities, where the simulator can.
        seed: Makes the whole sequence of steps repeatable. Each step still draws fresh shots.
        qubits: The grid's size in qubits. The masses have their own size, so it is rarely needed.
        cells: The same in cells.
        grid: The same as a `qdc.Grid`.
        noise_origin: The index of offset 0 in the kernel. The default is its centre.
        boundary: "same" crops the result to the grid, and "wrap" makes the grid a ring.
        keep_variance: Applies only to a noise that is a formula, and so not to a filter's kernel.
        tolerance: The most total variation between the circuit's distribution and the exact one.
        level: The optimisation level, from 0 (the textbook's circuit) to 3.
        adder: "qft", "ripple", "walk", or "auto" to choose between the first two.
        steps: The number of steps of the quantum walk, with `adder="walk"` only.
        dynamic: Whether the circuit may measure early, and condition gates on the results.
        moment_tolerance: How far a step may move each mean, in standard deviations, and each
            variance, as a share. None lets them drift. With the walk, the default counts as None.
        max_qubits: The most qubits that the circuit may use.
        minimise: What to save: "cx", "depth" or "t".
        device: A machine to compile for, and to take the noise of, as for `qdc.compile`.
        passes: A list of passes to run in place of the level's.

    Returns:
        A function from masses and a kernel to their convolution. Its attribute `error_bound` is
        the total variation that its last circuit may have added, without the error of sampling.

    Raises:
        InputError: From that function, and not from this one, if a keyword's value is invalid.

    Examples:
        >>> from qdc.filtering import circuit_diffusion
        >>> diffusion = circuit_diffusion(level=1)
        >>> diffusion(np.array([0, 1, 0]), np.array([0.25, 0.5, 0.25])).round(6).tolist()
        [0.25, 0.5, 0.25]
    """
    if adder == "walk" and moment_tolerance == MOMENT_TOLERANCE:
        moment_tolerance = None
    keywords = {name: value for name, value in locals().items() if name != "seed"}
    return CircuitDiffusion(np.random.default_rng(seed), keywords)


@dataclass
class CircuitDiffusion:
    """What `circuit_diffusion` returns: a `Diffusion` that remembers its last error bound."""

    random: np.random.Generator  # gives each call its seed
    options: dict[str, Any]  # the other keywords of `qdc.diffuse`
    error_bound: float = 0.0  # of the last call, without the error of sampling

    def __call__(self, masses: Array, kernel: Array) -> Array:
        """Convolve the masses with the kernel."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*cropped at the edges")  # a filter always crops
            seed = int(self.random.integers(2**63))
            result, self.error_bound = diffused(masses, kernel, seed=seed, **self.options)
        return result
