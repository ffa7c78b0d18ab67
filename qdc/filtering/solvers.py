"""What carries out a filter's cycle: a circuit, or for comparison the classical reference."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np

from qdc import exporters
from qdc.compiler import compile_problem
from qdc.errors import InputError, warn
from qdc.machines.devices import Device
from qdc.model import cautions
from qdc.model.problem import Problem
from qdc.passes.base import Pass
from qdc.passes.options import AUTO, Options
from qdc.programs import Program
from qdc.results.result import Result, exact_result
from qdc.results.shots import checked
from qdc.simulating import emulator

# A filter's defaults. Errors in the moments add up over the cycles that a filter remembers, and
# with this tolerance on them a track stays within 0.05 standard deviations of the exact one.
TOLERANCE, MOMENT_TOLERANCE = 1e-2, 3e-3


class Solver(Protocol):
    """Gives a problem's result, and the program that ran, if one did."""

    @property
    def tolerance(self) -> float:
        """The total variation that it may add."""

    def __call__(self, problem: Problem) -> tuple[Result, Program | None]:
        """Solve one problem."""


@dataclass(frozen=True)
class Classically:
    """Solves by the classical reference."""

    tolerance: float = 1e-3  # It adds no error, so this only sets how far the grids reach.

    def __call__(self, problem: Problem) -> tuple[Result, None]:
        """The exact result."""
        return exact_result(problem), None


@dataclass
class ByCircuits:
    """Compiles and runs a circuit for each problem. `StateSpace.filter` explains the fields."""

    options: Options
    device: Any = None
    passes: Sequence[Pass] | None = None
    simulator: object = None
    shots: int | None = None
    seed: int | None = None
    may_look_ahead: bool = False  # in a window whose updates would reject nearly every shot
    _random: np.random.Generator = field(init=False)  # gives each circuit its seed

    @classmethod
    def of(cls, **keywords: Any) -> "ByCircuits":
        """From keywords of `compile` and of `run`, with a filter's defaults for those left out."""
        own = {key: keywords.pop(key) for key in cls.__match_args__ if key in keywords}
        if keywords.get("updates") is None:
            keywords["updates"], own["may_look_ahead"] = "reject", own.get("passes") is None
        if unknown := keywords.keys() - set(Options.__match_args__):
            raise InputError(f"there is no option {min(unknown)}; use those of StateSpace.filter")
        keywords = {"tolerance": TOLERANCE, "moment_tolerance": MOMENT_TOLERANCE, **keywords}
        is_loose = keywords.get("adder") == "walk" or keywords["tolerance"] == AUTO
        if is_loose and keywords["moment_tolerance"] == MOMENT_TOLERANCE:
            keywords["moment_tolerance"] = None
        return cls(Options(**keywords), **own)

    def __post_init__(self) -> None:
        self.shots, seed = checked(self.shots, self.seed)
        self._random = np.random.default_rng(seed)
        self.device = None if self.device is None else Device(self.device)  # once for all cycles
        if self._is_emulated:
            warn("the emulator is classical: this track does not come from circuits")
        elif isinstance(self.simulator, str):  # An unknown one is refused before any work is done.
            exporters.simulator(self.simulator, bool(self.shots), [emulator.NAME])

    @property
    def tolerance(self) -> float:
        """The most total variation that a circuit may add."""
        return self.options.tolerance

    @property
    def _is_emulated(self) -> bool:
        return isinstance(self.simulator, str) and self.simulator == emulator.NAME

    def __call__(self, problem: Problem) -> tuple[Result, Program | None]:
        """Compile the problem and run it. The emulator needs no circuit."""
        seed = int(self._random.integers(2**63))
        options, model = self.options, problem.model
        if model.records and self.may_look_ahead and model.acceptance < cautions.FEW_ACCEPTED:
            options = replace(options, updates="lookahead")
        if self._is_emulated:
            return emulator.emulate(problem, self.shots, seed, options), None
        if model.records and options.updates == "reject" and self.passes is None:
            cautions.check_acceptance(problem.accepted, options.amplify)
        program = compile_problem(problem, options, self.device, self.passes)
        return program.run(self.simulator, shots=self.shots, seed=seed), program
