"""Densities in every form that users hand them over, brought down to two.

Text, files, SciPy's distributions, labelled data and arrays each become a `Formula`, which is
sampled later, or `Located` masses, which are on cells already.
"""

from collections.abc import Sequence
from os import PathLike, path
from typing import Protocol, TypeAlias, runtime_checkable

from qdc import limits
from qdc.arrays import Array
from qdc.errors import InputError, brief
from qdc.io.files import looks_like_file, read_density
from qdc.io.labelled import from_labelled
from qdc.io.located import Located
from qdc.io.spelling import NUMBER
from qdc.model.distributions import from_scipy, is_scipys
from qdc.model.formulas import Formula, Product, axis_count
from qdc.model.grid import Grid
from qdc.model.parser import parse
from qdc.support.checks import reals

Source: TypeAlias = Formula | Located


@runtime_checkable
class _OnAGrid(Protocol):
    """A `Result`, which this layer cannot import."""

    masses: Array
    grid: Grid


def source(
    density: object, what: str, layout: str | None = None, flag: str = "qdc.read's layout"
) -> Source:
    """A formula or located masses, from an object, a formula's text or a file's name.

    `what` names the density in errors. `layout` settles an ambiguous table, and `flag` is how the
    user gives that.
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
    if isinstance(density, _OnAGrid):
        grid = density.grid
        return Located(density.masses, grid.origin, grid.spacing, grid.names)
    if density is None:
        raise InputError(f"the {what} is missing; give an array, a file or a formula")
    if isinstance(density, list | tuple) and any(map(_is_formula, density[: limits.AXES])):
        return _product(density)
    return from_scipy(density) or from_labelled(density) or Located(density)


def density(distribution: object) -> Formula:
    """Make a formula of a SciPy distribution, so that it can be weighted and mixed.

    A distribution that stands alone needs no wrapping: every function that takes a density takes it
    as it is.

    Args:
        distribution: A frozen `scipy.stats` distribution of one variable, a `multivariate_normal`
            or a `multivariate_t`. It may also be a formula, a formula's text, or a list with a
            distribution or formula for each of several independent axes.

    Returns:
        A formula, to use as a state, a noise or a likelihood, or to weight and add to others.

    Raises:
        InputError: It is none of those, or its parameters are missing or invalid.

    Examples:
        >>> from scipy import stats
        >>> mixture = 0.5 * qdc.density(stats.binom(2, 0.5)) + 0.5 * qdc.point(3)
        >>> qdc.Model(mixture, [], cells=4).exact().masses.round(3).tolist()
        [0.125, 0.25, 0.125, 0.5]
    """
    if isinstance(distribution, str):  # Here a text is never a file's name.
        return parse(distribution)
    if not isinstance(found := source(distribution, "density"), Formula):
        raise InputError(f"{brief(distribution)} is no distribution; for masses, use qdc.table")
    return found


def _is_formula(value: object) -> bool:
    if isinstance(value, str):
        return "(" in value
    return isinstance(value, Formula) or is_scipys(value)


def _product(factors: Sequence[object]) -> Formula:
    limits.check_axes((1,) * len(factors), "a list of distributions")
    formulas = tuple(map(density, factors))
    if any(axis_count(formula) != 1 for formula in formulas):
        raise InputError("in a list with a distribution for each axis, each must have one axis")
    return Product(formulas) if len(formulas) > 1 else formulas[0]


def dimensions(density: Source) -> int:
    """The number of axes of a density. A single number counts as one axis."""
    if isinstance(density, Formula):
        return axis_count(density)
    return max(1, reals(density.masses, "a density").ndim)


def check_axes_match(axes: int, grid: Grid, what: str) -> None:
    """Refuse the density named `what`, unless it has as many axes as the grid."""
    if axes != len(grid.cells):
        raise InputError(
            f"the axes do not match: the {what} has {axes} and the grid has {len(grid.cells)};"
            f" give the {what} the grid's number of axes"
        )
