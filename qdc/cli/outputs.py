"""Results as files, and checks on output paths before any work is done."""

import csv
import io
import os
from argparse import Namespace
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import IO, Any

import numpy as np

from qdc import pictures
from qdc.display import printable
from qdc.errors import InputError, brief
from qdc.running.result import Result
from qdc.storage import whole_file

FORMAT = 1


def check_paths(args: Namespace) -> None:
    given = vars(args)
    inputs = [str(given.get(name) or "") for name in ("state", "noise", "counts", "program")]
    if given.get("to") == "ir":  # a program may replace the one it was compiled from
        inputs.pop()
    taken = {os.path.realpath(n) for name in inputs for n in (name, name.rpartition(":")[0]) if n}
    for file in filter(None, map(given.get, ("output", "report", "plot"))):
        name, real = brief(str(file), 200), os.path.realpath(file)
        if os.path.isdir(file) or not os.path.isdir(file.parent):
            raise InputError(f"cannot write {name}; name a file in a folder that exists")
        if real in taken and (os.path.isfile(real) or not os.path.exists(real)):
            raise InputError(f"{name} is already an input or an output; pick another name")
        taken.add(real)
    if given.get("plot"):
        pictures.check_format(args.plot)
    if (
        args.command != "compile"
        and given.get("output")
        and args.output.suffix.lower() not in _WRITERS
    ):
        raise InputError(
            f"cannot tell the format of {brief(str(args.output))}; end it in {', '.join(_WRITERS)}"
        )


def save_result(result: Result, file: Path) -> None:
    masses = result._scaled()
    with whole_file(file) as stream:
        _WRITERS[file.suffix.lower()](stream, result, masses)


def _variables(result: Result, masses: Any) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "masses": masses,
        "origin": result.grid.origin,
        "spacing": result.grid.spacing,
        "names": list(result.grid.names),
        "mean": result.mean,
        "cov": result.cov,
        "lost_mass": result.lost_mass,
        "source": result.source,
    }


def _write_mat(stream: IO[bytes], result: Result, masses: Any) -> None:
    from scipy.io import savemat

    savemat(stream, _variables(result, masses) | {"names": np.array(result.grid.names, object)})


def _write_csv(stream: IO[bytes], result: Result, masses: Any) -> None:
    grid, text = result.grid, io.TextIOWrapper(stream, "utf-8", newline="")
    # A spreadsheet would run a name that starts like a formula.
    names = [f"'{n}" if n.lstrip()[:1] in tuple("=+-@") else n for n in map(printable, grid.names)]
    header = [*names, "mass (classical emulator)" if result.classical else "mass"]
    csv.writer(text, quoting=csv.QUOTE_ALL).writerow(header)
    axes = ([f"{x:.15g}" for x in grid.coordinates(axis)] for axis in range(masses.ndim))
    rows = ((*cell, float(mass)) for cell, mass in zip(product(*axes), masses.flat, strict=True))
    csv.writer(text).writerows(rows)
    text.detach()


_WRITERS: dict[str, Callable[[IO[bytes], Result, Any], None]] = {
    ".npy": lambda stream, _, masses: np.save(stream, masses),
    ".npz": lambda stream, result, masses: np.savez(stream, **_variables(result, masses)),
    ".mat": _write_mat,
    ".csv": _write_csv,
}
