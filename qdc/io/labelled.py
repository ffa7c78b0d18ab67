"""pandas and xarray objects, which bring their coordinates and names. Neither is imported."""

from dataclasses import replace
from typing import Any

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError, brief, warn
from qdc.io import names
from qdc.io.lists import listed
from qdc.io.located import Located, locate
from qdc.support.checks import reals

# Classes are recognised by their package and name, so that neither library need be installed.
_KINDS = {("pandas", "Series"), ("pandas", "DataFrame"), ("xarray", "DataArray")}


def kind_of(value: object) -> str | None:
    """The name Series, DataFrame or DataArray, or None if the value is none of those."""
    for kind in type(value).__mro__:
        if (str(kind.__module__).partition(".")[0], kind.__name__) in _KINDS:
            return kind.__name__
    return None


def from_labelled(value: object) -> Located | None:
    """The masses and positions of a Series, DataFrame or DataArray. None for any other value."""
    readers = {"Series": _series, "DataFrame": _frame, "DataArray": _data_array}
    return readers[kind](value) if (kind := kind_of(value)) else None


def _series(series: Any) -> Located:
    masses = _numbers(series, "the Series")
    # pandas gives these two names to the result of `value_counts`, whose index holds the values.
    if _is_default(series.index) and series.name not in ("count", "proportion"):
        return Located(masses)
    return _placed(masses, series.index)


def _frame(frame: Any) -> Located:
    """A matrix if numbers label its columns. If names do, a list of cells, as in a file."""
    header = list(map(str, frame.columns))
    if not frame.size:
        raise InputError("the DataFrame is empty; give at least one mass")
    if _labels(frame.columns) is not None or names.only_count(header):
        masses = _numbers(frame, "the DataFrame")
        if _is_default(frame.index) and (_is_default(frame.columns) or names.only_count(header)):
            return Located(masses)
        return _placed(masses, frame.index, frame.columns)
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    columns = [
        (str(level.name or ""), _labels(level)) for level in levels if not _is_default(level)
    ]
    columns += [(name, _labels(frame.iloc[:, place])) for place, name in enumerate(header)]
    numeric = [(name, values[:, 0]) for name, values in columns if values is not None]
    if not numeric:
        raise InputError(f"none of the columns {brief(header)} holds numbers; convert the masses")
    places = [f"row {label}" for label in frame.index]
    table = np.stack([values for _, values in numeric], 1)
    try:
        return listed(table, [name for name, _ in numeric], places, None)
    except InputError as error:
        cure = "pass one column as a Series, or all masses as frame.to_numpy()"
        raise type(error)(f"the DataFrame: {str(error).replace('as in FILE:NAME', cure)}") from None


def _data_array(array: Any) -> Located:
    masses, dims = reals(array.values, "the DataArray"), tuple(map(str, array.dims))
    # xarray calls the dimensions `dim_0`, `dim_1` and so on when the user has not named them.
    named = None if not dims or any(dim.startswith("dim_") for dim in dims) else dims
    indexes = [array.indexes.get(dim) for dim in array.dims]
    if all(index is None for index in indexes):
        return Located(np.asarray(array.values), names=named)
    if bare := [dim for dim, index in zip(dims, indexes, strict=True) if index is None]:
        raise InputError(
            f"the DataArray has no coordinates for {brief(bare)}; assign some, or drop all"
        )
    return replace(_placed(masses, *indexes), names=named)


def _placed(masses: Array, *indexes: Any) -> Located:
    """An array with an index along each axis. An index with several levels is several axes."""
    labels = list(map(_labels, indexes))
    points = [values for values in labels if values is not None]
    if len(points) < len(labels):
        warn("the labels are not numbers, so the masses are taken in their order, from cell 0")
        return Located(masses)
    if not masses.size:
        return Located(masses)
    rows = np.indices(masses.shape).reshape(masses.ndim, -1)
    stacked = np.hstack([values[row] for values, row in zip(points, rows, strict=True)])
    levels = [str(name or "") for index in indexes for name in index.names]
    return locate(stacked, masses.ravel(), ["the labels"] * masses.size, levels)


def _is_default(index: Any) -> bool:
    """Whether it is the index that pandas makes up, 0, 1, 2, ..., which gives no positions."""
    is_range = type(index).__name__ == "RangeIndex"
    return is_range and (index.start, index.step, index.name) == (0, 1, None)


def _labels(index: Any) -> Array | None:
    """A column for each level, with bins as their middles. None unless all are numbers."""
    levels = getattr(index, "nlevels", 1)
    columns = [index.get_level_values(level) for level in range(levels)] if levels > 1 else [index]
    found = []
    for column in columns:
        values = np.asarray(column)
        if values.dtype == object:
            values = np.array([getattr(item, "mid", item) for item in values.tolist()])
        if values.dtype.kind not in "biuf" or values.ndim != 1:
            return None
        found.append(values.astype(float))
    return np.stack(found, 1)


def _numbers(table: Any, what: str) -> Array:
    """The values of a Series or a DataFrame, checked to be real. Messages call it `what`."""
    values = table.to_numpy()
    values = np.array(values.tolist()) if values.dtype == object else values
    reals(values, what)
    return np.asarray(values)
