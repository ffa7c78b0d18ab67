"""Densities from files. A binary file's header is checked before its data is read."""

import re
import zipfile
from collections.abc import Callable, Collection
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
from qdc.io.opening import check_size, parse_json, read_text, reading
from qdc.io.spelling import number, plain
from qdc.io.tables import read_table
from qdc.support.checks import one_of, reals, vector

_NAMED = re.compile(r"(.+\.(?:npz|mat|json)):([^:]+)", re.IGNORECASE | re.DOTALL)
_MATLAB_NUMBERS = re.compile(r"double|single|logical|sparse|u?int\d+")


def looks_like_file(text: str) -> bool:
    """Tell a file's name from a formula."""
    ending = re.search(r"\.[A-Za-z]{3,4}(:\w+)?$", text)
    return path.exists(text) or bool(ending) or bool(re.fullmatch(r"[\w./\\~:-]+", text))


def read(file: str | PathLike[str], *, layout: str | None = None) -> Located:
    """A density from a file, to hand to `qdc.compile`. `file.mat:name` picks a variable.

    `layout` (matrix, coordinates or column) settles a table that could be read in two ways.
    """
    return read_density(file, layout, "layout")


def read_density(file: str | PathLike[str], layout: str | None, flag: str) -> Located:
    """As `read`. Messages name the layout option as `flag`."""
    name, variable = fspath(file), None
    if not path.exists(name) and (match := _NAMED.fullmatch(name)):
        name, variable = match.groups()
    if layout is not None:
        one_of(layout, LAYOUTS, flag)
    source = Path(name)
    with reading(source):
        reader = _READERS.get(source.suffix.lower())
        if reader and not (reader is _read_mat and _saved_as_ascii(source)):
            return reader(source, variable)
        return interpret(read_table(read_text(source), layout, flag), layout, flag)


def _from_variables(
    names: Collection[str], get: Callable[[str], Array], picked: str | None
) -> Located:
    """One of a file's arrays. The one named `masses` takes its grid from `origin` and `spacing`."""
    if picked is None:
        picked = next(iter(names)) if len(names) == 1 else "masses" if "origin" in names else None
    if picked is None or picked not in names:
        if not names:
            raise InputError(
                "it holds no numeric array; save the masses as one, outside any struct"
            )
        raise InputError(f"it holds {brief(list(names), 200)}; pick one array, as in FILE:NAME")
    masses = np.atleast_1d(get(picked))
    if picked != "masses" or not ("origin" in names or "spacing" in names):
        return Located(masses)
    if "origin" not in names:
        raise InputError("it has a spacing but no origin; add the first cell's position as origin")
    origin = vector(get("origin"), "origin", masses.ndim)
    spacing = vector(get("spacing") if "spacing" in names else 1, "spacing", masses.ndim)
    return Located(masses, tuple(origin.tolist()), tuple(spacing.tolist()))


def _read_array(stream: IO[bytes]) -> Array:
    formats = np.lib.format
    older = formats.read_magic(stream) == (1, 0)
    header = formats.read_array_header_1_0 if older else formats.read_array_header_2_0
    shape, _, dtype = header(stream)
    if dtype.kind not in "biuf":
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

        def get(name: str) -> Array:
            with archive.open(f"{name}.npy") as stream:
                return _read_array(stream)

        names = [name[:-4] for name in archive.namelist() if name.endswith(".npy")]
        return _from_variables(names, get, variable)


def _saved_as_ascii(file: Path) -> bool:
    with file.open("rb") as stream:
        return bool(re.fullmatch(rb"[-+.\deE\s]+", stream.read(128)))


def _read_mat(file: Path, variable: str | None) -> Located:
    from scipy.io import loadmat, whosmat
    from scipy.sparse import issparse

    check_size(file.stat().st_size, limits.FILE_BYTES)
    with file.open("rb") as stream:
        if stream.read(10).startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created")):
            raise InputError(
                "it is a v7.3 (HDF5) or Octave text file; save it again with"
                " save('file.mat', 'name', '-v7')"
            )
        shapes = {n: shape for n, shape, kind in whosmat(stream) if _MATLAB_NUMBERS.fullmatch(kind)}

        def get(name: str) -> Array:
            limits.check_cells(shapes[name], "it")
            stored = loadmat(stream, variable_names=[name])[name]
            array = np.asarray(stored.toarray() if issparse(stored) else stored)
            return array.ravel() if array.ndim == 2 and 1 in array.shape else array

        return _from_variables(shapes, get, variable)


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
    found = _from_variables(value, lambda key: _numbers(value[key]), picked)
    return replace(found, names=value.get("names")) if known else found


_READERS: dict[str, Callable[[Path, str | None], Located]] = {
    ".npy": _read_npy,
    ".npz": _read_npz,
    ".mat": _read_mat,
    ".json": _read_json,
}
