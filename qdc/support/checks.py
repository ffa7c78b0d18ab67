"""Checks on the numbers that users pass in.

Each gives the value back in a plain form, or raises an error that says how to mend it. `what` is
the value's name in that message, such as "spacing" or "the noise".
"""

from collections.abc import Collection
from numbers import Real
from typing import TypeVar

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.errors import InputError, LimitError, brief

T = TypeVar("T")
_LARGEST = 1e100  # Numbers stay below this, so that their squares and ratios are finite.
# An FFT leaves negative masses of up to this share of the peak, in double and in single precision.
NEGATIVE_ROUNDING = 1e-12
_SINGLE_ROUNDING = 1e-6


def reals(values: object, what: str) -> Array:
    """`values` as an array of floats, without reading text or dropping imaginary parts."""
    if np.ma.is_masked(values):
        raise InputError(f"{what} has masked entries; fill them, as with .filled(0)")
    try:
        array = np.asarray(values)
    except (ValueError, TypeError, OverflowError):
        raise InputError(f"{what} has rows of different lengths; make it rectangular") from None
    # Stone Soup holds a vector with an angle in it as objects.
    is_boxed = array.dtype.kind == "O" and all(isinstance(item, Real) for item in array.flat)
    if is_boxed and not any(isinstance(item, int) for item in array.flat if abs(item) >= _LARGEST):
        array = array.astype(float)
    if array.dtype.kind not in "biuf":
        cure = "; take the real part" if array.dtype.kind == "c" else ""
        raise InputError(f"{what} must hold real numbers, not {brief(values)}{cure}")
    limits.check_cells(array.shape, what)
    with np.errstate(over="ignore", invalid="ignore"):
        return array.astype(float)


def vector(values: object, what: str, length: int | None = None) -> Array:
    """Finite numbers, one to an axis. With a `length`, a single one stands for every axis."""
    array = np.atleast_1d(reals(values, what))
    if array.shape[1:] == (1,):  # a column, as Stone Soup and FilterPy hold a vector
        array = array[:, 0]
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


def integers(values: object, what: str, length: int | None = None) -> tuple[int, ...]:
    """Whole numbers, one to an axis. With a `length`, a single one stands for every axis."""
    array = vector(values, what, length)
    if (array != np.round(array)).any():
        raise InputError(f"{what} must be whole numbers, not {brief(values)}")
    return tuple(map(int, array))


def whole(value: object, what: str, low: int, high: int) -> int:
    """A whole number from `low` to `high`, both included. 3.0 is one, but True is not."""
    number = value if isinstance(value, int | float | np.integer) else None
    if number is None or isinstance(value, bool) or not low <= number <= high or number % 1:
        raise InputError(
            f"{what} must be a whole number from {low} to {high:,}, not {brief(value)}"
        )
    return int(number)


def fraction(value: object, what: str) -> float:
    """A number that is at least 0 and below 1, such as a tolerance."""
    if not isinstance(value, int | float | np.floating) or not 0 <= value < 1:
        raise InputError(f"{what} must be at least 0 and below 1, not {brief(value)}; try 1e-3")
    return float(value)


def one_of(value: T, choices: Collection[T], what: str) -> T:
    """The value, if it is one of the choices, which are strings or whole numbers."""
    if not isinstance(value, str | int | np.integer) or value not in choices:
        listed = ", ".join(map(str, choices))
        raise InputError(f"{what} must be one of {listed}, not {brief(value)}")
    return value


def normalised(values: object, what: str) -> tuple[Array, float]:
    """Masses that sum to 1, and what they summed to. Negatives left by rounding become 0."""
    masses = np.atleast_1d(reals(values, what))
    limits.check_axes(masses.shape, what)
    if not masses.size:
        raise InputError(f"{what} is empty; give at least one mass")
    _refuse(~np.isfinite(masses), masses, what, "replace NaN and infinity with finite masses")
    peak = max(float(masses.max()), 0.0)
    single = np.asarray(values).dtype.str[1:] == "f4"  # Single precision, in either byte order.
    rounding = _SINGLE_ROUNDING if single else NEGATIVE_ROUNDING
    _refuse(masses < -rounding * peak, masses, what, "masses cannot be negative, so clip them at 0")
    if peak == 0:
        raise InputError(f"{what} is zero everywhere; give at least one cell a positive mass")
    masses = np.maximum(masses, 0) / peak  # Dividing by the peak first keeps the sum finite.
    total = float(masses.sum())
    return masses / total, min(total * peak, float(np.finfo(float).max))


def _refuse(bad: Array, masses: Array, what: str, cure: str) -> None:
    """Raise an error that names the first bad cell, if there is one."""
    if bad.any():
        cell = np.unravel_index(bad.argmax(), bad.shape)
        raise InputError(f"{what} holds {masses[cell]:g} at cell {list(map(int, cell))}; {cure}")
