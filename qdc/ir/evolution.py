"""What each step of a cell model does to an array of masses, and to the box that holds them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import NamedTuple, TypeAlias

import numpy as np

from qdc import limits
from qdc.arrays import Array, spread
from qdc.errors import LimitError
from qdc.ir.model import CellModel, CellStep, Convolution, Fold, Move, Weighting
from qdc.ir.patch import Patch

# Where each cell's mass goes along one axis: whole cells, each with its chance.
Outcomes: TypeAlias = list[tuple[Array, Array]]

_DIRECT_TAPS, _DIRECT_WORK = 700, 4e7  # up to these a convolution is summed, and keeps faint tails
_FFT_NOISE = 4e-16  # of the peak
_FURTHEST = 2**40  # cells from the grid; past that a float cannot tell fractions of a cell


def convolved(patch: Patch, kernel: Patch, *, signed: bool = False) -> Patch:
    """The kernel lies on some of the patch's axes. `signed` masses need no faint tails."""
    start = np.array(patch.start)
    start[[patch.axes.index(axis) for axis in kernel.axes]] += kernel.start
    small, large = sorted(
        (spread(kernel.masses, kernel.axes, patch.axes), patch.masses), key=np.size
    )
    shape = np.add(small.shape, large.shape) - 1
    limits.check_cells(shape.tolist(), "following the mass")
    quick = (
        small.size <= (8 if signed else _DIRECT_TAPS) and small.size * large.size <= _DIRECT_WORK
    )
    if all(1 in pair for pair in zip(small.shape, large.shape, strict=True)):
        masses = small * large
    elif quick:
        masses = np.zeros(shape)
        for cell in np.argwhere(small).tolist():
            box = tuple(slice(i, i + n) for i, n in zip(cell, large.shape, strict=True))
            masses[box] += small[tuple(cell)] * large
    else:
        from scipy.fft import irfftn, next_fast_len, rfftn

        axes = [
            i for i, pair in enumerate(zip(small.shape, large.shape, strict=True)) if min(pair) > 1
        ]
        sizes = [next_fast_len(int(shape[i]), real=True) for i in axes]
        masses = irfftn(rfftn(small, sizes, axes) * rfftn(large, sizes, axes), sizes, axes)
        masses = masses[tuple(map(slice, shape))]
        masses = masses if signed else masses * (masses > _FFT_NOISE * masses.max())
    return Patch(patch.axes, tuple(start.tolist()), masses)


def shared(target: Array) -> Outcomes:
    """A position between two cells goes to each in proportion."""
    if not np.abs(target).max() < _FURTHEST:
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


def evolved(patch: Patch, step: CellStep, model: CellModel) -> Patch:
    """The masses after an exact step. An update leaves them short of 1."""
    if isinstance(step, Convolution):
        for kernel in kernels(step, patch.axes):
            patch = convolved(patch, kernel).on_rings(model.moduli)
        return patch
    if isinstance(step, Weighting):
        own = (f.at(patch.cells, model.periods, 0) for f in step.factors if f.axes[0] in patch.axes)
        return Patch(patch.axes, patch.start, patch.masses * math.prod(own))
    return Transfer.of(step, patch, model).forward(patch.masses).on_rings(model.moduli)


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
    low, high = np.clip([low, high], -_FURTHEST, _FURTHEST)
    return Box(tuple(map(int, low)), tuple(map(int, high)))
