"""A problem: the user's statement, and the model in cells that the compiler makes of it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qdc.ir.model import CellModel, CellStep, Convolution
from qdc.model.grid import Grid, box
from qdc.model.noise import sample_noise
from qdc.model.sampling import sample_on
from qdc.model.statement import Masses, Statement


@dataclass(frozen=True, eq=False)
class Problem:
    statement: Statement
    model: CellModel  # has a step for the state, and one for each of the statement's

    @classmethod
    def of(cls, statement: Statement, tolerance: float) -> "Problem":
        """Sample every formula. The tolerance sets where tails are cut, and what is warned of."""
        steps: list[CellStep] = []
        if isinstance(statement.state, Masses):
            steps.append(Convolution(0, statement.state.density, statement.state.start))
        elif statement.state is not None:
            density = sample_on(statement.state, statement.grid, "state", tolerance)
            steps.append(Convolution(0, density, (0,) * len(statement.boundary)))
        stated = []
        for step in statement.steps:
            step, in_cells = sample_noise(step, statement, tolerance / len(statement.steps))
            stated.append(step)
            steps.append(in_cells)
        model = CellModel(tuple(steps), statement.periods)
        return cls(replace(statement, steps=tuple(stated)), model)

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
        given = self.statement.state, self.statement.steps[0].density
        state, noise = (own.scale if isinstance(own, Masses) else 1.0 for own in given)
        return state, noise

    @cached_property
    def result_box(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The result's first cell, counted from the state's, and its shape."""
        steps, full = self.model.convolutions, np.equal(self.statement.boundary, "full")
        start = np.sum([step.start for step in steps], axis=0)
        shape = 1 + np.sum([np.subtract(step.density.shape, 1) for step in steps], axis=0)
        return tuple((start * full).tolist()), tuple(
            np.where(full, shape, self.grid.cells).tolist()
        )

    @property
    def result_grid(self) -> Grid:
        return box(self.grid, *self.result_box)
