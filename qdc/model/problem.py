"""A problem: the user's statement, and the model in cells that the compiler makes of it."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce

import numpy as np

from qdc import limits
from qdc.errors import LimitError
from qdc.ir.evolution import FAINT, evolved, followed, supports
from qdc.ir.graph import independent_axes
from qdc.ir.model import RARE, CellModel
from qdc.ir.patch import Patch
from qdc.ir.steps import CellStep, Convolution
from qdc.model.formulas import Formula
from qdc.model.grid import Grid, box
from qdc.model.likelihoods import caution_if_cut, tabulated_likelihood, weighting_in_cells
from qdc.model.motions import move_in_cells, tabulated_moves
from qdc.model.noise import sample_noise
from qdc.model.sampling import sample_on
from qdc.model.statement import (
    Likelihood,
    Masses,
    Motion,
    Noise,
    Stated,
    Statement,
    Tabulated,
    naming_step,
)
from qdc.support.progress import announce

_ROOMY_RESULT = 2**20  # cells; a result's grid past this size is cut to where the mass goes


@dataclass(frozen=True, eq=False)
class Problem:
    statement: Statement
    model: CellModel  # has a step for the state, and one for each of the statement's
    tables: tuple[Tabulated | None, ...] = ()  # for each step, its function's or formula's values
    accepted: tuple[tuple[int, float], ...] = ()  # each update's number, and the share it accepts

    @classmethod
    def of(cls, statement: Statement, tolerance: float) -> "Problem":
        """Sample every formula. The tolerance sets where tails are cut, and what is warned of."""
        with suppress(_RareError):
            return cls._sampled(statement, _Sampler(statement, tolerance, rare=False))
        return cls._sampled(statement, _Sampler(statement, tolerance, rare=True))

    @classmethod
    def _sampled(cls, statement: Statement, sampler: "_Sampler") -> "Problem":
        stated, tables = [], []
        for step in statement.steps:
            if _needs_the_mass(step):
                sampler.follow()
            with naming_step(step.number, not statement.one_diffusion):
                step, table = sampler.add(step)
            stated.append(step)
            tables.append(table)
        acceptance = math.prod(share for _, share in sampler.accepted)
        model = CellModel(tuple(sampler.steps), statement.periods, acceptance)
        return cls(
            replace(statement, steps=tuple(stated)), model, tuple(tables), tuple(sampler.accepted)
        )

    @property
    def grid(self) -> Grid:
        return self.statement.grid

    @property
    def boundary(self) -> str | list[str]:
        """One rule if all axes share it."""
        rules = self.statement.boundary
        return rules[0] if len(set(rules)) == 1 else list(rules)

    @property
    def scales(self) -> tuple[float, float]:
        """What the state and the noise of a lone diffusion summed to. Other results sum to 1."""
        if not self.statement.one_diffusion:
            return 1.0, 1.0
        given = self.statement.state, getattr(self.statement.steps[0], "density", None)
        state, noise = (own.scale if isinstance(own, Masses) else 1.0 for own in given)
        return state, noise

    @cached_property
    def result_box(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The result's first cell, counted from the state's, and its shape."""
        *_, last = supports(self.model)
        full = np.equal(self.statement.boundary, "full")
        start, shape = np.array(last.low) * full, np.where(full, last.shape, self.grid.cells)
        if math.prod(shape.tolist()) > _ROOMY_RESULT and not self.statement.one_diffusion:
            with suppress(LimitError):
                for axes in (own for own in independent_axes(self.model) if full[list(own)].any()):
                    mass = reduce(
                        partial(
                            followed,
                            model=self.model,
                            magnified=self.statement.has_updates,
                            rare=self.model.acceptance < RARE,
                        ),
                        self.model.steps,
                        Patch.point(axes),
                    )
                    mass = mass.trimmed(FAINT)
                    for axis, first, cells in zip(axes, mass.start, mass.masses.shape, strict=True):
                        start[axis], shape[axis] = (
                            (first, cells) if full[axis] else (0, shape[axis])
                        )
        return tuple(start.tolist()), tuple(shape.tolist())

    @property
    def result_grid(self) -> Grid:
        return box(self.grid, *self.result_box)


class _RareError(Exception):
    """The updates accept so little that the mass must be followed again, with its faint tails."""


class _Sampler:
    """Turns steps into cells one by one. It follows the mass only once a step needs that."""

    def __init__(self, statement: Statement, tolerance: float, rare: bool) -> None:
        self._rare = rare
        self._statement, self._grid = statement, statement.grid
        self._allowance = tolerance / max(1, len(statement.steps))
        self._rings = CellModel((), statement.periods)
        self._noises: dict[tuple[int, bool], tuple[Noise, Convolution]] = {}
        self.steps: list[CellStep] = []
        self.accepted: list[tuple[int, float]] = []
        state, axes = statement.state, tuple(range(len(statement.boundary)))
        if isinstance(state, Masses):
            self.steps.append(Convolution(0, state.density, state.start))
        elif state is not None:
            density = sample_on(state, self._grid, "state", tolerance)
            self.steps.append(Convolution(0, density, (0,) * len(axes)))
        self._mass, self._followed = Patch.point(axes), 0

    def add(self, step: Stated) -> tuple[Stated, Tabulated | None]:
        """Gives the step as it now stands, and the table that was made of it, if any."""
        periods, table = self._statement.periods, None
        if isinstance(step, Noise):
            if (key := (id(step.density), step.keep_variance)) not in self._noises:
                self._noises[key] = sample_noise(step, self._statement, self._allowance)
            noise, convolution = self._noises[key]
            self.steps.append(replace(convolution, number=step.number))
            return replace(noise, number=step.number), None
        if isinstance(step, Motion):
            if callable(step.moves):
                table = tabulated_moves(step.moves, self._reached(), self._grid)
            motion = replace(step, moves=table) if table else step
            self.steps.append(move_in_cells(motion, self._grid, periods))
        else:
            self._add_update(step, table := self._table_of(step))
        return step, table

    def _table_of(self, step: Likelihood) -> Tabulated | None:
        if isinstance(step.values, Tabulated):
            return None
        table = tabulated_likelihood(step.values, self._reached(), self._grid)
        if isinstance(step.values, Formula):
            caution_if_cut(step.number, step.values, self._grid, self._statement.periods, table)
        return table

    def _add_update(self, step: Likelihood, table: Tabulated | None) -> None:
        values = table or step.values
        assert isinstance(values, Tabulated)
        if not (self._rare or values.values.any()):
            raise _RareError
        weighting = weighting_in_cells(step.number, values, self._statement.periods)
        if self._statement.state is not None:
            share = float(evolved(self._reached(), weighting, self._rings, 0).masses.sum())
            if not self._rare and share * math.prod(s for _, s in self.accepted) < RARE:
                raise _RareError
            if not share > 0:
                raise LimitError(
                    "the likelihood is 0 wherever the mass is, so it would accept no shot;"
                    " check the measurement"
                )
            self.accepted.append((step.number, share))
        self.steps.append(weighting)

    def _reached(self) -> Patch:
        """The mass before the next step. A block's could be anywhere."""
        if self._statement.state is None:
            limits.check_cells(self._grid.cells, "a block's function")
            return Patch(self._mass.axes, self._mass.start, np.ones(self._grid.cells))
        return self._mass

    def follow(self) -> None:
        """Take the mass through the steps so far. A step that cannot be followed is named."""
        for step in self.steps[self._followed :] if self._statement.state is not None else ():
            announce(f"following the mass through step {step.number}")
            with naming_step(step.number, step.number > 0):
                self._mass = followed(
                    self._mass, step, self._rings, self._statement.has_updates, self._rare
                )
        self._followed = len(self.steps)


def _needs_the_mass(step: Stated) -> bool:
    return isinstance(step, Likelihood) or (isinstance(step, Motion) and callable(step.moves))
