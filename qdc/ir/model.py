"""A model in cells: what the compiler works from, once units and formulas are gone.

On a ring of 2^n cells a register's overflow does the wrapping. Any other ring is unrolled onto the
line: tables repeat along it, and a `Fold` brings the cell back where that matters.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from qdc.arrays import Array, is_power_of_two
from qdc.ir.densities import Density
from qdc.ir.patch import Patch

# For some axes, their cells, shaped so that they broadcast against each other.
Cells: TypeAlias = dict[int, Array]

RARE = 1e-2  # an acceptance below this can magnify an FFT's rounding error into sight
ROUNDING = 1e-12  # a total variation up to this is put down to floating point, and not charged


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

    @property
    def reads(self) -> set[int]:
        """The axes whose cell the step must know."""
        return set()

    @cached_property
    def changes(self) -> set[int]:
        """Those of every factor but a noise that is certain to be 0."""
        return {
            axis
            for factor in self.density.factors
            if not self.number or max(factor.shape) > 1 or any(self.start[a] for a in factor.axes)
            for axis in factor.axes
        }


@dataclass(frozen=True, eq=False)
class Move:
    """Mass goes to `matrix @ cell + offset + tables`, shared among the nearest cells."""

    number: int
    matrix: Array
    offset: Array
    tables: tuple[Patch | None, ...]  # for each axis; off its box, the nearest value holds

    def sources(self, axis: int) -> tuple[int, ...]:
        """The axes that an axis's move depends on. Its own only if it is not just added to."""
        linear = np.flatnonzero(self.matrix[axis] != np.eye(len(self.offset))[axis]).tolist()
        table = self.tables[axis]
        return tuple(sorted({*linear, *(table.axes if table else ())}))

    def target(self, axis: int, cells: Cells, periods: Sequence[int]) -> Array:
        linear = (
            self.matrix[axis, j] * cells[j] for j in np.flatnonzero(self.matrix[axis]).tolist()
        )
        table = self.tables[axis]
        return np.asarray(
            sum(linear) + self.offset[axis] + (table.at(cells, periods) if table else 0)
        )

    def shares_mass(self, axis: int) -> bool:
        """Whether some cell's mass may land between two cells of an axis."""
        table = self.tables[axis]
        parts = (self.matrix[axis], self.offset[axis], table.masses if table else 0)
        return any(np.any(part % 1) for part in parts)

    def needs_true_cell(self, source: int, periods: Sequence[int]) -> bool:
        """Whether another lap of a ring would send the mass elsewhere."""
        laps = self.matrix[:, source] * periods[source]
        return bool(np.where(periods, laps % np.maximum(periods, 1), laps).any())

    @cached_property
    def changes(self) -> set[int]:
        return {axis for axis, shift in enumerate(self.offset) if shift or self.sources(axis)}

    @cached_property
    def reads(self) -> set[int]:
        return {source for axis in self.changes for source in self.sources(axis)}

    @property
    def couplings(self) -> list[tuple[int, ...]]:
        return [(axis, *self.sources(axis)) for axis in self.changes]


@dataclass(frozen=True, eq=False)
class Fold:
    """Bring an unrolled ring's cell back to 0 ... period - 1."""

    number: int
    axis: int

    def sources(self, axis: int) -> tuple[int, ...]:
        return (self.axis,)

    def target(self, axis: int, cells: Cells, periods: Sequence[int]) -> Array:
        return cells[axis] % periods[axis]

    @property
    def changes(self) -> set[int]:
        return {self.axis}

    reads = changes

    @property
    def couplings(self) -> list[tuple[int, ...]]:
        return []


@dataclass(frozen=True, eq=False)
class Weighting:
    """Accept a shot with a chance that is the product of the factors. Off its box, each is 0."""

    number: int
    factors: tuple[Patch, ...]  # over disjoint axes, from 0 to 1
    log_scale: float  # of the number that the likelihood was divided by

    @property
    def couplings(self) -> list[tuple[int, ...]]:
        return [factor.axes for factor in self.factors]

    @property
    def reads(self) -> set[int]:
        return {axis for factor in self.factors for axis in factor.axes}

    @property
    def changes(self) -> set[int]:
        return set()


CellStep: TypeAlias = Convolution | Move | Fold | Weighting


@dataclass(frozen=True, eq=False)
class CellModel:
    steps: tuple[CellStep, ...]
    periods: tuple[int, ...]  # for each axis, its cells if it wraps, or 0
    acceptance: float = 1.0  # the chance that every update accepts a shot

    @property
    def has_state(self) -> bool:
        """If not, it is a block's: the state is an input, on registers that wrap."""
        return bool(self.steps) and self.steps[0].number == 0

    @property
    def is_lone_diffusion(self) -> bool:
        """Whether it does no more than add one noise."""
        return len(self.convolutions) == len(self.steps) <= 1 + self.has_state

    @cached_property
    def moduli(self) -> tuple[int, ...]:
        """For each axis, its period if a register's overflow wraps it, or 0."""
        return tuple(period * is_power_of_two(period) for period in self.periods)

    @property
    def convolutions(self) -> list[Convolution]:
        return [step for step in self.steps if isinstance(step, Convolution)]

    @property
    def negligible(self) -> float:
        """The error, over all shots, that is still only a rounding error among the accepted."""
        return ROUNDING * self.acceptance

    @property
    def log_scale(self) -> float:
        """What turns the logarithm of the acceptance into that of the evidence."""
        return sum(step.log_scale for step in self.steps if isinstance(step, Weighting))
