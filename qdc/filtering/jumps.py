"""Jumps in a motion, such as where it wraps an angle. One grid cannot span both sides of one."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qdc.arrays import Array
from qdc.errors import warn
from qdc.filtering.belief import Belief

Map = Callable[[Array], Array]  # from rows of states to rows of states

_TURNS = (2 * math.pi, 360.0)  # a jump of this size wraps an angle
_HALVINGS = 30  # of the gap between two cells; a smooth motion's step has vanished by then
_MOSTLY = 0.5  # of a variance


class _Jump(NamedTuple):
    """The values just on either side."""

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
        if period := next((turn for turn in _TURNS if math.isclose(size, turn, rel_tol=1e-4)), 0):
            turn = np.angle(weights @ np.exp(2j * np.pi * (values - jump.low) / period))
            centre = jump.low + turn / (2 * np.pi) % 1 * period
            cuts[axis] = (centre - period / 2, period)
            continue
        above = weights @ (values > (jump.low + jump.high) / 2)
        if above * (1 - above) * size**2 > _MOSTLY * np.cov(values, aweights=weights, bias=True):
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
    """Close in on the largest step between neighbouring cells, to see whether it stays."""
    shape, points = belief.masses.shape, belief.points
    cells = np.arange(len(points)).reshape(shape)
    pairs = np.hstack(
        [
            [np.delete(cells, -1, along).ravel(), np.delete(cells, 0, along).ravel()]
            for along in range(len(shape))
        ]
    )
    steps = np.abs(values[pairs[1]] - values[pairs[0]])
    if not steps.size or not steps.any():
        return None
    pair = pairs[:, steps.argmax()]
    ends, images = points[pair], values[pair]
    for _ in range(_HALVINGS):
        middle = ends.mean(axis=0)
        image = motion(np.array([middle, middle]))[0, axis]  # a motion may squeeze a single row
        nearer = int(np.abs(images - image).argmin())
        ends[nearer], images[nearer] = middle, image
        if np.ptp(images) < steps.max() / 4:
            return None
    return _Jump(images.min(), images.max())
