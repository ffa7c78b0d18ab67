"""Diffusion: add independent process noise."""

import math
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from qdc.arrays import Array
from qdc.errors import InputError, brief, warn
from qdc.io.located import SPACING_SLACK, Located, had_row_numbers, in_order_of
from qdc.ir import Density
from qdc.ir.steps.operators import FURTHEST
from qdc.model.distributions import is_scipys
from qdc.model.formulas import Formula, is_one_normal
from qdc.model.grid import Grid
from qdc.model.noise import Noise
from qdc.model.sources import check_axes_match, dimensions, source
from qdc.model.statement import Masses
from qdc.model.steps.base import Step
from qdc.support.checks import integers, normalised, reals


@dataclass(frozen=True, eq=False)
class Diffuse(Step):
    """A model's step that adds independent process noise, which convolves the density with it.

    Each argument becomes the attribute of the same name.

    Args:
        noise: The density of the offsets: an array, a formula or its text, a frozen `scipy.stats`
            distribution, labelled data, or a file's name. A formula is in the grid's units. For a
            width or a covariance, write `qdc.normal(0, sd)` or `qdc.normal([0, 0], cov=Q)`.
        noise_origin: For an array, the index from 0 of offset 0 along each axis. It is the centre
            by default, so an array of even length needs it.
        keep_variance: Whether to give a noise that is one `normal` its true covariance. Sampling it
            at the cells changes that, if it is under 0.6 cells wide.

    Raises:
        InputError: When a model takes the step, if the noise is no density or does not fit the
            grid, or a keyword does not apply to that form of noise.

    Examples:
        >>> step = qdc.Diffuse([3, 1], noise_origin=0)  # A quarter of the mass moves up a cell.
        >>> qdc.Model([0, 1, 0], [step], boundary="wrap").exact().masses.tolist()
        [0.0, 0.75, 0.25]
    """

    noise: object
    _: KW_ONLY
    noise_origin: ArrayLike | None = None
    keep_variance: bool = False

    _KEYS: ClassVar = {
        "diffuse": "noise",
        "noise_origin": "noise_origin",
        "keep_variance": "keep_variance",
    }

    def _stated(self, number: int, grid: Grid) -> Iterator[Noise]:
        if not isinstance(self.keep_variance, bool | int | np.bool_):
            raise InputError(
                f"keep_variance must be true or false, not {brief(self.keep_variance)}"
            )
        if callable(self.noise) and not is_scipys(self.noise):
            raise InputError(
                "a function is no noise; give a formula such as normal(0, sd), or the function's"
                " values at the offsets as an array. To move the mass by a function, use Advect"
            )
        noise = source(self.noise, "noise")
        if isinstance(noise, Located) and not noise.origin and self.noise_origin is None:
            _check_is_kernel(reals(noise.masses, "the noise"), len(grid.cells))
        check_axes_match(dimensions(noise), grid, "noise")
        if isinstance(noise, Formula):
            if self.noise_origin is not None:
                raise InputError("a noise formula has its own zero; leave out --noise-origin")
            if self.keep_variance and not is_one_normal(noise):
                raise InputError("--keep-variance needs a noise that is one normal(); leave it out")
            yield Noise(number, noise, bool(self.keep_variance))
            return
        if self.keep_variance:
            raise InputError(
                "an array has no other variance than its own; leave out --keep-variance"
            )
        noise = in_order_of(noise, grid.names, "noise")
        masses, scale = normalised(noise.masses, "the noise")
        start = _first_offsets(noise, masses.shape, grid, self.noise_origin)
        yield Noise(number, Masses(Density.of(masses), start, scale))


def _check_is_kernel(values: Array, axes: int) -> None:
    """Refuse masses that look like a width or a covariance, which a Kalman filter would take."""
    zero = "0" if axes == 1 else str([0] * axes)
    cure = f"for a Gaussian, write normal({zero}, sd) or normal({zero}, cov=Q)"
    could_be_widths = values.shape in ((1,), (axes,)) and values.min() >= 0
    could_be_covariance = values.shape in ((1, 1), (axes, axes)) and np.allclose(values, values.T)
    if not values.ndim:
        raise InputError(f"the noise is the single number {values:g}, and no density; {cure}")
    if not (could_be_widths or could_be_covariance):
        return
    if values.ndim != axes:
        raise InputError(
            f"the axes do not match: the noise {brief(values.tolist())} is read as masses with"
            f" {values.ndim} and the grid has {axes}; {cure}"
        )
    if values.size > 1:
        raise InputError(
            f"the noise {brief(values.tolist())} could be a covariance, or masses with no centre"
            f" cell; {cure}, and for masses, give the index of offset 0, as in --noise-origin 1,1"
            " (noise_origin= in Python)"
        )
    if values.item() != 1:
        warn(f"the noise {values.tolist()} is read as one cell's mass, which adds no noise; {cure}")


def _first_offsets(
    noise: Located, shape: tuple[int, ...], grid: Grid, origin: object
) -> tuple[int, ...]:
    """The offset, in cells, of the array's first entry along each axis."""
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
        if had_row_numbers(noise):
            warn(
                "the noise's row labels only count the rows, so they were not taken as offsets, and"
                " its centre is offset 0; give --noise-origin to say which row is"
            )
        return tuple(-(length // 2) for length in shape)
    index = integers(origin, "the noise origin", len(shape))
    if not all(0 <= i < length for i, length in zip(index, shape, strict=True)):
        raise InputError(
            f"the noise origin {brief(origin)} must be an index into the shape {shape}"
        )
    return tuple(-i for i in index)


def _first_offset(origin: float, spacing: float, cells: int, step: float) -> int:
    """The same along one axis of a noise with coordinates. `step` is the grid's spacing."""
    if abs(spacing - step) * (cells - 1) > SPACING_SLACK * step:
        raise InputError(
            f"the noise's spacing is {spacing:g}, but the state's is {step:g};"
            " sample both at one spacing, or set the state's with --spacing"
        )
    first = origin / step
    if not abs(first) < FURTHEST or abs(math.remainder(first, 1)) > SPACING_SLACK:
        raise InputError(
            f"the noise's first offset, {origin:g}, is no whole number of cells of {step:g};"
            " sample the noise at multiples of the spacing"
        )
    return round(first)
