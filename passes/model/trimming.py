"""Trim empty tails, so that registers are no wider than needed."""

from dataclasses import replace

import numpy as np

from qdc.arrays import Array
from qdc.ir import Dense, Density, Factor
from qdc.ir.model import CellModel
from qdc.ir.steps import Convolution
from qdc.passes.ledger import Term
from qdc.passes.model.base import ModelPass, Simplified

_SHARE = 0.01  # of the budget; the loaders can do more with the rest
_LIGHT = 1e-3  # of the heaviest cell; a ring is opened among cells lighter than this


@ModelPass
def trim_tails(model: CellModel, budget: float) -> Simplified:
    """Cut each density to the box that holds its mass. The error is the mass that was cut.

    On a wrapped axis the box may run over the edge.
    """
    allowance = _SHARE * budget / (len(model.convolutions) * len(model.periods) or 1)
    pairs, terms = [], []
    for step in model.convolutions:
        trimmed, error = _trimmed(step, model.periods, allowance)
        pairs.append((step, trimmed))
        terms.append(Term("tails trimmed", error, step.number))
    return Simplified(model.with_steps_replaced(pairs), tuple(terms))


def _trimmed(
    step: Convolution, periods: tuple[int, ...], allowance: float
) -> tuple[Convolution, float]:
    """The step with at most `allowance` cut from each axis, and a bound on the mass that was."""
    corner, factors, error = list(step.start), [], 0.0
    for factor in step.density.factors:
        starts, shape = [], []
        for position, axis in enumerate(factor.axes):
            ring = isinstance(factor, Dense) and factor.shape[position] == periods[axis]
            start, cells, cut = _span(factor.ceiling(position), allowance, ring)
            starts.append(start)
            shape.append(cells)
            corner[axis] += start
            error += cut
        factors.append(_cropped(factor, starts, tuple(shape)))
    return replace(step, density=Density(tuple(factors)), start=tuple(corner)), error


def _span(masses: Array, allowance: float, ring: bool) -> tuple[int, int, float]:
    """The first cell and the length of a run that leaves out at most `allowance`, and how much."""
    turn = _middle_of_widest_gap(masses, allowance) if ring else 0
    masses = np.roll(masses, -turn)
    left, right = np.cumsum(masses), np.cumsum(masses[::-1])
    before, after = (int(np.searchsorted(side, allowance / 2, "right")) for side in (left, right))
    cut = float(masses[:before].sum() + masses[len(masses) - after :].sum())
    return turn + before, len(masses) - before - after, cut


def _middle_of_widest_gap(masses: Array, allowance: float) -> int:
    """Where to open a ring: at the emptiest cell of its longest stretch of light cells."""
    heavy = np.flatnonzero(masses > max(allowance, _LIGHT * masses.max()))
    gaps = np.diff(heavy, append=heavy[0] + len(masses))
    if gaps.max() == 1:
        return 0
    stretch = (heavy[gaps.argmax()] + np.arange(1, gaps.max())) % len(masses)
    return int(stretch[masses[stretch].argmin()])


def _cropped(factor: Factor, starts: list[int], shape: tuple[int, ...]) -> Factor:
    """The factor on a smaller box, normalised again."""
    if not isinstance(factor, Dense):
        return replace(factor, shape=shape, mean=factor.mean - starts)
    masses = factor.masses
    for position, (start, cells) in enumerate(zip(starts, shape, strict=True)):
        masses = masses.take(np.arange(start, start + cells), position, mode="wrap")
    return Dense(factor.axes, masses / masses.sum())
