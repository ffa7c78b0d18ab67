"""What a rectangle of numbers means. The manual states these rules, in this order.

A table is a matrix, in which every number is a mass, or a list, in which each row has a cell's
coordinates and then its mass. A matrix may also have coordinates on top and down its side. The
user's `layout` or the columns' names settle which it is. Without them, the numbers must.

Throughout, `flag` is the name of the layout option, and `places` says where each row stood in the
file. Both are for messages.
"""

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError, warn
from qdc.io import names
from qdc.io.lists import check_masses, counts, listed
from qdc.io.located import (
    Located,
    are_distinct,
    could_be_coordinates,
    evenly_spaced,
    fill_a_grid,
    locate,
)
from qdc.io.tables import NumberTable

LAYOUTS = ("matrix", "coordinates", "column")

_ROUNDING = 1e-9  # A negative within this share of the largest number is no coordinate.
_WIDEST_LIST = 8  # A table with more columns than this, and no header, is a matrix.
_MOST_OTHERS = 2  # A list may have this many columns that are neither masses nor coordinates.


def interpret(
    table: NumberTable, layout: str | None, flag: str, picked: str | None = None
) -> Located:
    """Turn a table into masses. `picked` names the column of masses, if the user did."""
    values, header, places = table.values, table.header, table.places
    # A data frame writes its row numbers in a first column that has no name.
    numbered = len(header) > 1 and not header[0] and counts(values[:, 0])
    first = 1 if numbered else 0
    if table.column_labels is not None:
        if layout == "coordinates" or not (numbered and counts(table.column_labels)):
            return _labelled(values, table.column_labels, places)
        return _matrix(values[:, 1:], table, numbered=True)
    # Names such as V1, V2 say nothing about the columns, but hint that an array was saved.
    from_array = names.only_count(header[first:]) and picked is None
    if from_array:
        values, header = values[:, first:], []
    if layout == "column" and values.shape[1] - first > 1:
        raise InputError(f"{places[0]} holds more than one number; leave out {flag}")
    if layout in ("matrix", "column") or (values.shape[1] == 1 and layout != "coordinates"):
        return _matrix(values[:, first:] if header else values, table, numbered)
    try:
        if header and (len(values) > 1 or len(header) == 2 or any(map(names.is_known, header))):
            return listed(values, header, places, picked)
        if picked is not None:
            raise InputError(f"it has no column named {picked!r}; leave out the name")
        if layout == "coordinates" or _is_list(values, places[0], flag, from_array):
            return _unnamed_list(values, places, flag)
    except InputError as error:
        cure = "" if flag in str(error) else f" (if all of it is masses, pass {flag} matrix)"
        raise type(error)(f"{error}{cure}") from None
    return _matrix(values, table, numbered)


def _matrix(values: Array, table: NumberTable, numbered: bool) -> Located:
    """Take every number as a mass. A single row or column makes one axis."""
    check_masses(values, table.places)
    if values.shape[1] == 1 and table.doubt:
        warn(table.doubt)
    return Located(values.ravel() if 1 in values.shape else values, _numbered=numbered)


def _is_list(values: Array, place: str, flag: str, from_array: bool) -> bool:
    """Whether a table without names has coordinates in it.

    Only a negative number proves that. If it merely looks so, this refuses the table where
    coordinates are likely, and warns where they are only possible.
    """
    rows, columns = values.shape
    if rows == 1:
        return False
    # A list may lie on its side, as a row of coordinates over a row of masses.
    in_rows = rows == 2 and columns > 2 and _like_an_axis(values[0]) and not from_array
    negative = values < -_ROUNDING * np.abs(values).max()
    if (negative[0] if in_rows else negative[:, :-1]).any():
        if in_rows or _framed(values) or _is_plain_list(values):
            return True
        raise InputError(
            f"from {place} it has negative numbers, but is no plain list of coordinates and then"
            " masses; name the columns"
        )
    doubt = (
        f"from {place} it could be a {rows}x{columns} matrix of masses, or coordinates with masses;"
        f" settle it with {flag} matrix or {flag} coordinates, or name the columns"
    )
    whole = np.flatnonzero((values == np.round(values)).all(axis=0)).tolist()
    even = [c for c in range(min(columns, _WIDEST_LIST)) if could_be_coordinates(values[:, c])]
    narrow = columns <= _WIDEST_LIST and columns - len(even) <= 1 + _MOST_OTHERS
    listable = narrow and _tell_apart(values, even)
    # Columns of whole numbers beside fractions look like cells beside their masses.
    mixed = len(whole) < columns and _tell_apart(values, whole)
    likely = (listable and rows > columns) or (columns == 2 and _monotonic(values[:, 0]))
    if in_rows or _framed(values) or (listable and mixed) or (likely and not from_array):
        raise InputError(doubt)
    if not _has_labels(values, place, flag) and listable and not from_array:
        warn(f"{doubt}. It is read as the matrix")
    return False


def _has_labels(values: Array, place: str, flag: str) -> bool:
    """Whether the first row or column runs like an axis, where the others do not.

    That is refused among fractions. Among whole numbers it can be chance, so it draws a warning.
    """
    for name, (edge, *rest) in (("row", values), ("column", values.T)):
        suspect = len(edge) > 2 and (counts(edge) or len(edge) > 3) and _like_an_axis(edge)
        if suspect and not all(map(_like_an_axis, rest)):
            labels = f"from {place} the first {name} runs {edge[0]:g}, {edge[1]:g}, ... like labels"
            if not np.array_equal(rest, np.round(rest)):
                raise InputError(f"{labels}; delete it, name the columns, or pass {flag} matrix")
            warn(f"{labels}, but is read as masses; delete it, or pass {flag} matrix")
            return True
    return False


def _tell_apart(values: Array, columns: list[int]) -> bool:
    """Whether these columns, less one for the masses if need be, give each row its own cell."""
    if len(columns) < values.shape[1]:
        return are_distinct(values[:, columns])
    return any(are_distinct(np.delete(values, mass, axis=1)) for mass in columns)


def _is_plain_list(values: Array) -> bool:
    """Whether no column but the last could be the masses, and none before it anything else."""
    points = values[:, :-1]
    if points.shape[1] == 1:
        return True
    if not all(map(could_be_coordinates, points.T)):
        return False
    others = values if could_be_coordinates(values[:, -1]) else points
    needed = (
        column.min() < 0 or not are_distinct(np.delete(others, index, axis=1))
        for index, column in enumerate(points.T)
    )
    return fill_a_grid(points) or all(needed)


def _framed(values: Array) -> bool:
    """Whether it is MATLAB's [0 y; x P]: coordinates on top and down the side, round a zero."""
    edges = (values[0, 1:], values[1:, 0])
    plausible = min(values.shape) > 3 and values[0, 0] == 0 and all(map(_like_an_axis, edges))
    return plausible and not all(map(_like_an_axis, values[1:, 1:]))


def _monotonic(values: Array) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all())


def _like_an_axis(values: Array) -> bool:
    return _monotonic(values) and evenly_spaced(values)


def _unnamed_list(values: Array, places: list[str], flag: str) -> Located:
    """Read coordinates and masses from a framed matrix, from two rows, or else from columns."""
    if _framed(values):
        return _labelled(values[1:], values[0, 1:], places[1:])
    if len(values) == 2 and values.shape[1] > 2 and _like_an_axis(values[0]):
        values, places = values.T, places[1:] * values.shape[1]
    if values.shape[1] < 2:
        raise InputError(f"{places[0]} has no coordinates before its mass; leave out {flag}")
    check_masses(values[:, -1:], places)
    return locate(values[:, :-1], values[:, -1], places)


def _labelled(values: Array, columns: Array, places: list[str]) -> Located:
    """A matrix with the coordinates of its rows down the side, and of its columns on top."""
    masses = values[:, 1:]
    check_masses(masses, places)
    if len(columns) == 1:
        return locate(values[:, :1], masses[:, 0], places)
    points = np.stack(np.meshgrid(values[:, 0], columns, indexing="ij"), axis=-1).reshape(-1, 2)
    return locate(points, masses.ravel(), [place for place in places for _ in columns])
