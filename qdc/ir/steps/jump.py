"""A transition: add a draw from a density that depends on the cell."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import compress

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.ir.assembly import Assembly
from qdc.ir.densities import Density
from qdc.ir.operations import Coin
from qdc.ir.patch import Patch
from qdc.ir.steps.base import Bounds, CellStep, Operands
from qdc.ir.steps.convolution import Convolution
from qdc.ir.steps.numerals import Numeral, Spelling, coin_by_coin
from qdc.ir.steps.operators import Axes, Cells, Transfer, Ways, moduli_of
from qdc.ir.steps.reading import Reading


@dataclass(frozen=True, eq=False)
class Jump(CellStep):
    """Coins spell the offset, bit by bit. Each is controlled by the cell and those before it."""

    axes: Axes  # along which it moves the mass
    offsets: Array  # a row for each outcome, with a column for each of `axes`
    kernels: Array  # rows of the outcomes' chances
    rows: Patch  # each cell's row of `kernels`; off its box, the nearest cell's holds
    lands: Patch | None = None  # a box that is known to hold the mass afterwards, on some axes

    @property
    def reads(self) -> set[int]:
        return set(self.rows.axes)

    @property
    def changes(self) -> set[int]:
        return set(self.axes)

    def needs_true_cell(self, axis: int, periods: Sequence[int]) -> bool:
        """No: the kernels repeat round a ring."""
        return False

    def chances(self, cells: Cells, periods: Sequence[int]) -> Array:
        """For each outcome, along the first dimension, its chance at each of the cells."""
        rows = self.rows.at(cells, periods)
        limits.check_cells([rows.size, len(self.offsets)], f"the table of step {self.number}")
        return np.asarray(self.kernels.T[:, rows])

    def ways(self, cells: Cells, periods: Sequence[int]) -> Ways:
        """Where the mass of these cells goes, along all of `axes` at once."""
        return [
            (tuple(cells[axis] + by for axis, by in zip(self.axes, offset, strict=True)), chance)
            for offset, chance in zip(self.offsets, self.chances(cells, periods), strict=True)
        ]

    def operator(self, box: Patch, periods: Sequence[int]) -> Transfer:
        parts = {self.axes: self.ways(box.cells, periods)} if self.axes[0] in box.axes else {}
        return Transfer(box, moduli_of(periods), parts)

    def reach(self, bounds: Bounds, periods: Sequence[int]) -> Bounds:
        for axis, offsets in zip(self.axes, self.offsets.T, strict=True):
            low, high = bounds.low[axis] + offsets.min(), bounds.high[axis] + offsets.max()
            if self.lands and not periods[axis]:
                low, high = self.lands.cells[axis].min(), self.lands.cells[axis].max()
            bounds = bounds.along(axis, low, high)
        return bounds

    def emit(self, assembly: Assembly) -> Operands:
        reading = Reading.of(self.rows.axes, assembly.held)
        spelling = Spelling(tuple(map(Numeral.holding, self.offsets.T)))

        @cache
        def tables() -> list[Array]:
            chances = self.chances(reading.cells(range(len(reading.places))), assembly.periods)
            return coin_by_coin(spelling.joint(list(self.offsets.T[..., None]), chances))[0]

        coins = assembly.fresh(spelling.width)
        for place, coin in enumerate(coins):
            chances = partial(lambda place: tables()[place], place)
            assembly.append(
                [Coin(coin, reading.qubits + coins[:place], chances)], "move", self.number
            )
        draws = zip(self.axes, spelling.registers(coins), strict=True)
        return {axis: [*assembly.operands[axis], draw] for axis, draw in draws}


def transition(
    number: int, offsets: Array, kernels: Array, box: Patch, lands: Patch | None = None
) -> CellStep:
    """The plainest step that adds a draw from each cell's own kernel.

    A table costs gates for each of its cells, so it keeps only the axes that its kernels depend on,
    and only the offsets that some kernel has. Kernels that are all the same are a noise.

    Args:
        number: That of the user's step.
        offsets: A row for each outcome, with a column for each of the grid's axes.
        kernels: For each cell of `box`, in order, a row of the outcomes' chances.
        box: The cells. Its masses do not matter.
        lands: As for `Jump`.
    """
    possible = kernels.any(axis=0)
    offsets = offsets[possible]
    kernels, rows = np.unique(kernels[:, possible], axis=0, return_inverse=True)
    if len(kernels) == 1:
        masses = np.zeros(np.ptp(offsets, axis=0) + 1)
        masses[*(offsets - offsets.min(axis=0)).T] = kernels[0]
        return Convolution(number, Density.of(masses), tuple(offsets.min(axis=0).tolist()))
    rows = rows.reshape(box.masses.shape)
    varies = [bool(np.diff(rows, axis=place).any()) for place in range(rows.ndim)]
    rows = rows[tuple(slice(None) if own else 0 for own in varies)]
    by_cell = Patch(tuple(compress(box.axes, varies)), tuple(compress(box.start, varies)), rows)
    axes = tuple(np.flatnonzero(offsets.any(axis=0)).tolist())
    return Jump(number, axes, offsets[:, axes], kernels, by_cell, lands)
