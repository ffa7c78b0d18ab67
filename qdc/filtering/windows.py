"""Several cycles as one model, with a record after each. Such a run of cycles is a *window*.

One circuit cannot lay its grid anew between two cycles. So where the grid follows the state, a
window has cells of one size along the state's own axes, and no edges. A classical filter scouts the
window first. It says only how fine those cells must be, which of them the start needs, and how much
variance each move adds by sharing mass among them.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.errors import LimitError
from qdc.filtering.belief import Belief, lattice_of
from qdc.filtering.cycle import Cycle
from qdc.filtering.following import Following
from qdc.filtering.jumps import unwrapped
from qdc.filtering.lattice import Affine, Lattice
from qdc.filtering.regridding import Surface
from qdc.filtering.staying import Staying
from qdc.model.grid import Grid
from qdc.model.steps import Record, Step

_LEAST_WHOLE_SHEAR = 0.5  # in cells; to make a smaller shear whole, the cells would get too fine


class Window(NamedTuple):
    """The arguments of a `qdc.Model`."""

    state: Array
    steps: list[Step]
    grid: Grid
    boundary: tuple[str, ...]


def window(
    grids: Following | Staying, beliefs: Sequence[Belief], cycles: Sequence[Cycle]
) -> Window:
    """The model of some cycles. `beliefs` has the one to start from, and the scout's after each."""
    state, log_kept = beliefs[0].masses, 0.0
    if isinstance(grids, Following):
        lattice = _lattice(grids, beliefs, cycles)
        state, _ = Surface.of(beliefs[0]).on(lattice)
        grid = Grid(lattice.shape, lattice.origin, np.diag(lattice.basis), grids.names)
        grids, log_kept = (
            Staying(grid, ("full",) * len(grid.cells), grids.lost),
            math.log(state.sum()),
        )
        cycles = list(map(_unwrapped, cycles, beliefs))
    steps: list[Step] = []
    for cycle, belief in zip(cycles, beliefs, strict=False):
        # The first measurement leaves out part of a vague start, and so it answers for that part.
        steps += [*grids.steps(belief, cycle, log_kept), Record()]
        log_kept = 0.0
    if len(steps) > limits.STEPS:
        fitting = limits.STEPS * len(cycles) // len(steps)
        raise LimitError(
            f"{len(cycles)} cycles take over {limits.STEPS:,} steps, the limit of one circuit; take"
            f" at most {fitting} at a time, as with --window {fitting}"
        )
    return Window(state, steps, grids.grid, grids.boundary)


def _lattice(grids: Following, beliefs: Sequence[Belief], cycles: Sequence[Cycle]) -> Lattice:
    """Cells as fine as the scout's finest, on the box of the start that the first cycle needs."""
    bases = np.array([belief.basis for belief in beliefs[1:]])
    spacing = 1 / np.linalg.norm(np.linalg.inv(bases), axis=1).max(axis=0)
    if isinstance(motion := cycles[0].motion, Affine):
        spacing = _with_whole_shears(spacing, motion.matrix)
    source = grids.laid_out(beliefs[0], cycles[0])[0].source
    whole = lattice_of(beliefs[0])
    centre = whole.points[beliefs[0].masses.argmax()]
    corners = np.array(list(np.ndindex((2,) * len(spacing)))) * source.shape - 0.5
    cells = (source.at(corners) - centre) / spacing
    first, last = np.floor(cells.min(axis=0)), np.ceil(cells.max(axis=0))
    shape = (last - first + 1).astype(int).tolist()
    limits.check_cells(
        shape,
        "one grid for these cycles",
        "use fewer cells, or a shorter window",
        limits.TABLE_CELLS,
    )
    return Lattice(centre, np.diag(spacing), (1,) * len(spacing)).box(first, shape)


def _with_whole_shears(spacing: Array, matrix: Array) -> Array:
    """Nearly this spacing, such that a cell of velocity moves a position by whole cells."""
    spacing = spacing.copy()
    for axis in reversed(range(len(spacing) - 1)):
        shear = np.abs(matrix[axis, axis + 1 :] * spacing[axis + 1 :]).max()
        if shear > _LEAST_WHOLE_SHEAR * spacing[axis]:
            spacing[axis] = shear / round(shear / spacing[axis])
    return spacing


def _unwrapped(cycle: Cycle, belief: Belief) -> Cycle:
    """An angle is followed as far round as it goes, as on a grid that follows the state."""
    if isinstance(cycle.motion, Affine) or not callable(cycle.motion):
        return cycle
    return cycle._replace(motion=unwrapped(cycle.motion, belief))
