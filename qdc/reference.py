"""The exact classical result. It takes the problem's numbers, and none of the compiler's code."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.errors import LimitError
from qdc.front.problem import Problem
from qdc.ir.densities import Dense, Density, Factor


@dataclass(frozen=True, eq=False)
class Exact:
    """The result over some axes, wrapped but never cropped. `start` is its first cell."""

    axes: tuple[int, ...]
    start: tuple[int, ...]
    masses: Array
    off_grid: float  # the mass that wrapped, or lies beyond the state's grid
    unchanged: float  # the total variation from the state: the error of doing nothing


def independent_axes(
    problem: Problem, joined: Iterable[Iterable[int]] = ()
) -> list[tuple[int, ...]]:
    """The finest groups of axes over which the result is a product, coarsened to `joined`."""
    groups: list[set[int]] = []
    for axes in (*(f.axes for f in problem.state.factors + problem.noise.factors), *joined):
        touched = [group for group in groups if not group.isdisjoint(axes)]
        groups = [group for group in groups if group not in touched] + [set(axes).union(*touched)]
    return sorted(tuple(sorted(group)) for group in groups)


def result_shape(problem: Problem, axes: Iterable[int]) -> list[int]:
    return [problem.grid.cells[axis] + problem.noise.shape[axis] - 1 for axis in axes]


def convolve(problem: Problem, axes: tuple[int, ...]) -> Exact:
    """The result over a union of independent groups."""
    from scipy.signal import convolve

    limits.check_cells(
        result_shape(problem, axes), "the exact result", "verify the same problem on a coarser grid"
    )
    state = _masses(problem.state, axes)
    result = np.maximum(convolve(state, _masses(problem.noise, axes)), 0)
    start = tuple(problem.noise_start[axis] for axis in axes)
    cells = [first + np.arange(length) for first, length in zip(start, result.shape, strict=True)]
    kept = [(own >= 0) & (own < length) for own, length in zip(cells, state.shape, strict=True)]
    inside = np.zeros(state.shape)
    inside[np.ix_(*(own[k] for own, k in zip(cells, kept, strict=True)))] = result[np.ix_(*kept)]
    off_grid = max(0.0, float(result.sum() - inside.sum()))
    if problem.boundary != "wrap":
        return Exact(axes, start, result, off_grid, (np.abs(inside - state).sum() + off_grid) / 2)
    ring = np.zeros(state.shape)
    np.add.at(ring, np.ix_(*(own % n for own, n in zip(cells, state.shape, strict=True))), result)
    return Exact(axes, (0,) * len(axes), ring, off_grid, np.abs(ring - state).sum() / 2)


def _masses(density: Density, axes: tuple[int, ...]) -> Array:
    product = np.ones((1,) * len(axes))
    for factor in density.factors:
        if factor.axes[0] in axes:
            missing = [place for place, axis in enumerate(axes) if axis not in factor.axes]
            product = product * np.expand_dims(_factor_masses(factor), missing)
    return product


def _factor_masses(factor: Factor) -> Array:
    if isinstance(factor, Dense):
        return factor.masses
    white: list[Array] = []
    for cells, mean, row in zip(
        np.indices(factor.shape, sparse=True),
        factor.mean,
        np.linalg.cholesky(factor.cov),
        strict=True,
    ):
        explained = sum(weight * earlier for weight, earlier in zip(row, white, strict=False))
        white.append((cells - mean - explained) / row[len(white)])
    exponent = np.asarray(sum(-(coordinate**2) / 2 for coordinate in white))
    masses = np.exp(exponent - exponent.max())
    return np.asarray(masses / masses.sum())


def draw(problem: Problem, shots: int, random: np.random.Generator) -> Array:
    """Cells drawn from the exact result, a row for each, with no array of the grid."""
    cells = np.tile(problem.noise_start, (shots, 1))
    for factor in problem.state.factors + problem.noise.factors:
        cells[:, factor.axes] += _draw_factor(factor, shots, random)
    return cells % problem.grid.cells if problem.boundary == "wrap" else cells


def _draw_factor(factor: Factor, shots: int, random: np.random.Generator) -> Array:
    if isinstance(factor, Dense) or math.prod(factor.shape) <= 2**20 or factor.ripple > 1e-6:
        limits.check_cells(factor.shape, "sampling this narrow Gaussian")
        masses = _factor_masses(factor).ravel()
        return np.transpose(
            np.unravel_index(random.choice(masses.size, shots, p=masses), factor.shape)
        )
    # Given the axes before it, each is a Gaussian on the integers, to within the ripple.
    root, found = np.linalg.cholesky(factor.cov), np.zeros((0, len(factor.axes)), int)
    for _ in range(1000):
        if len(found) >= shots:
            return found[:shots]
        cells, white = np.zeros((2, len(factor.axes), max(shots, 1024)))
        for i, row in enumerate(root):
            centre = factor.mean[i] + row[:i] @ white[:i]
            cells[i] = _integer_normal(centre, row[i], random)
            white[i] = (cells[i] - centre) / row[i]
        inside = ((cells.T >= 0) & (factor.shape > cells.T)).all(axis=1)
        found = np.vstack([found, cells.T[inside].astype(int)])
    raise LimitError("too little of the Gaussian lies on the grid to sample it; widen the grid")


def _integer_normal(centres: Array, sd: float, random: np.random.Generator) -> Array:
    """Integers with masses proportional to the normal curve, by rejection from a wide uniform."""
    cells, waiting = np.zeros(len(centres)), np.arange(len(centres))
    reach = math.ceil(8.5 * sd)
    while waiting.size:
        trial = np.round(centres[waiting]) + random.integers(-reach, reach + 1, waiting.size)
        accepted = random.random(waiting.size) < np.exp(
            -(((trial - centres[waiting]) / sd) ** 2) / 2
        )
        cells[waiting[accepted]] = trial[accepted]
        waiting = waiting[~accepted]
    return cells
