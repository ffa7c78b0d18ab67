"""A normal with a singular covariance, which lies on a line or a plane.

Some of its axes are free, and are sampled as usual. The others are linear functions of those, so
their values may fall between cells, and the mass is then shared among the nearest.
"""

from itertools import product

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.errors import warn
from qdc.model.formulas import EXPLAINED, ON_CELL


def free_axes(cov: Array) -> list[int]:
    """Axes that fix all the others, each the one with the most variance still unexplained."""
    left, free = cov.copy(), []  # `left` is the covariance given the free axes so far.
    negligible = EXPLAINED * np.diag(cov)
    while (unexplained := np.where(np.diag(left) > negligible, np.diag(left), 0)).any():
        # A near tie goes to the first axis, so that rounding does not decide it.
        free.append(pivot := int(np.argmax(unexplained >= (1 - ON_CELL) * unexplained.max())))
        left -= np.outer(left[pivot], left[pivot]) / left[pivot, pivot]
    return sorted(free)


def spread_from(
    masses: Array, free: list[int], shape: tuple[int, ...], mean: Array, cov: Array
) -> Array:
    """Put masses over the free axes on the whole box. Sharing between cells keeps the mean."""
    limits.check_cells(shape, "a singular normal")
    cells = np.indices(masses.shape).reshape(len(free), masses.size)
    slopes = np.linalg.solve(cov[np.ix_(free, free)], cov[free]).T
    exact = mean[:, None] + slopes @ (cells - mean[free, None])
    exact = np.where(np.abs(exact - np.round(exact)) <= ON_CELL, np.round(exact), exact)
    low, fractions = np.divmod(exact, 1)
    if (added := fractions * (1 - fractions) @ masses.ravel()).any():
        warn(
            "a singular normal passes between the cells, so its mass is shared among the nearest;"
            f" that adds the variances {added.round(4).tolist()}, in cells;"
            " refine the grid to add less"
        )
    spread = np.zeros(shape)
    for corner in product(*((0, 1) if along_axis.any() else (0,) for along_axis in fractions)):
        target = low.astype(int) + np.array(corner)[:, None]
        shares = masses.ravel() * (1 - np.abs(exact - target)).prod(axis=0)
        inside = ((target.T >= 0) & (shape > target.T)).all(axis=1)
        np.add.at(spread, tuple(target[:, inside]), shares[inside])
    return spread
