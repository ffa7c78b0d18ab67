"""What a rectangle of numbers means: masses alone, or coordinates with masses."""

import math
import re

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError, warn
from qdc.io.located import Located, evenly_spaced, locate
from qdc.io.tables import NumberTable

LAYOUTS = ("matrix", "coordinates", "column")


def interpret(table: NumberTable, layout: str | None, flag: str) -> Located:
    values, header = table.values, table.header
    places = [f"line {line}" for line in table.lines]
    numbered = len(header) > 1 and not header[0] and _counts(values[:, 0])  # by a data frame
    if table.column_labels is not None:
        if layout == "coordinates" or not (numbered and _counts(table.column_labels)):
            return _labelled(values, table.column_labels, places)
        layout = "matrix"
    if numbered:
        values, header = values[:, 1:], header[1:]
    if len(header) > 1 and len({re.sub(r"\d+$", "#", name) for name in header}) == 1:
        header = []  # V1, V2, ... say nothing about the columns
    layout = layout or _guess(values, bool(header), places[0], flag)

    if layout == "coordinates":
        return _listed(values, header, places, flag)
    if layout == "column" and values.shape[1] > 1:
        raise InputError(f"{places[0]} holds more than one number; leave out {flag}")
    if values.shape[1] == 1 and len(set(gaps := np.diff(table.lines))) > 1:
        warn(
            f"the blank lines before {places[gaps.argmax() + 1]} of a column are skipped;"
            " if they stand for cells, write 0 there"
        )
    _check_masses(values, places)
    return Located(values.ravel() if 1 in values.shape else values)


def _guess(values: Array, headed: bool, place: str, flag: str) -> str:
    rows, columns = values.shape
    if columns == 1 or (rows == 1 and not (headed and columns == 2)):
        return "matrix"
    in_rows = rows == 2 < columns and not headed and _like_an_axis(values[0])
    if in_rows or _has_coordinates(values[:, :-1], headed) or _framed(values):
        offsets = values[0] if in_rows else values[:, :-1]
        if headed or offsets.min() < -1e-9 * np.abs(values).max():
            return "coordinates"
        raise InputError(
            f"from {place} it could be a {rows}x{columns} matrix of masses, or coordinates with"
            f" masses; settle it with {flag} matrix or {flag} coordinates"
        )
    cure = f"pass {flag} matrix if all of it is masses"
    if columns > 2 and _has_coordinates(values[:, 1:], headed=False):
        raise InputError(
            f"from {place} it looks like masses and then coordinates; put the masses last,"
            f" or {cure}"
        )
    for name, lines in (("row", values), ("column", values.T)):
        edge, rest = lines[0], lines[1:]
        suspect = _counts(edge) or len(edge) > 3 or (headed and name == "column")
        if len(edge) > 2 and suspect and _like_an_axis(edge) and not all(map(_like_an_axis, rest)):
            doubt = f"from {place} the first {name} runs {edge[0]:g}, {edge[1]:g}, ... like labels"
            if headed or not np.array_equal(rest, np.round(rest)):
                raise InputError(
                    f"{doubt}; delete it, keep one column of masses beside it, or {cure}"
                )
            warn(f"{doubt}, but is read as masses; delete it, or {cure}")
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


def _framed(values: Array) -> bool:
    """Whether it is MATLAB's [0 y; x P]: coordinates on top and down the side, round a zero."""
    edges = (values[0, 1:], values[1:, 0])
    plausible = min(values.shape) > 3 and values[0, 0] == 0 and all(map(_like_an_axis, edges))
    return plausible and not all(map(_like_an_axis, values[1:, 1:]))


def _ordered(values: Array) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all())


def _like_an_axis(values: Array) -> bool:
    return _ordered(values) and evenly_spaced(values)


def _counts(values: Array) -> bool:
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def _listed(values: Array, header: list[str], places: list[str], flag: str) -> Located:
    """Coordinates with masses, in whichever of the three forms the table has."""
    if _framed(values) and not header:
        return _labelled(values[1:], values[0, 1:], places[1:])
    if len(values) == 2 < values.shape[1] and not header:
        values, places = values.T, places[1:] * values.shape[1]
    if values.shape[1] < 2:
        raise InputError(f"{places[0]} has no coordinates before its mass; leave out {flag}")
    _check_masses(values[:, -1:], places)
    try:
        return locate(values[:, :-1], values[:, -1], places, header[:-1])
    except InputError as error:
        raise type(error)(f"{error} (if all of it is masses, pass {flag} matrix)") from None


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
        raise InputError(
            f"{places[row]}: the mass {masses[row].min():g} is negative; clip it at 0,"
            " or if it is a coordinate, put the masses in the last column"
        )
