"""A model in cells: what the compiler works from, once units and formulas are gone.

An axis that wraps is a *ring*, and its number of cells is its *period*. If that is a power of two
it is also a *modulus*: a register's overflow does the wrapping. Any other ring is unrolled onto the
line. Tables repeat along it, and the planner folds the cell back where that matters.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from qdc.ir.steps import CellStep, Convolution, Weighting
from qdc.ir.steps.operators import moduli_of
from qdc.ir.steps.recording import Recording

RARE = 1e-2  # an acceptance below this can magnify an FFT's rounding error into sight
LEAST_SHARE = 1e-280  # a lower acceptance is held as this, or its products would underflow
ROUNDING = 1e-12  # a total variation up to this is put down to floating point, and not charged


@dataclass(frozen=True, eq=False)
class CellModel:
    """Steps on a grid. A step's *position* is its index here, and not the user's number of it."""

    steps: tuple[CellStep, ...]
    periods: tuple[int, ...]  # for each axis, its cells if it wraps, or 0
    acceptance: float = 1.0  # the chance that every update accepts a shot
    # A block's axes that have walls. Each is a ring of the grid and its mirror image.
    doubled: frozenset[int] = frozenset()

    @property
    def has_state(self) -> bool:
        """Whether the first step loads a state. If not, the state is a block's input."""
        return bool(self.steps) and self.steps[0].number == 0

    @property
    def is_one_sum(self) -> bool:
        """Whether it does no more than add one draw to the state."""
        later = [step for step in self.steps if step.number]
        return len(later) <= 1 and len(self.convolutions) == len(self.steps)

    @cached_property
    def moduli(self) -> tuple[int, ...]:
        """For each axis, its period if a register's overflow wraps it, or 0."""
        return moduli_of(self.periods)

    @property
    def convolutions(self) -> list[Convolution]:
        """The steps that load a density: the state, and the noises."""
        return [step for step in self.steps if isinstance(step, Convolution)]

    @cached_property
    def records(self) -> list[int]:
        """The positions of the records."""
        return [place for place, step in enumerate(self.steps) if isinstance(step, Recording)]

    @property
    def negligible(self) -> float:
        """The error, over all shots, that is still only a rounding error among the accepted."""
        return ROUNDING * self.acceptance

    @property
    def log_scale(self) -> float:
        """What turns the logarithm of the acceptance into that of the evidence."""
        return sum(step.log_scale for step in self.steps if isinstance(step, Weighting))

    def with_steps_replaced(self, pairs: Iterable[tuple[CellStep, CellStep]]) -> "CellModel":
        """The same model, with the second step of each pair in place of the first."""
        new = dict(pairs)
        return replace(self, steps=tuple(new.get(step, step) for step in self.steps))
