"""Densities from files. A binary file's header is checked before its data is read."""

import json
import re
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from os import PathLike, fspath, path
from pathlib import Path
from typing import IO, Any

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.errors import InputError, LimitError, brief
from qdc.front.layouts import LAYOUTS, interpret
from qdc.front.located import Located, locate
from qdc.front.spelling import decode_text, number, plain
from qdc.front.tables import read_table
from qdc.front.values import one_of, reals, vector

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
        if reader := _READERS.get(source.suffix.lower()):
            return reader(source, variable)
        text = decode_text(read_bytes(source, limits.TEXT_TABLE_BYTES))
        return interpret(read_table(text, layout, flag), layout, flag)


@contextmanager
def reading(file: Path) -> Iterator[None]:
    """Turn whatever goes wrong into an `InputError` that names the file."""
    name = brief(str(file), 200)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None
    except (FileNotFoundError, IsADirectoryError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"cannot open {name}: {error.strerror}; check the path") from None
    except MemoryError:
        raise
    except Exception as error:  # the libraries' readers raise every kind on a damaged file
        cause = brief(error, 120)
        raise InputError(
            f"{name} is damaged or of another format: {cause}; save it again"
        ) from None


def read_bytes(file: Path, limit: int) -> bytes:
    """The contents, read in pieces so that an endless stream is refused too."""
    data = bytearray()
    _check_size(file.stat().st_size, limit)
    with file.open("rb") as stream:
        while piece := stream.read(2**20):
            data += piece
            _check_size(len(data), limit)
    return bytes(data)


def read_json(file: Path, limit: int = limits.TEXT_TABLE_BYTES) -> Any:
    try:
        return json.loads(decode_text(read_bytes(file, limit)))
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno} is not JSON: {error.msg}; mend it") from None


def _check_size(size: int, limit: int) -> None:
    if size > limit:
        raise LimitError(
            f"the file is larger than the limit of {limit >> 20} MiB for its format;"
            " use .npy, or a coarser grid"
        )


def _pick(names: Collection[str], variable: str | None, file: Path) -> str:
    if variable is None and len(names) == 1:
        return next(iter(names))
    if variable is None or variable not in names:
        found = f"it holds {brief(list(names), 200)}" if names else "it holds no numeric array"
        raise InputError(f"{found}; pick one array, as in FILE{file.suffix}:NAME")
    return variable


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
    _check_size(file.stat().st_size, limits.FILE_BYTES)
    with zipfile.ZipFile(file) as archive:
        names = [name[:-4] for name in archive.namelist() if name.endswith(".npy")]
        with archive.open(_pick(names, variable, file) + ".npy") as stream:
            return Located(_read_array(stream))


def _read_mat(file: Path, variable: str | None) -> Located:
    from scipy.io import loadmat, whosmat
    from scipy.sparse import issparse

    _check_size(file.stat().st_size, limits.FILE_BYTES)
    with file.open("rb") as stream:
        if stream.read(10).startswith((b"MATLAB 7.3", b"\x89HDF", b"# Created")):
            raise InputError(
                "it is a v7.3 (HDF5) or Octave text file; save it again with"
                " save('file.mat', 'name', '-v7')"
            )
        stream.seek(0)
        shapes = {n: shape for n, shape, kind in whosmat(stream) if _MATLAB_NUMBERS.fullmatch(kind)}
        name = _pick(shapes, variable, file)
        limits.check_cells(shapes[name], "it")
        stream.seek(0)
        masses = loadmat(stream, variable_names=[name])[name]
    masses = masses.toarray() if issparse(masses) else masses
    return Located(masses.ravel() if masses.ndim == 2 and 1 in masses.shape else masses)


def _numbers(value: Any) -> Array:
    """Nested lists of numbers, which some programs put in quotes."""

    def unquoted(item: Any) -> Any:
        if isinstance(item, str):
            return number(plain(item).strip(), ".", "in its lists")
        return list(map(unquoted, item)) if isinstance(item, list) else item

    return reals(unquoted(value), "it")


def _read_json(file: Path, variable: str | None) -> Located:
    value = read_json(file)
    if not isinstance(value, dict):
        return Located(_numbers(value))
    if variable is None and value and all(re.fullmatch(r"[-+]?[\d.]+", key) for key in value):
        points = np.array([[float(key)] for key in value])
        return locate(points, _numbers(list(value.values())), [f"key {key}" for key in value])
    if variable is not None or "masses" not in value:
        return Located(_numbers(value[_pick(value, variable, file)]))
    if extra := value.keys() - {"masses", "origin", "spacing", "names"}:
        raise InputError(f"the keys {brief(sorted(extra))} mean nothing here; use FILE.json:masses")
    masses = np.atleast_1d(_numbers(value["masses"]))
    if "origin" not in value and "spacing" not in value:
        return Located(masses, names=value.get("names"))
    if "origin" not in value:
        raise InputError("it has a spacing but no origin; add the first cell's position as origin")
    origin = vector(_numbers(value["origin"]), "origin", masses.ndim).tolist()
    spacing = vector(_numbers(value.get("spacing", 1)), "spacing", masses.ndim).tolist()
    return Located(masses, tuple(origin), tuple(spacing), value.get("names"))


_READERS: dict[str, Callable[[Path, str | None], Located]] = {
    ".npy": _read_npy,
    ".npz": _read_npz,
    ".mat": _read_mat,
    ".json": _read_json,
}
