"""An .xlsx workbook's sheet as rows of fields, which are then read like any table's."""

import zipfile
from pathlib import Path
from typing import Any

from qdc import limits
from qdc.errors import InputError, brief, require
from qdc.io.opening import check_size
from qdc.io.rows import Row, Sheet, tidied


def read_sheet(file: Path, name: str | None) -> tuple[Sheet, str | None]:
    """Read the sheet of this name, or else the only one that holds anything.

    With the rows comes the name again if it was no sheet's, since it may be a column's.
    """
    with zipfile.ZipFile(file) as archive:
        check_size(sum(member.file_size for member in archive.infolist()), limits.TEXT_TABLE_BYTES)
    openpyxl = require("openpyxl", "excel")
    with file.open("rb") as stream:
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        sheets = {sheet.title: _rows(sheet) for sheet in book.worksheets}
    if name in sheets:
        return sheets[name], None
    filled = [title for title, sheet in sheets.items() if sheet.rows]
    if len(filled) > 1:
        raise InputError(f"it has the sheets {brief(filled, 200)}; pick one, as in FILE:NAME")
    return sheets[filled[0]] if filled else tidied([], ","), name


def _rows(sheet: Any) -> Sheet:
    sheet.reset_dimensions()  # The size that the file states may be wrong, or vast.
    cells = (list(map(_field, row)) for row in sheet.iter_rows(values_only=True))
    return tidied((Row(line, row, len(row), "") for line, row in enumerate(cells, 1)), ",")


def _field(value: object) -> str:
    """A cell as text. A float gets an exponent, which shows that its point is no thousands mark."""
    if isinstance(value, float):
        return f"{value:.17e}"
    return "" if value is None else str(value)
