"""From a state and steps in any accepted form to a checked statement.

Most of the work is to settle the grid. Its size may come from `qubits`, `cells`, a `Grid` or the
state's array, and its units from the user or the state's coordinates. All must agree.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qdc import limits
from qdc.errors import InputError, LimitError, brief
from qdc.io.located import SPACING_SLACK, Located, in_order_of
from qdc.ir import Density
from qdc.model.formulas import Formula
from qdc.model.grid import Grid, in_cells
from qdc.model.sources import check_axes_match, dimensions, source
from qdc.model.statement import BOUNDARIES, Given, Masses, Stated, Statement, naming_step
from qdc.model.steps import Diffuse, Step
from qdc.support.checks import integers, normalised, one_of


@dataclass(frozen=True)
class Units:
    """Parts of a grid, for when its cells come from elsewhere. None leaves a part open."""

    origin: ArrayLike | None = None
    spacing: ArrayLike | None = None
    names: str | Sequence[str] | None = None


def pose(
    state: object,
    steps: Iterable[Step],
    grid: Grid | Units | None = None,
    qubits: ArrayLike | None = None,
    cells: ArrayLike | None = None,
    boundary: object = "full",
) -> Statement:
    """Check the arguments of `qdc.Model`, which explains each, and state the model."""
    if not isinstance(grid, Grid | Units | None):
        raise InputError(f"grid must be a qdc.Grid, not {brief(grid)}; try qdc.Grid(cells)")
    state = source(state, "state")
    given: Given
    if isinstance(state, Formula):
        grid = _grid(grid, _cells(grid, qubits, cells, dimensions(state)), Located(None))
        check_axes_match(dimensions(state), grid, "state")
        given = state
    else:
        if grid is not None and isinstance(grid.names, list | tuple):
            state = in_order_of(state, grid.names, "state")
        masses, scale = normalised(state.masses, "the state")
        if qubits is not None or cells is not None or isinstance(grid, Grid):
            _check_shape(masses.shape, _cells(grid, qubits, cells, masses.ndim))
        grid = _grid(grid, masses.shape, state)
        given = Masses(Density.of(masses), (0,) * masses.ndim, scale)
    return Statement(grid, _boundary(boundary, len(grid.cells)), given, _stated(steps, grid))


def pose_block(
    steps: Iterable[Step],
    qubits: ArrayLike,
    axes: int | None,
    units: Units,
    boundary: object = "wrap",
) -> Statement:
    """State steps whose state is an input. With `axes`, `qubits` may be one number for all."""
    widths = integers(qubits, "qubits", axes)
    grid = _grid(units, _cells(None, widths, None, len(widths)), Located(None))
    rules = _boundary(boundary, len(widths))
    for rule in rules:
        one_of(rule, ("wrap", "reflect"), "a block's boundary")
    return Statement(grid, rules, None, _stated(steps, grid))


def _stated(steps: Iterable[Step], grid: Grid) -> tuple[Stated, ...]:
    if not isinstance(steps, Iterable) or isinstance(steps, str):
        raise InputError(f"the steps must be a list, not {brief(steps)}; try [qdc.Diffuse(noise)]")
    listed, stated = list(islice(steps, limits.STEPS + 1)), list[Stated]()
    known: dict[int, list[Stated]] = {}  # A step that comes again is checked only once.
    for number, step in enumerate(listed, 1):
        if not isinstance(step, Step):
            raise InputError(f"step {number} is {brief(step)}; wrap it, as in qdc.Diffuse(noise)")
        with naming_step(number, len(listed) > 1 or not isinstance(step, Diffuse)):
            if id(step) not in known:
                known[id(step)] = list(step._stated(number, grid))  # noqa: SLF001, a hook
        stated += [replace(part, number=number) for part in known[id(step)]]
        if len(stated) > limits.STEPS:
            raise LimitError(f"the model has over {limits.STEPS:,} steps, the limit; split it up")
    return tuple(stated)


def _boundary(boundary: object, axes: int) -> tuple[str, ...]:
    """A rule for each axis, from one for all, a list, or a list written with commas."""
    if isinstance(boundary, str):
        boundary = [rule.strip() for rule in boundary.split(",")]
    rules: Sequence[Any] = boundary if isinstance(boundary, list | tuple) else [boundary]
    if len(rules) not in (1, axes):
        raise InputError(
            f"boundary has {len(rules)} rules for {axes} axes; give one, or one for each"
        )
    return tuple(one_of(rule, BOUNDARIES, "boundary") for rule in rules) * (axes // len(rules))


def _cells(grid: Grid | Units | None, qubits: object, cells: object, axes: int) -> tuple[int, ...]:
    """The grid's shape, on which every argument that gives one must agree."""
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
    if parts.get("names") == Grid(cells).names:  # Default names yield to those of the state.
        del parts["names"]
    grid = replace(found, **parts)
    limits.check_axes(grid.cells, "the grid")
    if state.origin:
        ends = np.array([found.coordinates(axis)[[0, -1]] for axis in range(len(cells))]).T
        shift = in_cells(grid, ends) - [[0] * len(cells), np.subtract(cells, 1)]
        if np.abs(shift).max() > SPACING_SLACK:
            raise InputError(
                f"the state's coordinates start at {found.origin} with the spacing"
                f" {found.spacing}, unlike the grid given; leave out the origin and spacing"
            )
    return grid
