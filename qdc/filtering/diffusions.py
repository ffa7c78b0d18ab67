"""The filter's diffusion step: the two ways to convolve with a kernel."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from qdc.arrays import Array
from qdc.filtering.diffuse import diffused

Diffusion: TypeAlias = Callable[[Array, Array], Array]

# A variance's errors add up, so thirty steps stay within 3% even if all err the same way.
MOMENT_TOLERANCE = 1e-3


def fft_diffusion(masses: Array, kernel: Array) -> Array:
    """The classical step."""
    from scipy.signal import fftconvolve

    return np.asarray(np.maximum(fftconvolve(masses, kernel, mode="same"), 0))


def circuit_diffusion(*, seed: int | None = None, **options: Any) -> Diffusion:
    """The step through `qdc.diffuse`, with its keywords. Each call draws fresh shots.

    It keeps the moments, unless `moment_tolerance` is None.
    """
    keeps = None if options.get("adder") == "walk" else MOMENT_TOLERANCE
    options = {"boundary": "same", "moment_tolerance": keeps} | options
    return CircuitDiffusion(np.random.default_rng(seed), options)


@dataclass
class CircuitDiffusion:
    random: np.random.Generator
    options: dict[str, Any]
    error_bound: float = 0.0  # of the last call, without the error of sampling

    def __call__(self, masses: Array, kernel: Array) -> Array:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*cropped at the edges")  # a filter always crops
            fresh = int(self.random.integers(2**63))
            result, self.error_bound = diffused(masses, kernel, seed=fresh, **self.options)
        return result
