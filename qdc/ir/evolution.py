"""Following a model's mass through its steps: as an array, or only as a box that holds it."""

import math
from collections.abc import Iterator

import numpy as np

from qdc.ir.model import CellModel
from qdc.ir.patch import Patch
from qdc.ir.steps import Bounds, CellStep
from qdc.ir.steps.operators import FURTHEST

# Mass is followed out to edges this faint: a rounding error, or one that updates cannot magnify.
FAINT, FAINT_BEFORE_UPDATES = 1e-18, 1e-33


def evolved(mass: Patch, step: CellStep, model: CellModel, within: float) -> Patch:
    """The masses after an exact step, `within` an error. An update leaves them short of 1."""
    return step.operator(mass, model.periods).forward(mass.masses, within)


def followed(mass: Patch, step: CellStep, model: CellModel, magnified: bool, rare: bool) -> Patch:
    """The normalised masses after a step, on their rings, and without their faintest edges.

    `magnified` says that the model has updates, and `rare` that those may keep nothing but a tail
    that an FFT's rounding would hide.
    """
    mass = evolved(mass, step, model, FAINT_BEFORE_UPDATES if rare else math.inf)
    mass = mass.on_rings(model.periods)
    if step.weighs:
        mass = mass.scaled(1 / mass.masses.sum())
    return mass.trimmed(FAINT_BEFORE_UPDATES if magnified else FAINT)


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
