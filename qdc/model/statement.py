"""The user's input, checked, with no arithmetic done on it. The reference starts from here."""

from dataclasses import dataclass
from typing import TypeAlias

from qdc.ir import Density
from qdc.model.formulas import Formula
from qdc.model.grid import Grid

BOUNDARIES = ("full", "same", "wrap")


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


Stated: TypeAlias = Noise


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
