"""The regridder: carry a belief from its own cells onto any others. This is classical work.

The belief is read as a smooth density: the square of the cubic spline through the roots of its
masses. That is never negative, and a root is smoother than its density. Linear interpolation would
add a sixth of a cell's variance at every cycle.
"""

from dataclasses import dataclass, replace

import numpy as np

from qdc.arrays import Array
from qdc.filtering.belief import Belief, lattice_of
from qdc.filtering.lattice import Affine, Lattice, deposited, sharing_variance
from qdc.ir.patch import Patch

_MARGIN = 2  # empty cells are put round a belief, so that its spline can fall to 0
_LONGEST_STEP = 1.25  # in old cells; a new cell that is longer is sampled at several points
_MOST_POINTS = 2**19  # of those samples in all, to bound the time and the memory
_SPARSEST = 2  # times fewer points than are wanted; with fewer still, samples could miss mass
_CELL_VARIANCE = 1e-2  # in cells squared; it lets a belief on a single cell be whitened
_B_SPLINE = np.array([1, 8, 23, 32, 23, 8, 1]) / 48  # the cubic one, at every half of a cell


@dataclass(frozen=True, eq=False)
class Surface:
    """A belief as a smooth density, which has the belief's own mean and covariance."""

    lattice: Lattice
    coefficients: Array  # of the spline, whose square is the mass that a cell there would have

    @classmethod
    def of(cls, belief: Belief) -> "Surface":
        """Fit the spline. It is then moved and stretched a little, to restore the moments."""
        from scipy.ndimage import spline_filter

        roots = np.pad(np.sqrt(belief.masses), _MARGIN)
        coefficients = halved = spline_filter(roots, mode="mirror")
        for axis in range(roots.ndim):
            halved = _halved(halved, axis)
        axes, total = tuple(range(roots.ndim)), (halved**2).sum()
        mean, cov = Patch(axes, (0,) * len(axes), halved**2 / total).moments
        true_mean, true_cov = Patch(axes, (_MARGIN,) * len(axes), belief.masses).moments
        floor = _CELL_VARIANCE * np.eye(len(axes))
        stretch = stretching(cov / 4 + floor, true_cov + floor)
        own = lattice_of(belief).box([-_MARGIN] * len(axes), roots.shape)
        lattice = Lattice(own.at(true_mean - stretch @ mean / 2), own.basis @ stretch, own.shape)
        return cls(lattice, coefficients * np.sqrt(2 ** len(axes) / total))

    def mapped(self, affine: Affine) -> "Surface":
        """The density after an affine map."""
        return replace(self, lattice=self.lattice.mapped(affine))

    def at(self, points: Array) -> Array:
        """The density at each row of points."""
        from scipy.ndimage import map_coordinates

        roots = map_coordinates(self.coefficients, self.lattice.index(points).T, prefilter=False)
        return np.asarray(roots**2 / abs(np.linalg.det(self.lattice.basis)))

    def on(self, cells: Lattice) -> tuple[Array, Array]:
        """The share of the mass on each of the new cells, and the variance that this adds.

        A cell that is longer than the old ones could miss the mass. So it is sampled at several
        points, which are shared among the cells. That adds a variance along its axis, in cells.
        """
        from scipy.ndimage import affine_transform

        steps = np.linalg.solve(self.lattice.basis, cells.basis)  # a column for each, in old cells
        wanted = np.ceil(np.linalg.norm(steps, axis=0) / _LONGEST_STEP)
        points = _affordable(wanted, cells.shape)
        if (wanted > _SPARSEST * points).any():
            return self._pushed_onto(cells)
        shape = (np.subtract(cells.shape, 1) * points + 1).astype(int)
        first = self.lattice.index(cells.origin)
        roots = affine_transform(self.coefficients, steps / points, first, shape, prefilter=False)
        masses = roots**2 * abs(np.linalg.det(steps / points))
        added = np.zeros(len(shape))
        for axis in np.flatnonzero(points > 1).tolist():
            masses, added[axis] = _gathered(masses, axis, int(points[axis]))
        return masses, added

    def _pushed_onto(self, cells: Lattice) -> tuple[Array, Array]:
        """As `on`, for a density so thin that the new cells' samples would step over it."""
        own, steps = self.lattice, np.linalg.solve(cells.basis, self.lattice.basis)
        points = _affordable(np.ceil(2 * np.linalg.norm(steps, axis=0)) + 1, own.shape)
        fine = own.spanning(own.edges, (points * own.shape).astype(int)).points
        index, weights = cells.index(fine), self.at(fine)
        weights = weights / weights.sum()
        return deposited(cells.shape, index, weights), sharing_variance(index, weights)


def stretching(cov: Array, wanted: Array) -> Array:
    """A matrix that takes points with one covariance to another. It is 1 if they are equal."""
    root = np.linalg.cholesky(cov)
    white = np.linalg.solve(root, np.linalg.solve(root, wanted).T)
    variances, directions = np.linalg.eigh(white)
    scaling = (directions * np.sqrt(np.maximum(variances, 0))) @ directions.T
    return np.asarray(root @ scaling @ np.linalg.inv(root))


def extent(index: Array, weights: Array, lost: float) -> Array:
    """The two corners of a box that leaves out at most `lost` of the weight past each face."""
    corners = []
    for column in index.T:
        order = column.argsort()
        tails = (np.cumsum(weights[way]) for way in (order, order[::-1]))
        below, above = (np.searchsorted(tail, lost * tail[-1], "right") for tail in tails)
        corners.append(column[order[[below, -1 - above]]])
    return np.transpose(corners)


def _affordable(points: Array, shape: tuple[int, ...]) -> Array:
    """So many points along each axis of a cell, or fewer if they would be too many in all."""
    points = points.copy()
    while (points * shape).prod() > _MOST_POINTS and points.max() > 1:
        points[points.argmax()] = np.ceil(points.max() / 2)
    return points


def _halved(coefficients: Array, axis: int) -> Array:
    """A cubic spline's values along one axis, at its cells and half way between them."""
    from scipy.ndimage import convolve1d

    spaced = np.repeat(coefficients, 2, axis)
    spaced[(slice(None),) * axis + (slice(1, None, 2),)] = 0
    return np.asarray(convolve1d(spaced, _B_SPLINE, axis, mode="constant"))


def _gathered(masses: Array, axis: int, points: int) -> tuple[Array, float]:
    """Share each run of so many points along an axis between its two cells, as `Advect` would."""
    lines = np.moveaxis(masses, axis, -1)
    runs = np.pad(lines, [(0, 0)] * (masses.ndim - 1) + [(0, points - 1)])
    runs, fractions = runs.reshape(*lines.shape[:-1], -1, points), np.arange(points) / points
    gathered = runs @ (1 - fractions)
    gathered[..., 1:] += (runs @ fractions)[..., :-1]
    added = (runs @ (fractions * (1 - fractions))).sum() / (masses.sum() or 1)
    return np.moveaxis(gathered, -1, axis), float(added)
