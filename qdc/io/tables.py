"""A table's rows as a header and a rectangle of numbers. `layouts` says what they mean.

Titles, rows of units and columns of notes are dropped. But a row that was meant as numbers never
is, even if it is damaged: that would shift every mass after it, so it is an error.
"""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError, brief
from qdc.io import names
from qdc.io.rows import Row, numeric
from qdc.io.spelling import NUMBER, decimal_mark, number


@dataclass(frozen=True, eq=False)
class NumberTable:
    """A table's numbers, with what was written above them."""

    values: Array
    places: list[str]  # Where each row stood, such as "line 3", for messages.
    header: list[str]  # The words over the columns, if any.
    column_labels: Array | None  # The numbers over all columns but the first, if any.
    doubt: str  # A warning to give if it is read as one column of masses, or "".


def read_table(rows: list[Row], separator: str) -> NumberTable:
    """Find the header and the numbers in rows that were split at `separator`."""
    rows = _without_notes(_without_units(_upright(rows)))
    start = _first_data_row(rows, spaced=separator == " ")
    first, below = rows[start].fields, [row.fields for row in rows[start + 1 :]]
    labelled = bool(below) and _labels_columns(first, below[0])
    top = start + 1 if labelled or _is_header(first, below) else start
    body, above = rows[top:], rows[top - 1].fields if top else []
    if above and len(above) == len(body[0].fields) - 1 and re.match(r'"\d+"\s', body[0].text):
        above = ["", *above]  # R writes no name over its column of row numbers.

    # Empty columns on the left are a margin. In a lone row they may be missing masses, unless the
    # row above has the same margin.
    margin = min(_indent(row.fields) for row in body)
    if len(body) == 1 and (not above or any(above[:margin])):
        margin = 0
    columns = range(margin, len(body[0].fields))
    fields = [[(r.line, r.fields[i]) for r in body if i < len(r.fields)] for i in columns]
    decimal = decimal_mark(fields, separator)
    values = [[number(f, decimal, f"line {r.line}") for f in r.fields[margin:]] for r in body]
    for row in body:
        if len(row.fields) != columns.stop:
            raise InputError(
                f"line {row.line} has {len(row.fields) - margin} numbers, but line {body[0].line}"
                f" has {len(columns)}; give every row the same length"
            )
    if columns.stop < len(above) <= body[0].cells and separator != " ":
        raise InputError(f"line {body[0].line}: the column {brief(above[-1])} is empty; fill it")
    header = above[margin:] if len(above) == columns.stop else []
    labels = None
    if labelled and (texts := above[margin + 1 :]):
        labels = np.array([number(text, decimal, f"line {rows[start].line}") for text in texts])
    places = [f"line {row.line}" for row in body]
    return NumberTable(np.array(values), places, header, labels, _doubt(body))


def _indent(fields: list[str]) -> int:
    """How many empty fields come before the first that is filled, or 0 if none is."""
    return next((i for i, field in enumerate(fields) if field), 0)


def _without_units(rows: list[Row]) -> list[Row]:
    """Drop a row of units, such as `m,-`, between a header of known names and the numbers."""
    for place, (header, units) in enumerate(pairwise(rows), 1):
        if any(map(NUMBER.fullmatch, header.fields + units.fields)):
            break
        words = [field for field in units.fields if field not in ("", "-")]
        named = len(header.fields) > 1 and any(map(names.is_known, header.fields))
        if named and not any(numeric(word) or names.is_known(word) for word in words):
            return rows[:place] + rows[place + 1 :]
    return rows


def _without_notes(rows: list[Row]) -> list[Row]:
    """Drop each column that holds words under its name, such as one of remarks."""
    for place, row in enumerate(rows[:-1]):
        if any(map(NUMBER.fullmatch, row.fields)):
            break
        body = rows[place + 1 :]
        if len(row.fields) < 2 or not any(map(NUMBER.fullmatch, body[0].fields)):
            continue
        notes = {i for i, name in enumerate(row.fields) if _is_note(name, i, body)}
        if notes and len(notes) < len(row.fields):
            table = [row, *body]
            kept = [(r, [f for i, f in enumerate(r.fields) if i not in notes]) for r in table]
            return [old._replace(fields=fields, cells=len(fields)) for old, fields in kept]
    return rows


def _is_note(name: str, column: int, body: list[Row]) -> bool:
    """Whether a column is notes. Words under the name of masses or a coordinate are damage."""
    fields = [row.fields[column] for row in body if column < len(row.fields)]
    wanted = names.mass_rank(name) < names.NO_MASS or names.is_coordinate(name)
    numbers = sum(bool(NUMBER.fullmatch(field)) for field in fields)
    words = sum(bool(field) and not numeric(field) for field in fields)
    return not wanted and (numbers < words or (not numbers and bool(name)))


def _is_header(first: list[str], below: list[list[str]]) -> bool:
    """Whether a row with numbers in it is a header: one of known names, or pandas' 0, 1, ..."""
    if not below or len(first) != len(below[0]) or len(first) < 2:
        return False
    if any(names.is_known(field) for field in first if not numeric(field)):
        return True
    if first[-1] == "0" and not any(map(numeric, first[:-1])):
        return True
    return first == list(map(str, range(len(first)))) and len(below) > 1 and _have_decimals(below)


def _have_decimals(rows: list[list[str]]) -> bool:
    """Whether no field is written as a whole number."""
    return not any(field.lstrip("+-").isdigit() for row in rows for field in row)


def _doubt(body: list[Row]) -> str:
    """Say what may have shifted the masses, if these rows are one column of them."""
    gaps = np.diff([row.line for row in body])
    if len(set(gaps)) > 1:
        return (
            f"the blank lines before line {body[gaps.argmax() + 1].line} of a column are skipped;"
            " if they stand for cells, write 0 there"
        )
    first, below = body[0], [row.fields for row in body[1:]]
    if first.fields == ["0"] and first.line == 1 and below and _have_decimals(below):
        return (
            "the 0 on line 1 is read as a mass, but may be the header that pandas gives a Series;"
            " delete it if so, or else write it as 0.0"
        )
    return ""


def _upright(rows: list[Row]) -> list[Row]:
    """Turn one or two rows that each start with a name into columns under a header."""
    named = [row for row in rows if len(row.fields) > 3 and all(map(numeric, row.fields[1:]))]
    lengths = {len(row.fields) for row in named}
    if len(named) not in (1, 2) or named != rows[-len(named) :] or len(lengths) > 1:
        return rows
    if not all(row.fields[0] and not any(map(numeric, row.fields[0].split())) for row in named):
        return rows
    columns = zip(*(row.fields for row in named), strict=True)
    return [Row(named[-1].line, list(fields), len(fields), "") for fields in columns]


def _first_data_row(rows: list[Row], spaced: bool) -> int:
    """The first row that is meant as numbers, even if some of them are broken."""
    filled = ((i, [field for field in row.fields if field]) for i, row in enumerate(rows))
    wholly = (i for i, fields in filled if fields and all(map(numeric, fields)))
    partly = (i for i, row in enumerate(rows) if any(map(NUMBER.fullmatch, row.fields)))
    start = next(wholly, next(partly, None))
    if start is None:
        raise InputError("no line holds numbers; give masses in rows and columns")
    width = len(rows[start].fields)
    while start:  # Take in the damaged rows just above, so that they are reported and not skipped.
        fields = rows[start - 1].fields
        words = " ".join(fields).split()
        numbers = [word for word in words if NUMBER.fullmatch(word)]
        # One stray word among a row's worth of numbers is damage, but "Run 5" is a title.
        stray = len(numbers) >= max(len(words) - 1, width - 1, 1)
        under_header = start > 1 and len(rows[start - 2].fields) == width
        damaged = stray and (under_header or len(numbers) > 1 or not numbers[0].isdigit())
        mixed = len(fields) == width and not spaced and any(map(NUMBER.fullmatch, fields))
        if not (damaged or mixed or fields == [""]):
            break
        start -= 1
    return start


def _labels_columns(row: list[str], below: list[str]) -> bool:
    """Whether a row is a corner cell, blank or a name, and then a coordinate for each column."""
    margin = _indent(below)
    if len(row) != len(below) or len(row) < margin + 2:
        return False
    corner, *labels = row[margin:]
    if any(map(numeric, corner.split())) or not all(map(NUMBER.fullmatch, labels)):
        return False
    # A single label counts only in ",0", which pandas writes over a Series.
    return len(labels) > 1 or (corner, labels) == ("", ["0"])
