"""The backward pass of a smoother: each cell's chance of being accepted by the updates to come.

That chance, h, comes from the steps and the measurements alone. The mass is followed forwards too,
but only to say on which cells h is needed, and what each of those counts for.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from qdc import limits
from qdc.errors import LimitError
from qdc.ir.evolution import SHORT_AXIS, evolved, faint_for
from qdc.ir.model import CellModel
from qdc.ir.patch import Patch


@dataclass(frozen=True)
class Outlook:
    """What lies ahead of some independent axes, before each of some steps, and after the last.

    Attributes:
        chances: For each cell before the step at a position, h, scaled to a peak of 1.
        masses: The filter's density there. For a block, it starts from a uniform one.
        log_peak: The logarithm of the first h's peak, before it was scaled.
        faint: The mass that each density may have lost at each face of its box.
    """

    chances: dict[int, Patch]
    masses: dict[int, Patch]
    log_peak: float
    faint: float

    @classmethod
    def of(cls, model: CellModel, axes: tuple[int, ...], positions: range) -> "Outlook":
        """For the steps at these positions, which start after any state, and end with an update."""
        faint = faint_for(model.acceptance if model.has_state else 0)
        masses, landings, held = {positions.start: _first_mass(model, axes, faint)}, {}, 0
        for position in positions:
            landed = evolved(masses[position], model.steps[position], model, faint)
            landings[position] = replace(landed, masses=np.broadcast_to(0.0, landed.masses.shape))
            landed = landed.on_rings(model.periods)
            if not (kept := landed.masses.sum()) > 0:
                raise LimitError(
                    f"step {model.steps[position].number}: the updates so far accept no shot from"
                    " any cell; check the measurement"
                )
            masses[position + 1] = landed.scaled(1 / kept).trimmed(faint, SHORT_AXIS)
            held += masses[position + 1].masses.size
            cure = "use a coarser grid, or fewer steps"
            limits.check_cells([held], "looking ahead", cure, limits.FOLLOWED_CELLS)

        last, log_peak = masses[positions.stop], 0.0
        chances = {positions.stop: replace(last, masses=np.ones_like(last.masses))}
        for position in reversed(positions):
            box, landed = masses[position], landings[position]
            later = replace(landed, masses=chances[position + 1].at(landed.cells, model.periods, 0))
            operator = model.steps[position].operator(box, model.periods)
            earlier = operator.backward(later, faint).clip(0)
            chances[position] = replace(box, masses=earlier / earlier.max())
            log_peak += math.log(earlier.max())
        return cls(chances, masses, log_peak, faint)

    def acceptance(self, position: int) -> float:
        """The mean of the scaled h before a step. Mass lost there weighs more by its inverse."""
        return float((self.masses[position].masses * self.chances[position].masses).sum())

    def smoothed(self, position: int) -> Patch:
        """The density before a step, given all the updates."""
        weights = self.chances[position].masses / self.acceptance(position)
        return self.masses[position].scaled(weights)


def _first_mass(model: CellModel, axes: tuple[int, ...], faint: float) -> Patch:
    if model.has_state:
        state = evolved(Patch.point(axes), model.steps[0], model, faint)
        return state.on_rings(model.periods).trimmed(faint, SHORT_AXIS)
    shape = [model.periods[axis] >> (axis in model.doubled) for axis in axes]
    limits.check_cells(shape, "looking ahead", most=limits.TABLE_CELLS)
    return Patch(axes, (0,) * len(axes), np.full(shape, 1 / math.prod(shape)))
