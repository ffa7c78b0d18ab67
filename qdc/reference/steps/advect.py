"""The reference's advection: each cell's mass is shared among the cells round where it lands."""

from collections.abc import Iterable
from itertools import product

import numpy as np

from qdc.arrays import Array
from qdc.model.motions import Motion
from qdc.model.statement import Tabulated
from qdc.reference.fields import Field, check_size
from qdc.reference.steps.base import After, ExactStep, Spread


class ExactMotion(ExactStep[Motion]):
    """Moves the mass."""

    kind = Motion.kind

    def after(self, field: Field, most: int, faintest: float | None) -> After:
        """Share each cell's mass among the corners of the unit box that it lands in."""
        occupied = field.masses > 0
        landed = self._destinations(np.argwhere(occupied) + field.start, field.axes)
        below = np.floor(landed)
        is_shared = np.asarray((landed > below).any(axis=0))  # It has an entry for each axis.
        start, shape = below.min(axis=0), np.ptp(below, axis=0) + np.where(is_shared, 2, 1)
        check_size(shape, most)
        masses, index = np.zeros(shape.astype(int)), (below - start).astype(int)
        for corner in product(*((0, 1) if shared else (0,) for shared in is_shared.tolist())):
            share = np.where(corner, landed - below, 1 - (landed - below)).prod(axis=1)
            flat = np.ravel_multi_index(tuple((index + corner).T), masses.shape)
            arrived = np.bincount(flat, share * field.masses[occupied], masses.size)
            masses += arrived.reshape(masses.shape)
        return After(Field(field.axes, start.astype(int), masses))

    def spread(self, cells: Array, axes: tuple[int, ...]) -> Spread:
        """To the corners of the unit box that each cell lands in."""
        landed = self._destinations(cells, axes)[:, None]
        below = np.floor(landed)
        is_shared = np.asarray((landed > below).any(axis=(0, 1)))
        sides = ((0, 1) if shared else (0,) for shared in is_shared)
        corners = np.array(list(product(*sides)))
        shares = np.where(corners, landed - below, 1 - (landed - below)).prod(axis=2)
        return Spread.of(below.astype(int) + corners, shares)

    def ties(self) -> Iterable[Iterable[int]]:
        """The pairs of axes that the matrix links, or all axes if there are other moves."""
        is_linear = self.stated.moves is None
        return list(np.argwhere(self.stated.matrix).tolist()) if is_linear else super().ties()

    def drawn(self, cells: Array, random: np.random.Generator) -> Array:
        """Round each destination up or down at random, with the shares as the chances."""
        landed = self._destinations(cells, tuple(range(cells.shape[1])))
        return np.asarray(np.floor(landed + random.random(cells.shape)), int)

    def covariance(self, before: Array) -> Array:
        """The covariance after the matrix alone."""
        spacing = np.array(self.grid.spacing)
        matrix = self.stated.matrix * spacing / spacing[:, None]
        return np.asarray(matrix @ before @ matrix.T)

    def _destinations(self, cells: Array, axes: tuple[int, ...]) -> Array:
        """Where rows of cells go, in cells."""
        motion, grid = self.stated, self.grid
        origin, spacing = np.take(grid.origin, axes), np.take(grid.spacing, axes)
        change = motion.matrix[np.ix_(axes, axes)] - np.eye(len(axes))
        moves = (cells * spacing) @ change.T + (change @ origin + motion.offset[list(axes)])
        if isinstance(motion.moves, Tabulated):
            last = np.subtract(motion.moves.values.shape[1:], 1)
            moves += motion.moves.values[:, *np.clip(cells - motion.moves.start, 0, last).T].T
        elif motion.moves is not None:
            moves += np.nan_to_num(motion.moves(origin + spacing * cells), posinf=0, neginf=0)
        return np.asarray(cells + moves / spacing)
