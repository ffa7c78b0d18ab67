"""Text and numbers as people's programs spell them."""

import codecs
import re
from collections.abc import Sequence

from qdc.errors import InputError, brief

NUMBER = re.compile(r"[-+]?(?:\d[\d.,]*|[.,]\d+)(?:[eEdD][-+]?\d+)?%?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+(?!\d)") for mark in ".,"}
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[\s'\N{RIGHT SINGLE QUOTATION MARK}](?=\d{3}(?!\d))")
_ACCOUNTING = re.compile(r"\((\d[\d.,]*)\)|(\d[\d.,]*)-")  # two ways to write a negative
_PLAIN = str.maketrans(
    {chr(wide): chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}
    | dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}", "-")
    | dict.fromkeys("\N{LEFT DOUBLE QUOTATION MARK}\N{RIGHT DOUBLE QUOTATION MARK}", '"')
    | dict.fromkeys("\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}\x1a", "")
)


def decode_text(data: bytes) -> str:
    if data.startswith(
        (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x93NUMPY", b"MATLAB 5", b"\x1f\x8b")
    ):
        raise InputError("it is a binary file; name it by its format, such as .npy, .mat or .xlsx")
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
    if 4 * (even + odd) > len(data[:200]):
        return data.decode("utf-16-be" if even > odd else "utf-16-le")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def plain(text: str) -> str:
    """With typographic signs, quotes and digits as their ASCII kin."""
    return text.translate(_PLAIN)


def bare(field: str) -> str:
    digits = _SPACED_THOUSANDS.sub("", field.strip().strip("'"))
    owed = _ACCOUNTING.fullmatch(digits) if digits[-1:] in (")", "-") else None
    return f"-{owed[1] or owed[2]}" if owed else digits


def decimal_mark(columns: Sequence[Sequence[tuple[int, str]]], separator: str) -> str:
    """A point or a comma, from a number in which the mark cannot be grouping thousands.

    Each column lists its fields with their lines.
    """
    numbers = [[(line, f) for line, f in column if NUMBER.fullmatch(f)] for column in columns]
    for _, field in (entry for column in numbers for entry in column):
        mark = max(".,", key=field.rfind)
        if field.count(mark) == 1 and not _GROUPED[mark].fullmatch(field):
            return mark
    # Every mark has three digits after it. Beside whole numbers, that leaves it in doubt. But
    # where commas separate, points group nothing, unless zeros are padded to three digits.
    marked = r",|\.\d\d0$" if separator == "," else r"[,.]"
    for column in numbers:
        doubtful = [(line, f) for line, f in column if re.search(marked, f)]
        if doubtful and any(field.lstrip("+-").isdigit() for _, field in column):
            raise InputError(
                f"line {doubtful[0][0]}: the mark in {brief(doubtful[0][1])} could be for decimals"
                " or for thousands; save every number with a decimal point, and no grouping"
            )
    return "," if any("," in field for column in numbers for _, field in column) else "."


def number(field: str, decimal: str, place: str) -> float:
    digits, grouping = field, "," if decimal == "." else "."
    if grouped := _GROUPED[grouping].match(digits):
        digits = grouped[0].replace(grouping, "") + digits[grouped.end() :]
    if NUMBER.fullmatch(digits) and grouping not in digits and digits.count(decimal) < 2:
        value = float(digits.rstrip("%").replace(",", ".").lower().replace("d", "e"))
        if abs(value) < 1e300:
            return value / 100 if digits.endswith("%") else value
    cause = f"{brief(field)} is not a number like the others" if field else "a cell is empty"
    raise InputError(
        f"{place}: {cause}; write a finite number (0 for no mass), or delete labels and totals"
    )
