"""MATLAB's binary files. Up to version 7 SciPy reads them, and version 7.3 is HDF5."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.errors import InputError, require
from qdc.io.located import Located
from qdc.io.opening import check_size
from qdc.io.variables import from_variables

_NUMERIC_CLASS = re.compile(r"double|single|logical|sparse|u?int\d+")


class _Variable(NamedTuple):
    shape: tuple[int, ...]
    kind: str  # Its MATLAB class, such as double or cell.
    stream: IO[bytes]  # What SciPy can load it from.


def read_mat(file: Path, variable: str | None) -> Located:
    """Read one array of a .mat file. Its size is checked before its data is loaded."""
    from scipy.io import loadmat
    from scipy.sparse import issparse

    check_size(file.stat().st_size, limits.FILE_BYTES)
    with file.open("rb") as stream:
        if (start := stream.read(10)).startswith(b"\x89HDF"):
            raise InputError("it is HDF5 but not MATLAB's; save it with save('-v7', 'file.mat')")
        if start == b"MATLAB 7.3":
            return _read_hdf5(file, variable)
        listed = _variables(stream)
        # A name with underscores in front is MATLAB's own, such as the workspace of a function.
        users = (name for name in listed if not name.startswith("__"))
        arrays = [name for name in users if _NUMERIC_CLASS.fullmatch(listed[name].kind)]

        def get(name: str) -> Array:
            shape, _, source = listed[name]
            limits.check_cells(shape, "it")
            stored = loadmat(source, variable_names=[name])[name]
            return np.asarray(stored.toarray() if issparse(stored) else stored)

        found = from_variables(arrays, get, variable, matlab=True)
        if found.origin and "names" in listed and listed["names"].kind == "cell":
            texts = ("".join(np.ravel(cell).astype(str)) for cell in get("names").ravel())
            return replace(found, names=tuple(texts))
        return found


def _variables(stream: IO[bytes]) -> dict[str, _Variable]:
    """List a file's variables. A MATLAB object stops SciPy's listing, so then go one by one."""
    from scipy.io.matlab import varmats_from_mat, whosmat

    with suppress(TypeError):
        return {name: _Variable(shape, kind, stream) for name, shape, kind in whosmat(stream)}
    found: dict[str, _Variable] = {}
    for _, single in varmats_from_mat(stream):
        with suppress(TypeError):
            found |= {name: _Variable(shape, kind, single) for name, shape, kind in whosmat(single)}
    return found


def _read_hdf5(file: Path, variable: str | None) -> Located:
    h5py = require("h5py", "matlab")
    with h5py.File(file, "r") as root:

        def is_numeric(name: str) -> bool:
            if not isinstance(root.get(name, getlink=True), h5py.HardLink):
                return False  # A link could lead to any other file.
            kind = root[name].attrs.get("MATLAB_class", b"")
            kind = kind.decode() if isinstance(kind, bytes) else str(kind)
            return bool(_NUMERIC_CLASS.fullmatch(kind)) and "MATLAB_empty" not in root[name].attrs

        names = list(filter(is_numeric, root))
        return from_variables(names, lambda name: _hdf5_array(root[name]), variable, matlab=True)


def _hdf5_array(stored: Any) -> Array:
    """A dense array, whose axes HDF5 has in reverse, or a sparse one in compressed columns.

    For a sparse one, `jc` says where each column starts, and `ir` gives each entry's row.
    """
    if "MATLAB_sparse" not in stored.attrs:
        return _dataset(stored).T
    starts = _dataset(stored["jc"]).astype(int)
    shape = (int(stored.attrs["MATLAB_sparse"]), len(starts) - 1)
    limits.check_cells(shape, "it")
    masses = np.zeros(shape)
    if "data" in stored:
        columns = np.repeat(np.arange(shape[1]), np.diff(starts))
        masses[_dataset(stored["ir"]).astype(int), columns] = _dataset(stored["data"])
    return masses


def _dataset(stored: Any) -> Array:
    """Load an HDF5 dataset, unless it is too large or its data lies in another file."""
    limits.check_cells(stored.shape, "it")
    if stored.dtype.kind not in "biuf" or stored.external or stored.is_virtual:
        raise InputError("it does not hold real numbers of its own; save the masses as such")
    return np.asarray(stored)
