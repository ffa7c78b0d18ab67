"""Densities from files. A binary file's header is checked before its data is read."""

import math
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike, fspath, path
from pathlib import Path
from typing import IO, Any

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.errors import InputError, brief
from qdc.io.layouts import LAYOUTS, interpret
from qdc.io.located import Located, locate
from qdc.io.matlab import read_mat
from qdc.io.octave import is_octave, read_octave
from qdc.io.opening import check_size, parse_json, read_text, reading
from qdc.io.rows import split_rows
from qdc.io.spelling import number, plain
from qdc.io.spreadsheets import read_sheet
from qdc.io.tables import NumberTable, read_table
from qdc.io.variables import from_variables
from qdc.support.checks import one_of, reals

_NAMED = re.compile(r"(.+\.[A-Za-z]{3,4}):([^:]+)", re.DOTALL)
_LONGEST_NAMES = 2**16  # bytes, of the axes' names in a result file


def looks_like_file(text: str) -> bool:
    """Tell a file's name from a formula."""
    ending = re.search(r"\.[A-Za-z]{3,4}(:[^:]+)?$", text)
    return path.exists(text) or bool(ending) or bool(re.fullmatch(r"[\w./\\~:-]+", text))


def read(file: str | PathLike[str], *, layout: str | None = None) -> Located:
    """A density from a file, to hand to `qdc.compile`. `file:name` picks an array or a column.

    `layout` (matrix, coordinates or column) settles a table that could be read in two ways.
    """
    return read_density(file, layout, "layout")


def read_density(file: str | PathLike[str], layout: str | None, flag: str) -> Located:
    """As `read`. Messages name the layout option as `flag`."""
    if layout is not None:
        one_of(layout, LAYOUTS, flag)
    with opened(file, layout, flag) as (contents, variable):
        if isinstance(contents, Located):
            return contents
        return interpret(contents, layout, flag, variable)


@contextmanager
def opened(
    file: str | PathLike[str], layout: str | None, flag: str | None
) -> Iterator[tuple[Located | NumberTable, str | None]]:
    """A file's array, or else its table and the column that `FILE:NAME` picks, if any.

    Errors within the context are put down to the file. `flag` names the layout option, if any.
    """
    name, variable = fspath(file), None
    if not path.exists(name) and (match := _NAMED.fullmatch(name)):
        name, variable = match.groups()
    source = Path(name)
    with reading(source):
        reader = _READERS.get(source.suffix.lower())
        if reader and not (reader is read_mat and _saved_as_text(source)):
            yield reader(source, variable), None
        elif source.suffix.lower() in (".xlsx", ".xlsm"):
            rows, variable = read_sheet(source, variable)
            yield read_table(rows, ","), variable
        elif is_octave(text := read_text(source)):
            yield read_octave(text, variable), None
        else:
            yield read_table(*split_rows(text, layout, flag)), variable


def _read_array(stream: IO[bytes], kinds: str = "biuf") -> Array:
    formats = np.lib.format
    older = formats.read_magic(stream) == (1, 0)
    header = formats.read_array_header_1_0 if older else formats.read_array_header_2_0
    shape, _, dtype = header(stream)
    if dtype.kind not in kinds or (
        dtype.kind == "U" and dtype.itemsize * math.prod(shape) > _LONGEST_NAMES
    ):
        raise InputError(f"it holds the type {brief(str(dtype))}; save an array of real numbers")
    limits.check_cells(shape, "it")
    stream.seek(0)
    return formats.read_array(stream, allow_pickle=False)


def _read_npy(file: Path, _: str | None) -> Located:
    with file.open("rb") as stream:
        return Located(_read_array(stream))


def _read_npz(file: Path, variable: str | None) -> Located:
    check_size(file.stat().st_size, limits.FILE_BYTES)
    with zipfile.ZipFile(file) as archive:

        def get(name: str, kinds: str = "biuf") -> Array:
            with archive.open(f"{name}.npy") as stream:
                return _read_array(stream, kinds)

        names = [name[:-4] for name in archive.namelist() if name.endswith(".npy")]
        found = from_variables(names, get, variable)
        ours = found.origin and {"names", "format"} <= set(names)
        return replace(found, names=tuple(get("names", "U").tolist())) if ours else found


def _saved_as_text(file: Path) -> bool:
    with file.open("rb") as stream:
        return bool(re.fullmatch(rb"[-+.\deE\s]+|[#%] .*", stream.read(128), re.DOTALL))


def _numbers(value: Any) -> Array:
    """Nested lists of numbers, which some programs put in quotes."""

    def unquoted(item: Any) -> Any:
        if isinstance(item, str):
            return number(plain(item).strip(), ".", "in its lists")
        return list(map(unquoted, item)) if isinstance(item, list) else item

    return reals(unquoted(value), "it")


def _read_json(file: Path, variable: str | None) -> Located:
    value = parse_json(read_text(file))
    if not isinstance(value, dict):
        return Located(_numbers(value))
    if variable is None and value and all(re.fullmatch(r"[-+]?[\d.]+", key) for key in value):
        points = np.array([[float(key)] for key in value])
        return locate(points, _numbers(list(value.values())), [f"key {key}" for key in value])
    known = "masses" in value and value.keys() <= {"masses", "origin", "spacing", "names"}
    picked = variable or ("masses" if known else None)
    found = from_variables(value, lambda key: _numbers(value[key]), picked)
    return replace(found, names=value.get("names")) if known else found


_READERS: dict[str, Callable[[Path, str | None], Located]] = {
    ".npy": _read_npy,
    ".npz": _read_npz,
    ".mat": read_mat,
    ".json": _read_json,
}
