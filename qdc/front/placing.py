"""Putting formulas and noise arrays on the state's grid."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.errors import InputError, LimitError, brief
from qdc.front import cautions
from qdc.front.formulas import ON_CELL, Formula, Normal
from qdc.front.grid import Grid, box
from qdc.front.kernels import matched_kernel
from qdc.front.located import SPACING_SLACK, Located
from qdc.front.values import integers
from qdc.ir import Dense, Density


def check_axes_match(axes: int, grid: Grid, what: str) -> None:
    if axes != len(grid.cells):
        raise InputError(
            f"the axes do not match: the {what} has {axes} and the grid has {len(grid.cells)};"
            " give the state and the noise the same number of axes"
        )


def sample_on(formula: Formula, grid: Grid, what: str, tolerance: float) -> Density:
    check_axes_match(len(formula._extent()[0]), grid, what)
    density, inside = formula._sample(grid)
    if inside < 1e-12:
        raise InputError(f"the {what} formula has no mass on the grid; move it, or widen the grid")
    cautions.cut_off(what, 1 - inside, tolerance)
    return density


def sample_noise(
    formula: Formula, grid: Grid, boundary: str, keep_variance: bool, tolerance: float
) -> tuple[Density, tuple[int, ...]]:
    """A noise formula sampled on the offsets it needs, and the first of them."""
    low, high = formula._extent()
    check_axes_match(len(low), grid, "noise")
    if boundary == "wrap" and not formula._bounded:
        start, cells = [-(n // 2) for n in grid.cells], list(grid.cells)
    else:
        room = 2 * keep_variance  # a matched kernel reaches further than a sampled one
        first = np.floor(np.minimum(low / grid.spacing, 0) + ON_CELL) - room
        last = np.ceil(np.maximum(high / grid.spacing, 0) - ON_CELL) + room
        if not (last - first < limits.AXIS_CELLS).all():
            raise LimitError(
                f"the noise spans {(last - first).max():.3g} cells, over the limit of"
                f" {limits.AXIS_CELLS:,}; check its units, or cut it and pass an array"
            )
        start, cells = [int(i) for i in first], [int(n) for n in last - first + 1]
    offsets = box(replace(grid, origin=(0.0,)), start, cells)
    density = sample_on(formula, offsets, "noise", tolerance)
    terms = [term for _, term in formula._terms()]
    if keep_variance:
        if len(terms) > 1 or not isinstance(terms[0], Normal):
            raise InputError("--keep-variance needs a noise that is one normal(); leave it out")
        return _matched(density, *terms[0]._moments(offsets)), tuple(start)
    for term in terms:
        if isinstance(term, Normal):
            cautions.narrow_kernel(*term._moments(offsets))
    return density, tuple(start)


def _matched(density: Density, mean: Array, cov: Array) -> Density:
    factors = list(density.factors)
    for place, factor in enumerate(factors):
        block = cov[np.ix_(factor.axes, factor.axes)]
        if np.linalg.eigvalsh(block)[0] < 1.5:  # a wider one loses nothing to sampling
            masses = matched_kernel(factor.shape, mean[list(factor.axes)], block)
            factors[place] = Dense(factor.axes, masses)
    return Density(tuple(factors))


def first_offsets(
    noise: Located, shape: tuple[int, ...], grid: Grid, origin: Any
) -> tuple[int, ...]:
    if noise.origin:
        if origin is not None:
            raise InputError("the noise's coordinates fix its zero; leave out --noise-origin")
        return tuple(map(_first_offset, noise.origin, noise.spacing, shape, grid.spacing))
    if origin is None:
        if any(length % 2 == 0 for length in shape):
            raise InputError(
                f"a noise of shape {shape} has no centre cell; give the index of offset 0, as in"
                f" --noise-origin {','.join(str(n // 2) for n in shape)} (noise_origin= in Python)"
            )
        return tuple(-(length // 2) for length in shape)
    index = integers(origin, "the noise origin", len(shape))
    if not all(0 <= i < length for i, length in zip(index, shape, strict=True)):
        raise InputError(
            f"the noise origin {brief(origin)} must be an index into the shape {shape}"
        )
    return tuple(-i for i in index)


def _first_offset(origin: float, spacing: float, cells: int, step: float) -> int:
    if abs(spacing - step) * (cells - 1) > SPACING_SLACK * step:
        raise InputError(
            f"the noise's spacing is {spacing:g}, but the state's is {step:g};"
            " sample both at one spacing, or set the state's with --spacing"
        )
    first = origin / step
    if not abs(first) < 2**40 or abs(math.remainder(first, 1)) > SPACING_SLACK:
        raise InputError(
            f"the noise's first offset, {origin:g}, is no whole number of cells of {step:g};"
            " sample the noise at multiples of the spacing"
        )
    return round(first)
