"""The user's input, checked, with no arithmetic done on it. The reference starts from here.

A step goes through three forms. The user writes a `Step`, in any of the ways that qdc accepts. That
is checked and becomes a `Stated`, which is what a program saves and the reference reads. The
compiler samples that on the grid into a `CellStep`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from importlib import import_module
from typing import ClassVar, NamedTuple, Self, TypeAlias, get_type_hints

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError
from qdc.ir import Density
from qdc.ir.patch import Patch
from qdc.ir.steps import CellStep
from qdc.model.formulas import Formula
from qdc.model.grid import Grid
from qdc.support.values import JsonObject, plain

BOUNDARIES = ("full", "same", "wrap", "reflect")
_REPEATED = 1e-12  # of the largest value: how far two calls of one function may differ


@dataclass(frozen=True, eq=False)
class Masses:
    """A density given cell by cell: an array, or what a saved program holds."""

    density: Density
    start: tuple[int, ...]  # the cell, or for a noise the offset, of its first entry
    scale: float = 1.0  # what it summed to
    cut: float = 0.0  # a bound on the tails that were left out when it was saved


Given: TypeAlias = Formula | Masses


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


class Setting(NamedTuple):
    """What a step may consult while it is turned into cells."""

    statement: "Statement"
    allowance: float  # the total variation that cutting off its tails may cost
    mass: Patch  # the density before the step, if it `needs_the_mass`


class Sampled(NamedTuple):
    """A step in cells, and what sampling it gave besides."""

    step: CellStep
    table: Tabulated | None = None  # a function's values, which are saved in its place
    restated: "Stated | None" = None  # if the step could only be kept in another form


@dataclass(frozen=True, eq=False)
class Stated(ABC):
    """A checked step, in the grid's units. A subclass is a frozen dataclass with a new `kind`."""

    number: int  # of the user's step, from 1
    kind: ClassVar[str]  # its name in reports and saved programs, and for the reference
    weighs: ClassVar[bool] = False  # whether it rejects some shots

    @property
    def needs_the_mass(self) -> bool:
        """Whether it can only be sampled once it is known where the mass is."""
        return False

    @property
    def identity(self) -> tuple[object, ...]:
        """Equal for the repeats of one step, which differ only in their numbers."""
        return self.kind, *(id(getattr(self, field.name)) for field in fields(self)[1:])

    @abstractmethod
    def in_cells(self, setting: Setting) -> Sampled:
        """The step as the compiler needs it. Raises `InputError` if it does not suit the grid."""

    def saved(self, sampled: Sampled) -> JsonObject:
        """Its fields as JSON values. Override this and `loaded` unless all are `plain` values."""
        return {field.name: getattr(self, field.name) for field in fields(self)[1:]}

    @classmethod
    def loaded(cls, number: int, saved: JsonObject, axes: int) -> Self:
        """The step from what it `saved`. Raises `ValueError` or `TypeError` on damaged values."""
        types = get_type_hints(cls)
        return cls(number, *(plain(types[f.name], saved[f.name]) for f in fields(cls)[1:]))


@dataclass(frozen=True, eq=False)
class Statement:
    """A whole model, as the user gave it."""

    grid: Grid
    boundary: tuple[str, ...]  # for each axis
    state: Given | None  # None for a block, whose state is an input
    steps: tuple[Stated, ...]

    @property
    def periods(self) -> tuple[int, ...]:
        """For each axis, its cells if it wraps, or 0."""
        rules = zip(self.boundary, self.grid.cells, strict=True)
        return tuple(cells if rule == "wrap" else 0 for rule, cells in rules)

    @property
    def walls(self) -> dict[int, int]:
        """The cells of each axis that reflects."""
        rules = enumerate(self.boundary)
        return {axis: self.grid.cells[axis] for axis, rule in rules if rule == "reflect"}

    @property
    def one_diffusion(self) -> bool:
        """Whether it is what `qdc.compile` poses, which has its own wording and saved format."""
        return self.state is not None and [step.kind for step in self.steps] == ["diffuse"]

    @property
    def has_updates(self) -> bool:
        """Whether any step rejects shots."""
        return any(step.weighs for step in self.steps)


@contextmanager
def naming_step(number: int, named: bool = True, table: int = 0) -> Iterator[None]:
    """Put the step's number in front of any complaint, and its table's if that differs."""
    try:
        yield
    except InputError as error:
        if not named:
            raise
        where = "" if table in (0, number) else f" ([[step]] number {table})"
        raise type(error)(f"step {number}{where}: {error}") from error.__cause__


def __getattr__(name: str) -> type[Stated]:
    """Users' own kinds of step import these three from here."""
    homes = {"Noise": "noise", "Motion": "motions", "Likelihood": "likelihoods"}
    if name not in homes:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    kind: type[Stated] = getattr(import_module(f"qdc.model.{homes[name]}"), name)
    return kind
