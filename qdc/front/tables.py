"""Text as people save it, turned into a rectangle of numbers. `layouts` says what they mean."""

import csv
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError, brief
from qdc.front.spelling import NUMBER, bare, decimal_mark, number, plain

# A broken number, which must never pass for a header: skipping it would shift the density.
_BROKEN = re.compile(
    r"[-+]?(?:nan|inf(?:inity)?|n/?a|null|none|true|false|#n/a|#[\w/]+[!?]|###+)|[-?.]+"
    r"|[^\w(\[#]?[-+]?(?-i:[Ol.,]*)\d(?-i:[\dOl.,]*)(?:e[-+]?\d*)?[^d]?",
    re.IGNORECASE,
)
_MATLAB_ROW = re.compile(r" *(?:[-+.\deE]+,? +)+[-+.\deE]+ *; *")
_DATA_LINE = re.compile(r"""[\s"',;|]*[-+.]?\d[\d\s"'.,;|eEdD%+-]*""")


@dataclass(frozen=True, eq=False)
class NumberTable:
    values: Array
    lines: list[int]  # the line on which each row stood
    header: list[str]  # the words over the columns, if any
    column_labels: Array | None  # numbers over all columns but the first, if any


class _Row(NamedTuple):
    line: int
    fields: list[str]  # without trailing empty ones
    cells: int  # with them


def read_table(text: str, layout: str | None, flag: str) -> NumberTable:
    lines = re.split(r"\r\r?\n|\r|\n", plain(text))
    lines = [line.rstrip("; ") if _MATLAB_ROW.fullmatch(line) else line for line in lines]
    separator = _separator(lines, layout, flag)
    rows = _upright(_rows(lines, separator))
    start = _first_data_row(rows, spaced=separator == " ")
    labelled = len(rows) > start + 1 and _labels_columns(rows[start].fields, rows[start + 1].fields)
    body = rows[start + labelled :]
    above = rows[start + labelled - 1].fields if start + labelled else []
    if len(above) == len(body[0].fields) - 1 > 0 and re.match(r'"1"\s', lines[body[0].line - 1]):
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


def _separator(lines: list[str], layout: str | None, flag: str) -> str:
    data = [(n, line.strip(" ")) for n, line in enumerate(lines, 1) if _DATA_LINE.fullmatch(line)]
    unquoted = "\n".join(re.sub(r'"[^"]*"', "0", line) for _, line in data) or "\n".join(lines)
    if ";" in unquoted or layout == "column":
        return ";"
    for separator in "\t|":
        if separator in unquoted and not re.search(r",\s|\d +\d+[.,]", unquoted.replace(",\n", "")):
            return separator
    if "," not in unquoted or re.search(r"\d[ \t]+[-+]?\d", unquoted):
        return " "
    pairs = [re.fullmatch(r"([-+]?\d+)(?:,(\d+)(?:[eE][-+]?\d+)?)?\s*", line) for _, line in data]
    if layout or not pairs or not all(pairs):
        return ","
    # Each line could be two whole numbers, or one with a decimal comma.
    wholes, parts = ([pair[i] for pair in pairs if pair] for i in (1, 2))
    if set(wholes) == {"0"} or any(not part or re.match(r"0\d", part) for part in parts):
        return ";"
    headed = data[0][0] > 1 and re.fullmatch(r"[^,]+,\S[^,]*", lines[data[0][0] - 2])
    if headed or any(whole.startswith("-") for whole in wholes):
        return ","
    raise InputError(
        f"line {data[0][0]}: {brief(data[0][1])} could be two numbers, or one with a decimal comma;"
        f" settle it with {flag} column, {flag} matrix or {flag} coordinates"
    )


def _rows(lines: list[str], separator: str) -> list[_Row]:
    """The lines that hold anything. A comment above the data is kept, since it may be a header."""
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    rows: list[_Row] = []
    begun = False
    try:
        for cells in reader:
            fields = list(map(bare, cells))
            while fields and not fields[-1]:
                fields.pop()
            # A data frame writes a missing value so. Under a title, it is only a blank row.
            if lines[reader.line_num - 1] == '""' and (begun or not rows):
                fields = [""]
            elif fields and fields[0].startswith(("#", "%", "//")) and not _numeric(fields[0]):
                words = [fields[0].lstrip("#%/ ")] * bool(fields[0].strip("#%/ ")) + fields[1:]
                fields = [] if begun or any(map(_numeric, " ".join(words).split())) else words
            if fields:
                rows.append(_Row(reader.line_num, fields, len(cells)))
                begun = begun or all(map(_numeric, fields))
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}; check its quotes") from None
    while rows and rows[-1].fields == [""]:
        rows.pop()
    return rows


def _upright(rows: list[_Row]) -> list[_Row]:
    """Turn one or two rows that each start with a name into columns under a header."""
    named = [row for row in rows if len(row.fields) > 3 and all(map(_numeric, row.fields[1:]))]
    if (
        not 0 < len(named) <= 2
        or named != rows[-len(named) :]
        or len({len(row.fields) for row in named}) > 1
    ):
        return rows
    if not all(row.fields[0] and not any(map(_numeric, row.fields[0].split())) for row in named):
        return rows
    columns = zip(*(row.fields for row in named), strict=True)
    return [_Row(named[-1].line, list(fields), len(fields)) for fields in columns]


def _numeric(field: str) -> bool:
    return bool(NUMBER.fullmatch(field) or _BROKEN.fullmatch(field))


def _first_data_row(rows: list[_Row], spaced: bool) -> int:
    """The first row that is meant as numbers, even if some of them are broken."""
    whole = (
        i
        for i, row in enumerate(rows)
        if any(row.fields) and all(map(_numeric, filter(None, row.fields)))
    )
    partly = (i for i, row in enumerate(rows) if any(map(NUMBER.fullmatch, row.fields)))
    start = next(whole, next(partly, None))
    if start is None:
        raise InputError("no line holds numbers; give masses in rows and columns")
    width = len(rows[start].fields)
    while start:
        fields = rows[start - 1].fields
        numbers = [word for word in " ".join(fields).split() if NUMBER.fullmatch(word)]
        # One stray word among the numbers is damage, if they are no title's: "Run 5" is one.
        under_header = start > 1 and len(rows[start - 2].fields) == width
        stray = len(" ".join(fields).split()) <= len(numbers) + 1 and len(numbers) >= max(
            width - 1, 1
        )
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
    if any(map(_numeric, corner.split())) or not all(map(NUMBER.fullmatch, labels)):
        return False
    return len(labels) > 1 or (corner, labels) == ("", ["0"])
