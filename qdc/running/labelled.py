"""A result's masses as pandas and xarray objects, which read back with their grid."""

from typing import Any

from qdc.arrays import Array
from qdc.errors import require
from qdc.model.grid import Grid


def as_series(masses: Array, grid: Grid, label: str) -> Any:
    pandas = require("pandas", "labelled")
    lines = [grid.coordinates(axis) for axis in range(masses.ndim)]
    index = pandas.MultiIndex.from_product(lines, names=grid.names)
    return pandas.Series(
        masses.ravel(), index if len(lines) > 1 else index.get_level_values(0), name=label
    )


def as_data_array(masses: Array, grid: Grid, label: str) -> Any:
    lines = {name: grid.coordinates(axis) for axis, name in enumerate(grid.names)}
    return require("xarray", "labelled").DataArray(masses, lines, grid.names, label)
