"""The user's input, checked, with no arithmetic done on it. The reference starts from here."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError
from qdc.ir import Density
from qdc.model.formulas import Formula
from qdc.model.grid import Grid

BOUNDARIES = ("full", "same", "wrap")
_REPEATED = 1e-12  # of the largest value


@dataclass(frozen=True, eq=False)
class Masses:
    """A density given cell by cell: an array, or what a saved program holds."""

    density: Density
    start: tuple[int, ...]  # the cell, or for a noise the offset, of its first entry
    scale: float = 1.0  # what it summed to
    cut: float = 0.0  # a bound on the tails that were left out when it was saved


Given: TypeAlias = Formula | Masses


@dataclass(frozen=True, eq=False)
class Noise:
    number: int  # of the user's step, from 1
    density: Given
    keep_variance: bool = False
    kind = "diffuse"


@dataclass(frozen=True, eq=False)
class Tabulated:
    """Values at a box of cells. Moves have a first axis more, for the axis that each is along."""

    start: tuple[int, ...]
    values: Array
    covers_the_mass: bool = False  # as a function's values do, so that no cell off the box matters


Function: TypeAlias = Callable[[Array], Array]  # of a row for each point, with its result checked


def is_repeated(values: Array, again: Array) -> bool:
    """Whether two calls of a function gave the same, but for the order of its own sums."""
    finite = np.abs(values[np.isfinite(values)])
    slack = _REPEATED * finite.max(initial=0)
    return np.allclose(values, again, rtol=0, atol=slack, equal_nan=True)


@dataclass(frozen=True, eq=False)
class Motion:
    """x goes to `matrix @ x + offset + moves`, in the grid's units."""

    number: int
    matrix: Array
    offset: Array
    moves: Tabulated | Function | None = None  # off a table, its nearest cell's move holds
    kind = "advect"


@dataclass(frozen=True, eq=False)
class Likelihood:
    number: int
    values: Tabulated | Function | Formula  # off a table it is 0
    kind = "update"


Stated: TypeAlias = Noise | Motion | Likelihood


@dataclass(frozen=True, eq=False)
class Statement:
    grid: Grid
    boundary: tuple[str, ...]  # for each axis
    state: Given | None  # None for a block, whose state is an input
    steps: tuple[Stated, ...]

    @property
    def periods(self) -> tuple[int, ...]:
        rules = zip(self.boundary, self.grid.cells, strict=True)
        return tuple(cells * (rule == "wrap") for rule, cells in rules)

    @property
    def one_diffusion(self) -> bool:
        """Whether it is a state and a noise, and nothing else."""
        return self.state is not None and [type(step) for step in self.steps] == [Noise]

    @property
    def has_updates(self) -> bool:
        return any(isinstance(step, Likelihood) for step in self.steps)


@contextmanager
def naming_step(number: int, named: bool = True, table: int = 0) -> Iterator[None]:
    """Put the step's number in front of any complaint, and its table's if that differs."""
    try:
        yield
    except InputError as error:
        if not named:
            raise
        where = f" ([[step]] number {table})" * (table not in (0, number))
        raise type(error)(f"step {number}{where}: {error}") from error.__cause__
