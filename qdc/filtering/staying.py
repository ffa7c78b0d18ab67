"""A grid that stays put, as a map's does. Gates carry out all of the motion on it."""

from dataclasses import dataclass, replace

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.filtering.belief import Belief, on_lattice
from qdc.filtering.cycle import Cycle, Posed
from qdc.filtering.lattice import Affine, Lattice, sharing_variance
from qdc.filtering.layout import patch
from qdc.filtering.spreads import Spread
from qdc.io.located import Located
from qdc.model.formulas import Normal, Uniform, terms_of
from qdc.model.grid import Grid
from qdc.model.posing import pose
from qdc.model.sampling import sample_on
from qdc.model.steps import Advect, Diffuse, Step, Update
from qdc.model.survey import MOST_LABELS

# A finer grid has three cells for each, so that it holds the old cells and has the same walls.
_REFINEMENT = 3
_MOST_REFINED_CELLS = 2**19


@dataclass(frozen=True)
class Staying:
    """One grid for every cycle. Its formulas may lose the mass `lost` without a warning."""

    grid: Grid
    boundary: tuple[str, ...]
    lost: float
    noisy: Array | bool = False  # for each axis, whether the process noise acts along it

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the axes."""
        return self.grid.names

    @property
    def periods(self) -> Array:
        """The length of each axis that is a ring, or 0."""
        return np.equal(self.boundary, "wrap") * np.multiply(self.grid.cells, self.grid.spacing)

    def first(self, prior: Spread | Belief) -> Belief:
        """The prior on the grid."""
        lattice = Lattice.of(self.grid)
        if isinstance(prior, Spread):
            masses = sample_on(prior.formula, self.grid, "prior", self.lost).dense()
            return on_lattice(lattice, masses)
        masses = np.zeros(self.grid.cells)
        masses[tuple(np.round(lattice.index(prior.points)).astype(int).T)] = prior.masses.ravel()
        return on_lattice(lattice, masses)

    def posed(self, belief: Belief, cycle: Cycle) -> Posed:
        """The model that takes this belief through the cycle."""
        statement = pose(
            belief.masses, self.steps(belief, cycle), self.grid, boundary=self.boundary
        )
        return Posed(statement, Lattice.of(self.grid))

    def steps(self, belief: Belief, cycle: Cycle, log_scale: float = 0.0) -> list[Step]:
        """The cycle's steps, with `log_scale` added to its log-likelihood.

        A normal noise gives up the variance that the move adds to the belief, on this grid's cells.
        """
        motion, noise, reading = cycle
        added = np.zeros(len(self.grid.cells))
        if callable(motion):
            held = belief.masses.ravel() > 0
            lattice = Lattice.of(self.grid)
            landing = lattice.index(motion(lattice.at(lattice.index(belief.points[held]).round())))
            added = sharing_variance(landing.round(9), belief.masses.ravel()[held])
            steps: list[Step] = [
                Advect(motion.matrix, motion.offset)
                if isinstance(motion, Affine)
                else Advect(motion)
            ]
        else:
            steps = list(motion)
        formula = noise.formula
        if all(isinstance(term, Normal) for _, term in terms_of(formula)):
            steps.append(Diffuse(self._kernel(noise, added)))
        elif not isinstance(formula, Uniform) or formula.low.any() or formula.high.any():
            steps.append(Diffuse(formula))
        if reading:
            steps.append(Update(log_likelihood=lambda at: reading.log_likelihood(at) + log_scale))
        return steps

    def compared(self) -> "Staying | None":
        """A finer grid over the same region, if there is room for one."""
        is_a_scale = np.greater(self.grid.cells, MOST_LABELS) | self.noisy
        times = np.where(is_a_scale, _REFINEMENT, 1)
        if (times * self.grid.cells).prod() > _MOST_REFINED_CELLS:
            return None
        fine = Lattice.of(self.grid).spanning(Lattice.of(self.grid).edges, times * self.grid.cells)
        return replace(
            self, grid=Grid(fine.shape, fine.origin, np.diag(fine.basis), self.grid.names)
        )

    def _kernel(self, noise: Spread, less: Array) -> Located:
        offsets = Lattice.of(replace(self.grid, origin=(0.0,)))
        low, high = noise.reach(offsets)
        first, shape = np.floor(low) - 1, np.ceil(high) - np.floor(low) + 3
        limits.check_cells(shape.astype(int).tolist(), "the noise", "check its units")
        kernel = patch(first, noise.on(offsets.box(first, shape), less).masses).trimmed(0)
        return Located(kernel.masses, tuple(offsets.at(kernel.start)), self.grid.spacing)
