"""Find the jumps in a motion, such as where it wraps an angle, and undo those that are wraps.

The filter lays one grid over the mean and covariance of the moved mass. If a heading near pi is
wrapped, half of that mass lands near -pi, and a grid that spans both halves is far too coarse. So
the motion is replaced by one that keeps the mass together, even if it then reaches past pi.
"""

import math
from typing import NamedTuple

import numpy as np

from qdc.arrays import Array
from qdc.errors import warn
from qdc.filtering.belief import Belief
from qdc.filtering.lattice import Map
from qdc.model.sensors import FULL_TURNS

_BISECTIONS = 30  # of the gap between two cells; a smooth motion's step has vanished by then
_WARNING_SHARE = 0.5  # of the variance along an axis; a jump that causes more gets a warning


class _Jump(NamedTuple):
    """One coordinate of the motion, just on either side of a discontinuity."""

    low: float
    high: float


def unwrapped(motion: Map, belief: Belief) -> Map:
    """The motion, with each angle that it wraps kept within half a turn of the moved mass.

    It is `motion` itself if that wraps none. Any other jump that splits the mass gets a warning.
    """
    moved, weights = motion(belief.points), belief.masses.ravel()
    cuts: dict[int, tuple[float, float]] = {}  # by axis: the lowest value, and the period
    for axis, values in enumerate(moved.T):
        if (jump := _largest_jump(motion, belief, axis, values)) is None:
            continue
        size = jump.high - jump.low
        if periods := [turn for turn in FULL_TURNS if math.isclose(size, turn, rel_tol=1e-4)]:
            (period,) = periods
            # The cut goes opposite the circular mean, where there is likely to be least mass.
            mean = np.angle(weights @ np.exp(2j * np.pi * (values - jump.low) / period))
            centre = jump.low + mean / (2 * np.pi) % 1 * period
            cuts[axis] = (centre - period / 2, period)
            continue
        mass_above = weights @ (values > (jump.low + jump.high) / 2)
        jump_variance = mass_above * (1 - mass_above) * size**2
        if jump_variance > _WARNING_SHARE * np.cov(values, aweights=weights, bias=True):
            warn(
                f"the motion jumps by {size:.3g} along axis {axis}, which splits the mass in two,"
                " and makes the grid coarse; if it wraps a coordinate, leave that unwrapped, and"
                " wrap only the measurement's residual"
            )

    def continuous(points: Array) -> Array:
        images = np.array(motion(points))
        for axis, (lowest, period) in cuts.items():
            images[:, axis] = lowest + (images[:, axis] - lowest) % period
        return images

    return continuous if cuts else motion


def _largest_jump(motion: Map, belief: Belief, axis: int, values: Array) -> _Jump | None:
    """Bisect the largest step of `values` between neighbouring cells. It is a jump if it stays.

    `values` is the coordinate `axis` of the motion, at each cell.
    """
    shape, points = belief.masses.shape, belief.points
    cells = np.arange(len(points)).reshape(shape)
    neighbours = [[np.delete(cells, end, k).ravel() for end in (-1, 0)] for k in range(len(shape))]
    pairs = np.hstack(neighbours)  # a column for each two cells that touch
    steps = np.abs(values[pairs[1]] - values[pairs[0]])
    if not steps.any():
        return None
    pair = pairs[:, steps.argmax()]
    ends, images = points[pair], values[pair]
    for _ in range(_BISECTIONS):
        middle = ends.mean(axis=0)
        image = motion(np.array([middle, middle]))[0, axis]  # a motion may squeeze a single row
        nearer = int(np.abs(images - image).argmin())
        ends[nearer], images[nearer] = middle, image
        if np.ptp(images) < steps.max() / 4:  # the step shrinks with the gap, so it is a slope
            return None
    return _Jump(images.min(), images.max())
