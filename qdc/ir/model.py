"""A model in cells: what the compiler works from, once units and formulas are gone."""

from dataclasses import dataclass
from typing import TypeAlias

from qdc.arrays import is_power_of_two
from qdc.ir.densities import Density


@dataclass(frozen=True, eq=False)
class Convolution:
    """Add an independent draw from a density. The state is such a draw, added to cell 0."""

    number: int  # of the user's step, from 1; 0 for the state
    density: Density
    start: tuple[int, ...]  # what the density's first cell adds
    cut: float = 0.0  # a bound on the tails that the density leaves out

    @property
    def couplings(self) -> list[tuple[int, ...]]:
        """The groups of axes that the step ties together."""
        return [factor.axes for factor in self.density.factors]


CellStep: TypeAlias = Convolution


@dataclass(frozen=True, eq=False)
class CellModel:
    steps: tuple[CellStep, ...]
    periods: tuple[int, ...]  # for each axis, its cells if it wraps, or 0

    @property
    def has_state(self) -> bool:
        """If not, it is a block's: the state is an input, on registers that wrap."""
        return bool(self.steps) and self.steps[0].number == 0

    @property
    def moduli(self) -> tuple[int, ...]:
        """For each axis, its period if a register's overflow wraps it, or 0."""
        return tuple(period * is_power_of_two(period) for period in self.periods)

    @property
    def convolutions(self) -> list[Convolution]:
        return [step for step in self.steps if isinstance(step, Convolution)]
