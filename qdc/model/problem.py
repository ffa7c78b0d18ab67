"""A problem: the user's statement, and the model in cells that the compiler makes of it."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from qdc import limits
from qdc.errors import LimitError
from qdc.ir.evolution import FAINT, evolved, followed, supports
from qdc.ir.graph import independent_axes
from qdc.ir.model import LEAST_SHARE, RARE, CellModel
from qdc.ir.patch import Patch
from qdc.ir.steps import CellStep, Convolution, Reflection
from qdc.model.grid import Grid, box
from qdc.model.likelihoods import NoOverlapError
from qdc.model.sampling import sample_on
from qdc.model.statement import Masses, Sampled, Setting, Stated, Statement, naming_step
from qdc.support.progress import announce

# The mass is followed as if the updates accepted each of these in turn, until that proves enough.
_LEAST_ACCEPTANCES = (1e-15, 1e-50, 1e-130)
_ROOMY_RESULT = 2**20  # cells; a result's grid past this size is cut to where the mass goes


@dataclass(frozen=True, eq=False)
class Problem:
    """The reference reads `statement`, and the compiler `model`."""

    statement: Statement
    model: CellModel  # has a step for the state, one for each of the statement's, and any walls
    sampled: tuple[Sampled, ...] = ()  # for each of the statement's steps
    accepted: tuple[tuple[int, float], ...] = ()  # each update's number, and the share it accepts
    record: int | None = None  # which record's density is asked for, if not the final one

    @classmethod
    def of(cls, statement: Statement, tolerance: float) -> "Problem":
        """Sample every formula. The tolerance sets where tails are cut, and what is warned of."""
        with suppress(_RareError, NoOverlapError):
            return _Sampler(statement, tolerance, RARE).problem()
        for least in _LEAST_ACCEPTANCES:
            with suppress(_RareError):
                return _Sampler(statement, tolerance, least).problem()
        return _Sampler(statement, tolerance, 0.0).problem()

    @property
    def grid(self) -> Grid:
        """The state's grid."""
        return self.statement.grid

    @property
    def boundary(self) -> str | list[str]:
        """One rule if all axes share it."""
        rules = self.statement.boundary
        return rules[0] if len(set(rules)) == 1 else list(rules)

    @property
    def log_evidence(self) -> float:
        """That of the mass as the compiler followed it."""
        return sum(math.log(share) for _, share in self.accepted) + self.model.log_scale

    @property
    def scales(self) -> tuple[float, float]:
        """What the state and the noise of `qdc.compile` summed to. A model's result sums to 1."""
        if not self.statement.one_diffusion:
            return 1.0, 1.0
        given = self.statement.state, getattr(self.statement.steps[0], "density", None)
        state, noise = (part.scale if isinstance(part, Masses) else 1.0 for part in given)
        return state, noise

    @cached_property
    def result_box(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The result's first cell, counted from the state's, and its shape."""
        *_, last = islice(supports(self.model), len(self._steps_before))
        full = np.equal(self.statement.boundary, "full")
        start, shape = np.where(full, last.low, 0), np.where(full, last.shape, self.grid.cells)
        if math.prod(shape.tolist()) > _ROOMY_RESULT and not self.statement.one_diffusion:
            with suppress(LimitError):
                for axes in (
                    axes for axes in independent_axes(self.model) if full[list(axes)].any()
                ):
                    for axis, cells in self._final_mass(axes).cells.items():
                        if full[axis]:
                            start[axis], shape[axis] = cells.min(), cells.size
        return tuple(start.tolist()), tuple(shape.tolist())

    @property
    def result_grid(self) -> Grid:
        """The grid that results are shown on."""
        return box(self.grid, *self.result_box)

    @property
    def _steps_before(self) -> tuple[CellStep, ...]:
        """Those that lead to the density that is asked for."""
        return self.model.steps[: None if self.record is None else self.model.records[self.record]]

    def _final_mass(self, axes: tuple[int, ...]) -> Patch:
        mass = Patch.point(axes)
        for step in self._steps_before:
            mass = followed(mass, step, self.model, self.statement.has_updates)
        return mass.trimmed(FAINT)


class _RareError(Exception):
    """The updates accept so little that the mass must be followed again, with its faint tails."""


class _Sampler:
    """Turns steps into cells one by one. It follows the mass only once a step needs that.

    It keeps the tails that matter if the updates accept at least the share `least`.
    """

    def __init__(self, statement: Statement, tolerance: float, least: float) -> None:
        self._statement = statement
        self._allowance = tolerance / max(1, len(statement.steps))
        self._rings = CellModel((), statement.periods, least)
        self._steps: list[CellStep] = []
        self._accepted: list[tuple[int, float]] = []
        self._known: dict[object, Sampled] = {}  # by identity, so that a repeat is sampled once
        state, axes = statement.state, tuple(range(len(statement.boundary)))
        if isinstance(state, Masses):
            self._steps.append(Convolution(0, state.density, state.start))
        elif state is not None:
            density = sample_on(state, statement.grid, "state", tolerance)
            self._steps.append(Convolution(0, density, (0,) * len(axes)))
        self._mass, self._followed = Patch.point(axes), 0

    def problem(self) -> Problem:
        statement, stated, sampled = self._statement, [], []
        for step in statement.steps:
            if (step.needs_the_mass or step.weighs) and statement.state is not None:
                self._follow()
            with naming_step(step.number, not statement.one_diffusion):
                sampled.append(found := self._sampled(step))
                if found.step.weighs and statement.state is not None:
                    self._accept(found.step)
            self._steps.append(found.step)
            walls = ((a, cells) for a, cells in statement.walls.items() if a in found.step.changes)
            self._steps += [Reflection(step.number, *wall) for wall in walls]
            stated.append(replace(found.restated, number=step.number) if found.restated else step)
        acceptance = max(math.prod(share for _, share in self._accepted), LEAST_SHARE)
        doubled = statement.walls if statement.state is None else {}
        periods = tuple(2 * doubled.get(axis, 0) or n for axis, n in enumerate(statement.periods))
        model = CellModel(tuple(self._steps), periods, acceptance, frozenset(doubled))
        statement = replace(statement, steps=tuple(stated))
        return Problem(statement, model, tuple(sampled), tuple(self._accepted))

    def _sampled(self, step: Stated) -> Sampled:
        setting = Setting(self._statement, self._allowance, self._mass)
        if not step.needs_the_mass:
            if step.identity not in self._known:
                self._known[step.identity] = step.in_cells(setting)
            known = self._known[step.identity]
            return known._replace(step=replace(known.step, number=step.number))
        if self._statement.state is None:  # a block's mass could be anywhere
            limits.check_cells(cells := self._statement.grid.cells, "a block's function")
            setting = setting._replace(mass=replace(self._mass, masses=np.broadcast_to(1.0, cells)))
        return step.in_cells(setting)

    def _accept(self, update: CellStep) -> None:
        share = float(evolved(self._mass, update, self._rings, 0).masses.sum())
        so_far, least = math.prod(earlier for _, earlier in self._accepted), self._rings.acceptance
        if share * so_far < least and (share or so_far < RARE):
            raise _RareError
        if not share > 0:
            raise NoOverlapError(
                "the likelihood is 0 wherever the mass is, so it would accept no shot;"
                " check the measurement"
            )
        self._accepted.append((update.number, share))

    def _follow(self) -> None:
        """Take the mass through the steps so far. A step that cannot be followed is named."""
        magnified = self._statement.has_updates
        for step in self._steps[self._followed :]:
            announce(f"following the mass through step {step.number}")
            with naming_step(step.number, step.number > 0):
                self._mass = followed(self._mass, step, self._rings, magnified)
        self._followed = len(self._steps)
