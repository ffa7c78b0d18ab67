"""Octave's text files: each variable under comments that give its name, type and size."""

import re

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.errors import InputError
from qdc.io.located import Located
from qdc.io.variables import from_variables

_NAME = re.compile(r"(?m)^[#%] name: (\S+)\s*\n[#%] type: (?:global )?(.*?)\s*$")
_NUMERIC = re.compile(
    r"(sparse |diagonal )?(bool |float |u?int\d+ )?(diagonal )?(matrix|scalar)|bool"
)
_CONTAINERS = ("struct", "scalar struct", "cell")


def is_octave(text: str) -> bool:
    """Whether the text has the comments that Octave writes above a variable."""
    return bool(_NAME.search(text))


def read_octave(text: str, variable: str | None) -> Located:
    """Read one numeric array of the file. `variable` is its name, if the user gave one."""
    _, *parts = _NAME.split(text)
    bodies = {}
    for name, kind, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        if kind in _CONTAINERS:  # Its members follow, and would pass for variables.
            raise InputError(f"it holds the {kind} {name}; save the masses alone, or with -v7")
        if _NUMERIC.fullmatch(kind):
            bodies[name] = kind, body
    return from_variables(bodies, lambda name: _array(*bodies[name]), variable, matlab=True)


def _array(kind: str, body: str) -> Array:
    sizes = {key: int(value) for key, value in re.findall(r"(?m)^[#%] (\w+): (\d+)", body)}
    numbers = np.array(re.sub(r"(?m)^[#%].*", "", body).replace("NA", "nan").split(), float)
    if "ndims" in sizes:  # The shape comes first, and then the entries in column-major order.
        shape = numbers[: sizes["ndims"]].astype(int).tolist()
        return numbers[len(shape) :].reshape(shape, order="F")
    shape = [sizes.get("rows", 1), sizes.get("columns", 1)]
    limits.check_cells(shape, "it")
    if "sparse" not in kind and "diagonal" not in kind:
        return numbers.reshape(shape)
    masses = np.zeros(shape)
    if "diagonal" in kind:
        masses[np.diag_indices(min(shape))] = numbers
    else:  # A sparse matrix lists each entry's row, column and value, and counts from 1.
        rows, columns, values = numbers.reshape(sizes["nnz"], 3).T
        cells = np.ravel_multi_index((rows.astype(int) - 1, columns.astype(int) - 1), shape)
        masses.flat[cells] = values
    return masses
