"""Where rings are folded: cells that have run round theirs, and noises that are longer."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qdc import limits
from qdc.arrays import Array, bits_for, mean_and_sd, wrapped
from qdc.ir import Dense, Density
from qdc.ir.assembly import Assembly
from qdc.ir.comparison import at_least
from qdc.ir.evolution import first_support, support_after
from qdc.ir.model import CellModel
from qdc.ir.register import Register
from qdc.ir.steps import Bounds, CellStep, Convolution, Move, Scattering
from qdc.ir.steps.base import Operands
from qdc.ir.steps.operators import Cells, Outcomes, shared

_SDS = 8  # standard deviations across the cells that a sum of noises is likely to reach
_LAPS = 1.5  # an unrolled ring is left to grow this far, or to fill its register


@dataclass(frozen=True, eq=False)
class Fold(Scattering):
    """Bring the cell of an unrolled ring back to 0 ... period - 1."""

    axis: int

    @property
    def changes(self) -> set[int]:
        return {self.axis}

    reads = changes

    def needs_true_cell(self, axis: int, periods: Sequence[int]) -> bool:
        return False

    def outcomes(self, axis: int, cells: Cells, periods: Sequence[int]) -> Outcomes:
        return shared(cells[axis] % periods[axis])

    def reach(self, bounds: Bounds, periods: Sequence[int]) -> Bounds:
        return bounds.along(self.axis, 0, periods[self.axis] - 1)

    def emit(self, assembly: Assembly) -> Operands:
        """Compare the cell with the start of each lap. Each lap passed takes off one period."""
        held, period = assembly.held[self.axis], assembly.periods[self.axis]
        first, passed = held.offset % period, list[int]()
        for threshold in range(period - first, 1 << len(held.qubits), period):
            for coin in (coins := at_least(held.qubits, threshold, assembly.spare)):
                assembly.append([coin], "move", self.number)
            passed.append(coins[-1].target)
        laps = Register(0, (-period,) * len(passed), tuple(passed))
        return {self.axis: [held._replace(offset=first), laps]}


def with_folds(model: CellModel) -> CellModel:
    """Fold an unrolled ring before a step that needs its true cell, and before it gets wide.

    The bounds of the mass grow much faster than its bulk, which is what decides a register's width.
    So the bulk is estimated too: a span of cells, blurred by a variance.
    """
    rings = [axis for axis, period in enumerate(model.periods) if period != model.moduli[axis]]
    if not rings or len(model.steps) <= 1:
        return model
    bounds, steps = first_support(model), list[CellStep]()
    spans, variances = np.zeros((2, len(model.periods)))
    for position, step in enumerate(model.steps):
        for axis in rings if position else ():
            period = model.periods[axis]
            bulk = min(bounds.shape[axis], spans[axis] + _SDS * math.sqrt(variances[axis]))
            is_wide = bulk > max(_LAPS * period, 1 << bits_for(period))
            is_used = axis in step.reads | step.changes and position + 1 < len(model.steps)
            has_left = not 0 <= bounds.low[axis] <= bounds.high[axis] < period
            if (is_wide and is_used) or (has_left and step.needs_true_cell(axis, model.periods)):
                steps.append(Fold(step.number, axis))
                bounds = support_after(bounds, steps[-1], model)
                spans[axis], variances[axis] = period, 0
        steps.append(step)
        bounds = support_after(bounds, step, model)
        spans, variances = _bulk_after(step, spans, variances)
        spans = np.minimum(spans, bounds.shape)
        variances = np.minimum(variances, np.square(bounds.shape, dtype=float))
    return replace(model, steps=tuple(steps))


def _bulk_after(step: CellStep, spans: Array, variances: Array) -> tuple[Array, Array]:
    """Only an estimate. A step of any other kind may fill its whole reach."""
    axes = range(len(spans))
    if isinstance(step, Convolution) and step.number:
        return spans, variances + [mean_and_sd(step.density.ceiling(a))[1] ** 2 for a in axes]
    if isinstance(step, Move):
        tabled = [np.ptp(table.masses) if table else 0 for table in step.tables]
        return np.abs(step.matrix) @ spans + tabled, step.matrix**2 @ variances
    return np.where([axis in step.changes for axis in axes], 2.0**53, spans), variances


def with_noise_on_rings(model: CellModel, *, as_drawn: bool) -> CellModel:
    """Fold each noise that is longer than the ring that it moves on.

    `as_drawn` follows the paper where that applies: on a ring of 2^n cells the noise's register
    has n qubits, and holds the signed offset in two's complement.
    """

    def folded(step: Convolution) -> Convolution:
        start, factors = list(step.start), list(step.density.factors)
        for place, factor in enumerate(factors):
            rings = {
                dimension: model.periods[axis]
                for dimension, axis in enumerate(factor.axes)
                if 0 < model.periods[axis] < factor.shape[dimension]
                or (as_drawn and model.moduli[axis])
            }
            if rings:
                shape = (rings.get(dimension, n) for dimension, n in enumerate(factor.shape))
                limits.check_cells(shape, "the noise")
                masses = factor.dense()
                for dimension, period in rings.items():
                    masses = wrapped(masses, dimension, period, start[factor.axes[dimension]])
                    start[factor.axes[dimension]] = 0
                factors[place] = Dense(factor.axes, masses)
        return replace(step, density=Density(tuple(factors)), start=tuple(start))

    noises = (step for step in model.convolutions if step.number)
    return model.with_steps_replaced((step, folded(step)) for step in noises)
