"""A cycle on cells: the arrays that a circuit loads, moves, adds and weighs by.

All are counted in the cells of the *target*, the lattice that is to hold the posterior. The state
has cells of its own, and `landing` says where each of those goes.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qdc.arrays import Array
from qdc.filtering.lattice import Lattice, deposited
from qdc.ir import Density
from qdc.ir.convolution import convolved
from qdc.ir.patch import Patch
from qdc.model.grid import Grid
from qdc.model.likelihoods import Likelihood
from qdc.model.motions import Motion
from qdc.model.noise import Noise
from qdc.model.statement import Masses, Stated, Statement, Tabulated


@dataclass(frozen=True, eq=False)
class Layout:
    """A cycle's prediction. Parts of the state and the noise that cannot matter are left out."""

    source: Lattice
    target: Lattice
    state: Array  # the share of the belief on each cell of the source
    landing: Array  # for each of those cells, a fractional index of the target along a last axis
    kernel: Patch  # the share of the noise at each offset

    @cached_property
    def advected(self) -> Patch:
        """The state after its move."""
        rows = self.landing.reshape(self.state.size, -1)
        start = np.floor(rows.min(axis=0)).astype(int)
        shape = tuple((np.ceil(rows.max(axis=0)).astype(int) - start + 1).tolist())
        return patch(start, deposited(shape, rows - start, self.state.ravel()))

    @cached_property
    def predicted(self) -> Patch:
        """The state after its move and the noise, on all the cells that it reaches."""
        return convolved(self.advected, self.kernel)

    @property
    def reached(self) -> Lattice:
        """The cells of `predicted`."""
        return self.target.box(self.predicted.start, self.predicted.masses.shape)

    def smoothed(self, likelihood: Patch) -> tuple[Array, Array]:
        """How much each cell of the state, and each offset of the noise, adds to the evidence."""
        from scipy.ndimage import map_coordinates

        ahead = convolved(likelihood, self.kernel.mirrored())
        index = np.moveaxis(self.landing - ahead.start, -1, 0)
        state = self.state * map_coordinates(ahead.masses, index, order=1, mode="grid-constant")
        behind = convolved(likelihood, self.advected.mirrored())
        return state, self.kernel.masses * behind.on_box(
            self.kernel.start, self.kernel.masses.shape
        )

    def trimmed(self, likelihood: Patch, lost: float) -> "Layout":
        """Without the edges of the state and the noise that add under `lost` of the evidence."""
        state, noise = (occupied(weights, lost) for weights in self.smoothed(likelihood))
        own, offsets = (tuple(map(slice, box[0], box[1] + 1)) for box in (state, noise))
        return replace(
            self,
            source=self.source.box(state[0], self.state[own].shape),
            state=self.state[own],
            landing=self.landing[own],
            kernel=patch(self.kernel.start + noise[0], self.kernel.masses[offsets]),
        )

    @property
    def log_kept(self) -> float:
        """The logarithm of the chance that the state and the noise are among those held."""
        return float(np.log(self.state.sum()) + np.log(self.kernel.masses.sum()))

    def statement(self, grid: Grid, logs: Array | None) -> Statement:
        """The cycle as a model, whose `grid` stands for the target. `logs` lie on `reached`."""
        cells = self.source.cells.reshape(self.landing.shape)
        shift = (self.landing - cells).reshape(self.state.size, -1)
        start = np.round(np.average(shift, 0, self.state.ravel())).astype(int)
        moves = np.moveaxis((self.landing - cells - start) * grid.spacing, -1, 0)
        state, steps = patch(start, self.state), list[Stated]()
        if moves.any():
            table = Tabulated(state.start, moves, covers_the_mass=True)
            steps.append(Motion(len(steps) + 1, np.eye(len(start)), np.zeros(len(start)), table))
        if self.kernel.masses.size > 1 or any(self.kernel.start):
            steps.append(Noise(len(steps) + 1, normalised(self.kernel)))
        if logs is not None:
            values = np.broadcast_to(np.exp(logs - logs.max()), self.predicted.masses.shape)
            table = Tabulated(self.predicted.start, values, covers_the_mass=True)
            steps.append(Likelihood(len(steps) + 1, table, float(logs.max())))
        return Statement(grid, ("same",) * len(start), normalised(state), tuple(steps))


def patch(start: Array | tuple[int, ...], masses: Array) -> Patch:
    """Masses along every axis, from the cell `start` on."""
    return Patch(tuple(range(masses.ndim)), tuple(map(int, start)), masses)


def normalised(masses: Patch) -> Masses:
    """The patch as a density of a model."""
    return Masses(Density.of(masses.masses / masses.masses.sum()), masses.start)


def occupied(masses: Array, lost: float) -> Array:
    """The first and the last cell of a box that leaves out at most `lost` past each face."""
    kept = patch(np.zeros(masses.ndim), masses).trimmed(lost * masses.sum())
    return np.array([kept.start, np.add(kept.start, kept.masses.shape) - 1])
