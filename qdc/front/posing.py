"""From densities in any accepted form to a checked problem."""

from dataclasses import dataclass, replace
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qdc import limits
from qdc.errors import InputError, LimitError, brief
from qdc.front.distributions import from_scipy
from qdc.front.files import looks_like_file, read_density
from qdc.front.formulas import Formula
from qdc.front.grid import Grid, in_cells
from qdc.front.located import Located
from qdc.front.parser import parse
from qdc.front.placing import check_axes_match, first_offsets, sample_noise, sample_on
from qdc.front.problem import BOUNDARIES, Problem
from qdc.front.values import integers, normalised, one_of, reals
from qdc.ir import Density

Source: TypeAlias = Formula | Located

# The keywords of `pose` that are also flags of the same name.
KEYWORDS = ("qubits", "cells", "noise_origin", "boundary", "keep_variance")


@dataclass(frozen=True)
class Units:
    """Parts of a grid, for when its cells come from elsewhere. None leaves a part open."""

    origin: ArrayLike | None = None
    spacing: ArrayLike | None = None
    names: Any = None


def source(density: Any, what: str, layout: str | None = None) -> Source:
    """A formula or located masses, from an object, a formula's text or a file's name."""
    if isinstance(density, PathLike) or (isinstance(density, str) and looks_like_file(density)):
        return read_density(density, layout=layout, flag=f"--{what}-layout")
    if isinstance(density, str):
        return parse(density)
    if isinstance(density, Formula | Located):
        return density
    if density is None:
        raise InputError(f"the {what} is missing; give an array, a file or a formula")
    return from_scipy(density) or Located(density)


def dimensions(density: Source) -> int:
    if isinstance(density, Formula):
        return len(density._extent()[0])
    return max(1, reals(density.masses, "a density").ndim)


def pose(
    state: Any,
    noise: Any,
    *,
    grid: Grid | Units | None = None,
    qubits: ArrayLike | None = None,
    cells: ArrayLike | None = None,
    noise_origin: ArrayLike | None = None,
    boundary: str = "full",
    keep_variance: bool = False,
    tolerance: float = 0.0,
) -> Problem:
    """Check and normalise a problem. `tolerance` only sets what is worth a warning."""
    one_of(boundary, BOUNDARIES, "boundary")
    if not isinstance(grid, Grid | Units | None):
        raise InputError(f"grid must be a qdc.Grid, not {brief(grid)}; try qdc.Grid(cells)")
    state, noise = source(state, "state"), source(noise, "noise")
    if isinstance(state, Formula):
        grid = _grid(grid, _cells(grid, qubits, cells, dimensions(state)), Located(None))
        density, scale = sample_on(state, grid, "state", tolerance), 1.0
    else:
        masses, scale = normalised(state.masses, "the state")
        if qubits is not None or cells is not None or isinstance(grid, Grid):
            _check_shape(masses.shape, _cells(grid, qubits, cells, masses.ndim))
        grid, density = _grid(grid, masses.shape, state), Density.of(masses)

    if isinstance(noise, Formula):
        if noise_origin is not None:
            raise InputError("a noise formula has its own zero; leave out --noise-origin")
        kernel, start = sample_noise(noise, grid, boundary, keep_variance, tolerance)
        noise_scale = 1.0
    elif keep_variance:
        raise InputError("an array has no other variance than its own; leave out --keep-variance")
    else:
        masses, noise_scale = normalised(noise.masses, "the noise")
        check_axes_match(masses.ndim, grid, "noise")
        kernel, start = Density.of(masses), first_offsets(noise, masses.shape, grid, noise_origin)
    return Problem(grid, density, kernel, start, boundary, (scale, noise_scale))


def _cells(grid: Grid | Units | None, qubits: Any, cells: Any, axes: int) -> tuple[int, ...]:
    given = [grid.cells] if isinstance(grid, Grid) else []
    if cells is not None:
        given.append(integers(cells, "cells", axes))
    if qubits is not None:
        widths, most = integers(qubits, "qubits", axes), limits.AXIS_CELLS.bit_length() - 1
        if not 0 <= min(widths) <= max(widths) <= most:
            raise LimitError(f"qubits must be from 0 to {most} for each axis, not {brief(qubits)}")
        given.append(tuple(2**width for width in widths))
    if not given:
        raise InputError("a state formula needs a grid; give --qubits or --cells (or grid=)")
    if len(set(given)) > 1:
        raise InputError("qubits, cells and grid disagree on the grid's size; give only one")
    return given[0]


def _check_shape(shape: tuple[int, ...], cells: tuple[int, ...]) -> None:
    if shape != cells:
        raise InputError(
            f"the state has the shape {shape}, but the grid has {cells} cells;"
            " leave out --qubits and --cells, since an array brings its own"
        )


def _grid(given: Grid | Units | None, cells: tuple[int, ...], state: Located) -> Grid:
    """The grid, from what the user gave and from the coordinates in the state's file."""
    found = Grid(cells, state.origin or 0, [s or 1 for s in state.spacing] or 1, state.names)
    parts = {name: value for name, value in vars(given or Units()).items() if value is not None}
    grid = replace(found, **parts)
    limits.check_axes(grid.cells, "the grid")
    if state.origin:
        ends = np.array([found.coordinates(axis)[[0, -1]] for axis in range(len(cells))]).T
        if np.abs(in_cells(grid, ends) - [[0] * len(cells), np.subtract(cells, 1)]).max() > 0.01:
            raise InputError(
                f"the state's coordinates start at {found.origin} with the spacing"
                f" {found.spacing}, unlike the grid given; leave out the origin and spacing"
            )
    return grid
