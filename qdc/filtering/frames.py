"""The directions of a following grid, and how much of the motion the grid itself can carry.

The directions make the moved state uncorrelated, so a box wastes few cells on it, and its loader is
nearly a product. Of the many such frames, the one is taken in which the sensor reads the fewest
axes, since a likelihood over few axes takes few gates.
"""

from typing import NamedTuple

import numpy as np

from qdc.arrays import Array
from qdc.filtering.lattice import Affine, Lattice, Map, weighted_moments
from qdc.filtering.sensing import Reading

# A fit is exact if it leaves less than this share of the variance, and close if less than that.
_EXACT, _CLOSE = 1e-16, 0.1
# The grid carries a motion that is only close to affine if the moved state has this share of the
# predicted variance in every direction. A narrower state would fall between the grid's cells.
_RESOLVED_SHARE = 0.1
_LEAST_STRETCH = 1e-6  # a map that shrinks some direction more, beside the others, is singular
# In the frame of the moved state, the prediction's correlation matrix must have no smaller
# eigenvalue. Otherwise the prediction would fill too little of its box.
_LEAST_EIGENVALUE = 0.4
_RIDGE = 1e-10  # the share by which variances are raised, so that a covariance can be inverted
_FINEST = 1e-9  # of a coordinate: floats resolve many cells in a spread of this size
_PROBES = 256  # points at which a sensor is fitted


class Fit(NamedTuple):
    """The affine map that is nearest to a function, and the covariance of what it misses."""

    affine: Affine
    misses: Array

    @classmethod
    def of(cls, points: Array, images: Array, weights: Array) -> "Fit":
        """By least squares, over rows of points whose weights sum to 1."""
        mean, cov = weighted_moments(points, weights)
        root, roots = root_of(cov, mean), np.sqrt(weights)[:, None]
        white, centre = np.linalg.solve(root, (points - mean).T).T, weights @ images
        slopes = np.linalg.lstsq(roots * white, roots * (images - centre))[0]
        matrix = np.linalg.solve(root.T, slopes).T
        _, misses = weighted_moments(images - centre - white @ slopes, weights)
        return cls(Affine(matrix, centre - matrix @ mean), misses)


class Frame(NamedTuple):
    """Where a cycle's grids lie. Each lattice is one cell, a standard deviation wide."""

    target: Lattice  # after the motion
    source: Lattice  # before it
    carried: Affine | None  # takes the source to the target, if the grid carries the motion
    is_exact: bool  # whether that is the whole motion, so that nothing is left for gates


def frame_for(
    cells: Lattice, masses: Array, motion: Map, noise: Array, reading: Reading | None
) -> Frame:
    """The frame for a state with these masses, and a noise with this covariance."""
    weights, moved = masses.ravel(), motion(cells.points)
    # Every cell counts a little, so that a state on a single one still shows the motion's slopes.
    fit = Fit.of(cells.points, moved, 0.999 * weights + 0.001 / weights.size)
    (before, cov), (mean, spread) = (weighted_moments(p, weights) for p in (cells.points, moved))
    cell, slopes = cells.basis @ cells.basis.T / 12, fit.affine.matrix
    cov, spread = cov + cell, spread + slopes @ cell @ slopes.T
    predicted, own = root_of(spread + noise, mean), root_of(cov, before)
    basis = _directions(root_of(spread, mean), mean, noise, reading, predicted)
    in_frame = _whitened(predicted @ predicted.T, basis)
    sd = np.sqrt(np.diag(in_frame))
    if np.linalg.eigvalsh(in_frame / np.outer(sd, sd))[0] < _LEAST_EIGENVALUE:
        basis, sd = _directions(predicted, mean, noise, reading, predicted), np.ones(len(sd))
    one = (1,) * len(mean)
    target = Lattice(mean, _by_axis(basis * sd), one)

    stretches = np.linalg.svd(np.linalg.solve(predicted, slopes @ own), compute_uv=False)
    missed = np.linalg.eigvalsh(_whitened(fit.misses, root_of(spread, mean)))[-1]
    rounding = (np.abs(moved).max(axis=0) * np.finfo(float).eps * 16) ** 2
    is_exact = missed < _EXACT or (np.diag(fit.misses) < rounding).all()
    is_close = missed < _CLOSE and stretches[-1] ** 2 > _RESOLVED_SHARE
    if is_close or (is_exact and stretches[-1] > _LEAST_STRETCH * stretches[0]):
        return Frame(target, target.mapped(fit.affine.inverse()), fit.affine, bool(is_exact))
    return Frame(target, Lattice(before, own, one), None, is_exact=False)


def root_of(cov: Array, mean: Array) -> Array:
    """The Cholesky factor of a covariance, which is first widened if it is singular."""
    floor = (_FINEST * np.where(mean, mean, 1)) ** 2
    variances = np.diag(cov)
    ridge = np.where(variances > floor * (mean != 0), _RIDGE * variances, floor)
    return np.linalg.cholesky(cov + np.diag(ridge))


def _directions(
    root: Array, mean: Array, noise: Array, reading: Reading | None, predicted: Array
) -> Array:
    """Columns that whiten what `root` does. If the sensor lets them, they part the noise."""
    white_noise, axes = _whitened(noise, root), len(mean)
    read, information = np.zeros((0, axes)), None
    if reading is not None and axes > 1:
        read, information = _linearised(reading, mean, predicted)
    _, strengths, rows = np.linalg.svd(read @ root) if len(read) else (0, np.zeros(0), np.eye(axes))
    count = int((strengths > _RIDGE * strengths.max(initial=0)).sum())
    seen = white_noise if information is None else root.T @ information @ root
    parts = ((rows[:count], seen), (rows[count:], white_noise))
    turns = [part.T @ _eigenvectors(part @ matrix @ part.T, part) for part, matrix in parts]
    return np.asarray(root @ np.hstack(turns))


def _eigenvectors(matrix: Array, rows: Array) -> Array:
    """Its eigenvectors. Among equal eigenvalues, they stay near the state's own axes."""
    order = rows @ np.diag(np.arange(rows.shape[1])) @ rows.T
    return np.linalg.eigh(matrix + 1e-7 * (np.abs(matrix).max(initial=0) or 1) * order)[1]


def _linearised(reading: Reading, mean: Array, root: Array) -> tuple[Array, Array | None]:
    """Rows that span what the sensor reads, and if it is nearly linear, its Fisher information."""
    sensor = reading.sensor
    points = mean + np.random.default_rng(0).normal(size=(_PROBES, len(mean))) @ root.T
    near = Reading(sensor, sensor.function(points[:2])[0])  # An angle is cut open far from here.
    values = np.nan_to_num(near.errors(points), posinf=0, neginf=0) / sensor.widths
    fit = Fit.of(points, values, np.full(_PROBES, 1 / _PROBES))
    slopes, missed = fit.affine.matrix, np.trace(fit.misses) / (values.var(axis=0).sum() or 1)
    if missed < _EXACT:
        return slopes, slopes.T @ slopes
    readings = sensor.function(points)
    others = (sensor.function(np.where(one, points[::-1], points)) for one in np.eye(len(mean)))
    is_read = [not np.array_equal(readings, other, equal_nan=True) for other in others]
    return np.eye(len(mean))[is_read], slopes.T @ slopes if missed < _CLOSE else None


def _whitened(cov: Array, root: Array) -> Array:
    return np.linalg.solve(root, np.linalg.solve(root, cov).T)


def _by_axis(basis: Array) -> Array:
    """The columns in the order of the state's axes that they lie nearest, pointing their way."""
    from scipy.optimize import linear_sum_assignment

    shares = np.abs(basis * np.linalg.inv(basis).T)  # These do not depend on the axes' units.
    ordered = basis[:, linear_sum_assignment(shares, maximize=True)[1]]
    return np.asarray(ordered * np.where(np.diag(ordered) < 0, -1, 1))
