"""pandas and xarray objects: a result's masses with their grid, and counts with their outcomes.

Both packages are optional, so their objects are known by name here, and are typed as `Any`.
"""

from typing import Any

from qdc.arrays import Array
from qdc.errors import InputError, brief, require
from qdc.exporters.instructions import bit_numbers
from qdc.io.labelled import kind_of
from qdc.model.grid import Grid


def as_series(masses: Array, grid: Grid, label: str) -> Any:
    """A `pandas.Series` named `label`, indexed by the cells' coordinates."""
    pandas = require("pandas", "labelled")
    lines = [grid.coordinates(axis) for axis in range(masses.ndim)]
    index = pandas.MultiIndex.from_product(lines, names=grid.names)
    if len(lines) == 1:
        index = index.get_level_values(0)
    return pandas.Series(masses.ravel(), index, name=label)


def as_data_array(masses: Array, grid: Grid, label: str) -> Any:
    """An `xarray.DataArray` named `label`, with the grid's names and coordinates."""
    lines = {name: grid.coordinates(axis) for axis, name in enumerate(grid.names)}
    return require("xarray", "labelled").DataArray(masses, lines, grid.names, label)


def unlabelled(counts: Any) -> Any:
    """Labelled counts or shots as a mapping from outcomes. Anything else stays as it is."""
    kind = kind_of(counts)
    if kind == "DataArray" and counts.ndim == 1 and counts.indexes:
        return _from_series(counts.to_series())
    if kind == "DataFrame":
        return _from_frame(counts)
    return _from_series(counts) if kind == "Series" else counts


def _from_series(series: Any) -> Any:
    """A Series may list shots, or a probability for each outcome in order, or outcomes' counts."""
    index = series.index
    is_unnamed = not any(index.names) and series.name not in ("count", "proportion")
    if is_unnamed and (series.name == "c" or series.dtype.kind not in "biuf"):
        return _from_series(series.value_counts())  # It lists the shots, as Cirq's frames do.
    if is_unnamed and type(index).__name__ == "RangeIndex" and (index.start, index.step) == (0, 1):
        return series.to_numpy()
    if index.nlevels > 1 and (numbers := bit_numbers(list(map(str, index.names)))):
        series = series.reorder_levels(sorted(range(len(numbers)), key=numbers.__getitem__))
    return dict(series.groupby(level=list(range(index.nlevels)) if index.nlevels > 1 else 0).sum())


def _from_frame(frame: Any) -> Any:
    """A row for each shot, or one column of counts beside the outcomes."""
    names = list(map(str, frame.columns))
    if bit_numbers(names):
        return _from_series(frame.value_counts())
    if len(names) == 1:
        return _from_series(frame.iloc[:, 0])
    if names == list(map(str, range(len(names)))):
        return frame.to_numpy()
    raise InputError(
        f"the columns {brief(names)} could be shots or counts; pass a Series of the counts, with"
        " the outcomes as its index"
    )
