"""Following a model's mass through its steps: as an array, or only as a box that holds it."""

import math
from collections.abc import Iterator

import numpy as np

from qdc.ir.model import RARE, CellModel
from qdc.ir.patch import Patch
from qdc.ir.steps import Bounds, CellStep
from qdc.ir.steps.operators import FURTHEST

# Mass is followed out to edges this faint, among the accepted shots: a rounding error. Updates
# magnify by up to the inverse of their acceptance, so before those it must be far fainter.
FAINT, FAINT_BEFORE_UPDATES, FAINTEST = 1e-18, 1e-33, 1e-300
# An axis this short may count hypotheses, and an update can revive one that is far fainter still.
SHORT_AXIS = 8


def faint_for(acceptance: float) -> float:
    """A mass that updates with this acceptance cannot magnify into sight, as far as floats go."""
    return min(FAINT_BEFORE_UPDATES, max(FAINT * acceptance, FAINTEST))


def evolved(mass: Patch, step: CellStep, model: CellModel, within: float) -> Patch:
    """The masses after an exact step, `within` an error. An update leaves them short of 1."""
    return step.operator(mass, model.periods).forward(mass.masses, within)


def followed(mass: Patch, step: CellStep, model: CellModel, magnified: bool) -> Patch:
    """The normalised masses after a step, on their rings, and without their faintest edges.

    `magnified` says that the model has updates. If those accept little, they may keep nothing but a
    tail that an FFT's rounding would hide.
    """
    faint = faint_for(model.acceptance) if magnified else FAINT
    mass = evolved(mass, step, model, faint if model.acceptance < RARE else math.inf)
    mass = mass.on_rings(model.periods)
    if step.weighs:
        mass = mass.scaled(1 / mass.masses.sum())
    return mass.trimmed(faint, SHORT_AXIS if magnified else 0)


def first_support(model: CellModel) -> Bounds:
    """Where the mass is before any step: at cell 0, or for a block anywhere."""
    zeros = (0,) * len(model.periods)
    last_cells = tuple(period - 1 for period in model.periods)
    return Bounds(zeros, zeros if model.has_state else last_cells)


def supports(model: CellModel) -> Iterator[Bounds]:
    """After each step, a box outside which there can be no mass."""
    bounds = first_support(model)
    for step in model.steps:
        yield (bounds := support_after(bounds, step, model))


def support_after(bounds: Bounds, step: CellStep, model: CellModel) -> Bounds:
    """A step's reach, no longer than any modulus, and no further than floats can tell cells."""
    low, high = np.array(step.reach(bounds, model.periods), float)
    high = np.where(model.moduli, np.minimum(high, low + model.moduli - 1), high)
    low, high = np.clip([low, high], -FURTHEST, FURTHEST)
    return Bounds(tuple(map(int, low)), tuple(map(int, high)))
