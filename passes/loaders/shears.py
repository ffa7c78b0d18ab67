"""Shears: a correlated Gaussian as a chain of independent ones, each shifted by those before it.

Each axis loads a few frequencies of its conditional. There a shift, even by a fraction of a
cell, is a block of controlled phases. No array of the grid is needed, for the gates or the bound.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from qdc.arrays import Array, bits_for, total_variation
from qdc.ir import Circuit, Dense, Factor, Gate, Gaussian, Operation
from qdc.ir.patch import Patch
from qdc.ir.register import Register
from qdc.ir.simulate import amplitudes
from qdc.passes.gates.lowering import phase
from qdc.passes.loaders.base import RECIPES, Hints, Loader
from qdc.passes.synthesis.fans import Fan, synthesise
from qdc.passes.synthesis.rotations import load_exactly

_MOST_FREQUENCY_BITS = 10
_SHARES = (8, 1, 0.3, 0.1, 0.02)  # of the budget; above 1, since smoothing hides some of the error
_SIMULATED = 16  # qubits; up to here an array's loader is scored, not bounded


@dataclass(frozen=True, eq=False)
class _Axis:
    start: int
    width: int
    waves: Array
    error: float


def load(own: Factor, hints: Hints) -> Iterator[Loader]:
    gaussian = _fitted(own) if isinstance(own, Dense) else own
    if gaussian is None or gaussian.ripple > hints.budget + 1e-3 * isinstance(own, Dense):
        return
    misfit = 0.0 if gaussian is own else total_variation(gaussian.dense(), own.dense())
    if misfit > 10 * hints.budget:
        return
    count, root, seen = len(own.axes), np.linalg.cholesky(gaussian.cov), set()
    for share in _SHARES:
        allowance = share * hints.budget / count
        axes = [_axis(gaussian, i, root[i, i], allowance, hints.moduli[i]) for i in range(count)]
        if (sizes := tuple((axis.width, len(axis.waves)) for axis in axes)) in seen:
            continue
        seen.add(sizes)
        bound = misfit + 3 * count * gaussian.ripple + sum(axis.error for axis in axes)
        width = sum(axis.width for axis in axes)
        scored = isinstance(own, Dense) and width <= _SIMULATED
        if bound <= hints.budget * (30 if scored else 1):
            loader = _build(gaussian, root, axes, bound)
            if scored:
                masses = np.abs(amplitudes(Circuit(width, loader.ops))) ** 2
                masses = masses.reshape([1 << axis.width for axis in axes], order="F")
                loader = replace(
                    loader, loaded=Patch(own.axes, tuple(a.start for a in axes), masses)
                )
            yield loader


def _fitted(own: Dense) -> Gaussian | None:
    """The Gaussian whose logarithm best matches an array's. Moments would feel the grid's edges."""
    count = len(own.axes)
    rows, columns = np.triu_indices(count)
    heavy = np.flatnonzero(own.masses > 1e-4 * own.masses.max())
    if count < 2 or len(heavy) < 3 * len(rows):
        return None
    heavy = np.random.default_rng(0).permutation(heavy)[:4096]
    cells = np.array(np.unravel_index(heavy, own.shape), float).T
    centre, scale = cells.mean(axis=0), cells.std(axis=0) + 0.1
    away, masses = (cells - centre) / scale, own.masses.ravel()[heavy]
    basis = np.hstack([np.ones((len(heavy), 1)), away, away[:, rows] * away[:, columns]])
    terms = np.linalg.lstsq(basis * masses[:, None] ** 0.5, np.log(masses) * masses**0.5)[0]
    precision = np.zeros((count, count))
    precision[rows, columns] = -terms[count + 1 :]
    precision = precision + precision.T
    if np.linalg.eigvalsh(precision)[0] < 1e-3:
        return None
    cov = np.linalg.inv(precision)
    mean = centre + scale * (cov @ terms[1 : count + 1])
    return Gaussian(own.axes, own.shape, mean, cov * np.outer(scale, scale))


def _axis(gaussian: Gaussian, position: int, sd: float, allowance: float, modulus: int) -> _Axis:
    """The narrowest register and the fewest frequencies that each stay within the allowance."""
    cells = gaussian.shape[position]
    least = gaussian.tail(position, 0, cells)
    for width in range(1, min(bits_for(cells) + 1, bits_for(modulus or 2 * cells + 2)) + 1):
        start = round(gaussian.mean[position] - ((1 << width) - 1) / 2)
        start = sorted([0, start, cells - (1 << width)])[1]  # no cell of the box wasted
        outside = gaussian.tail(position, max(start, 0), min(start + (1 << width), cells))
        for bits in range(1, min(width, _MOST_FREQUENCY_BITS) + 1):
            frequencies = np.arange(1 << bits) - ((1 << bits) - 1) / 2
            exponents = (2 * np.pi * sd * frequencies / (1 << width)) ** 2
            waves = np.exp(exponents.min() - exponents)
            waves /= np.linalg.norm(waves)
            if (shape_error := _shape_error(waves, sd, 1 << width)) <= allowance:
                break
        found = _Axis(start, width, waves, outside + shape_error)
        if outside - least <= allowance and shape_error <= allowance:
            break
    return found


def _shape_error(waves: Array, sd: float, cells: int) -> float:
    """A bound on the total variation from the wrapped normal that holds for every shift.

    A shift only turns the Fourier coefficients of the difference. Their magnitudes, added where
    they alias, bound its 2-norm by Parseval, and so its 1-norm by Cauchy-Schwarz.
    """
    reach = max(len(waves), math.ceil(1.5 * cells / sd))
    frequencies = np.arange(-reach, reach + 1)
    difference = np.exp(-2 * (np.pi * sd * frequencies / cells) ** 2)
    difference[reach - len(waves) + 1 : reach + len(waves)] -= np.correlate(waves, waves, "full")
    aliases = np.unique(frequencies % cells, return_inverse=True)[1]
    return float(np.linalg.norm(np.bincount(aliases, np.abs(difference))) / 2)


def _build(gaussian: Gaussian, root: Array, axes: list[_Axis], bound: float) -> Loader:
    # Given the axes before it, axis i is normal about mean[i] + slopes[i] @ (x - mean).
    slopes = np.eye(len(axes)) - np.diag(root)[:, None] * np.linalg.inv(root)
    origins = gaussian.mean - [axis.start for axis in axes]
    ends = accumulate(axis.width for axis in axes)
    wires = [tuple(range(end - axis.width, end)) for end, axis in zip(ends, axes, strict=True)]
    ops: list[Operation] = []
    fans, even = [], set[int]()
    for i, axis in enumerate(axes):
        idle = axis.width - bits_for(len(axis.waves))
        even.update(wires[i][:idle])
        ops += [Gate("h", (qubit,)) for qubit in wires[i][:idle]]
        ops += load_exactly(axis.waves, wires[i][idle:], sparse=True)
        centre = origins[i] - slopes[i, :i] @ origins[:i]
        for wire in range(idle, axis.width):
            turn = math.pi / 2**wire
            ops.append(Gate("p", (wires[i][wire],), (turn * centre,)))
            angles = {
                qubit: turn * slopes[i, j] * 2**bit
                for j in range(i)
                for bit, qubit in enumerate(wires[j])
                if abs(slopes[i, j]) * 2 ** axes[j].width > 1e-13
            }
            angles |= {qubit: phase(-1 << bit, wire) for bit, qubit in enumerate(wires[i][:wire])}
            fans.append(Fan(wires[i][wire], angles))
    ops += synthesise(fans, range(wires[-1][-1] + 1), even)
    registers = map(Register.binary, (axis.start for axis in axes), wires)
    return Loader("shears", tuple(ops), tuple(registers), None, bound)


RECIPES.append(load)
