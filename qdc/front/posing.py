"""From densities in any accepted form to a checked problem."""

import math
from dataclasses import dataclass, replace
from os import PathLike
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from qdc import limits
from qdc.errors import InputError, LimitError, brief
from qdc.front import cautions
from qdc.front.distributions import from_scipy
from qdc.front.files import looks_like_file, read_density
from qdc.front.formulas import ON_CELL, Formula, Normal
from qdc.front.grid import Grid, box, checked, in_cells
from qdc.front.kernels import matched_kernel
from qdc.front.located import SPACING_SLACK, Located
from qdc.front.parser import parse
from qdc.front.problem import BOUNDARIES, Problem
from qdc.front.values import integers, normalised, one_of, reals
from qdc.ir import Dense, Density

Source: TypeAlias = Formula | Located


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
        density, scale = _sampled(state, grid, "state", tolerance), 1.0
    else:
        masses, scale = normalised(state.masses, "the state")
        if qubits is not None or cells is not None or isinstance(grid, Grid):
            _check_shape(masses.shape, _cells(grid, qubits, cells, masses.ndim))
        grid, density = _grid(grid, masses.shape, state), Density.of(masses)

    if isinstance(noise, Formula):
        if noise_origin is not None:
            raise InputError("a noise formula has its own zero; leave out --noise-origin")
        kernel, start = _kernel(noise, grid, boundary, keep_variance, tolerance)
        noise_scale = 1.0
    else:
        masses, noise_scale = normalised(noise.masses, "the noise")
        _check_axes(masses.ndim, grid, "noise")
        kernel, start = Density.of(masses), _noise_start(noise, masses.shape, grid, noise_origin)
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


def _check_axes(axes: int, grid: Grid, what: str) -> None:
    if axes != len(grid.cells):
        raise InputError(
            f"the axes do not match: the {what} has {axes} and the grid has {len(grid.cells)};"
            " give the state and the noise the same number of axes"
        )


def _grid(given: Grid | Units | None, cells: tuple[int, ...], state: Located) -> Grid:
    """The grid, from what the user gave and from the coordinates in the state's file."""
    found = Grid(cells, state.origin or 0, [s or 1 for s in state.spacing] or 1, state.names)
    parts = {name: value for name, value in vars(given or Units()).items() if value is not None}
    grid = checked(replace(found, **parts), "the grid")
    if state.origin:
        ends = np.array([found.coordinates(axis)[[0, -1]] for axis in range(len(cells))]).T
        if np.abs(in_cells(grid, ends) - [[0] * len(cells), np.subtract(cells, 1)]).max() > 0.01:
            raise InputError(
                f"the state's coordinates start at {found.origin} with the spacing"
                f" {found.spacing}, unlike the grid given; leave out the origin and spacing"
            )
    return grid


def _sampled(formula: Formula, grid: Grid, what: str, tolerance: float) -> Density:
    _check_axes(dimensions(formula), grid, what)
    density, inside = formula._sample(grid)
    if inside < 1e-12:
        raise InputError(f"the {what} formula has no mass on the grid; move it, or widen the grid")
    cautions.cut_off(what, 1 - inside, tolerance)
    return density


def _kernel(
    formula: Formula, grid: Grid, boundary: str, keep_variance: bool, tolerance: float
) -> tuple[Density, tuple[int, ...]]:
    """A noise formula sampled on the offsets it needs, and the first of them."""
    low, high = formula._extent()
    _check_axes(len(low), grid, "noise")
    if boundary == "wrap" and not formula._bounded:
        start, cells = [-(n // 2) for n in grid.cells], list(grid.cells)
    else:
        room = 2 * keep_variance  # a matched kernel reaches further than a sampled one
        first = np.floor(np.minimum(low / grid.spacing, 0) + ON_CELL) - room
        last = np.ceil(np.maximum(high / grid.spacing, 0) - ON_CELL) + room
        if not (last - first < limits.AXIS_CELLS).all():
            raise LimitError(
                f"the noise spans {(last - first).max():.3g} cells, over the limit of"
                f" {limits.AXIS_CELLS:,}; check its units, or cut it and pass an array"
            )
        start, cells = [int(i) for i in first], [int(n) for n in last - first + 1]
    offsets = box(replace(grid, origin=(0.0,)), start, cells)
    density = _sampled(formula, offsets, "noise", tolerance)
    terms = [term for _, term in formula._terms()]
    if keep_variance:
        if len(terms) > 1 or not isinstance(terms[0], Normal):
            raise InputError("--keep-variance needs a noise that is one normal(); leave it out")
        return _matched(density, *terms[0]._moments(offsets)), tuple(start)
    for term in terms:
        if isinstance(term, Normal):
            cautions.narrow_kernel(*term._moments(offsets))
    return density, tuple(start)


def _matched(density: Density, mean: Any, cov: Any) -> Density:
    factors = list(density.factors)
    for place, factor in enumerate(factors):
        block = cov[np.ix_(factor.axes, factor.axes)]
        if np.linalg.eigvalsh(block)[0] < 1.5:  # a wider one loses nothing to sampling
            masses = matched_kernel(factor.shape, mean[list(factor.axes)], block)
            factors[place] = Dense(factor.axes, masses)
    return Density(tuple(factors))


def _noise_start(
    noise: Located, shape: tuple[int, ...], grid: Grid, origin: Any
) -> tuple[int, ...]:
    if noise.origin:
        if origin is not None:
            raise InputError("the noise's coordinates fix its zero; leave out --noise-origin")
        return tuple(map(_first_offset, noise.origin, noise.spacing, shape, grid.spacing))
    if origin is None:
        if any(length % 2 == 0 for length in shape):
            raise InputError(
                f"a noise of shape {shape} has no centre cell; give the index of offset 0, as in"
                f" --noise-origin {','.join(str(n // 2) for n in shape)} (noise_origin= in Python)"
            )
        return tuple(-(length // 2) for length in shape)
    index = integers(origin, "the noise origin", len(shape))
    if not all(0 <= i < length for i, length in zip(index, shape, strict=True)):
        raise InputError(
            f"the noise origin {brief(origin)} must be an index into the shape {shape}"
        )
    return tuple(-i for i in index)


def _first_offset(origin: float, spacing: float, cells: int, step: float) -> int:
    if abs(spacing - step) * (cells - 1) > SPACING_SLACK * step:
        raise InputError(
            f"the noise's spacing is {spacing:g}, but the state's is {step:g};"
            " sample both at one spacing, or set the state's with --spacing"
        )
    first = origin / step
    if not abs(first) < 2**40 or abs(math.remainder(first, 1)) > SPACING_SLACK:
        raise InputError(
            f"the noise's first offset, {origin:g}, is no whole number of cells of {step:g};"
            " sample the noise at multiples of the spacing"
        )
    return round(first)
