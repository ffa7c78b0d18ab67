"""Splitting a table's text into rows of fields, whatever separates them.

The hard case is the comma, which separates fields in some countries and marks decimals in others.
So every other separator is tried first, and a file that could mean either is refused.
"""

import csv
import re
from collections.abc import Iterable
from typing import NamedTuple

from qdc.errors import InputError, brief
from qdc.io.spelling import NUMBER, bare, plain

# A broken number must never pass for a header, since skipping it would shift the density. It is a
# word for a missing value, a spreadsheet's error, or digits with a typo such as O for 0 or l for 1.
_BROKEN = re.compile(
    r"[-+]?(?:nan|inf(?:inity)?|n/?a|null|none|true|false|#n/a|#[\w/]+[!?]|###+)|[-?.]+"
    r"|[^\w(\[#]?[-+]?(?-i:[Ol.,]*)\d(?-i:[\dOl.,]*)(?:e[-+]?\d*)?[^d]?",
    re.IGNORECASE,
)
_SAMPLED_LINES = 2  # This many last lines show the separator. A title would be above them.
_MATLAB_ROW = re.compile(r" *(?:[-+.\deE]+,? +)+[-+.\deE]+ *; *")  # Its semicolon ends the row.
_DATA_LINE = re.compile(r"""[\s"',;|]*[-+.]?\d[\d\s"'.,;|eEdD%+-]*""")  # It has only numbers.
_QUOTED = re.compile(r'"[^"]*"')


class Row(NamedTuple):
    """One row of a table, as text."""

    line: int  # Its number in the file, from 1.
    fields: list[str]  # Empty ones at the end are left out.
    cells: int  # How many fields there were with those.
    text: str  # The line before it was split.


class Sheet(NamedTuple):
    """A table, as text."""

    rows: list[Row]  # Those that hold anything.
    separator: str
    empty: dict[int, int]  # For the line of each row that holds nothing, its number of cells.


def split_rows(text: str, layout: str | None, flag: str | None) -> Sheet:
    """Find the separator, and split the text at it. `layout` settles a doubtful comma."""
    lines = re.split(r"\r\r?\n|\r|\n", plain(text))
    lines = [line.rstrip("; ") if _MATLAB_ROW.fullmatch(line) else line for line in lines]
    lines = ["" if line.startswith("```") else line for line in lines]  # These are Markdown fences.
    return _split(lines, _separator(lines, layout, flag))


def numeric(field: str) -> bool:
    """Whether a field is a number, or was meant as one."""
    return bool(NUMBER.fullmatch(field) or _BROKEN.fullmatch(field))


def _separator(lines: list[str], layout: str | None, flag: str | None) -> str:
    """Guess the separator. A column with decimal commas gets ";", which leaves its lines whole."""
    data = [(n, line.strip(" ")) for n, line in enumerate(lines, 1) if _DATA_LINE.fullmatch(line)]
    if not data:  # Every line has words in it, so take the separator that splits them alike.
        filled = [_QUOTED.sub("0", line) for line in lines if re.search(r"\d", line)]
        for separator in ";\t|,":
            splits = {line.count(separator) for line in filled[-_SAMPLED_LINES:]}
            if len(splits) == 1 and splits != {0}:
                return separator
    unquoted = "\n".join(_QUOTED.sub("0", line) for _, line in data) or "\n".join(lines)
    if ";" in unquoted or layout == "column":
        return ";"
    for separator in "\t|":  # These may also just pad numbers that commas or spaces separate.
        if separator in unquoted and not re.search(r",\s|\d +\d+[.,]", unquoted.replace(",\n", "")):
            return separator
    if "," not in unquoted or re.search(r"\d[ \t]+[-+]?\d", unquoted):
        return " "
    pairs = [re.fullmatch(r"([-+]?\d+)(?:,(\d+)(?:[eE][-+]?\d+)?)?\s*", line) for _, line in data]
    if layout or not pairs or not all(pairs):
        return ","
    # Each line could be two whole numbers, or one with a decimal comma.
    wholes, parts = ([pair[i] for pair in pairs if pair] for i in (1, 2))
    # It is one number if all start "0,", or a line has no comma, or has a part such as ",05".
    if set(wholes) == {"0"} or any(not part or re.match(r"0\d", part) for part in parts):
        return ";"
    first_line, first_text = data[0]
    headed = first_line > 1 and re.fullmatch(r"[^,]*,\S[^,]*", lines[first_line - 2])
    if headed or any(whole.startswith("-") for whole in wholes):
        return ","
    cure = f"{flag} column, {flag} matrix or {flag} coordinates" if flag else "a header"
    raise InputError(
        f"line {first_line}: {brief(first_text)} could be two numbers, or one with a decimal comma;"
        f" settle it with {cure}"
    )


def _split(lines: list[str], separator: str) -> Sheet:
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    rows = (Row(reader.line_num, row, len(row), lines[reader.line_num - 1]) for row in reader)
    try:
        return tidied(rows, separator)
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}; check its quotes") from None


def tidied(raw: Iterable[Row], separator: str) -> Sheet:
    """Set empty rows and comments aside. A comment above the data is kept: it may be a header."""
    rows, empty = list[Row](), dict[int, int]()
    in_data = False  # Whether a row of nothing but numbers has been seen.
    for row in raw:
        fields = list(map(bare, row.fields))
        while fields and not fields[-1]:
            fields.pop()
        # A data frame writes "" for a missing value. Under a title, it is only a blank row.
        if row.text == '""' and (in_data or not rows):
            fields = [""]
        elif fields and fields[0].startswith(("#", "%", "//")) and not numeric(fields[0]):
            words = [fields[0].lstrip("#%/ "), *fields[1:]]
            # A lone # only starts the comment, but in "#,x,p" it heads a column of row numbers.
            if not words[0] and not (fields[0] == "#" and "#," in row.text):
                del words[0]
            fields = [] if in_data or any(map(numeric, " ".join(words).split())) else words
        elif not fields:
            empty[row.line] = row.cells
        if fields:
            rows.append(row._replace(fields=fields))
            in_data = in_data or all(map(numeric, fields))
    while rows and rows[-1].fields == [""]:
        empty[rows.pop().line] = 2  # It is a cell, and more than a blank line.
    return Sheet(rows, separator, empty)
