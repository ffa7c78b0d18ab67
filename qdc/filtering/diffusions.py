"""The filter's diffusion step: its kernel, and the two ways to convolve with it."""

import warnings
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qdc import limits
from qdc.arrays import Array, outer
from qdc.errors import InputError, brief
from qdc.filtering.diffuse import diffuse
from qdc.ir.graph import joined
from qdc.model.kernels import matched_kernel
from qdc.support.checks import reals

Diffusion: TypeAlias = Callable[[Array, Array], Array]


def fft_diffusion(masses: Array, kernel: Array) -> Array:
    """The classical step."""
    from scipy.signal import fftconvolve

    return np.asarray(np.maximum(fftconvolve(masses, kernel, mode="same"), 0))


def circuit_diffusion(*, seed: int | None = None, **options: Any) -> Diffusion:
    """The step through `qdc.diffuse`, with its keywords. Each call draws fresh shots."""
    random = np.random.default_rng(seed)
    options.setdefault("boundary", "same")

    def step(masses: Array, kernel: Array) -> Array:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*cropped at the edges")  # a filter always crops
            fresh = int(random.integers(2**63))
            return diffuse(masses, kernel, seed=fresh, **options)

    return step


def gaussian_kernel(cov: ArrayLike, basis: ArrayLike) -> Array:
    """The centred kernel of a noise covariance, on a grid whose steps are the columns of `basis`.

    It has that covariance even if it is far narrower than a cell.
    """
    steps = np.atleast_2d(reals(basis, "basis"))
    if steps.shape != (len(steps),) * 2 or not 0 < abs(np.linalg.det(steps)) < np.inf:
        raise InputError(f"basis must be an invertible matrix, not {brief(basis)}")
    to_cells = np.linalg.inv(steps)
    own = to_cells @ semidefinite(cov, len(steps), "the noise's covariance") @ to_cells.T
    own += 1e-12 * np.eye(len(own))
    sd = np.sqrt(np.diag(own))
    shape = 2 * (np.ceil(6 * sd).astype(int) + 1) + 1
    limits.check_cells(shape.tolist(), "the kernel")
    linked = np.abs(own) > 1e-9 * np.outer(sd, sd) + 1e-13
    factors = []
    for axes in joined(np.flatnonzero(row).tolist() for row in linked):
        cells = shape[list(axes)]
        factors.append(
            (axes, matched_kernel(tuple(cells.tolist()), cells // 2, own[np.ix_(axes, axes)]))
        )
    return outer(factors, range(len(own)))


def semidefinite(values: ArrayLike, axes: int, what: str) -> Array:
    cov = np.atleast_2d(reals(values, what))
    valid = cov.shape == (axes, axes) and np.isfinite(cov).all() and np.allclose(cov, cov.T)
    if not valid or np.linalg.eigvalsh(cov)[0] < -1e-12 * np.abs(cov).max():
        raise InputError(
            f"{what} must be a symmetric {axes}x{axes} covariance, not {brief(values)}"
        )
    return cov
