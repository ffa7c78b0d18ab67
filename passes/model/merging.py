"""Merge steps, where one does the same as several for every state.

Two noises in a row are their convolution, two updates their product, and two *whole* moves, which
take cells to cells, their composition. That is classical work, so the pass's note names the steps.
A merged step keeps the number of the later one.
"""

import math
from dataclasses import replace
from functools import partial, reduce
from typing import TypeGuard

import numpy as np

from qdc.arrays import Array
from qdc.ir import Dense, Density, Factor
from qdc.ir.convolution import convolved
from qdc.ir.graph import joined
from qdc.ir.model import CellModel
from qdc.ir.patch import Patch
from qdc.ir.steps import CellStep, Convolution, Move, Weighting
from qdc.passes.model.base import ModelPass, Simplified
from qdc.passes.planning.draft import Draft
from qdc.passes.planning.folds import with_noise_on_rings

_MOST_CELLS = 2**14  # of a merged noise or likelihood; a larger one costs more than it saves


@ModelPass
def merge_steps(model: CellModel, budget: float) -> Simplified:
    """Neighbours of a kind become one: noises, shifts, updates, and whole moves."""
    return _merged(model, past_shears=False)


@ModelPass
def merge_steps_past_shears(model: CellModel, budget: float) -> Simplified:
    """As `merge_steps`, after taking each noise back through the whole shears before it."""
    return _merged(model, past_shears=True)


def can_pass_shears(draft: Draft) -> bool:
    """Whether `merge_steps_past_shears` would give other kinds of step than `merge_steps`."""
    if draft.model is None:
        return False
    plain, sheared = (_merged(draft.model, past_shears=past).model for past in (False, True))
    return list(map(type, plain.steps)) != list(map(type, sheared.steps))


def _merged(model: CellModel, *, past_shears: bool) -> Simplified:
    steps: list[CellStep] = []
    merges: list[tuple[int, int]] = []
    for step in map(_as_noise, model.steps):
        passed: list[CellStep] = []
        while past_shears and steps and (sheared := _taken_back(step, steps[-1], model.periods)):
            step, passed = sheared, [steps.pop(), *passed]
        for later in (step, *passed):
            # Nothing is merged into the state: the circuit must carry out the steps.
            if steps and steps[-1].number and (both := _joined(steps[-1], later, model)):
                merges.append((steps[-1].number, later.number))
                steps[-1] = both
            else:
                steps.append(later)
    groups = (group for group in joined(merges) if len(group) > 1)
    note = "; ".join(f"steps {_listed(group)} were merged classically" for group in groups)
    merged = with_noise_on_rings(replace(model, steps=tuple(steps)), as_drawn=False)
    return Simplified(merged, note=note)


def _listed(numbers: tuple[int, ...]) -> str:
    if len(numbers) > 2 and numbers[-1] - numbers[0] == len(numbers) - 1:
        return f"{numbers[0]} to {numbers[-1]}"
    return f"{', '.join(map(str, numbers[:-1]))} and {numbers[-1]}"


def _as_noise(step: CellStep) -> CellStep:
    """A shift that is the same everywhere shares the mass between two cells, as a noise does."""
    if not isinstance(step, Move) or step.reads:
        return step
    whole, parts = np.divmod(step.offset, 1)
    taps = (np.array([1 - part, part] if part else [1.0]) for part in parts)
    factors = tuple(Dense((axis,), masses) for axis, masses in enumerate(taps))
    return Convolution(step.number, Density(factors), tuple(map(int, whole)))


def _joined(first: CellStep, second: CellStep, model: CellModel) -> CellStep | None:
    """One step for two, or None if there is none or it would be too large."""
    if isinstance(first, Convolution) and isinstance(second, Convolution):
        return _both_noises(first, second, model.negligible / len(model.steps))
    if isinstance(first, Weighting) and isinstance(second, Weighting):
        return _both_updates(first, second, model.periods)
    if is_whole(first, model.periods) and is_whole(second, model.periods):
        offset = second.matrix @ first.offset + second.offset
        return replace(second, matrix=second.matrix @ first.matrix, offset=offset)
    return None


def is_whole(step: CellStep, periods: tuple[int, ...]) -> TypeGuard[Move]:
    """Whether it is a linear move that takes cells to cells, on whichever lap of a ring."""
    if not isinstance(step, Move) or any(step.tables):
        return False
    tells_laps = any(step.needs_true_cell(axis, periods) for axis in step.reads)
    return not (tells_laps or (step.matrix % 1).any() or (step.offset % 1).any())


def _both_noises(first: Convolution, second: Convolution, within: float) -> Convolution | None:
    factors: list[Factor] = []
    for axes in joined(first.couplings + second.couplings):
        parts = [factor for step in (first, second) for factor in step.density.within(axes)]
        spread = [factor for factor in parts if max(factor.shape) > 1]
        cells = math.prod(first.density.shape[a] + second.density.shape[a] - 1 for a in axes)
        if len(spread) == 1 and spread[0].axes == axes:  # the other noise is a shift here
            factors += spread
        elif cells > _MOST_CELLS:
            return None
        else:
            add = partial(convolved, within=within)
            factors.append(Dense(axes, reduce(add, map(Patch.of, parts), Patch.point(axes)).masses))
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
    if not (isinstance(noise, Convolution) and is_whole(move, periods)):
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
