"""Reading a motion's matrix, or its table of moves, from arrays, labelled objects or files.

Unlike masses, these numbers may be negative. Where labels name the axes, they are checked against
the grid's order, since swapped axes would otherwise give a wrong motion without any error.
"""

from collections.abc import Sequence
from os import PathLike
from typing import Any

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError, brief
from qdc.io import names as column_names
from qdc.io.files import opened
from qdc.io.labelled import from_labelled, kind_of
from qdc.io.lists import counts
from qdc.io.located import Located, fill_a_grid, locate
from qdc.io.tables import NumberTable
from qdc.support.checks import reals


def read_matrix(given: Any, names: Sequence[str]) -> Array:
    """A matrix over the axes with these names, from numbers, a DataFrame or a file."""
    if isinstance(given, str | PathLike):
        with opened(given, "matrix", None) as (contents, _):
            if isinstance(contents, Located):
                return reals(contents.masses, "the matrix")
            values, header = _without_row_numbers(contents)
            _check_order(header, names)
            return values
    if kind_of(given) == "DataFrame":
        _check_order(list(given.index), names)
        _check_order(list(given.columns), names)
    return reals(given.masses if isinstance(given, Located) else given, "the matrix")


def read_moves(given: Any, names: Sequence[str]) -> list[Located]:
    """The moves along each of the axes with these names, with any coordinates that they have.

    `given` is an array with the axis first, a pandas or xarray object, a list of those, or a file.
    The caller must check that the result has an entry of the right shape for each axis.
    """
    if isinstance(given, str | PathLike):
        with opened(given, None, None) as (contents, picked):
            if isinstance(contents, Located):
                return read_moves(contents, names)
            return _from_columns(*_without_row_numbers(contents), contents.places, names, picked)
    if kind_of(given) == "DataFrame" and given.shape[0] == len(names) == 1:
        return [Located(reals(given, "the table of moves")[0])]
    if kind_of(given) == "DataFrame":
        frame = given.reset_index() if any(given.index.names) else given
        header, places = list(map(str, frame.columns)), [f"row {label}" for label in given.index]
        return _from_columns(reals(frame, "the table of moves"), header, places, names, None)
    if kind_of(given) == "DataArray" and given.ndim == len(names) + 1:
        _check_order(list(given[given.dims[0]].values), names)
        return [moves for along in given for moves in _one_axis(along)]
    if kind_of(given):
        return _one_axis(given)
    if isinstance(given, Located) and given.origin:
        return [given]
    if isinstance(given, list | tuple) and any(map(kind_of, given)):
        return [moves for along in given for moves in _one_axis(along)]
    values = reals(given.masses if isinstance(given, Located) else given, "the table of moves")
    has_axis_first = values.ndim == len(names) + 1 and len(values) == len(names)
    return list(map(Located, values)) if has_axis_first else [Located(values)]


def _one_axis(labelled: Any) -> list[Located]:
    """The moves along one axis, as a list of one. A gap in the labels is refused, not filled."""
    located = from_labelled(labelled) or Located(labelled)
    if np.size(located.masses) > np.size(labelled):
        raise InputError("the moves' labels leave out some cells; list every cell between the ends")
    return [located]


def _without_row_numbers(table: NumberTable) -> tuple[Array, list[str]]:
    """The numbers and their header, less the column that a data frame numbers its rows with."""
    values, header = table.values, table.header
    if len(header) > 1 and not header[0] and counts(values[:, 0]):
        return values[:, 1:], header[1:]
    return values, header


def _check_order(labels: Sequence[object], names: Sequence[str]) -> None:
    """Labels that name the axes, as `x` or as `dx`, must have them in the grid's order."""
    axes = [str(label) if label in names else str(label).removeprefix("d") for label in labels]
    if set(axes) == set(names) and axes != list(names):
        raise InputError(
            f"its axes are in the order {brief(axes)}; put them in the grid's, {brief(list(names))}"
        )


def _from_columns(
    values: Array,
    header: list[str],
    places: Sequence[str],
    names: Sequence[str],
    picked: str | None,
) -> list[Located]:
    """A row for each cell, with its coordinates and its moves. One axis needs no coordinates."""
    axes = len(names)
    # One axis has at most two columns, so one or two longer rows are such a table on its side.
    if axes == 1 and not header and len(values) <= 2 < values.shape[1]:
        values, places = values.T, [places[-1]] * values.shape[1]
    if picked is not None and picked not in header:
        raise InputError(f"it has no column named {picked!r}; leave out the name")
    if axes == 1 == values.shape[1]:
        return [Located(values[:, 0])]

    coordinates, moves = _columns(header or [""] * values.shape[1], names, picked)
    points, labels = values[:, coordinates], [header[c] if header else "" for c in coordinates]
    found = [locate(points, values[:, column], places, labels) for column in moves]
    if not fill_a_grid(points) or found[0].masses.size > len(points):
        raise InputError("some cells have no row; list every cell between the first and the last")
    return found


def _columns(
    header: list[str], names: Sequence[str], picked: str | None
) -> tuple[list[int], list[int]]:
    """The columns of the coordinates, and those of the moves along the same axes.

    They are paired by name, as `x` and `dx`. Failing that, one axis's moves are the `picked`
    column, or the first half of the columns are the coordinates.
    """
    axes = len(names)
    paired = [name for name in header if name and f"d{name}" in header]
    if len(paired) == axes and picked in (None, f"d{paired[0]}"):
        paired = list(names) if set(paired) == set(names) else paired
        return [header.index(name) for name in paired], [header.index(f"d{n}") for n in paired]
    if picked is not None and axes == 1:
        others = [column for column, name in enumerate(header) if name != picked]
        named = [c for c in others if header[c] in names or column_names.is_coordinate(header[c])]
        if len(others) == 1 or len(named) == 1:
            return named or others, [header.index(picked)]
    elif len(header) == 2 * axes and set(header[axes:]).isdisjoint(names):
        _check_order(header[:axes], names)
        _check_order(header[axes:], names)
        return list(range(axes)), list(range(axes, 2 * axes))
    wanted = [*names, *(f"d{name}" for name in names)]
    raise InputError(
        f"its {len(header)} columns are no coordinates and moves; give it the columns"
        f" {', '.join(wanted)}"
    )
