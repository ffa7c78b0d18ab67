"""Merge steps, where one does the same as several for every state."""

import math
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from qdc.arrays import Array
from qdc.ir import Dense, Density, Factor
from qdc.ir.convolution import convolved
from qdc.ir.graph import joined
from qdc.ir.model import CellModel, CellStep, Convolution, Move, Weighting
from qdc.ir.patch import Patch
from qdc.passes.ledger import Term
from qdc.passes.model.base import model_pass
from qdc.passes.planning.folds import with_noise_on_rings

_MOST_CELLS = 2**14  # of a merged noise or likelihood; a larger one costs more than it saves


@model_pass
def merge_steps(model: CellModel, budget: float) -> tuple[CellModel, list[Term]]:
    """Neighbours of a kind become one: noises, shifts, updates, and moves after whole shears."""
    return _merged(model, past_shears=False), []


@model_pass
def merge_steps_past_shears(model: CellModel, budget: float) -> tuple[CellModel, list[Term]]:
    """As `merge_steps`, after taking each noise back through the whole shears before it."""
    return _merged(model, past_shears=True), []


def can_pass_shears(model: CellModel) -> bool:
    kinds = ([type(s) for s in _merged(model, past_shears=own).steps] for own in (False, True))
    return next(kinds) != next(kinds)


def _merged(model: CellModel, *, past_shears: bool) -> CellModel:
    steps: list[CellStep] = []
    for step in model.steps:
        step, passed = _as_noise(step), list[CellStep]()
        while past_shears and steps and (sheared := _taken_back(step, steps[-1], model.periods)):
            step, passed = sheared, [steps.pop(), *passed]
        for later in (step, *passed):
            both = _joined(steps[-1], later, model) if steps and steps[-1].number else None
            steps[len(steps) - bool(both) :] = [both or later]
    return with_noise_on_rings(replace(model, steps=tuple(steps)), as_drawn=False)


def _as_noise(step: CellStep) -> CellStep:
    """A shift that is the same everywhere shares the mass between two cells, as a noise does."""
    if not isinstance(step, Move) or step.reads:
        return step
    whole, parts = np.divmod(step.offset, 1)
    taps = (np.array([1 - part, part] if part else [1.0]) for part in parts)
    factors = tuple(Dense((axis,), own) for axis, own in enumerate(taps))
    return Convolution(step.number, Density(factors), tuple(map(int, whole)))


def _joined(first: CellStep, second: CellStep, model: CellModel) -> CellStep | None:
    periods = model.periods
    if isinstance(first, Convolution) and isinstance(second, Convolution):
        return _both_noises(first, second, model.negligible / len(model.steps))
    if isinstance(first, Weighting) and isinstance(second, Weighting):
        return _both_updates(first, second, periods)
    if (
        isinstance(first, Move)
        and isinstance(second, Move)
        and all(_is_whole(m, periods) for m in (first, second))
    ):
        offset = second.matrix @ first.offset + second.offset
        return replace(second, matrix=second.matrix @ first.matrix, offset=offset)
    return None


def _is_whole(move: Move, periods: tuple[int, ...]) -> bool:
    """Whether it is linear, takes cells to cells, and is blind to laps."""
    laps = any(move.needs_true_cell(axis, periods) for axis in move.reads)
    return not (laps or any(move.tables) or (move.matrix % 1).any() or (move.offset % 1).any())


def _both_noises(first: Convolution, second: Convolution, within: float) -> Convolution | None:
    factors: list[Factor] = []
    for axes in joined(first.couplings + second.couplings):
        own = [f for step in (first, second) for f in step.density.within(axes)]
        spread = [factor for factor in own if max(factor.shape) > 1]
        if len(spread) == 1 and spread[0].axes == axes:
            factors += spread
        elif (
            math.prod(first.density.shape[a] + second.density.shape[a] - 1 for a in axes)
            > _MOST_CELLS
        ):
            return None
        else:
            both = reduce(partial(convolved, within=within), map(Patch.of, own), Patch.point(axes))
            factors.append(Dense(axes, both.masses))
    start = tuple(a + b for a, b in zip(first.start, second.start, strict=True))
    number = second.number if max(second.density.shape) > 1 else first.number
    return Convolution(number, Density(tuple(factors)), start)


def _both_updates(
    first: Weighting, second: Weighting, periods: tuple[int, ...]
) -> Weighting | None:
    """Only factors over the same axes are multiplied: a wider table would cost more than two."""
    factors = {factor.axes: factor for factor in first.factors}
    for factor in second.factors:
        if earlier := factors.get(factor.axes):
            factors[factor.axes] = factor.scaled(earlier.at(factor.cells, periods, 0))
        elif first.reads.isdisjoint(factor.axes):
            factors[factor.axes] = factor
        else:
            return None
    return Weighting(second.number, tuple(factors.values()), first.log_scale + second.log_scale)


def _taken_back(noise: CellStep, move: CellStep, periods: tuple[int, ...]) -> Convolution | None:
    """The noise that, added before the move, does what this one does after it."""
    if not (isinstance(noise, Convolution) and isinstance(move, Move) and _is_whole(move, periods)):
        return None
    if round(abs(np.linalg.det(move.matrix))) != 1:
        return None
    inverse, start = np.round(np.linalg.inv(move.matrix)).astype(int), list(noise.start)
    factors = []
    for axes in joined(noise.couplings + move.couplings):
        matrix: Array = inverse[np.ix_(axes, axes)]
        shape = np.abs(matrix) @ (np.take(noise.density.shape, axes) - 1) + 1
        if math.prod(shape.tolist()) > _MOST_CELLS:
            return None
        masses = noise.density.dense(axes)
        cells = (np.argwhere(masses) + np.take(noise.start, axes)) @ matrix.T
        sheared = np.zeros(np.ptp(cells, axis=0) + 1)
        sheared[*(cells - cells.min(axis=0)).T] = masses[masses > 0]
        factors.append(Dense(axes, sheared))
        for axis, first in zip(axes, cells.min(axis=0).tolist(), strict=True):
            start[axis] = first
    return Convolution(noise.number, Density(tuple(factors)), tuple(start))
