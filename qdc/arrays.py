"""The array type, and the few array helpers that every layer needs.

An array of masses often covers only some of a model's axes. It then goes with the rising list of
those axes' numbers.
"""

from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def bits_for(cells: int) -> int:
    """The fewest bits that count `cells` values."""
    return (int(cells) - 1).bit_length()


def is_power_of_two(number: int) -> bool:
    """Whether the number is one of 1, 2, 4, 8 and so on."""
    return number > 0 and number & (number - 1) == 0


def marginal(masses: Array, axes: Iterable[int]) -> Array:
    """Sum out every axis but `axes`, which keep their order in the array."""
    others = tuple(set(range(masses.ndim)) - set(axes))
    return np.asarray(masses.sum(axis=others))


def spread(masses: Array, axes: Sequence[int], among: Sequence[int]) -> Array:
    """View an array over `axes` so that it broadcasts against one over `among`. Both ascend."""
    sizes = dict(zip(axes, masses.shape, strict=True))
    return masses.reshape([sizes.get(axis, 1) for axis in among])


def outer(factors: Iterable[tuple[Sequence[int], Array]], among: Sequence[int]) -> Array:
    """The outer product of (axes, masses) pairs on disjoint axes, as an array over `among`."""
    product = np.ones((1,) * len(among))
    for axes, masses in factors:
        product = product * spread(masses, axes, among)
    return product


def padded(masses: Array, shape: Sequence[int]) -> Array:
    """`masses` with zeros after it, up to `shape`."""
    if tuple(shape) == masses.shape:
        return masses
    grown = np.zeros(shape, masses.dtype)
    grown[tuple(map(slice, masses.shape))] = masses
    return grown


def wrapped(masses: Array, axis: int, period: int, start: int = 0) -> Array:
    """Fold an axis whose first cell is number `start` onto the cells 0 ... period - 1."""
    shape = list(masses.shape)
    laps = -(-shape[axis] // period)  # The quotient, rounded up.
    shape[axis] = laps * period
    stacked = padded(masses, shape).reshape(*shape[:axis], laps, period, *shape[axis + 1 :])
    return np.asarray(np.roll(stacked.sum(axis), start, axis))


def mean_and_sd(masses: Array) -> tuple[float, float]:
    """The mean and the standard deviation of masses along one axis, in cells."""
    cells, shares = np.arange(len(masses)), masses / masses.sum()
    mean = cells @ shares
    return float(mean), float(np.sqrt((cells - mean) ** 2 @ shares))


def total_variation(left: Array, right: Array) -> float:
    """The total variation distance: half the sum of the absolute differences."""
    return float(np.abs(left - right).sum() / 2)
