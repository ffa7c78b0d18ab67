"""A file of measurements: a row for each cycle, and a column for each entry or control.

It may have a header, a column of times, columns of notes, and empty cells. Each row is one cycle,
so a row that is dropped or added would shift all that follow. Any doubt of that is refused.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise, product
from os import PathLike
from typing import NamedTuple

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError, brief, warn
from qdc.io import names
from qdc.io.files import opened_rows
from qdc.io.located import Located
from qdc.io.rows import Row, Sheet, numeric
from qdc.io.spelling import NUMBER, decimal_mark, number
from qdc.io.times import check_order, in_seconds
from qdc.support.checks import reals

_MISSING = re.compile(r"|[-+]?nan|n/?a|<na>|null|none|missing|#n/a|[-?.]{1,3}", re.IGNORECASE)
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}.*|\d{4}-\d\d|\d{1,2}:\d\d.*")
_TIME = r"t|time\w*|date\w*|year|month|week|day|hour|minute|sec\w*|epoch"
_COUNTER = r"step|cycle|k|frame|scan|sample"  # These could as well name something else.
_FEWEST_TIMES = 3  # it takes so many evenly spaced numbers to pass for times without a name


class Measurements(NamedTuple):
    """A row for each cycle. NaN stands for what was not measured."""

    values: Array
    places: list[str]  # where each row stood, such as "line 3", for messages
    times: Sequence[object] | None = None
    controls: Sequence[object] | None = None


class _Column(NamedTuple):
    place: int  # from 0
    name: str
    fields: list[str]

    @property
    def filled(self) -> list[str]:
        return [field for field in self.fields if not _MISSING.fullmatch(field)]

    def __str__(self) -> str:
        return brief(self.name) if self.name else str(self.place + 1)


def read_measurements(
    file: str | PathLike[str],
    entries: int,
    columns: Sequence[str] = (),
    controls: Sequence[str] = (),
) -> Measurements:
    """Read measurements of so many `entries`. Columns are picked by name, or by number from 1."""
    with opened_rows(file, "matrix" if entries + len(controls) > 1 else None) as (opened, picked):
        sheet = _as_sheet(opened) if isinstance(opened, Located) else opened
        columns = columns or ([picked] if picked else [])
        header, body = _header_and_body(sheet, [*columns, *controls])
        if len(body) == 1 and not header and entries == 1 and not (columns or controls):
            body = [body[0]._replace(fields=[field], cells=1) for field in body[0].fields]
        table = _columns(header, body, sheet)
        steering = [_named(name, table) for name in controls]
        others = [column for column in table if column not in steering]
        time = _time_columns(others, body, sheet, [_named(n, table) for n in columns], entries)
        wanted = [_named(name, table) for name in columns] or _measured(others, time, entries)
        if len(wanted) != entries:
            raise InputError(
                f"line {body[0].line}: there are {len(wanted)} columns of measurements"
                f" ({', '.join(map(str, wanted)) or 'none'}), but the sensor gives {entries}; pick"
                f" {entries} with --columns, by name or by number from 1, or mend the sensor"
            )
        values = _numbers(wanted + steering, body, sheet)
        times = _times(time, body, sheet) if time else None
        found = Measurements(values[:, :entries], [f"line {row.line}" for row in body], times)
        found = found._replace(controls=list(values[:, entries:]) if controls else None)
        return found if time else _with_empty_rows(found, body, sheet, len(table), bool(header))


def _as_sheet(found: Located) -> Sheet:
    values = reals(found.masses, "the measurements")
    if values.ndim > 2:
        raise InputError(f"its array has the shape {values.shape}; give it a row for each cycle")
    rows = ([f"{value:.17e}" for value in row] for row in values.reshape(len(values), -1))
    return Sheet([Row(line, row, len(row), "") for line, row in enumerate(rows, 1)], ",", {})


def _header_and_body(sheet: Sheet, picked: Sequence[str]) -> tuple[Row | None, list[Row]]:
    """Titles and units are dropped. The header is the first row above the data that spans it."""

    def is_data(row: Row) -> bool:
        words = [field for field in row.fields if not _MISSING.fullmatch(field)]
        return not words or any(numeric(word) or _DATE.fullmatch(word) for word in words)

    start = next((place for place, row in enumerate(sheet.rows) if is_data(row)), None)
    if start is None:
        raise InputError("no line holds numbers; give a row of measurements for each cycle")
    while start > 1 and _is_missed(
        sheet.rows[start - 1], sheet.rows[start - 2], sheet.rows[start:]
    ):
        start -= 1
    above, body = sheet.rows[:start], sheet.rows[start:]
    counted = [str(place) for place in range(len(body[0].fields))]
    is_counted = body[0].fields in (counted, ["", *counted[:-1]]) and body[0].fields != [""]
    if not above and is_counted and len(body) > 1:  # pandas numbers the columns that have no names.
        if not body[0].fields[0]:
            return body[0], body[1:]
        doubt = (
            f"line {body[0].line}: {','.join(counted)} could be a measurement, or the header that"
            " pandas writes; write the 0 as 0.0, or put names in its place"
        )
        if _has_decimals(body[1]):
            raise InputError(doubt)
        warn(f"{doubt}. It is read as a measurement")
    if (
        len(above) > 1
        and len(counted) == 1
        and not re.search(r"[ (\[]", above[-2].text + above[-1].text)
    ):
        warn(
            f"{brief(above[-1].text)} is read as part of the header; if it is a missed"
            " measurement, write NaN"
        )
    width = max(len(row.fields) for row in body)
    spanning = [row for row in above if len(row.fields) >= min(width, len(body[0].fields))]
    naming = [row for row in above if picked and _key(picked[0]) in map(_key, row.fields)]
    header = next(iter(naming or (spanning if width > 1 else spanning[-1:])), None)
    if above and len(above[-1].fields) == width - 1 and re.match(r'"\d+"\s', body[0].text):
        header = above[-1]._replace(fields=["", *above[-1].fields])  # R names no row numbers.
    return header, body


def _is_missed(row: Row, header: Row, body: list[Row]) -> bool:
    """Whether a row of words below a header lacks all that the others have numbers for."""
    cells = (*row.fields, *[""] * (row.cells - len(row.fields)))
    numbers = {
        p for own in body for p, field in enumerate(own.fields[: len(cells)]) if numeric(field)
    }
    spans = len(header.fields) == len(cells) >= len(body[0].fields)
    return spans and bool(numbers) and all(_MISSING.fullmatch(cells[place]) for place in numbers)


def _has_decimals(row: Row) -> bool:
    return not any(field.lstrip("+-").isdigit() for field in row.fields)


def _key(name: str) -> str:
    return " ".join(name.casefold().split())


def _columns(header: Row | None, body: list[Row], sheet: Sheet) -> list[_Column]:
    """Every column that has a name or holds anything. Each row must have a cell for each."""
    is_spaced, lengths = sheet.separator == " ", [len(row.fields) for row in body]
    width = max(max(lengths), 0 if header is None or is_spaced else len(header.fields))
    widest = header if header and len(header.fields) == width else body[lengths.index(max(lengths))]
    if header and len(header.fields) < width:
        widest = header
    for row in body:
        is_short = row.text and row.cells < len(widest.fields)  # A workbook omits empty cells.
        if is_short or len(row.fields) > len(widest.fields):
            count, usual = max(len(row.fields), row.cells * bool(is_short)), len(widest.fields)
            raise InputError(
                f"line {row.line} has {count} columns, but line {widest.line} has {usual}; give"
                " every row as many, with an empty cell or NaN for what was not measured"
            )
    titles = header.fields if header and len(header.fields) == width else [""] * width
    cells = zip(*((row.fields + [""] * width)[:width] for row in body), strict=True)
    table = (
        _Column(*column) for column in zip(range(width), titles, map(list, cells), strict=True)
    )
    return [column for column in table if column.name or any(column.fields) or width == 1]


def _named(name: str, table: list[_Column]) -> _Column:
    found = [column for column in table if column.name == name.strip()]
    found = found or [column for column in table if _key(column.name) == _key(name)]
    found = found or [column for column in table if str(column.place + 1) == name.strip()]
    if len(found) != 1:
        raise InputError(
            f"it has {len(found) or 'no'} columns called {brief(name)}; pick from"
            f" {', '.join(map(str, table))}, or give a number from 1"
        )
    return found[0]


def _time_columns(
    table: list[_Column], body: list[Row], sheet: Sheet, picked: list[_Column], entries: int
) -> list[_Column]:
    """The columns of times, by their dates, their names, or even steps. Row numbers come last."""
    unpicked = [column for column in table if column not in picked and column.filled]
    spare = len([c for c in table if any(map(numeric, c.fields)) or not c.filled]) > entries

    def is_time(column: _Column) -> bool:
        word = re.sub(r"[\W_].*", "", column.name).casefold()
        if _DATE.fullmatch(column.filled[0]):
            return True
        if not re.fullmatch(f"{_TIME}|{_COUNTER}", word):
            return False
        may_be_other = not spare or (picked and re.fullmatch(_COUNTER, word))
        return not may_be_other or _rises(column, body, sheet)

    if found := list(filter(is_time, unpicked)):
        return found
    if unpicked and unpicked[0] is table[0] and _is_even(table[0], body, sheet):
        if spare or (table[0].name and names.is_index(table[0].name)):
            return table[:1]
        if len(table) > 1:
            warn(
                f"the column {table[0]} rises in even steps, as times do, but is read as"
                " measurements; if that is right, pick it with --columns"
            )
    return []


def _instants(column: _Column, body: list[Row], sheet: Sheet) -> Array | None:
    """A column of times as numbers, if they can be compared."""
    if NUMBER.fullmatch(column.filled[0]) and not _DATE.fullmatch(column.filled[0]):
        return _numbers([column], body, sheet)[:, 0]
    return in_seconds(column.fields)


def _rises(column: _Column, body: list[Row], sheet: Sheet) -> bool:
    with suppress(InputError):
        times = _instants(column, body, sheet)
        return (
            times is not None and len(times) >= _FEWEST_TIMES and bool((np.diff(times) > 0).all())
        )
    return False


def _is_even(column: _Column, body: list[Row], sheet: Sheet) -> bool:
    with suppress(InputError):
        steps = np.diff(_numbers([column], body, sheet)[:, 0])
        return len(body) >= _FEWEST_TIMES and bool(np.ptp(steps) < 0.01 * steps.min())
    return False


def _measured(table: list[_Column], time: list[_Column], entries: int) -> list[_Column]:
    """The columns that are not times. If there are too many, notes and row numbers go too."""
    left = [column for column in table if column not in time]

    def is_label(column: _Column) -> bool:
        counts = ([str(first + row) for row in range(len(column.fields))] for first in (0, 1))
        is_note = column.filled and not any(map(numeric, column.filled))
        return bool(is_note) or (names.is_index(column.name) and column.fields in counts)

    return [column for column in left if len(left) <= entries or not is_label(column)]


def _numbers(columns: list[_Column], body: list[Row], sheet: Sheet) -> Array:
    lines = [row.line for row in body]
    fields = [list(zip(lines, column.fields, strict=True)) for column in columns]
    decimal = decimal_mark(fields, sheet.separator)

    def value(line: int, field: str) -> float:
        if _MISSING.fullmatch(field):
            return np.nan
        with suppress(InputError):
            return number(field, decimal, "")
        raise InputError(
            f"line {line}: {brief(field)} is not a number like the others; write one, or leave the"
            " cell empty if nothing was measured. Delete any totals"
        )

    return np.transpose([[value(*entry) for entry in column] for column in fields])


def _times(columns: list[_Column], body: list[Row], sheet: Sheet) -> list[object]:
    """The times. Where they can be compared they must rise, and should do so evenly."""
    columns = [column for column in columns if _rises(column, body, sheet)][:1] or columns
    for column, (place, row) in product(columns, enumerate(body)):
        if not re.search(r"\d", column.fields[place]) and re.search(r"\d", column.filled[0]):
            raise InputError(
                f"line {row.line}: {brief(column.fields[place])} is no time; give every row one,"
                " and delete any totals"
            )
    labels = [" ".join(parts) for parts in zip(*(c.fields for c in columns), strict=True)]
    times = _instants(columns[0], body, sheet) if len(columns) == 1 else in_seconds(labels)
    parts = [own for c in columns if (own := _instants(c, body, sheet)) is not None]
    if times is None and len(parts) == len(columns):  # such as a year and a month
        times = np.unique(np.transpose(parts), axis=0, return_inverse=True)[1].ravel()
    if times is not None:
        check_order(times, labels, [f"line {row.line}" for row in body])
    if times is None or not NUMBER.fullmatch(labels[0]) or _DATE.fullmatch(labels[0]):
        return list(labels)
    return list(times.tolist() if (times % 1).any() else map(int, times))


def _with_empty_rows(
    found: Measurements, body: list[Row], sheet: Sheet, width: int, has_header: bool
) -> Measurements:
    """Without times, a row of empty cells is a missed measurement. A blank line might be one."""
    lines = [row.line for row in body]
    first = sheet.rows[sheet.rows.index(body[0]) - 1].line if has_header else lines[0]
    empty = {line: cells for line, cells in sheet.empty.items() if first < line < lines[-1]}
    spaced = [first, *lines] if has_header else lines
    is_double_spaced = len(lines) > 2 and {b - a for a, b in pairwise(spaced)} == {2}
    blank = [line for line, cells in empty.items() if cells < 2]
    if blank and not is_double_spaced and (width == 1 or not body[0].text):
        raise InputError(
            f"line {blank[0]} is blank, which could be a missed measurement; write NaN there if it"
            " is, or else delete the line"
        )
    if last := [line for line, cells in sheet.empty.items() if line > lines[-1] and cells > 1]:
        warn(f"the empty rows from line {last[0]} on are left out; if they were missed, write NaN")
    missed = [line for line, cells in empty.items() if cells > 1]
    if missed and found.controls is not None:
        raise InputError(f"line {missed[0]} is empty; give it its controls, or delete it")
    values = np.insert(found.values, np.searchsorted(lines, missed), np.nan, axis=0)
    return found._replace(values=values, places=[f"line {n}" for n in sorted(lines + missed)])
