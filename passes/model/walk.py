"""The baseline that the paper compares with: a quantum random walk in place of the noise.

A walk can only spread the mass binomially, so it keeps no tolerance. Its error is reported.
"""

import math
from dataclasses import replace

import numpy as np

from qdc import limits
from qdc.arrays import Array, mean_and_sd
from qdc.errors import InputError, LimitError
from qdc.ir import Add, Circuit, Dense, Density, Gate, Measure, Operation
from qdc.ir.graph import independent_axes
from qdc.ir.model import CellModel
from qdc.ir.operations import Part
from qdc.ir.patch import Patch
from qdc.ir.steps import Convolution
from qdc.passes.base import Context, Rewrite
from qdc.passes.ledger import Term
from qdc.passes.planning.textbook import textbook_circuit
from qdc.passes.scoring.smoothing import Scorer


def substitute_walk(
    circuit: Circuit, context: Context, *, original: CellModel, steps: int | None
) -> Rewrite:
    """Move each axis by +1 or -1, `steps` times, with a fresh coin in |+> for each step.

    The walk is about the noise's mean, and by default has round(variance) steps on each axis.
    A step is 2 * coin - 1. Shifts are diagonal in Fourier space, so all steps share one QFT, and
    the constants go to the readout. The error is the true one wherever the grid can be convolved.
    """
    if not original.is_one_sum or len(original.steps) != 2:
        raise InputError("the walk is a baseline for a state and one noise; use another adder")
    state, noise = original.convolutions
    walk = _walk(noise, steps)
    plain = textbook_circuit(replace(original, steps=(state, walk)), circuit.contract.keeps)

    width, counts = len(plain.measured), [cells // 2 for cells in walk.density.shape]
    ops: list[Operation] = [plain.ops[0]]
    for count, axis in zip(counts, plain.readout, strict=True):
        coins = tuple(range(width, width := width + count))
        ops += [Gate("h", (coin,), role="noise", part=Part(1)) for coin in coins]
        ops += [Add(coins, (2,) * count, axis.bits, part=Part(1))] if coins else []
    ops += [op for op in plain.ops if isinstance(op, Measure)]

    error = min(1.0, _error(original, walk))
    return Rewrite(
        Circuit(width, tuple(ops), plain.readout),
        error,
        f"{', '.join(map(str, counts))} steps",
        budgeted=False,
        terms=(Term("a walk in place of the noise", error, 1),),
    )


def _walk(noise: Convolution, steps: int | None) -> Convolution:
    """The distribution of a walk that stands in for the noise."""
    axes = range(len(noise.start))
    mean, sd = np.transpose([mean_and_sd(noise.density.ceiling(axis)) for axis in axes])
    counts = [round(variance) if steps is None else steps for variance in (sd**2).tolist()]
    if max(counts) > limits.WALK_STEPS:
        raise LimitError(
            f"this noise takes a walk of {max(counts):,} steps, over the limit of"
            f" {limits.WALK_STEPS}; set --steps, or use another adder"
        )
    centres = (round(centre) for centre in (mean + noise.start).tolist())
    start = tuple(centre - count for centre, count in zip(centres, counts, strict=True))
    kernels = (Dense((axis,), _binomial(count)) for axis, count in enumerate(counts))
    return Convolution(noise.number, Density(tuple(kernels)), start)


def _error(model: CellModel, walk: Convolution) -> float:
    """How far the walk takes the result from that of the model's noise."""
    state, noise = model.convolutions
    held = [Patch.of(f) for f in state.density.factors if math.prod(f.shape) <= limits.SCORED_CELLS]
    error = 0.0
    for axes in independent_axes(model):
        limits.check_cells(
            (walk.density.shape[axis] for axis in axes), "the walk", "take fewer steps"
        )
        wanted, walked = (
            Patch(axes, tuple(step.start[axis] for axis in axes), step.density.dense(axes))
            for step in (noise, walk)
        )
        error += Scorer(wanted, held, model.periods)(walked)
    return error


def _binomial(count: int) -> Array:
    """Where `count` steps of -1 or +1 end, from -count to count."""
    masses = np.zeros(2 * count + 1)
    masses[::2] = [math.comb(count, heads) / 2**count for heads in range(count + 1)]
    return masses
