"""Densities from files. The suffix picks a reader, and any other file is taken for text.

A binary file's header is checked before its data is read, so a huge or pickled array is refused
without being loaded.
"""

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
from qdc.io.rows import Sheet, split_rows
from qdc.io.spelling import number, plain
from qdc.io.spreadsheets import read_sheet
from qdc.io.tables import NumberTable, read_table
from qdc.io.variables import from_variables
from qdc.support.checks import one_of, reals

# `FILE:NAME`, which picks one array or column of a file.
_FILE_AND_NAME = re.compile(r"(.+\.[A-Za-z]{3,4}):([^:]+)", re.DOTALL)
# The most bytes of axes' names that are read from a result file, far more than real names take.
_MOST_NAME_BYTES = 2**16


def looks_like_file(text: str) -> bool:
    """Tell a file's name from a formula."""
    ending = re.search(r"\.[A-Za-z]{3,4}(:[^:]+)?$", text)
    return path.exists(text) or bool(ending) or bool(re.fullmatch(r"[\w./\\~:-]+", text))


def read(file: str | PathLike[str], *, layout: str | None = None) -> Located:
    """Read a density from a file, to hand to `qdc.compile` as the state or the noise.

    Args:
        file: The path of a `.npy`, `.npz`, `.mat`, `.json`, `.xlsx` or `.xlsm` file, or of a text
            table such as a CSV file. Add `:NAME` to pick one of its arrays or columns.
        layout: "matrix", "coordinates" or "column", to settle a table that could be read in more
            than one way. By default it is inferred.

    Returns:
        An object with the `masses` as they were read, not yet normalised. It also has the cells'
        `origin` and `spacing` and the axes' `names`, where the file gives them.

    Raises:
        InputError: If the file cannot be opened, is damaged or is ambiguous, or if `layout` is
            unknown.
        LimitError: If the file or its array is too large.

    Examples:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     file = pathlib.Path(folder, "prior.csv")
        ...     _ = file.write_text("x,mass\\n10,1\\n10.5,2\\n11,1\\n")
        ...     prior = qdc.read(file)
        >>> prior.masses.tolist(), prior.origin, prior.spacing
        ([1.0, 2.0, 1.0], (10.0,), (0.5,))
    """
    return read_density(file, layout, "layout")


def read_density(file: str | PathLike[str], layout: str | None, flag: str) -> Located:
    """As `read`, for a caller whose messages must call the layout option `flag`."""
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
    with opened_rows(file, layout, flag) as (found, variable):
        yield found if isinstance(found, Located) else read_table(*found[:2]), variable


@contextmanager
def opened_rows(
    file: str | PathLike[str], layout: str | None, flag: str | None = None
) -> Iterator[tuple[Located | Sheet, str | None]]:
    """As `opened`, with a table still as text."""
    name, variable = fspath(file), None
    if not path.exists(name) and (match := _FILE_AND_NAME.fullmatch(name)):
        name, variable = match.groups()
    source = Path(name)
    with reading(source):
        reader = _READERS.get(source.suffix.lower())
        if reader and not (reader is read_mat and _saved_as_text(source)):
            yield reader(source, variable), None
        elif source.suffix.lower() in (".xlsx", ".xlsm"):
            yield read_sheet(source, variable)
        elif is_octave(text := read_text(source)):
            yield read_octave(text, variable), None
        else:
            yield split_rows(text, layout, flag), variable


def _read_array(stream: IO[bytes], kinds: str = "biuf") -> Array:
    """An array in NumPy's format, if its size is allowed and its dtype is one of these `kinds`."""
    formats = np.lib.format
    older = formats.read_magic(stream) == (1, 0)
    header = formats.read_array_header_1_0 if older else formats.read_array_header_2_0
    shape, _, dtype = header(stream)
    is_long_text = dtype.kind == "U" and dtype.itemsize * math.prod(shape) > _MOST_NAME_BYTES
    if dtype.kind not in kinds or is_long_text:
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

        names = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]
        found = from_variables(names, get, variable)
        is_result = found.origin and {"names", "format"} <= set(names)
        return replace(found, names=tuple(get("names", "U").tolist())) if is_result else found


def _saved_as_text(file: Path) -> bool:
    """Whether a `.mat` file starts with numbers or a comment, and so is not binary."""
    with file.open("rb") as stream:
        return bool(re.fullmatch(rb"[-+.\deE\s]+|[#%] .*", stream.read(128), re.DOTALL))


def _numbers(value: object) -> Array:
    """Nested lists of numbers, which some programs put in quotes."""

    def unquoted(item: object) -> Any:
        if isinstance(item, str):
            return number(plain(item).strip(), ".", "in its lists")
        return list(map(unquoted, item)) if isinstance(item, list) else item

    return reals(unquoted(value), "it")


def _read_json(file: Path, variable: str | None) -> Located:
    """Nested lists of masses, an object from positions to masses, or one of named arrays."""
    value = parse_json(read_text(file))
    if not isinstance(value, dict):
        return Located(_numbers(value))
    if variable is None and value and all(re.fullmatch(r"[-+]?[\d.]+", key) for key in value):
        points = np.array([[float(key)] for key in value])
        return locate(points, _numbers(list(value.values())), [f"key {key}" for key in value])
    is_standard = "masses" in value and value.keys() <= {"masses", "origin", "spacing", "names"}
    picked = variable or ("masses" if is_standard else None)
    found = from_variables(value, lambda key: _numbers(value[key]), picked)
    return replace(found, names=value.get("names")) if is_standard else found


_READERS: dict[str, Callable[[Path, str | None], Located]] = {
    ".npy": _read_npy,
    ".npz": _read_npz,
    ".mat": read_mat,
    ".json": _read_json,
}
