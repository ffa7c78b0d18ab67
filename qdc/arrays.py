"""The array type, and the few array helpers that every layer needs.

An array of masses often covers only some of a model's axes. It then goes with the rising list of
those axes' numbers.
"""

from collections.abc import Iterable, Sequence
from functools import lru_cache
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
    if len(axes) == len(among):
        return masses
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
    cells, before = masses.shape[axis], (slice(None),) * axis
    ring = np.zeros((*masses.shape[:axis], period, *masses.shape[axis + 1 :]), masses.dtype)
    head = min(-start % period, cells)  # the cells before the first that lands on cell 0
    laps, tail = divmod(cells - head, period)
    if laps:
        whole = masses[*before, head : cells - tail]
        whole.reshape(*ring.shape[:axis], laps, *ring.shape[axis:]).sum(axis, out=ring)
    if head:
        ring[*before, start % period : start % period + head] += masses[*before, :head]
    if tail:
        ring[*before, :tail] += masses[*before, cells - tail :]
    return ring


@lru_cache(1024)
def fast_length(cells: int) -> int:
    """The least length from `cells` on with no prime factor above 5, which suits an FFT."""
    bits = range(cells.bit_length() + 1)
    odd_parts = (3**threes * 5**fives for threes in bits for fives in bits)
    return int(min(odd << bits_for(-(-cells // odd)) for odd in odd_parts))


def mean_and_sd(masses: Array) -> tuple[float, float]:
    """The mean and the standard deviation of masses along one axis, in cells."""
    cells, shares = np.arange(len(masses)), masses / masses.sum()
    mean = cells @ shares
    return float(mean), float(np.sqrt((cells - mean) ** 2 @ shares))


def total_variation(left: Array, right: Array) -> float:
    """The total variation distance: half the sum of the absolute differences."""
    return float(np.abs(left - right).sum() / 2)
