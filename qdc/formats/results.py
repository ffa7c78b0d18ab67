"""A result as a file, in the format that the file's suffix names.

A `.npy` file has just the masses, and a `.csv` file a row for each cell. `.npz` and `.mat` files
also have the grid, the moments and the format's version.
"""

import csv
import io
from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import IO

import numpy as np

from qdc.arrays import Array
from qdc.results.result import Result, cells_behind, mass_label, scaled_masses
from qdc.support.display import as_cell_text
from qdc.support.storage import whole_file
from qdc.support.values import JsonObject

FORMAT = 1


def save_result(result: Result, file: Path) -> None:
    """Write a result, whole or not at all. The suffix must be one of `WRITERS`."""
    masses = scaled_masses(result)
    with whole_file(file) as stream:
        WRITERS[file.suffix.lower()](stream, result, masses)


def _variables(result: Result, masses: Array) -> JsonObject:
    variables = {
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
    if cells_behind(result).problem.statement.has_updates:
        variables |= {"accepted": result.accepted, "evidence": result.evidence}
        variables |= {"log_evidence": result.log_evidence}
    if chains := cells_behind(result).found.chains:
        are_shots = chains[0].links[0].weights.min() >= 0  # and no quasi-probabilities
        variables |= {"track_mean": result.track.mean, "track_cov": result.track.cov}
        variables |= {"paths": result.paths} if result.shots and are_shots else {}
    return variables


def _write_mat(stream: IO[bytes], result: Result, masses: Array) -> None:
    from scipy.io import savemat

    savemat(stream, _variables(result, masses) | {"names": np.array(result.grid.names, object)})


def _write_csv(stream: IO[bytes], result: Result, masses: Array) -> None:
    grid, text = result.grid, io.TextIOWrapper(stream, "utf-8", newline="")
    header = [*map(as_cell_text, grid.names), mass_label(result)]
    csv.writer(text, quoting=csv.QUOTE_ALL).writerow(header)
    axes = ([f"{x:.15g}" for x in grid.coordinates(axis)] for axis in range(masses.ndim))
    rows = ((*cell, float(mass)) for cell, mass in zip(product(*axes), masses.flat, strict=True))
    csv.writer(text).writerows(rows)
    text.detach()


WRITERS: dict[str, Callable[[IO[bytes], Result, Array], None]] = {
    ".npy": lambda stream, _, masses: np.save(stream, masses),
    ".npz": lambda stream, result, masses: np.savez(stream, **_variables(result, masses)),
    ".mat": _write_mat,
    ".csv": _write_csv,
}
