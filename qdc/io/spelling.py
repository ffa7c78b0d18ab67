"""Text and numbers as people's programs spell them: encodings, decimal commas and grouping."""

import codecs
import re
from collections.abc import Sequence

from qdc.errors import InputError, brief

# A number with either decimal mark. Fortran writes D for the exponent.
NUMBER = re.compile(r"[-+]?(?:\d[\d.,]*|[.,]\d+)(?:[eEdD][-+]?\d+)?%?")
# For each mark, digits that it could be grouping in thousands, as in 1,234,567.
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+(?!\d)") for mark in ".,"}
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[\s'\N{RIGHT SINGLE QUOTATION MARK}](?=\d{3}(?!\d))")
_ACCOUNTING = re.compile(r"\((\d[\d.,]*)\)|(\d[\d.,]*)-")  # Accountants write -5 as (5) or 5-.
_LARGEST = 1e300  # A number is taken as finite only below this.
# The first bytes of zip and .xlsx, of .xls, of .npy, of .mat and of gzip files.
_BINARY_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x93NUMPY", b"MATLAB 5", b"\x1f\x8b")
# Full-width forms, dashes and curly quotes become ASCII. Invisible marks and DOS's end of file go.
_PLAIN = str.maketrans(
    {chr(wide): chr(wide - 0xFEE0) for wide in range(0xFF01, 0xFF5F)}
    | dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}", "-")
    | dict.fromkeys("\N{LEFT DOUBLE QUOTATION MARK}\N{RIGHT DOUBLE QUOTATION MARK}", '"')
    | dict.fromkeys("\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}\x1a", "")
)


def decode_text(data: bytes) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, and failing those, Windows' Western code page."""
    if data.startswith(_BINARY_STARTS):
        raise InputError("it is a binary file; name it by its format, such as .npy, .mat or .xlsx")
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16")
    # Without a byte order mark, UTF-16 shows by a zero in every other byte of ASCII text.
    even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
    if 4 * (even + odd) > len(data[:200]):
        return data.decode("utf-16-be" if even > odd else "utf-16-le")
    try:
        return data.decode("utf-8-sig")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def plain(text: str) -> str:
    """Replace typographic signs, quotes and digits by their ASCII forms."""
    return text.translate(_PLAIN)


def bare(field: str) -> str:
    """Take off a field's padding and spaced thousands, and give a negative its usual sign."""
    digits = _SPACED_THOUSANDS.sub("", field.strip().strip("'"))
    negative = _ACCOUNTING.fullmatch(digits) if digits.endswith((")", "-")) else None
    return f"-{negative[1] or negative[2]}" if negative else digits


def decimal_mark(columns: Sequence[Sequence[tuple[int, str]]], separator: str) -> str:
    """Find the table's decimal mark, from a number in which it cannot be grouping thousands.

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
    """Read a field with this `decimal` mark. `place` says where it stood, for the error."""
    digits, grouping = field, "," if decimal == "." else "."
    if grouped := _GROUPED[grouping].match(digits):
        digits = grouped[0].replace(grouping, "") + digits[grouped.end() :]
    if NUMBER.fullmatch(digits) and grouping not in digits and digits.count(decimal) < 2:
        value = float(digits.rstrip("%").replace(",", ".").lower().replace("d", "e"))
        if abs(value) < _LARGEST:
            return value / 100 if digits.endswith("%") else value
    cause = f"{brief(field)} is not a number like the others" if field else "a cell is empty"
    raise InputError(
        f"{place}: {cause}; write a finite number (0 for no mass), or delete labels and totals"
    )
