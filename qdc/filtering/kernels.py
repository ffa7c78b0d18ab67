"""Turn a process noise into a kernel on the filter's grid, which may be rotated or sheared.

The grid changes at every step, so the noise is kept in the state's units: a normal by its moments,
and any other density as weighted points. Sampling a narrow noise at the cells would lose variance,
so each kernel is fitted to have the noise's covariance.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qdc import limits
from qdc.arrays import Array, outer
from qdc.errors import InputError, brief
from qdc.filtering.lattice import deposited
from qdc.filtering.quadrature import weighted_points
from qdc.ir.graph import joined
from qdc.model import cautions
from qdc.model.formulas import Formula, Normal
from qdc.model.kernels import matched_kernel, tilted
from qdc.model.sources import dimensions, source
from qdc.support.checks import normalised, reals

_NORMAL_REACH = 6  # standard deviations at which a normal is cut off
_POINT_COUNT = 2**16  # how many weighted points stand for a continuous density
_TAIL_MASS = 1e-6  # cut from each side of other densities; a heavy tail would stretch the kernel
_VARIANCE_FLOOR = 1e-12  # in cells squared; added so that a singular covariance can be fitted


class Noise(NamedTuple):
    """A process noise in the state's units. A normal needs only its moments, and no offsets."""

    mean: Array
    cov: Array
    offsets: Array | None = None  # a row for each
    weights: Array | None = None

    @classmethod
    def of(cls, given: object, axes: int) -> "Noise":
        """Read a covariance matrix, a kernel, or any density of offsets, with this many axes."""
        noise = source(given, "noise")
        if isinstance(noise, Normal) and dimensions(noise) == axes:
            return cls(noise.mean, noise.cov)
        if isinstance(noise, Formula):
            offsets, weights = weighted_points(noise)
        elif not noise.origin and _could_be_covariance(noise.masses, axes):
            return cls(np.zeros(axes), semidefinite(noise.masses, axes, "the noise's covariance"))
        else:
            masses, _ = normalised(noise.masses, "the noise")
            if not noise.origin and not all(cells % 2 for cells in masses.shape):
                raise InputError(
                    f"the noise must be a {axes}x{axes} covariance, or a kernel with a centre cell,"
                    f" not of the shape {masses.shape}"
                )
            cells, weights = np.argwhere(masses), masses[masses > 0]
            first = noise.origin or -(np.array(masses.shape) // 2)
            offsets = first + cells * (noise.spacing or 1)
        if offsets.shape[1] != axes:
            raise InputError(f"the noise has {offsets.shape[1]} axes; give it the filter's {axes}")
        mean = weights @ offsets
        return cls(mean, (weights * (offsets - mean).T) @ (offsets - mean), offsets, weights)

    def kernel(self, basis: Array, cells: tuple[int, ...]) -> Array:
        """The kernel of the noise less its mean, on a grid whose steps are the columns of `basis`.

        A noise with offsets is cut where it would reach across all the grid's `cells`.
        """
        if self.offsets is None or self.weights is None:
            return gaussian_kernel(self.cov, basis)
        index = np.linalg.solve(basis, (self.offsets - self.mean).T).T
        radius = np.minimum(np.ceil(np.abs(index).max(axis=0)) + 1, cells).astype(int)
        near = (np.abs(index) < radius).all(axis=1)
        index, weights = index[near], self.weights[near] / self.weights[near].sum()
        masses = deposited(tuple(2 * radius + 1), index + radius, weights)
        mean = weights @ index
        cov = (weights * (index - mean).T) @ (index - mean) + _VARIANCE_FLOOR * np.eye(len(cells))
        with np.errstate(divide="ignore"):  # sharing between cells added variance: take it back
            return tilted(np.log(masses), radius + mean, cov)


def _could_be_covariance(values: ArrayLike, axes: int) -> bool:
    return np.atleast_2d(reals(values, "the noise")).shape == (axes, axes)


def gaussian_kernel(cov: ArrayLike, basis: ArrayLike) -> Array:
    """Make the kernel of a Gaussian noise, on a grid that may be rotated or sheared.

    It is the kernel of greatest entropy with this covariance. So it keeps the covariance even if
    the noise is far narrower than a cell, where a Gaussian sampled at the cells would lose it.

    Args:
        cov: The noise's covariance matrix, in the state's units. It may be singular.
        basis: A square matrix, whose column k is the step from a cell to the next along axis k.

    Returns:
        Masses that sum to 1. Each axis has an odd length, with offset 0 at its centre.

    Raises:
        InputError: If `basis` is not invertible, or `cov` is not a covariance of its size.
        LimitError: If the kernel would have too many cells.

    Examples:
        >>> from qdc.filtering import gaussian_kernel
        >>> kernel = gaussian_kernel(cov=[[4.0]], basis=[[2.0]])  # one cell wide
        >>> kernel.shape, int(kernel.argmax())
        ((17,), 8)
    """
    steps = np.atleast_2d(reals(basis, "basis"))
    if steps.shape != (len(steps),) * 2 or not 0 < abs(np.linalg.det(steps)) < np.inf:
        raise InputError(f"basis must be an invertible matrix, not {brief(basis)}")
    to_cells = np.linalg.inv(steps)
    cell_cov = to_cells @ semidefinite(cov, len(steps), "the noise's covariance") @ to_cells.T
    cell_cov += _VARIANCE_FLOOR * np.eye(len(cell_cov))
    sd = np.sqrt(np.diag(cell_cov))
    shape = 2 * (np.ceil(_NORMAL_REACH * sd).astype(int) + 1) + 1
    limits.check_cells(shape.tolist(), "the kernel")
    # Axes that are uncorrelated, but for rounding, get kernels of their own. The whole is then an
    # exact product, which is cheaper to fit and to load.
    linked = np.abs(cell_cov) > 1e-9 * np.outer(sd, sd) + 1e-13
    factors = []
    for axes in joined(np.flatnonzero(row).tolist() for row in linked):
        cells = shape[list(axes)]
        kernel = matched_kernel(tuple(cells.tolist()), cells // 2, cell_cov[np.ix_(axes, axes)])
        cautions.wild_kernel(kernel, [f"axis {axis}" for axis in axes])
        factors.append((axes, kernel))
    return outer(factors, range(len(cell_cov)))


def semidefinite(values: ArrayLike, axes: int, what: str) -> Array:
    """The values as a covariance matrix, which may be singular. `what` names them in the error."""
    cov = np.atleast_2d(reals(values, what))
    valid = cov.shape == (axes, axes) and np.isfinite(cov).all() and np.allclose(cov, cov.T)
    if not valid or np.linalg.eigvalsh(cov)[0] < -1e-12 * np.abs(cov).max():
        raise InputError(
            f"{what} must be a symmetric {axes}x{axes} covariance, not {brief(values)}"
        )
    return cov
