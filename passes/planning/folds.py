"""Where rings are folded: noises that are longer than theirs, and cells that have run round."""

import math
from dataclasses import replace

import numpy as np

from qdc import limits
from qdc.arrays import bits_for, mean_and_sd, wrapped
from qdc.ir import Dense, Density
from qdc.ir.evolution import first_support, support_after
from qdc.ir.model import CellModel, CellStep, Convolution, Fold, Move

_SDS = 8  # across the cells that a sum of noises is likely to reach
_LAPS = 1.5  # an unrolled ring is left to grow this far, or to fill its register


def with_folds(model: CellModel) -> CellModel:
    """Fold an unrolled ring before a move that needs its true cell, and before it gets dear."""
    rings = [axis for axis, period in enumerate(model.periods) if period != model.moduli[axis]]
    if not rings or len(model.steps) <= 1:
        return model
    box, steps = first_support(model), list[CellStep]()
    spans, variances = np.zeros(len(model.periods)), np.zeros(len(model.periods))
    for position, step in enumerate(model.steps):
        for axis in rings if position else ():
            period = model.periods[axis]
            needed = isinstance(step, Move) and step.needs_true_cell(axis, model.periods)
            extent = min(box.shape[axis], spans[axis] + _SDS * math.sqrt(variances[axis]))
            dear = axis in step.reads | step.changes and position + 1 < len(model.steps)
            dear = dear and extent > max(_LAPS * period, 1 << bits_for(period))
            if dear or (needed and not 0 <= box.low[axis] <= box.high[axis] < period):
                steps.append(Fold(step.number, axis))
                box = support_after(box, steps[-1], model)
                spans[axis], variances[axis] = period, 0
        steps.append(step)
        box = support_after(box, step, model)
        if isinstance(step, Convolution) and step.number:
            variances += [mean_and_sd(step.density.ceiling(a))[1] ** 2 for a in range(len(spans))]
        elif isinstance(step, Convolution):
            spans += step.density.shape
        elif isinstance(step, Move):
            tabled = [np.ptp(table.masses) if table else 0 for table in step.tables]
            spans, variances = np.abs(step.matrix) @ spans + tabled, step.matrix**2 @ variances
        spans, variances = (
            np.minimum(spans, box.shape),
            np.minimum(variances, np.square(box.shape, dtype=float)),
        )
    return replace(model, steps=tuple(steps))


def with_noise_on_rings(model: CellModel, *, as_drawn: bool) -> CellModel:
    """Fold each noise that is longer than the ring that it moves on.

    `as_drawn` follows the paper where that applies: on a ring of 2^n cells the noise's register
    has n qubits, and holds the signed offset in two's complement.
    """

    def folded(step: Convolution) -> Convolution:
        start, factors = list(step.start), list(step.density.factors)
        for place, factor in enumerate(factors):
            rings = {
                position: model.periods[axis]
                for position, axis in enumerate(factor.axes)
                if 0 < model.periods[axis] < factor.shape[position]
                or (as_drawn and model.moduli[axis])
            }
            if rings:
                limits.check_cells(
                    (rings.get(i, n) for i, n in enumerate(factor.shape)), "the noise"
                )
                masses = factor.dense()
                for position, period in rings.items():
                    masses = wrapped(masses, position, period, start[factor.axes[position]])
                    start[factor.axes[position]] = 0
                factors[place] = Dense(factor.axes, masses)
        return replace(step, density=Density(tuple(factors)), start=tuple(start))

    steps = (folded(s) if isinstance(s, Convolution) and s.number else s for s in model.steps)
    return replace(model, steps=tuple(steps))
