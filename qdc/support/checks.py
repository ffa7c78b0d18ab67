"""Checks on the numbers that users pass in."""

from collections.abc import Collection
from typing import Any, TypeVar

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.errors import InputError, LimitError, brief

T = TypeVar("T")
_LARGEST = 1e100  # so that squares and ratios stay finite
NEGATIVE_ROUNDING = 1e-12  # of the peak; an FFT leaves negatives up to this size
_SINGLE_ROUNDING = 1e-6  # the same in single precision


def reals(values: Any, what: str) -> Array:
    """`values` as an array of floats, without reading text or dropping imaginary parts."""
    if np.ma.is_masked(values):
        raise InputError(f"{what} has masked entries; fill them, as with .filled(0)")
    try:
        array = np.asarray(values)
    except (ValueError, TypeError, OverflowError):
        raise InputError(f"{what} has rows of different lengths; make it rectangular") from None
    if array.dtype.kind not in "biuf":
        cure = "; take the real part" if array.dtype.kind == "c" else ""
        raise InputError(f"{what} must hold real numbers, not {brief(values)}{cure}")
    limits.check_cells(array.shape, what)
    with np.errstate(over="ignore", invalid="ignore"):
        return array.astype(float)


def vector(values: Any, what: str, length: int | None = None) -> Array:
    """Finite numbers, one to an axis. With a `length`, a single one stands for every axis."""
    array = np.atleast_1d(reals(values, what))
    if array.ndim > 1 or not array.size or not np.isfinite(array).all():
        raise InputError(f"{what} must be a finite number or a list of them, not {brief(values)}")
    if np.abs(array).max() >= _LARGEST:
        raise LimitError(
            f"{what} must be below {_LARGEST:g}, not {brief(values)}; change the units"
        )
    if length is None:
        limits.check_axes((1,) * len(array), what)
        return array
    if len(array) not in (1, length):
        raise InputError(f"{what} has {len(array)} entries for {length} axes; give one for each")
    return np.resize(array, length)


def integers(values: Any, what: str, length: int | None = None) -> tuple[int, ...]:
    array = vector(values, what, length)
    if (array != np.round(array)).any():
        raise InputError(f"{what} must be whole numbers, not {brief(values)}")
    return tuple(map(int, array))


def whole(value: Any, what: str, low: int, high: int) -> int:
    number = isinstance(value, int | float | np.integer) and not isinstance(value, bool)
    if not (number and low <= value <= high and value == int(value)):
        raise InputError(
            f"{what} must be a whole number from {low} to {high:,}, not {brief(value)}"
        )
    return int(value)


def fraction(value: Any, what: str) -> float:
    if not isinstance(value, int | float | np.floating) or not 0 <= value < 1:
        raise InputError(f"{what} must be at least 0 and below 1, not {brief(value)}; try 1e-3")
    return float(value)


def one_of(value: T, choices: Collection[T], what: str) -> T:
    if not isinstance(value, str | int | np.integer) or value not in choices:
        raise InputError(
            f"{what} must be one of {', '.join(map(str, choices))}, not {brief(value)}"
        )
    return value


def normalised(values: Any, what: str) -> tuple[Array, float]:
    """Masses that sum to 1, and what they summed to. Negatives left by rounding become 0."""
    masses = np.atleast_1d(reals(values, what))
    limits.check_axes(masses.shape, what)
    if not masses.size:
        raise InputError(f"{what} is empty; give at least one mass")
    _refuse(~np.isfinite(masses), masses, what, "replace NaN and infinity with finite masses")
    peak = max(float(masses.max()), 0.0)
    single = np.asarray(values).dtype.str[1:] == "f4"  # in either byte order
    rounding = _SINGLE_ROUNDING if single else NEGATIVE_ROUNDING
    _refuse(masses < -rounding * peak, masses, what, "masses cannot be negative, so clip them at 0")
    if peak == 0:
        raise InputError(f"{what} is zero everywhere; give at least one cell a positive mass")
    masses = np.maximum(masses, 0) / peak
    total = float(masses.sum())
    return masses / total, min(total * peak, float(np.finfo(float).max))


def _refuse(bad: Array, masses: Array, what: str, cure: str) -> None:
    if bad.any():
        cell = np.unravel_index(bad.argmax(), bad.shape)
        raise InputError(f"{what} holds {masses[cell]:g} at cell {list(map(int, cell))}; {cure}")
