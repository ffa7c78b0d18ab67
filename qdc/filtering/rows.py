"""Measurements and controls as they are handed over in Python, checked."""

from collections.abc import Iterable, Mapping, Sequence, Set
from os import PathLike
from typing import Any

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError, brief
from qdc.io.labelled import kind_of
from qdc.io.measurements import Measurements, read_measurements
from qdc.io.times import check_order
from qdc.support.checks import reals


def checked_rows(measurements: Any, controls: Any, entries: int) -> Measurements:
    """Measurements of so many entries, from a file, an array, a list of rows, or labelled data."""
    if isinstance(measurements, str | PathLike):
        found = read_measurements(measurements, entries)
    else:
        rows = _listed(measurements, "the measurements")
        places = [f"row {place} of the measurements" for place in range(1, len(rows) + 1)]
        values = [_measured(row, entries, place) for row, place in zip(rows, places, strict=True)]
        is_pandas = kind_of(measurements) in ("Series", "DataFrame")
        found = Measurements(
            np.array(values), places, list(measurements.index) if is_pandas else None
        )
        if is_pandas:
            _check_index(measurements.index, places)
    if not len(found.values):
        raise InputError("there are no measurements; give a row for each cycle")
    if controls is None:
        return found
    if len(listed := _listed(controls, "the controls")) != len(found.values):
        raise InputError(
            f"there are {len(found.values)} rows of measurements and {len(listed)} controls; give"
            " one for each row"
        )
    if missing := [place for place, control in enumerate(listed, 1) if control is None]:
        raise InputError(f"the control of row {missing[0]} is None; give one for each row")
    return found._replace(controls=listed)


def _check_index(index: Any, places: Sequence[str]) -> None:
    """An index of times or of numbers is held to what a file's times are."""
    if index.dtype.kind in "iufmM" or hasattr(index, "asi8"):
        check_order(np.asarray(getattr(index, "asi8", index), float), list(index), places)


def _listed(given: Any, what: str) -> Sequence[Any]:
    if kind_of(given) in ("Series", "DataFrame"):
        given = given.to_numpy(na_value=np.nan) if given.isna().any(axis=None) else given.to_numpy()
    elif kind_of(given):
        given = given.to_numpy()
    elif np.ma.isMaskedArray(given):
        given = np.ma.filled(given.astype(float), np.nan)
    is_unordered = isinstance(given, str | Mapping | Set)
    if not isinstance(given, Iterable) or is_unordered or getattr(given, "ndim", 1) == 0:
        raise InputError(f"{what} must have a row for each cycle, not {brief(given)}; give a list")
    return list(given)


def _measured(row: Any, entries: int, place: str) -> Array:
    """One row. None, for it or for one of its entries, stands for NaN."""
    if row is None:
        return np.full(entries, np.nan)
    if isinstance(row, list | tuple) or getattr(row, "dtype", None) == np.dtype(object):
        row = [np.nan if entry is None else entry for entry in row]
    values = reals(row, place).ravel()
    if values.size == 1 and np.isnan(values).all():
        return np.full(entries, np.nan)
    if values.size != entries:
        raise InputError(
            f"{place} has {values.size} entries, but the sensor gives {entries}; give a row for"
            " each cycle and a column for each entry, without the times"
        )
    if np.isinf(values).any():
        raise InputError(f"{place} is infinite; write NaN for a measurement that was missed")
    return values
