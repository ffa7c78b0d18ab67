"""Shears: load a correlated Gaussian as independent ones, each shifted by the axes before it.

By the Cholesky factor of the covariance, each axis given the earlier ones is normal, with a fixed
width and a mean that is linear in them. Each such conditional is prepared in Fourier space, where
it needs only a few frequencies. There a shift by any multiple of the earlier registers, even by a
fraction of a cell, is a block of controlled phases. An inverse QFT then gives the axis's cells.

No array of the grid is needed, for the gates or for the bound on their error. So this loads
Gaussians far too large to simulate. docs/bound.md proves the bound, under "Shears".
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

# The most qubits of frequencies on one axis. They are loaded exactly, at about a CX a frequency.
_MOST_FREQUENCY_BITS = 10
# The shares of the budget to aim at. One is above 1, since smoothing hides some of the error.
_SHARES = (8, 1, 0.3, 0.1, 0.02)
# Up to this many qubits, the loader of an array is simulated and scored. Its bound is pessimistic,
# and may then be so many times the budget, a factor that is tuned.
_WIDEST_SIMULATED, _SIMULATED_SLACK = 16, 30
# A Gaussian is fitted to the cells above this share of the peak, and to at most so many of them.
_LEAST_FITTED_MASS, _MOST_FITTED_CELLS = 1e-4, 4096


@dataclass(frozen=True, eq=False)
class _Axis:
    """How one axis is loaded."""

    start: int  # The register's first cell.
    width: int  # Its qubits.
    waves: Array  # The amplitude of each frequency that is kept.
    error: float  # A bound on the total variation from the cut tails and the lost frequencies.


def load(density: Factor, hints: Hints) -> Iterator[Loader]:
    """Loaders of several accuracies for a Gaussian, or for an array that is close to one."""
    is_array = isinstance(density, Dense)
    gaussian = _fitted_gaussian(density) if isinstance(density, Dense) else density
    # The ripple is how far a conditional's samples can sum from 1, which is large for a narrow
    # one. An array's loader may be scored, so it has some slack here and below. That is tuned.
    if gaussian is None or gaussian.ripple > hints.budget + (1e-3 if is_array else 0):
        return
    misfit = total_variation(gaussian.dense(), density.dense()) if is_array else 0.0
    if misfit > 10 * hints.budget:
        return
    count, root, seen = len(density.axes), np.linalg.cholesky(gaussian.cov), set()
    for share in _SHARES:
        allowance = share * hints.budget / count
        axes = [_axis(gaussian, i, root[i, i], allowance, hints.moduli[i]) for i in range(count)]
        if (sizes := tuple((axis.width, len(axis.waves)) for axis in axes)) in seen:
            continue
        seen.add(sizes)
        bound = misfit + 3 * count * gaussian.ripple + sum(axis.error for axis in axes)
        width = sum(axis.width for axis in axes)
        simulated = is_array and width <= _WIDEST_SIMULATED
        if bound <= hints.budget * (_SIMULATED_SLACK if simulated else 1):
            loader = _build(gaussian, root, axes, bound)
            if simulated:
                masses = np.abs(amplitudes(Circuit(width, loader.ops))) ** 2
                masses = masses.reshape([1 << axis.width for axis in axes], order="F")
                starts = tuple(axis.start for axis in axes)
                loader = replace(loader, loaded=Patch(density.axes, starts, masses))
            yield loader


def _fitted_gaussian(density: Dense) -> Gaussian | None:
    """The Gaussian whose logarithm best matches an array's, if it has several axes and a peak.

    This is a weighted least-squares fit of a quadratic. Moments would feel the grid's edges.
    """
    count = len(density.axes)
    rows, columns = np.triu_indices(count)
    heavy = np.flatnonzero(density.masses > _LEAST_FITTED_MASS * density.masses.max())
    if count < 2 or len(heavy) < 3 * len(rows):
        return None
    heavy = np.random.default_rng(0).permutation(heavy)[:_MOST_FITTED_CELLS]
    cells = np.array(np.unravel_index(heavy, density.shape), float).T
    centre, scale = cells.mean(axis=0), cells.std(axis=0) + 0.1
    x, masses = (cells - centre) / scale, density.masses.ravel()[heavy]
    basis = np.hstack([np.ones((len(heavy), 1)), x, x[:, rows] * x[:, columns]])
    terms = np.linalg.lstsq(basis * masses[:, None] ** 0.5, np.log(masses) * masses**0.5)[0]
    precision = np.zeros((count, count))
    precision[rows, columns] = -terms[count + 1 :]
    precision = precision + precision.T
    if np.linalg.eigvalsh(precision)[0] < 1e-3:  # It is flat or rising in some direction.
        return None
    cov = np.linalg.inv(precision)
    mean = centre + scale * (cov @ terms[1 : count + 1])
    return Gaussian(density.axes, density.shape, mean, cov * np.outer(scale, scale))


def _axis(gaussian: Gaussian, position: int, sd: float, allowance: float, modulus: int) -> _Axis:
    """The narrowest register and the fewest frequencies that each stay within the allowance.

    `sd` is the conditional's, in cells. If nothing is within the allowance, it gives the largest.
    """
    cells = gaussian.shape[position]
    off_grid = gaussian.tail(position, 0, cells)  # No register can save this mass.
    for width in range(1, min(bits_for(cells) + 1, bits_for(modulus or 2 * cells + 2)) + 1):
        centred = round(gaussian.mean[position] - ((1 << width) - 1) / 2)
        # The median keeps the register inside the grid, or the grid inside the register.
        start = sorted([0, centred, cells - (1 << width)])[1]
        outside = gaussian.tail(position, max(start, 0), min(start + (1 << width), cells))
        for bits in range(1, min(width, _MOST_FREQUENCY_BITS) + 1):
            # The Fourier transform of a Gaussian's square root is again a Gaussian.
            frequencies = np.arange(1 << bits) - ((1 << bits) - 1) / 2
            exponents = (2 * np.pi * sd * frequencies / (1 << width)) ** 2
            waves = np.exp(exponents.min() - exponents)
            waves /= np.linalg.norm(waves)
            if (shape_error := _shape_error(waves, sd, 1 << width)) <= allowance:
                break
        if outside - off_grid <= allowance and shape_error <= allowance:
            break
    return _Axis(start, width, waves, outside + shape_error)


def _shape_error(waves: Array, sd: float, cells: int) -> float:
    """A bound on the total variation from the wrapped normal that holds for every shift.

    The loaded masses have the autocorrelation of `waves` as their Fourier coefficients. A shift
    only turns the coefficients of the difference. Their magnitudes, added where they alias, bound
    its 2-norm by Parseval, and so its 1-norm by Cauchy-Schwarz.
    """
    reach = max(len(waves), math.ceil(1.5 * cells / sd))  # Past it, the normal's are below 1e-19.
    frequencies = np.arange(-reach, reach + 1)
    difference = np.exp(-2 * (np.pi * sd * frequencies / cells) ** 2)
    difference[reach - len(waves) + 1 : reach + len(waves)] -= np.correlate(waves, waves, "full")
    aliases = np.unique(frequencies % cells, return_inverse=True)[1]
    return float(np.linalg.norm(np.bincount(aliases, np.abs(difference))) / 2)


def _build(gaussian: Gaussian, root: Array, axes: list[_Axis], bound: float) -> Loader:
    """The gates for these axes, where `root` is the Cholesky factor of the covariance."""
    # Given the axes before it, axis i is normal about mean[i] + slopes[i] @ (x - mean).
    slopes = np.eye(len(axes)) - np.diag(root)[:, None] * np.linalg.inv(root)
    means = gaussian.mean - [axis.start for axis in axes]  # From each register's first cell.
    ends = accumulate(axis.width for axis in axes)
    wires = [tuple(range(end - axis.width, end)) for end, axis in zip(ends, axes, strict=True)]
    ops: list[Operation] = []
    fans, in_plus_state = [], set[int]()
    for i, axis in enumerate(axes):
        # The unused frequency bits are 0, so their part of the inverse QFT is just an H.
        idle = axis.width - bits_for(len(axis.waves))
        in_plus_state.update(wires[i][:idle])
        ops += [Gate("h", (qubit,)) for qubit in wires[i][:idle]]
        ops += load_exactly(axis.waves, wires[i][idle:], sparse=True)
        intercept = means[i] - slopes[i, :i] @ means[:i]
        for wire in range(idle, axis.width):
            per_cell = math.pi / 2**wire  # The phase on this wire of a shift by one cell.
            ops.append(Gate("p", (wires[i][wire],), (per_cell * intercept,)))
            # One fan has both the shear by the earlier axes and this wire's inverse QFT.
            angles = {
                qubit: per_cell * slopes[i, j] * 2**bit
                for j in range(i)
                for bit, qubit in enumerate(wires[j])
                if abs(slopes[i, j]) * 2 ** axes[j].width > 1e-13  # Less is only rounding.
            }
            angles |= {qubit: phase(-1 << bit, wire) for bit, qubit in enumerate(wires[i][:wire])}
            fans.append(Fan(wires[i][wire], angles))
    ops += synthesise(fans, keep=range(wires[-1][-1] + 1), even=in_plus_state)
    registers = map(Register.binary, (axis.start for axis in axes), wires)
    return Loader("shears", tuple(ops), tuple(registers), None, bound)


RECIPES.append(load)
