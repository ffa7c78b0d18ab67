"""A table's rows as a header and a rectangle of numbers. `layouts` says what they mean."""

import re
from dataclasses import dataclass

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError, brief
from qdc.io.rows import Row, numeric, split_rows
from qdc.io.spelling import NUMBER, decimal_mark, number


@dataclass(frozen=True, eq=False)
class NumberTable:
    values: Array
    lines: list[int]  # the line on which each row stood
    header: list[str]  # the words over the columns, if any
    column_labels: Array | None  # numbers over all columns but the first, if any


def read_table(text: str, layout: str | None, flag: str) -> NumberTable:
    rows, separator = split_rows(text, layout, flag)
    rows = _upright(rows)
    start = _first_data_row(rows, spaced=separator == " ")
    labelled = len(rows) > start + 1 and _labels_columns(rows[start].fields, rows[start + 1].fields)
    body = rows[start + labelled :]
    above = rows[start + labelled - 1].fields if start + labelled else []
    if len(above) == len(body[0].fields) - 1 > 0 and re.match(r'"1"\s', body[0].text):
        above = ["", *above]  # R writes no name over its column of row numbers

    margin = min(next((i for i, field in enumerate(r.fields) if field), 0) for r in body)
    margin *= len(body) > 1  # in a lone row, an empty cell may be a missing mass
    columns = range(margin, len(body[0].fields))
    decimal = decimal_mark(
        [[(r.line, f) for r in body for f in r.fields[i : i + 1]] for i in columns]
    )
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
    place = f"line {rows[start].line}"
    labels = (
        np.array([number(f, decimal, place) for f in above[margin + 1 :]]) if labelled else None
    )
    return NumberTable(np.array(values), [row.line for row in body], header, labels)


def _upright(rows: list[Row]) -> list[Row]:
    """Turn one or two rows that each start with a name into columns under a header."""
    named = [row for row in rows if len(row.fields) > 3 and all(map(numeric, row.fields[1:]))]
    if (
        not 0 < len(named) <= 2
        or named != rows[-len(named) :]
        or len({len(row.fields) for row in named}) > 1
    ):
        return rows
    if not all(row.fields[0] and not any(map(numeric, row.fields[0].split())) for row in named):
        return rows
    columns = zip(*(row.fields for row in named), strict=True)
    return [Row(named[-1].line, list(fields), len(fields), "") for fields in columns]


def _first_data_row(rows: list[Row], spaced: bool) -> int:
    """The first row that is meant as numbers, even if some of them are broken."""
    whole = (
        i
        for i, row in enumerate(rows)
        if any(row.fields) and all(map(numeric, filter(None, row.fields)))
    )
    partly = (i for i, row in enumerate(rows) if any(map(NUMBER.fullmatch, row.fields)))
    start = next(whole, next(partly, None))
    if start is None:
        raise InputError("no line holds numbers; give masses in rows and columns")
    width = len(rows[start].fields)
    while start:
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
    margin = next((i for i, field in enumerate(below) if field), 0)
    if len(row) != len(below) or len(row) < margin + 2:
        return False
    corner, *labels = row[margin:]
    if any(map(numeric, corner.split())) or not all(map(NUMBER.fullmatch, labels)):
        return False
    return len(labels) > 1 or (corner, labels) == ("", ["0"])
