"""A normal that lies on a line or a plane: some axes are linear functions of the others."""

from itertools import product

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.errors import warn
from qdc.model.formulas import EXPLAINED, ON_CELL


def free_axes(cov: Array) -> list[int]:
    """Axes that fix all the others, each the one with the most variance still unexplained."""
    left, free = cov.copy(), []
    while (unexplained := np.diag(left) * (np.diag(left) > EXPLAINED * np.diag(cov))).any():
        free.append(int(np.argmax(unexplained >= (1 - ON_CELL) * unexplained.max())))
        left -= np.outer(left[free[-1]], left[free[-1]]) / left[free[-1], free[-1]]
    return sorted(free)


def spread_from(
    masses: Array, free: list[int], shape: tuple[int, ...], mean: Array, cov: Array
) -> Array:
    """Masses over the free axes, on the whole box. Sharing between cells keeps the mean."""
    limits.check_cells(shape, "a singular normal")
    cells = np.indices(masses.shape).reshape(len(free), masses.size)
    slopes = np.linalg.solve(cov[np.ix_(free, free)], cov[free]).T
    exact = mean[:, None] + slopes @ (cells - mean[free, None])
    exact = np.where(np.abs(exact - np.round(exact)) <= ON_CELL, np.round(exact), exact)
    low, part = np.divmod(exact, 1)
    if (added := part * (1 - part) @ masses.ravel()).any():
        warn(
            "a singular normal passes between the cells, so its mass is shared among the nearest;"
            f" that adds the variances {added.round(4).tolist()}, in cells;"
            " refine the grid to add less"
        )
    spread = np.zeros(shape)
    for up in product(*((0, 1) if own.any() else (0,) for own in part)):
        target = low.astype(int) + np.array(up)[:, None]
        shares = masses.ravel() * (1 - np.abs(exact - target)).prod(axis=0)
        inside = ((target.T >= 0) & (shape > target.T)).all(axis=1)
        np.add.at(spread, tuple(target[:, inside]), shares[inside])
    return spread
