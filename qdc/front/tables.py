"""Text as people save it, turned into a rectangle of numbers. `layouts` says what they mean."""

import codecs
import csv
import re
from dataclasses import dataclass

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError, brief

_PLAIN = str.maketrans(
    dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}\N{FULLWIDTH HYPHEN-MINUS}", "-")
    | dict.fromkeys("\N{LEFT DOUBLE QUOTATION MARK}\N{RIGHT DOUBLE QUOTATION MARK}", '"')
    | dict.fromkeys("\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}\x1a", "")
)
_NUMBER = re.compile(r"[-+]?(?:\d[\d.,]*|[.,]\d+)(?:[eEdD][-+]?\d+)?%?")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[\s'\N{RIGHT SINGLE QUOTATION MARK}](?=\d{3}(?!\d))")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+(?!\d)") for mark in ".,"}
# A broken number, which must never pass for a header: skipping it would shift the density.
_BROKEN = re.compile(
    r"[-+]?(?:nan|inf(?:inity)?|n/?a|null|none|true|false|#n/a|#[\w/]+[!?]|#+)|[-?.]+"
    r"|[^\w(\[#]?[-+]?[\dOl.,]*\d[\dOl.,]*(?:e[-+]?\d*)?[^d]?",
    re.IGNORECASE,
)
_DATA_LINE = re.compile(r"""[\s"',;|]*[-+.]?\d[\d\s"'.,;|eEdD%+-]*""")


@dataclass(frozen=True, eq=False)
class NumberTable:
    values: Array
    lines: list[int]  # the line on which each row stood
    header: list[str]  # the words over the columns, if any
    column_labels: Array | None  # numbers over all columns but the first, if any


def decode_text(data: bytes) -> str:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x93NUMPY", b"MATLAB", b"\x1f\x8b")):
        raise InputError("it is a binary file; name it by its format, or save a sheet as CSV")
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    if data[:200].count(0) * 4 > len(data[:200]):
        return data.decode(
            "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
        )
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def read_table(text: str, layout: str | None, flag: str) -> NumberTable:
    lines = re.split(r"\r+\n|\r|\n", text.translate(_PLAIN))
    rows = _rows(lines, _separator(lines, layout, flag))
    start = next((i for i, (_, row) in enumerate(rows) if _is_data(row, len(rows[-1][1]))), None)
    if start is None:
        raise InputError("no line holds only numbers; give masses in rows and columns")
    above, body = rows[start - 1][1] if start else [], rows[start:]
    if len(body) > 1 and _labels_columns(body[0][1], body[1][1]):
        above, body = body[0][1], body[1:]
    margin = min(next(i for i, field in enumerate(row) if field) for _, row in body)
    above, body = above[margin:], [(line, row[margin:]) for line, row in body]
    decimal = _decimal_mark(body)
    values = [[_number(field, decimal, line) for field in row] for line, row in body]
    for line, row in body:
        if len(row) != len(body[0][1]):
            raise InputError(
                f"line {line} has {len(row)} numbers, but line {body[0][0]} has"
                f" {len(body[0][1])}; give every row the same length"
            )
    header = above if len(above) == len(values[0]) else []
    labelled = len(header) > 1 and all(map(_NUMBER.fullmatch, header[1:]))
    labels = (
        np.array([_number(f, decimal, body[0][0] - 1) for f in header[1:]]) if labelled else None
    )
    return NumberTable(np.array(values), [line for line, _ in body], header, labels)


def _separator(lines: list[str], layout: str | None, flag: str) -> str:
    data = [(n, line.strip()) for n, line in enumerate(lines, 1) if _DATA_LINE.fullmatch(line)]
    bare = "\n".join(re.sub(r'"[^"]*"', "0", line) for _, line in data)
    for separator in ";\t|":
        if separator in bare:
            return separator
    if layout == "column":
        return ";"
    if "," not in bare or re.search(r"\d +[-+]?\d", bare):
        return " "
    pairs = [re.fullmatch(r"([-+]?\d+)(?:,(\d+)([eE][-+]?\d+)?)?", line) for _, line in data]
    if layout or not all(pairs):
        return ","
    # Each line could be two whole numbers, or one with a decimal comma.
    wholes, parts = ([pair[i] for pair in pairs if pair] for i in (1, 2))
    if set(wholes) == {"0"} or any(not part or re.match(r"0\d", part) for part in parts):
        return ";"
    if len(wholes) > 2 and len(set(np.diff([float(w) for w in wholes])) - {0}) == 1 < len(
        set(wholes)
    ) == len(wholes):
        return ","
    raise InputError(
        f"line {data[0][0]}: {brief(data[0][1])} could be two numbers, or one with a decimal comma;"
        f" settle it with {flag} column, {flag} matrix or {flag} coordinates"
    )


def _rows(lines: list[str], separator: str) -> list[tuple[int, list[str]]]:
    """The fields of each line that has any, without comments and trailing separators."""
    if separator == " ":
        lines = [line.strip() for line in lines]
    reader = csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)
    rows: list[tuple[int, list[str]]] = []
    try:
        for fields in reader:
            row = [_SPACED_THOUSANDS.sub("", field.strip().strip("'")) for field in fields]
            while row and not row[-1]:
                row.pop()
            comment = row and row[0].startswith(("#", "%", "//")) and not _BROKEN.fullmatch(row[0])
            if (
                comment
                and not any(map(_NUMBER.fullmatch, row))
                and not (rows and _is_data(rows[-1][1], 0))
            ):
                row = [field for i, word in enumerate(row) if (field := word.lstrip("#%/ ")) or i]
            elif comment or row == ["#"]:
                continue
            if row:
                rows.append((reader.line_num, row))
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}; check its quotes") from None
    return rows


def _is_data(row: list[str], width: int) -> bool:
    """Whether a row is meant as numbers, even if some of them are broken."""
    numbers = [bool(_NUMBER.fullmatch(field) or _BROKEN.fullmatch(field)) for field in row if field]
    if not numbers:
        return False
    return all(numbers) or (len(row) == width and (numbers[0] or 2 * sum(numbers) > width))


def _labels_columns(row: list[str], below: list[str]) -> bool:
    """Whether a row is a corner cell, blank or a name, and then a number for each column."""
    corner = not (_NUMBER.fullmatch(row[0]) or _BROKEN.fullmatch(row[0]))
    return corner and bool(below[0]) and len(row) > 1 and all(map(_NUMBER.fullmatch, row[1:]))


def _decimal_mark(body: list[tuple[int, list[str]]]) -> str:
    """A point or a comma, from a number in which the mark cannot be grouping thousands."""
    fields = [(line, field) for line, row in body for field in row if _NUMBER.fullmatch(field)]
    for _, field in fields:
        mark = max(".,", key=field.rfind)
        if field.count(mark) == 1 and not _GROUPED[mark].fullmatch(field):
            return mark
    commas = [(line, field) for line, field in fields if "," in field]
    if commas and len(commas) < len(fields):
        raise InputError(
            f"line {commas[0][0]}: the comma in {brief(commas[0][1])} could mark decimals or"
            " thousands; save the numbers with a decimal point and no grouping"
        )
    return "," if commas else "."


def _number(field: str, decimal: str, line: int) -> float:
    plain, grouping = field, "," if decimal == "." else "."
    if grouped := _GROUPED[grouping].match(plain):
        plain = grouped[0].replace(grouping, "") + plain[grouped.end() :]
    if _NUMBER.fullmatch(plain) and grouping not in plain and plain.count(decimal) < 2:
        value = float(plain.rstrip("%").replace(",", ".").lower().replace("d", "e"))
        if abs(value) < 1e300:
            return value / 100 if plain.endswith("%") else value
    cause = f"{brief(field)} is not a number like the others" if field else "a cell is empty"
    raise InputError(f"line {line}: {cause}; write a finite number there, or 0 for no mass")
