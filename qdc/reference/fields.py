"""The arrays of masses that the reference takes from step to step."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.model.statement import Statement
from qdc.reference.densities import Term, box_lines

_SHORT_AXIS = 8  # cells


@dataclass(frozen=True, eq=False)
class Field:
    """Masses over some axes, on a box whose first cell is `start`."""

    axes: tuple[int, ...]
    start: Array
    masses: Array

    @property
    def occupied(self) -> tuple[Array, Array]:
        """A row for each cell that holds mass, and those masses."""
        return np.argwhere(self.masses > 0) + self.start, self.masses[self.masses > 0]

    @property
    def lines(self) -> list[Array]:
        """The cells along each axis."""
        return box_lines(self.start, self.masses.shape)


def product_of(factors: Iterable[Term], axes: tuple[int, ...]) -> Field:
    """The joint masses of those factors that lie on these axes."""
    start, masses = np.zeros(len(axes), int), np.ones((1,) * len(axes))
    for term in factors:
        if term.axes[0] in axes:
            others = [place for place, axis in enumerate(axes) if axis not in term.axes]
            start[[axes.index(axis) for axis in term.axes]] = term.start
            masses = masses * np.expand_dims(term.masses, others)
    return Field(axes, start, masses)


def wrapped(field: Field, periods: tuple[int, ...]) -> Field:
    """The field, folded onto the cells from 0 along each axis that has a period."""
    start, masses = field.start.copy(), field.masses
    for place, (axis, line) in enumerate(zip(field.axes, field.lines, strict=True)):
        if period := periods[axis]:
            ring = np.zeros((period, *np.delete(masses.shape, place)))
            np.add.at(ring, line % period, np.moveaxis(masses, place, 0))
            start[place], masses = 0, np.moveaxis(ring, 0, place)
    return Field(field.axes, start, masses)


def mirrored(cells: Array, count: int) -> Array:
    """Where cells end up between walls that lie half a cell outside the first `count`."""
    return np.asarray(np.minimum(cells % (2 * count), (-1 - cells) % (2 * count)))


def folded(cells: Array, axes: Iterable[int], statement: Statement) -> Array:
    """Rows of cells along these axes, taken round any ring and back from any wall."""
    cells = cells.copy()
    for place, axis in enumerate(axes):
        if period := statement.periods[axis]:
            cells[:, place] %= period
        elif count := statement.walls.get(axis):
            cells[:, place] = mirrored(cells[:, place], count)
    return cells


def reflected(field: Field, walls: Mapping[int, int]) -> Field:
    """The field, folded back at the walls. `walls` has the cells of each axis that has them."""
    start, masses = field.start.copy(), field.masses
    for place, (axis, line) in enumerate(zip(field.axes, field.lines, strict=True)):
        if axis in walls:
            landed = mirrored(line, walls[axis])
            inside = np.zeros((np.ptp(landed) + 1, *np.delete(masses.shape, place)))
            np.add.at(inside, landed - landed.min(), np.moveaxis(masses, place, 0))
            start[place], masses = landed.min(), np.moveaxis(inside, 0, place)
    return Field(field.axes, start, masses)


def cropped(field: Field, faintest: float) -> Field:
    """The field, cut down to the box round the cells that hold more than `faintest`.

    Along a short axis, which may count hypotheses, only empty cells are cut.
    """
    heavy = np.argwhere(field.masses > min(faintest, field.masses.max() / 2))
    low, high = heavy.min(axis=0), heavy.max(axis=0) + 1
    if (is_short := np.less_equal(field.masses.shape, _SHORT_AXIS)).any():
        held = np.argwhere(field.masses)
        low, high = np.where(is_short, [held.min(axis=0), held.max(axis=0) + 1], [low, high])
    return Field(field.axes, field.start + low, field.masses[tuple(map(slice, low, high))])


def check_size(shape: Array, most: int) -> None:
    """Refuse an array of over `most` cells, before it is made."""
    limits.check_cells((int(cells) for cells in shape), "the exact result", most=most)
