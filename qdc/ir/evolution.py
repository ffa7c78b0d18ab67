"""What each step of a cell model does to an array of masses, and to the box that holds them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.errors import LimitError
from qdc.ir.convolution import convolved
from qdc.ir.model import CellModel, CellStep, Convolution, Fold, Move, Weighting
from qdc.ir.patch import Patch

# Where each cell's mass goes along one axis: whole cells, each with its chance.
Outcomes: TypeAlias = list[tuple[Array, Array]]

# Mass is followed out to edges this faint: a rounding error, or one that updates cannot magnify.
FAINT, _FAINT_BEFORE_UPDATES = 1e-18, 1e-33
FURTHEST = 2**40  # cells from the grid; past that a float cannot tell fractions of a cell


def shared(target: Array) -> Outcomes:
    """A position between two cells goes to each in proportion."""
    if not np.abs(target).max() < FURTHEST:
        raise LimitError("a step moves the mass more than 2^40 cells away; check its units")
    low = np.floor(target)
    part = target - low
    return [(low.astype(int), 1 - part), *[(low.astype(int) + 1, part)] * bool(part.any())]


class Transfer:
    """A linear map that sends each cell of a patch's box to some cells of another box."""

    def __init__(self, box: Patch, outcomes: Mapping[int, Outcomes], moduli: Sequence[int]) -> None:
        self._axes, self._from = box.axes, box.masses.shape
        start, shape, strides = [], [], []
        for axis, cells in box.cells.items():
            own = outcomes.get(axis, [(cells, np.ones(()))])
            own = [(to % moduli[axis] if moduli[axis] else to, chance) for to, chance in own]
            start.append(min(int(to.min()) for to, _ in own))
            shape.append(max(int(to.max()) for to, _ in own) - start[-1] + 1)
            strides.append([(to - start[-1], chance) for to, chance in own])
        limits.check_cells(shape, "following the mass")
        self._start, self._shape = tuple(start), tuple(shape)
        self._ways = []
        for way in product(*strides):
            if (chance := np.asarray(math.prod(own for _, own in way))).any():
                flat = sum(to * math.prod(shape[i + 1 :]) for i, (to, _) in enumerate(way))
                self._ways.append((np.broadcast_to(flat, self._from).ravel(), chance))

    @classmethod
    def of(cls, step: Move | Fold, box: Patch, model: CellModel) -> "Transfer":
        return cls(box, exact_outcomes(step, box, model.periods), model.moduli)

    def forward(self, masses: Array) -> Patch:
        size = math.prod(self._shape)
        moved = sum(np.bincount(to, (masses * chance).ravel(), size) for to, chance in self._ways)
        return Patch(self._axes, self._start, np.reshape(moved, self._shape))

    def backward(self, values: Patch) -> Array:
        """For each cell, the mean of the values where its mass lands."""
        landed = values.on_box(self._start, self._shape).ravel()
        return np.asarray(sum(landed[to].reshape(self._from) * chance for to, chance in self._ways))


def exact_outcomes(step: Move | Fold, box: Patch, periods: Sequence[int]) -> dict[int, Outcomes]:
    return {a: shared(step.target(a, box.cells, periods)) for a in box.axes if a in step.changes}


def kernels(step: Convolution, axes: Sequence[int]) -> list[Patch]:
    """The factors on these axes, each at its place."""
    return [Patch.of(f).shifted(step.start) for f in step.density.within(axes)]


def evolved(patch: Patch, step: CellStep, model: CellModel, within: float) -> Patch:
    """The masses after an exact step, `within` an error. An update leaves them short of 1."""
    if isinstance(step, Convolution):
        for kernel in kernels(step, patch.axes):
            patch = convolved(patch, kernel, within=within).on_rings(model.moduli)
        return patch
    if isinstance(step, Weighting):
        own = (f.at(patch.cells, model.periods, 0) for f in step.factors if f.axes[0] in patch.axes)
        return Patch(patch.axes, patch.start, patch.masses * math.prod(own))
    return Transfer.of(step, patch, model).forward(patch.masses).on_rings(model.moduli)


def followed(mass: Patch, step: CellStep, model: CellModel, magnified: bool, rare: bool) -> Patch:
    """The normalised masses after a step, on their rings, and without their faintest edges.

    `magnified` says that the model has updates, and `rare` that those may keep nothing but a tail
    that an FFT's rounding would hide.
    """
    mass = evolved(mass, step, model, _FAINT_BEFORE_UPDATES if rare else math.inf)
    mass = mass.on_rings(model.periods)
    if isinstance(step, Weighting):
        mass = mass.scaled(1 / mass.masses.sum())
    return mass.trimmed(_FAINT_BEFORE_UPDATES if magnified else FAINT)


class Box(NamedTuple):
    """The first and the last cell along each axis, as whole numbers of any size."""

    low: tuple[int, ...]
    high: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(high - low + 1 for low, high in zip(self.low, self.high, strict=True))


def first_support(model: CellModel) -> Box:
    zeros = (0,) * len(model.periods)
    return Box(zeros, zeros if model.has_state else tuple(period - 1 for period in model.periods))


def supports(model: CellModel) -> Iterator[Box]:
    """After each step, a box outside which there can be no mass."""
    box = first_support(model)
    for step in model.steps:
        yield (box := support_after(box, step, model))


def support_after(box: Box, step: CellStep, model: CellModel) -> Box:
    low, high = np.array(box.low, float), np.array(box.high, float)
    match step:
        case Convolution():
            low, high = low + step.start, high + step.start + step.density.shape - 1
        case Fold(axis=axis):
            low[axis], high[axis] = 0, model.periods[axis] - 1
        case Weighting():
            for factor in step.factors:
                for axis, first, cells in zip(
                    factor.axes, factor.start, factor.masses.shape, strict=True
                ):
                    if not model.periods[axis]:
                        low[axis], high[axis] = np.clip(
                            [low[axis], high[axis]], first, first + cells - 1
                        )
        case Move():
            for axis, modulus in enumerate(model.moduli):
                if modulus and axis in step.reads:
                    low[axis], high[axis] = 0, modulus - 1
            ends = (
                np.sort([step.matrix * low, step.matrix * high], axis=0).sum(axis=2) + step.offset
            )
            tables = [(t.masses.min(), t.masses.max()) if t else (0, 0) for t in step.tables]
            low, high = np.floor(ends[0] + np.min(tables, 1)), np.ceil(ends[1] + np.max(tables, 1))
    moduli = np.array(model.moduli)
    high = np.where(moduli, np.minimum(high, low + moduli - 1), high)
    low, high = np.clip([low, high], -FURTHEST, FURTHEST)
    return Box(tuple(map(int, low)), tuple(map(int, high)))
