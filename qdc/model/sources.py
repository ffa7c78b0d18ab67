"""Densities in every form that users hand them over."""

from collections.abc import Sequence
from os import PathLike, path
from typing import Any, TypeAlias

from qdc import limits
from qdc.errors import InputError, brief
from qdc.io.files import looks_like_file, read_density
from qdc.io.labelled import from_labelled
from qdc.io.located import Located
from qdc.io.spelling import NUMBER
from qdc.model.distributions import from_scipy, is_scipys
from qdc.model.formulas import Formula, Product
from qdc.model.grid import Grid
from qdc.model.parser import parse
from qdc.support.checks import reals

Source: TypeAlias = Formula | Located


def source(
    density: Any, what: str, layout: str | None = None, flag: str = "qdc.read's layout"
) -> Source:
    """A formula or located masses, from an object, a formula's text or a file's name.

    `layout` settles an ambiguous table, and `flag` is how the user gives that.
    """
    if isinstance(density, str) and NUMBER.fullmatch(density) and not path.exists(density):
        raise InputError(
            f"the {what} {density} is a single number, and no density; write normal(mean, sd)"
            " for a Gaussian, or point(x) for all the mass at one place"
        )
    if isinstance(density, PathLike) or (isinstance(density, str) and looks_like_file(density)):
        return read_density(density, layout, flag)
    if isinstance(density, str):
        return parse(density)
    if isinstance(density, Formula | Located):
        return density
    if density is None:
        raise InputError(f"the {what} is missing; give an array, a file or a formula")
    if isinstance(density, list | tuple) and any(map(_is_formula, density[: limits.AXES])):
        return _product(density)
    return from_scipy(density) or from_labelled(density) or Located(density)


def density(distribution: Any) -> Formula:
    """A SciPy distribution, or a list with one for each axis, as a formula to weight and mix."""
    found = (
        parse(distribution) if isinstance(distribution, str) else source(distribution, "density")
    )
    if not isinstance(found, Formula):
        raise InputError(f"{brief(distribution)} is no distribution; for masses, use qdc.table")
    return found


def _is_formula(value: Any) -> bool:
    if isinstance(value, str):
        return "(" in value
    return isinstance(value, Formula) or is_scipys(value)


def _product(factors: Sequence[Any]) -> Formula:
    limits.check_axes((1,) * len(factors), "a list of distributions")
    formulas = tuple(map(density, factors))
    if any(formula._axes != 1 for formula in formulas):
        raise InputError("in a list with a distribution for each axis, each must have one axis")
    return Product(formulas) if len(formulas) > 1 else formulas[0]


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
