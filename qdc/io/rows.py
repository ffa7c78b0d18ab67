"""Splitting a table's text into rows of fields, whatever separates them."""

import csv
import re
from collections.abc import Iterable
from typing import NamedTuple

from qdc.errors import InputError, brief
from qdc.io.spelling import NUMBER, bare, plain

# A broken number, which must never pass for a header: skipping it would shift the density.
_BROKEN = re.compile(
    r"[-+]?(?:nan|inf(?:inity)?|n/?a|null|none|true|false|#n/a|#[\w/]+[!?]|###+)|[-?.]+"
    r"|[^\w(\[#]?[-+]?(?-i:[Ol.,]*)\d(?-i:[\dOl.,]*)(?:e[-+]?\d*)?[^d]?",
    re.IGNORECASE,
)
_SAMPLE = 2  # last lines that show the separator; a title is above them
_MATLAB_ROW = re.compile(r" *(?:[-+.\deE]+,? +)+[-+.\deE]+ *; *")
_DATA_LINE = re.compile(r"""[\s"',;|]*[-+.]?\d[\d\s"'.,;|eEdD%+-]*""")


class Row(NamedTuple):
    line: int
    fields: list[str]  # without trailing empty ones
    cells: int  # with them
    text: str


def split_rows(text: str, layout: str | None, flag: str | None) -> tuple[list[Row], str]:
    """The rows that hold anything, and the separator. `layout` settles a doubtful comma."""
    lines = re.split(r"\r\r?\n|\r|\n", plain(text))
    lines = [line.rstrip("; ") if _MATLAB_ROW.fullmatch(line) else line for line in lines]
    lines = ["" if line.startswith("```") else line for line in lines]  # pasted from a chat
    separator = _separator(lines, layout, flag)
    return _rows(lines, separator), separator


def numeric(field: str) -> bool:
    """Whether a field is a number, or was meant as one."""
    return bool(NUMBER.fullmatch(field) or _BROKEN.fullmatch(field))


def _separator(lines: list[str], layout: str | None, flag: str | None) -> str:
    data = [(n, line.strip(" ")) for n, line in enumerate(lines, 1) if _DATA_LINE.fullmatch(line)]
    if not data:  # every line has text in it, so take the separator that splits them alike
        filled = [re.sub(r'"[^"]*"', "0", line) for line in lines if re.search(r"\d", line)][
            -_SAMPLE:
        ]
        for separator in ";\t|,":
            if len(splits := {line.count(separator) for line in filled}) == 1 and splits != {0}:
                return separator
    unquoted = "\n".join(re.sub(r'"[^"]*"', "0", line) for _, line in data) or "\n".join(lines)
    if ";" in unquoted or layout == "column":
        return ";"
    for separator in "\t|":  # unless they only pad numbers that commas or spaces separate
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
    headed = data[0][0] > 1 and re.fullmatch(r"[^,]*,\S[^,]*", lines[data[0][0] - 2])
    if headed or any(whole.startswith("-") for whole in wholes):
        return ","
    cure = f"{flag} column, {flag} matrix or {flag} coordinates" if flag else "a header"
    raise InputError(
        f"line {data[0][0]}: {brief(data[0][1])} could be two numbers, or one with a decimal comma;"
        f" settle it with {cure}"
    )


def _rows(lines: list[str], separator: str) -> list[Row]:
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    try:
        return tidied(
            Row(reader.line_num, own, len(own), lines[reader.line_num - 1]) for own in reader
        )
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}; check its quotes") from None


def tidied(raw: Iterable[Row]) -> list[Row]:
    """The rows that hold anything. A comment above the data is kept, since it may be a header."""
    rows: list[Row] = []
    begun = False
    for row in raw:
        fields = list(map(bare, row.fields))
        while fields and not fields[-1]:
            fields.pop()
        # A data frame writes a missing value so. Under a title, it is only a blank row.
        if row.text == '""' and (begun or not rows):
            fields = [""]
        elif fields and fields[0].startswith(("#", "%", "//")) and not numeric(fields[0]):
            words = [fields[0].lstrip("#%/ ")] * bool(fields[0].strip("#%/ ")) + fields[1:]
            words = ["", *words] if fields[0] == "#" and "#," in row.text else words
            fields = [] if begun or any(map(numeric, " ".join(words).split())) else words
        if fields:
            rows.append(row._replace(fields=fields))
            begun = begun or all(map(numeric, fields))
    while rows and rows[-1].fields == [""]:
        rows.pop()
    return rows
