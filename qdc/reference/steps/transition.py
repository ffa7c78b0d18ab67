"""The reference's transition: each cell's mass is spread by its own kernel."""

from collections.abc import Iterable

import numpy as np

from qdc.arrays import Array
from qdc.model.statement import Tabulated
from qdc.model.transitions import Kernels
from qdc.reference.fields import Field, check_size
from qdc.reference.steps.base import After, ExactStep, Spread


class ExactKernels(ExactStep[Kernels]):
    """Adds a noise that depends on the cell."""

    kind = Kernels.kind

    def after(self, field: Field, most: int, faintest: float | None) -> After:
        """For each offset, add the share of every cell's mass that takes it."""
        (tied,) = self.ties()
        if set(tied).isdisjoint(field.axes):
            return After(field)
        occupied = field.masses > 0
        cells = np.zeros((occupied.sum(), len(self.grid.cells)), int)
        cells[:, field.axes] = np.argwhere(occupied) + field.start
        kernels = self._at(cells)
        lengths = np.take(kernels.shape[1:], field.axes)
        check_size(shape := field.masses.shape + lengths - 1, most)
        masses, moving = np.zeros(shape), np.zeros(field.masses.shape)
        for offset, shares in zip(
            np.ndindex(*lengths), kernels.reshape(len(cells), -1).T, strict=True
        ):
            moving[occupied] = field.masses[occupied] * shares
            masses[tuple(map(slice, offset, np.add(offset, moving.shape)))] += moving
        return After(Field(field.axes, field.start - lengths // 2, masses))

    def spread(self, cells: Array, axes: tuple[int, ...]) -> Spread:
        """By each offset of each cell's kernel."""
        (tied,) = self.ties()
        if set(tied).isdisjoint(axes):
            return Spread.of(cells[:, None], np.ones(1))
        on_all_axes = np.zeros((len(cells), len(self.grid.cells)), int)
        on_all_axes[:, axes] = cells
        kernels = self._at(on_all_axes)
        lengths = np.take(kernels.shape[1:], axes)
        offsets = np.argwhere(np.ones(lengths)) - lengths // 2
        return Spread.of(cells[:, None] + offsets, kernels.reshape(len(cells), -1))

    def ties(self) -> Iterable[Iterable[int]]:
        """The axes along which a table has several cells or offsets. A function ties them all."""
        if not isinstance(table := self.stated.kernels, Tabulated):
            return super().ties()
        return [
            np.flatnonzero(np.reshape(table.values.shape, (2, -1)).max(axis=0) > 1).tolist() or [0]
        ]

    def _at(self, cells: Array) -> Array:
        """The normalised kernel of each row of cells."""
        if isinstance(given := self.stated.kernels, Tabulated):
            last = np.subtract(given.values.shape[cells.shape[1] :], 1)
            kernels = np.moveaxis(
                given.values[..., *np.clip(cells - given.start, 0, last).T], -1, 0
            )
        else:
            kernels = np.nan_to_num(given(self.grid.origin + cells * self.grid.spacing), posinf=0)
        sums = kernels.sum(axis=tuple(range(1, kernels.ndim)), keepdims=True)
        return np.asarray(kernels / np.where(sums > 0, sums, 1))
