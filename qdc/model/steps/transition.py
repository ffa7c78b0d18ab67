"""Transitions: a noise that depends on the cell, and a switch between the values of one axis."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.errors import InputError
from qdc.io.motion_tables import read_matrix
from qdc.model.distributions import is_scipys
from qdc.model.formulas import Formula
from qdc.model.grid import Grid, axis_number
from qdc.model.sources import source
from qdc.model.statement import Function, Tabulated
from qdc.model.steps.base import Step, called, check_finite
from qdc.model.transitions import Kernels, are_faulty
from qdc.support.checks import reals

_TYPED_SLACK = 0.011  # Chances typed to two decimals, such as 0.33 three times, miss 1 by 0.01.


@dataclass(frozen=True, eq=False)
class Transition(Step):
    """A model's step that adds a noise which depends on the cell.

    Args:
        kernels: An array of the shape `(*cells, *offsets)`, or its file's name: for each cell, the
            masses of the offsets, in any scale. Offsets are whole cells, with 0 at the centre, so
            each of their axes has an odd length. An axis of cells may have the length 1, to hold
            for all. Off the grid, the nearest cell's kernel holds. It may also be a function, which
            takes an array with a row for each point, and gives a kernel for each. It becomes the
            attribute of this name.

    Raises:
        InputError: When a model takes the step, if the shape does not fit the grid, or a kernel is
            negative, not finite or all 0.

    Examples:
        >>> step = qdc.Transition([[0, 1, 1], [0, 1, 0]])  # Half of the first cell's mass moves up.
        >>> qdc.Model([1, 1], [step], boundary="same").exact().masses.tolist()
        [0.25, 0.75]
    """

    kernels: object

    _KEYS: ClassVar = {"transition": "kernels"}

    def _stated(self, number: int, grid: Grid) -> Iterator[Kernels]:
        if callable(self.kernels) and not is_scipys(self.kernels):
            yield Kernels(number, _checked_function(self.kernels, grid))
            return
        given, axes = source(self.kernels, "transition", "matrix"), len(grid.cells)
        if isinstance(given, Formula):
            raise InputError("a formula is the same noise in every cell; use Diffuse for that")
        values = reals(given.masses, "the transition")
        cells, offsets = values.shape[:axes], values.shape[axes:]
        fits = (own in (1, n) for own, n in zip(cells, grid.cells, strict=True))
        if values.ndim != 2 * axes or not all(fits):
            raise InputError(
                f"the transition has the shape {values.shape}; on this grid it must be"
                f" ({', '.join(map(str, grid.cells))}, {', '.join(['offsets'] * axes)})"
            )
        _check_centred(offsets)
        values = np.moveaxis(values, range(axes), range(axes, 2 * axes))
        if (faulty := are_faulty(values, axes)).any():
            raise InputError(
                f"the kernel of cell {np.argwhere(faulty)[0].tolist()} is no density; give finite"
                " masses from 0 up, and not all 0"
            )
        yield Kernels(number, Tabulated((0,) * axes, values))


@dataclass(frozen=True, eq=False)
class Switch(Step):
    """A model's step that takes one axis from value to value by a Markov matrix.

    It suits an axis that numbers a target's modes. Each argument becomes the attribute of the same
    name.

    Args:
        axis: The axis, by its name or by its number from 0.
        matrix: `matrix[i][j]` is the chance to go from the axis's cell `i` to its cell `j`, so each
            row sums to 1. It is an array, a DataFrame or a file's name.

    Raises:
        InputError: When a model takes the step, if there is no such axis, or the matrix does not
            fit it, has a negative entry, or has a row that does not sum to 1.

    Examples:
        >>> step = qdc.Switch(0, [[0.9, 0.1], [0.3, 0.7]])
        >>> qdc.Model([1, 1], [step], boundary="same").exact().masses.round(3).tolist()
        [0.6, 0.4]
    """

    axis: int | str
    matrix: object

    _KEYS: ClassVar = {"switch": "matrix", "axis": "axis"}
    _WORDS: ClassVar = ("axis",)

    def _stated(self, number: int, grid: Grid) -> Iterator[Kernels]:
        axis, axes = axis_number(grid, self.axis), len(grid.cells)
        matrix, cells = read_matrix(self.matrix, ()), grid.cells[axis]
        labels = list(map(list, getattr(self.matrix, "axes", [()])))  # those of pandas
        if labels[0] != labels[-1] and set(labels[0]) == set(labels[-1]):
            raise InputError(
                "the matrix's rows and columns are in different orders; sort both alike"
            )
        if matrix.shape != (cells, cells):
            raise InputError(
                f"the matrix has the shape {matrix.shape}, and {grid.names[axis]} has {cells}"
                " cells; give it a row and a column for each"
            )
        _check_markov(matrix)
        limits.check_cells([2 * cells, cells], "a switch")
        leaves, reaches = np.indices(matrix.shape)
        kernels = np.zeros((2 * cells - 1, cells))
        kernels[reaches - leaves + cells - 1, leaves] = matrix
        shape = [1] * 2 * axes
        shape[axis], shape[axes + axis] = kernels.shape
        yield Kernels(number, Tabulated((0,) * axes, kernels.reshape(shape)))


def _checked_function(function: Callable[[Array], object], grid: Grid) -> Function:
    def checked(points: Array) -> Array:
        kernels, axes = called(function, points, "the function of kernels", grid), len(grid.cells)
        if kernels.ndim != 1 + axes or len(kernels) != len(points):
            raise InputError(
                f"the function of kernels gave the shape {kernels.shape} for {len(points)} points;"
                f" make it ({len(points)}, {', '.join(['offsets'] * axes)})"
            )
        _check_centred(kernels.shape[1:])
        return kernels

    return checked


def _check_centred(offsets: tuple[int, ...]) -> None:
    if not all(length % 2 for length in offsets):
        raise InputError(
            f"kernels of the shape {offsets} have no centre cell; pad them to odd lengths, or for a"
            " matrix from cell to cell, use a Switch"
        )


def _check_markov(matrix: Array) -> None:
    check_finite(matrix, "the matrix")
    if matrix.min() < 0:
        raise InputError(f"the matrix holds {matrix.min():g}; give chances from 0 to 1")
    columns, rows = (np.abs(matrix.sum(axis) - 1) for axis in (0, 1))
    if rows.max() > _TYPED_SLACK:
        cure = "transpose it" if columns.max() <= _TYPED_SLACK else "make it sum to 1"
        raise InputError(
            f"row {rows.argmax()} of the matrix sums to {matrix[rows.argmax()].sum():g}, but a row"
            f" has the chances of leaving one value for each; {cure}"
        )
