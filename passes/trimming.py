"""Trim empty tails, so that registers are no wider than needed."""

from dataclasses import replace

import numpy as np

from qdc.arrays import Array
from qdc.ir import Circuit, Dense, Density, Factor
from qdc.ir.step import Step
from qdc.passes.base import Context, Rewrite

_SHARE = 0.01  # of the budget; the loaders can do more with the rest


def trim_tails(circuit: Circuit, context: Context) -> Rewrite:
    """Cut each density to the box that holds its mass, and move the box's corner to the readout.

    On a wrapped axis the box may run over the edge. The error is the mass that was cut.
    """
    step = Step.of(circuit)
    if step is None:
        return Rewrite(circuit)
    allowance = _SHARE * context.budget / (2 * len(step.offsets))
    offsets, densities, error = list(step.offsets), [], 0.0
    for density in (step.state, step.noise):
        factors = []
        for factor in density.factors:
            starts, shape = [], []
            for position, axis in enumerate(factor.axes):
                ring = isinstance(factor, Dense) and factor.shape[position] == step.periods[axis]
                start, cells, cut = _span(factor.ceiling(position), allowance, ring)
                starts.append(start)
                shape.append(cells)
                offsets[axis] += start
                error += cut
            factors.append(_cropped(factor, starts, tuple(shape)))
        densities.append(Density(tuple(factors)))
    return Rewrite(Step(densities[0], densities[1], tuple(offsets), step.periods).circuit(), error)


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
    heavy = np.flatnonzero(masses > max(allowance, 1e-3 * masses.max()))
    gaps = np.diff(heavy, append=heavy[0] + len(masses))
    if gaps.max() == 1:
        return 0
    stretch = (heavy[gaps.argmax()] + np.arange(1, gaps.max())) % len(masses)
    return int(stretch[masses[stretch].argmin()])


def _cropped(factor: Factor, starts: list[int], shape: tuple[int, ...]) -> Factor:
    if not isinstance(factor, Dense):
        return replace(factor, shape=shape, mean=factor.mean - starts)
    masses = factor.masses
    for position, (start, cells) in enumerate(zip(starts, shape, strict=True)):
        masses = masses.take(np.arange(start, start + cells), position, mode="wrap")
    return Dense(factor.axes, masses / masses.sum())
