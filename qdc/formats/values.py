"""JSON values, read back. Readers trust nothing: they raise `ValueError` or `TypeError`."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.errors import brief

T = TypeVar("T")


def typed(kind: type[T], value: Any) -> T:
    if type(value) is not kind:
        raise TypeError(f"expected {kind.__name__}, found {brief(value)}")
    return value


def integer(value: Any) -> int:
    if abs(typed(int, value)) >= 2**48:
        raise ValueError(f"{brief(value)} is out of range")
    return int(value)


def number(value: Any) -> float:
    if type(value) not in (int, float) or not abs(value) <= np.finfo(float).max.item():
        raise ValueError(f"expected a finite number, found {brief(value)}")
    return float(value)


def share(value: Any) -> float:
    if not 0 <= number(value) <= 1:
        raise ValueError(f"{brief(value)} is no share, from 0 to 1")
    return float(value)


def each(read: Callable[[Any], T], values: Any) -> tuple[T, ...]:
    return tuple(map(read, typed(list, values)))


def array(values: Any) -> Array:
    return np.array(each(number, values), float)


def indices(values: Any) -> tuple[int, ...]:
    listed = each(integer, values)
    if not all(0 <= index < limits.QUBITS for index in listed):
        raise ValueError(f"an index in {brief(listed)} is out of range")
    return listed
