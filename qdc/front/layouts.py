"""What a rectangle of numbers means: masses alone, or coordinates with masses."""

import math

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError
from qdc.front.located import Located, evenly_spaced, locate
from qdc.front.tables import NumberTable

LAYOUTS = ("matrix", "coordinates", "column")


def interpret(table: NumberTable, layout: str | None, flag: str) -> Located:
    values, header = table.values, table.header
    places = [f"line {line}" for line in table.lines]
    if table.column_labels is not None:
        return _labelled(values, table.column_labels, places)
    if len(header) > 1 and not header[0] and _counts(values[:, 0]):  # a data frame's row numbers
        values, header = values[:, 1:], header[1:]
    if layout is None:
        layout = _guess(values, bool(header), places[0], flag)
    if layout == "column" and values.shape[1] > 1:
        raise InputError(f"{places[0]} holds more than one number; leave out {flag}")
    if layout != "coordinates":
        _check_masses(values, places)
        return Located(values.ravel() if 1 in values.shape else values)
    if len(values) == 2 < values.shape[1] and not header:
        values, places = values.T, places[1:] * values.shape[1]
    if values.shape[1] < 2:
        raise InputError(f"{places[0]} has no coordinates before its mass; leave out {flag}")
    _check_masses(values[:, -1:], places)
    try:
        return locate(values[:, :-1], values[:, -1], places, header[:-1])
    except InputError as error:
        raise type(error)(f"{error} (if all of it is masses, pass {flag} matrix)") from None


def _guess(values: Array, headed: bool, place: str, flag: str) -> str:
    rows, columns = values.shape
    if columns == 1 or (rows == 1 and not (headed and columns == 2)):
        return "matrix"
    in_rows = (
        rows == 2 < columns and not headed and _ordered(values[0]) and evenly_spaced(values[0])
    )
    if in_rows or _has_coordinates(values[:, :-1], headed):
        offsets = values[0] if in_rows else values[:, :-1]
        if headed or offsets.min() < -1e-9 * np.abs(values).max():
            return "coordinates"
        raise InputError(
            f"from {place} it could be a {rows}x{columns} matrix of masses, or coordinates with"
            f" masses; settle it with {flag} matrix or {flag} coordinates"
        )
    if columns > 2 and _has_coordinates(values[:, 1:], headed=False):
        raise InputError(
            f"from {place} it looks like masses and then coordinates; put the masses last,"
            f" or pass {flag} matrix if all of it is masses"
        )
    for edge, rest, name in ((values[0], values[1:], "row"), (values.T[0], values.T[1:], "column")):
        if len(edge) > 2 and _counts(edge) and not np.array_equal(rest, np.round(rest)):
            raise InputError(
                f"from {place} the first {name} counts {edge[0]:g}, {edge[1]:g}, ... like labels;"
                f" delete it, or pass {flag} matrix if it holds masses"
            )
    return "matrix"


def _has_coordinates(points: Array, headed: bool) -> bool:
    """Whether columns look like coordinates, be they uneven or incomplete."""
    rows, axes = points.shape
    levels = [len(np.unique(column)) for column in points.T]
    if axes == 1:
        return headed or _ordered(points[:, 0]) or (levels == [rows] and evenly_spaced(points))
    distinct = len(np.unique(points, axis=0)) == rows
    if distinct and rows > 2 and math.prod(levels) == rows and (headed or rows > axes):
        return True
    if headed:
        return bool(rows > axes + 1 and 2 * max(levels) <= rows)
    return distinct and rows > axes + 1 and min(levels) > 1 and all(map(evenly_spaced, points.T))


def _ordered(values: Array) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all())


def _counts(values: Array) -> bool:
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def _labelled(values: Array, columns: Array, places: list[str]) -> Located:
    """A matrix with the coordinates of its rows down the side, and of its columns on top."""
    masses = values[:, 1:]
    _check_masses(masses, places)
    if len(columns) == 1:
        return locate(values[:, :1], masses[:, 0], places)
    points = np.stack(np.meshgrid(values[:, 0], columns, indexing="ij"), axis=-1).reshape(-1, 2)
    return locate(points, masses.ravel(), [place for place in places for _ in columns])


def _check_masses(masses: Array, places: list[str]) -> None:
    negative = (masses < -1e-12 * max(masses.max(), 0)).any(axis=1)
    if negative.any():
        row = int(negative.argmax())
        raise InputError(f"{places[row]}: the mass {masses[row].min():g} is negative; clip it at 0")
