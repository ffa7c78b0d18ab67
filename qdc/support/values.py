"""JSON values, read back. Readers trust nothing: they raise `ValueError` or `TypeError`."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias, TypeVar, get_args, get_origin

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.errors import brief

# Whatever `json.loads` gave. Indexing it wrongly raises, as the readers below do.
Json: TypeAlias = Any
JsonObject: TypeAlias = dict[str, Json]
T = TypeVar("T")


def typed(kind: type[T], value: Json) -> T:
    """The value, if it is of exactly this type."""
    if type(value) is not kind:
        raise TypeError(f"expected {kind.__name__}, found {brief(value)}")
    return value


def integer(value: Json) -> int:
    """A whole number, small enough for a float to hold sums of such exactly."""
    if abs(typed(int, value)) >= 2**48:
        raise ValueError(f"{brief(value)} is out of range")
    return int(value)


def number(value: Json) -> float:
    """A finite number."""
    if type(value) not in (int, float) or not abs(value) <= np.finfo(float).max.item():
        raise ValueError(f"expected a finite number, found {brief(value)}")
    return float(value)


def share(value: Json) -> float:
    """A number from 0 to 1."""
    if not 0 <= number(value) <= 1:
        raise ValueError(f"{brief(value)} is no share, from 0 to 1")
    return float(value)


def each(read: Callable[[Json], T], values: Json) -> tuple[T, ...]:
    """A list, with each entry read."""
    return tuple(map(read, typed(list, values)))


def array(values: Json) -> Array:
    """A list of finite numbers."""
    return np.array(each(number, values), float)


def indices(values: Json) -> tuple[int, ...]:
    """A list of qubits, bits or axes."""
    listed = each(integer, values)
    if not all(0 <= index < limits.QUBITS for index in listed):
        raise ValueError(f"an index in {brief(listed)} is out of range")
    return listed


def plain(kind: Any, value: Json) -> object:
    """An int, a float, a bool, a str, or a tuple of one of those, such as `tuple[int, ...]`."""
    if get_origin(kind) is tuple:
        return each(partial(plain, get_args(kind)[0]), value)
    return integer(value) if kind is int else number(value) if kind is float else typed(kind, value)
