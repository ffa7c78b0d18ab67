"""The baseline: a quantum random walk in place of the noise."""

import math
from dataclasses import replace

import numpy as np

from qdc import limits
from qdc.arrays import Array, outer
from qdc.errors import InputError
from qdc.ir import Add, Circuit, Dense, Density, Gate, Measure, Operation
from qdc.ir.step import Step
from qdc.passes.base import Context, Rewrite
from qdc.passes.scoring import Patch, Scorer


def substitute_walk(
    circuit: Circuit, context: Context, *, steps: tuple[int, ...], centres: tuple[int, ...]
) -> Rewrite:
    """Move each axis by +1 or -1, `steps` times, with a fresh coin in |+> for each step.

    A step is 2 * coin - 1. Shifts are diagonal in Fourier space, so all steps share one QFT, and
    the constants go to the readout. The error is the true one wherever the grid can be convolved.
    """
    step = Step.of(circuit)
    if step is None:
        raise InputError("the walk replaces the noise of a plain circuit; make it the first pass")
    kernels = [Dense((axis,), _binomial(count)) for axis, count in enumerate(steps)]
    offsets = tuple(centre - count for centre, count in zip(centres, steps, strict=True))
    plain = replace(step, noise=Density(tuple(kernels)), offsets=offsets).circuit()

    width = len(plain.measured)
    ops: list[Operation] = [plain.ops[0]]
    for count, axis in zip(steps, plain.readout, strict=True):
        coins = tuple(range(width, width := width + count))
        ops += [Gate("h", (coin,), role="noise") for coin in coins]
        ops += [Add(coins, (2,) * count, axis.bits)] if coins else []
    ops += [op for op in plain.ops if isinstance(op, Measure)]

    error = 0.0
    state = [Patch.of(f) for f in step.state.factors if math.prod(f.shape) <= 2**22]
    for axes in step.blocks():
        limits.check_cells((2 * steps[axis] + 1 for axis in axes), "the walk", "take fewer steps")
        noise = Patch(axes, tuple(step.offsets[axis] for axis in axes), step.noise.dense(axes))
        masses = outer((((axis,), kernels[axis].masses) for axis in axes), axes)
        walk = Patch(axes, tuple(offsets[axis] for axis in axes), masses)
        error += Scorer(noise, state, step.periods)(walk)
    note = f"{', '.join(map(str, steps))} steps"
    return Rewrite(Circuit(width, tuple(ops), plain.readout), min(error, 1), note, budgeted=False)


def _binomial(count: int) -> Array:
    masses = np.zeros(2 * count + 1)
    masses[::2] = [math.comb(count, heads) / 2**count for heads in range(count + 1)]
    return masses
