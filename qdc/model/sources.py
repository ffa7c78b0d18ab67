"""Densities in every form that users hand them over."""

from os import PathLike
from typing import Any, TypeAlias

from qdc.errors import InputError
from qdc.io.files import looks_like_file, read_density
from qdc.io.located import Located
from qdc.model.distributions import from_scipy
from qdc.model.formulas import Formula
from qdc.model.grid import Grid
from qdc.model.parser import parse
from qdc.support.checks import reals

Source: TypeAlias = Formula | Located


def source(density: Any, what: str, layout: str | None = None) -> Source:
    """A formula or located masses, from an object, a formula's text or a file's name."""
    if isinstance(density, PathLike) or (isinstance(density, str) and looks_like_file(density)):
        return read_density(density, layout=layout, flag=f"--{what}-layout")
    if isinstance(density, str):
        return parse(density)
    if isinstance(density, Formula | Located):
        return density
    if density is None:
        raise InputError(f"the {what} is missing; give an array, a file or a formula")
    return from_scipy(density) or Located(density)


def dimensions(density: Source) -> int:
    if isinstance(density, Formula):
        return density._axes
    return max(1, reals(density.masses, "a density").ndim)


def check_axes_match(axes: int, grid: Grid, what: str) -> None:
    if axes != len(grid.cells):
        raise InputError(
            f"the axes do not match: the {what} has {axes} and the grid has {len(grid.cells)};"
            f" give the {what} the grid's number of axes"
        )
