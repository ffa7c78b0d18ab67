"""A grid that follows the state: between two circuits, it is laid anew for the next posterior.

Where that will lie is found by scouting. A coarse classical pass over the whole prediction finds
the box that holds all but a little of the posterior, and further passes close in on it. So a far
mode keeps its place, and a sharp sensor gets fine cells. Only the boxes come from those passes:
what the circuit loads is the belief that the circuit before it measured.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.errors import InputError
from qdc.filtering.belief import Belief, lattice_of, on_lattice
from qdc.filtering.cycle import Cycle, Posed, RuledOutError
from qdc.filtering.frames import Frame, frame_for, root_of
from qdc.filtering.jumps import unwrapped
from qdc.filtering.lattice import Affine, Lattice, Map, sharing_variance
from qdc.filtering.layout import Layout, occupied, patch
from qdc.filtering.regridding import Surface, extent, stretching
from qdc.filtering.sensing import Likelihoods, Reading
from qdc.filtering.spreads import Spread
from qdc.ir.patch import Patch
from qdc.model.formulas import Normal
from qdc.model.grid import Grid

CELL_SUFFIX = "_cell"  # of the name of an axis that is counted in sheared cells
_PRIOR_CELLS = 2**14  # a prior's formula is sampled on about so many cells in all
_SCOUT_CELLS, _SCOUT_SIDES = 2**12, (12, 256)  # a scout's cells in all, and their range on one axis
_MOST_PASSES = 24  # each closes in by up to a scout's side, so this covers any ratio of floats
_SETTLED = 0.5  # scouting ends once a pass keeps this share of each side of the box
_FAINT = 1e-12  # the first pass leaves out this much of the state
# With few cells, a wide box makes them too coarse. So a box of n cells may lose 10^(-n / this).
_CELLS_PER_DECADE = 2.7
RULED_OUT = 7.5  # standard deviations; a measurement further off lies in the FFT's rounding
_SMOOTHED_COMB = 0.8  # a noise this many strides wide fills the gaps between the state's cells
_MOST_REACHED = (
    2**19
)  # cells that a prediction may reach; past it, a sharp sensor gets coarser ones
_LEAST_KEPT_VARIANCE = 0.25  # the state gives up no more than the rest, to make up for an excess
_NEGLIGIBLE_EXCESS = 1e-4  # in cells squared
_OUTWARDS = np.array([[-1], [1]])  # moves the two corners of a box apart, by a cell each
_FINER, _COARSER, _MOST_COMPARED = 1.5, 0.8, 2**17  # times the cells on each axis; and cells in all


@dataclass(frozen=True)
class Following:
    """Grids of so many `cells`, each of which may lose the mass `lost` past each face."""

    cells: tuple[int, ...]
    names: tuple[str, ...]
    lost: float

    def first(self, prior: Spread | Belief) -> Belief:
        """The prior as a belief. A formula gets many cells, since no circuit holds them."""
        if isinstance(prior, Belief):
            return prior
        axes = len(self.cells)
        frame = Lattice(prior.mean, root_of(prior.cov, prior.mean), (1,) * axes)
        side = max(*self.cells, round(_PRIOR_CELLS ** (1 / axes))) if axes < 4 else max(self.cells)
        low, high = prior.reach(frame)
        margin = (high - low) / side + 1 / side
        lattice = frame.spanning(np.array([low - margin, high + margin]), [side + 1] * axes)
        return on_lattice(lattice, prior.on(lattice, np.zeros(axes)).masses)

    def posed(self, belief: Belief, cycle: Cycle) -> Posed:
        """The model that takes this belief through the cycle."""
        layout, logs, surprise = self.laid_out(belief, cycle)
        target = layout.target
        if len(self.cells) == 1:
            grid = Grid(self.cells, target.origin, target.basis[0], self.names)
        else:  # A `Grid` cannot be sheared.
            grid = Grid(self.cells, names=[name + CELL_SUFFIX for name in self.names])
        return Posed(layout.statement(grid, logs), target, layout.log_kept, surprise)

    def laid_out(self, belief: Belief, cycle: Cycle) -> tuple[Layout, Array | None, float]:
        """The cycle's prediction, the log-likelihood where that reaches, and its surprise."""
        assert callable(cycle.motion)
        lost = max(self.lost, 10 ** (-min(self.cells) / _CELLS_PER_DECADE))
        step = _Step.of(belief, cycle.motion, cycle.noise, cycle.reading)
        source, target, surprise = _scouted(step, lost)
        layout = step.laid_out(source, target, self.cells, keeps_variance=True)
        layout = layout.trimmed(step.ceilings(layout)[0], lost / 10)
        if cycle.reading is None:
            return layout, None, surprise
        weights = step.ceilings(layout)[0].masses * layout.predicted.masses
        logs = Likelihoods(cycle.reading, layout.reached).logs(weights)
        if logs.max() == -math.inf:
            raise RuledOutError(cycle.reading)
        return layout, logs, surprise

    @property
    def periods(self) -> None:
        """No axis is a ring. An angle is followed as far round as it goes."""

    def compared(self) -> "Following":
        """Grids that are finer, and lose less. If those would be too large, coarser ones serve."""
        is_roomy = math.prod(self.cells) * _FINER ** len(self.cells) <= _MOST_COMPARED
        factor = _FINER if is_roomy else _COARSER
        cells = tuple(round(factor * count) for count in self.cells)
        return replace(self, cells=cells, lost=self.lost / 100)


@dataclass(frozen=True, eq=False)
class _Step:
    """A belief and its cycle, which can be laid out on any boxes of their frame."""

    belief: Belief
    surface: Surface
    motion: Map  # with the noise's mean added
    noise: Spread
    reading: Reading | None
    frame: Frame

    @classmethod
    def of(cls, belief: Belief, given: Map, noise: Spread, reading: Reading | None) -> "_Step":
        continuous = unwrapped(partial(_finitely, given), belief)

        def motion(points: Array) -> Array:
            return np.asarray(continuous(points) + noise.mean)

        frame = frame_for(lattice_of(belief), belief.masses, motion, noise.cov, reading)
        return cls(belief, Surface.of(belief), motion, noise, reading, frame)

    def whole(self) -> tuple[Lattice, Lattice]:
        """Boxes that hold all the state, and all the prediction."""
        cells, weights = lattice_of(self.belief), self.belief.masses.ravel()
        source, target = self.frame.source, self.frame.target
        own, moved = source.index(cells.points), target.index(self.motion(cells.points))
        before = _with_cells(own.reshape(*cells.shape, -1), weights)
        after = _with_cells(moved.reshape(*cells.shape, -1), weights)
        after += self.noise.reach(self._offsets(target))
        after += _OUTWARDS * (np.ptp(after, axis=0) < 1)  # Even a point needs a box.
        return source.spanning(before, source.shape), target.spanning(after, target.shape)

    def laid_out(
        self, source: Lattice, target: Lattice, cells: tuple[int, ...], keeps_variance: bool = False
    ) -> Layout:
        """The prediction from the state in one box, on so many cells that fill the other."""
        source, target = self._cells_for(source, target, cells)
        layout, excess = self._predicted(self.surface, source, target)
        if not (keeps_variance and self.frame.carried and excess.max() > _NEGLIGIBLE_EXCESS):
            return layout
        # What the noise could not give up is taken from the state, by shrinking it a little.
        mean, to_state = self.belief.mean, np.linalg.solve(self.frame.carried.matrix, target.basis)
        root = root_of(self.belief.cov, mean)
        to_white = np.linalg.solve(root, to_state)
        shares, directions = np.linalg.eigh(to_white @ excess @ to_white.T)
        kept = (directions * np.maximum(1 - shares, _LEAST_KEPT_VARIANCE)) @ directions.T
        shrink = stretching(root @ root.T, root @ kept @ root.T)
        shrunk = self.surface.mapped(Affine(shrink, mean - shrink @ mean))
        return self._predicted(shrunk, source, target)[0]

    def ceilings(self, layout: Layout) -> tuple[Patch, float]:
        """The likelihood's greatest value in each cell that is reached, and its surprise."""
        predicted = layout.predicted
        if self.reading is None:
            return replace(predicted, masses=np.ones(predicted.masses.shape)), 0.0
        logs = Likelihoods(self.reading, layout.reached).ceilings()
        logs = np.where(predicted.masses > 0, logs, -math.inf)
        if logs.max() == -math.inf:
            raise RuledOutError(self.reading)
        values = np.exp(logs - logs.max())
        overlap = (values * predicted.masses).max() / predicted.masses.max()
        drop = self.reading.sensor.log_peak - logs.max() - math.log(overlap)
        if not isinstance(self.reading.sensor.noise, Normal):
            # Heavy tails may explain an outlier. Then it counts only for how far it pulls the
            # state.
            likeliest = (values * predicted.masses).argmax()
            drop = math.log(predicted.masses.max() / predicted.masses.flat[likeliest])
        return replace(predicted, masses=values), math.sqrt(2 * max(drop, 0))

    def _cells_for(
        self, source: Lattice, target: Lattice, cells: tuple[int, ...]
    ) -> tuple[Lattice, Lattice]:
        """Cells for both boxes. A carried state lies on every 2^k-th cell of the target."""
        landed = target.index(self.motion(source.spanning(source.edges, [3] * len(cells)).points))
        widths = np.maximum(1.5 * np.ptp(landed, axis=0) / target.shape, 1)  # in target boxes
        wider = np.ones(len(cells))
        while (widths / wider * cells).prod() > _MOST_REACHED and (widths > wider).any():
            wider[(widths / wider).argmax()] *= 2
        middle = target.edges.mean(axis=0)
        target = target.spanning(middle + (target.edges - middle) * wider, cells)
        if self.frame.carried is None:
            return source.spanning(source.edges, cells), target
        back = target.mapped(self.frame.carried.inverse())
        low, high = back.index(source.at(source.edges))
        noise = np.linalg.inv(target.basis) @ self.noise.cov @ np.linalg.inv(target.basis).T
        given_others = np.diag(np.linalg.inv(noise + 1e-6 * np.diag(np.diag(noise) + 1))) ** -0.5
        wanted = np.minimum((high - low) / cells, given_others / _SMOOTHED_COMB)
        stride = 2 ** np.floor(np.log2(np.maximum(wanted, 1)))
        first, last = np.floor(low / stride), np.ceil(high / stride)
        limits.check_cells((last - first + 1).astype(int).tolist(), "the state", "narrow the prior")
        return back.box(first * stride, last - first + 1, stride), target

    def _predicted(
        self, surface: Surface, source: Lattice, target: Lattice
    ) -> tuple[Layout, Array]:
        """The layout, and the covariance in cells that its prediction has too much."""
        state, spread = surface.on(source)
        landing = target.index(self.motion(source.points))
        landing = np.round(landing) if self.frame.is_exact else landing
        # Mass that no noise can bring to the target would only make the arrays large.
        low, high = self.noise.reach(self._offsets(target))
        near = np.clip(landing, np.floor(-1 - high), np.ceil(target.shape - low))
        if not self.frame.is_exact:
            state, landing = state * (near == landing).all(axis=1).reshape(state.shape), near
        added = sharing_variance(landing, state.ravel())
        if self.frame.carried:
            steps = np.linalg.solve(target.basis, self.frame.carried.matrix @ source.basis)
            added = added + spread * np.diag(steps) ** 2
        first = np.floor(np.maximum(low - 1, -1 - landing.max(axis=0)))
        last = np.ceil(np.minimum(high + 1, target.shape - landing.min(axis=0)))
        shape = np.maximum(last - first + 1, 1)
        reached = (np.ptp(landing, axis=0) + shape).astype(int).tolist()
        limits.check_cells(reached, "the prediction", "use fewer cells, or narrow the prior")
        kernel, excess = self.noise.on(self._offsets(target).box(first, shape), added)
        landing = landing.reshape(*state.shape, -1)
        return Layout(source, target, state, landing, patch(first, kernel).trimmed(0)), excess

    def _offsets(self, target: Lattice) -> Lattice:
        """The target's cells as values of the noise, whose mean is the offset 0."""
        return replace(target, origin=self.noise.mean)


def _scouted(step: _Step, lost: float) -> tuple[Lattice, Lattice, float]:
    """Boxes for the state that matters and for the posterior, and the measurement's surprise."""
    source, target = step.whole()
    axes, surprises = len(target.shape), []
    cells = (int(np.clip(round(_SCOUT_CELLS ** (1 / axes)), *_SCOUT_SIDES)),) * axes
    finest = 1e-9 * np.abs(np.linalg.inv(target.basis)) @ np.abs(target.origin)
    for _ in range(_MOST_PASSES):
        layout = step.laid_out(source, target, cells)
        likelihood, surprise = step.ceilings(layout)
        surprises.append(surprise)
        if step.reading and surprises[0] > RULED_OUT:
            raise RuledOutError(step.reading)
        posterior = layout.predicted.scaled(likelihood.masses).on_box((0,) * axes, cells)
        if step.reading and not posterior.any():
            raise RuledOutError(step.reading)
        state, _ = layout.smoothed(patch((0,) * axes, likelihood.on_box((0,) * axes, cells)))
        before = target
        source = layout.source.spanning(occupied(state, lost / 10) + _OUTWARDS, source.shape)
        target = layout.target.spanning(occupied(posterior, lost) + _OUTWARDS / 2, target.shape)
        kept = np.diag(np.linalg.solve(before.basis, target.basis))
        finest = finest / kept
        if kept.min() > _SETTLED or (finest[kept <= _SETTLED] > 1).any():
            break
    return source, target, surprises[0]


def _finitely(motion: Map, points: Array) -> Array:
    moved = motion(points)
    if (undefined := ~np.isfinite(moved).all(axis=1)).any():
        raise InputError(
            f"the motion gives no number at {points[undefined][0].tolist()}; the grid reaches far"
            " into the tails, so define it there too, as in np.sqrt(np.maximum(x, 0))"
        )
    return moved


def _with_cells(index: Array, weights: Array) -> Array:
    """The corners of a box round the points that hold mass, and round the cells that they are."""
    rows, axes = index.reshape(weights.size, -1), index.shape[-1]
    steps = (np.diff(index, axis=a).reshape(-1, axes) for a in range(axes) if index.shape[a] > 1)
    cell = sum(np.median(np.abs(step), axis=0) for step in steps) + 1e-3
    return np.asarray(extent(rows, weights, _FAINT) + np.array([-cell, cell]))
