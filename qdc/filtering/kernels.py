"""A process noise as a kernel on the filter's grid, which may be rotated or sheared."""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qdc import limits
from qdc.arrays import Array, outer
from qdc.errors import InputError, brief
from qdc.filtering.belief import deposited
from qdc.ir.graph import joined
from qdc.model import cautions
from qdc.model.formulas import Formula, Frozen, Mixture, Normal, Product, Table, Uniform
from qdc.model.kernels import matched_kernel, tilted
from qdc.model.sources import source
from qdc.model.univariate import Univariate
from qdc.support.checks import normalised, reals

_REACH = 6  # standard deviations
_POINTS = 2**16  # that stand for a continuous density
_TAIL = 1e-6  # on each side of one; a heavy tail past this would stretch the grid for nothing


class Noise(NamedTuple):
    """Moments in the state's units, and unless it is a normal about 0, weighted offsets."""

    mean: Array
    cov: Array
    offsets: Array | None = None  # a row for each
    weights: Array | None = None

    @classmethod
    def of(cls, given: Any, axes: int) -> "Noise":
        """From a covariance, a kernel, or any density of offsets."""
        noise = source(given, "noise")
        if isinstance(noise, Normal) and noise._axes == axes:
            return cls(noise.mean, noise.cov)
        if isinstance(noise, Formula):
            offsets, weights = _points(noise)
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
            offsets = (noise.origin or -(np.array(masses.shape) // 2)) + cells * (
                noise.spacing or 1
            )
        if offsets.shape[1] != axes:
            raise InputError(f"the noise has {offsets.shape[1]} axes; give it the filter's {axes}")
        mean = weights @ offsets
        return cls(mean, (weights * (offsets - mean).T) @ (offsets - mean), offsets, weights)

    def kernel(self, basis: Array, cells: tuple[int, ...]) -> Array:
        """About its mean, and reaching no further than across the grid."""
        if self.offsets is None or self.weights is None:
            return gaussian_kernel(self.cov, basis)
        index = np.linalg.solve(basis, (self.offsets - self.mean).T).T
        radius = np.minimum(np.ceil(np.abs(index).max(axis=0)) + 1, cells).astype(int)
        near = (np.abs(index) < radius).all(axis=1)
        index, weights = index[near], self.weights[near] / self.weights[near].sum()
        masses = deposited(tuple(2 * radius + 1), index + radius, weights)
        mean = weights @ index
        cov = (weights * (index - mean).T) @ (index - mean) + 1e-12 * np.eye(len(cells))
        with np.errstate(divide="ignore"):  # sharing between cells added variance: take it back
            return tilted(np.log(masses), radius + mean, cov)


def _could_be_covariance(values: Any, axes: int) -> bool:
    return np.atleast_2d(reals(values, "the noise")).shape == (axes, axes)


def _points(formula: Formula, count: int = _POINTS) -> tuple[Array, Array]:
    each = max(3, int(count ** (1 / formula._axes)))
    match formula:
        case Table(positions, masses):
            return positions, masses
        case Normal(mean, cov):
            line = np.linspace(-_REACH, _REACH, each)
            white, weights = _product([(line[:, None], np.exp(-(line**2) / 2))] * len(mean))
            variances, directions = np.linalg.eigh(cov)
            return mean + (white * np.sqrt(np.maximum(variances, 0))) @ directions.T, weights
        case Uniform(low, high):
            shares = (np.arange(each)[:, None] + 0.5) / each
            return _product(
                [(a + (b - a) * shares, np.ones(each)) for a, b in zip(low, high, strict=True)]
            )
        case Frozen((marginal,), None):
            return _binned(marginal, each)
        case Frozen(marginals, joint):
            lines = (np.linspace(own.ppf(_TAIL), own.isf(_TAIL), each) for own in marginals)
            points, _ = _product([(line[:, None], np.ones(each)) for line in lines])
            return points, normalised(joint.pdf(points), "the noise")[0]
        case Product(factors):
            return _product([_points(factor, each) for factor in factors])
    assert isinstance(formula, Mixture)
    parts = [(weight, *_points(term, count)) for weight, term in formula.terms]
    weights = np.concatenate([weight * own for weight, _, own in parts])
    return np.vstack([points for _, points, _ in parts]), weights / weights.sum()


def _binned(marginal: Univariate, count: int) -> tuple[Array, Array]:
    low, high = marginal.ppf(_TAIL), marginal.isf(_TAIL)
    if marginal.discrete:
        limits.check_cells([int(high - low)], "the noise")
        edges = np.arange(low, high + 2) - 0.5
    else:
        edges = np.linspace(low, high, count + 1)
    masses = np.diff(marginal.cdf(edges))
    return (edges[1:, None] + edges[:-1, None]) / 2, masses / masses.sum()


def _product(parts: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    limits.check_cells((len(weights) for _, weights in parts), "the noise")
    rows = np.indices([len(weights) for _, weights in parts]).reshape(len(parts), -1)
    points = np.hstack([own[row] for (own, _), row in zip(parts, rows, strict=True)])
    weights = reduce(np.multiply.outer, (own for _, own in parts)).ravel()
    return points, weights / weights.sum()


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
    shape = 2 * (np.ceil(_REACH * sd).astype(int) + 1) + 1
    limits.check_cells(shape.tolist(), "the kernel")
    linked = np.abs(own) > 1e-9 * np.outer(sd, sd) + 1e-13
    factors = []
    for axes in joined(np.flatnonzero(row).tolist() for row in linked):
        cells = shape[list(axes)]
        kernel = matched_kernel(tuple(cells.tolist()), cells // 2, own[np.ix_(axes, axes)])
        cautions.wild_kernel(kernel, [f"axis {axis}" for axis in axes])
        factors.append((axes, kernel))
    return outer(factors, range(len(own)))


def semidefinite(values: ArrayLike, axes: int, what: str) -> Array:
    cov = np.atleast_2d(reals(values, what))
    valid = cov.shape == (axes, axes) and np.isfinite(cov).all() and np.allclose(cov, cov.T)
    if not valid or np.linalg.eigvalsh(cov)[0] < -1e-12 * np.abs(cov).max():
        raise InputError(
            f"{what} must be a symmetric {axes}x{axes} covariance, not {brief(values)}"
        )
    return cov
