"""The one path from a model to a circuit, and the functions that users enter it by."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from qdc import limits
from qdc.errors import InputError, warn
from qdc.ir import Equivalence
from qdc.machines.devices import Device
from qdc.model import cautions
from qdc.model.grid import Grid
from qdc.model.model_file import read_model
from qdc.model.posing import Units, pose, pose_block
from qdc.model.problem import Problem
from qdc.model.sources import dimensions, source
from qdc.model.statement import Statement
from qdc.model.steps import Diffuse, Step
from qdc.passes import Pass
from qdc.passes.ledger import Term, total
from qdc.passes.manager import Budget
from qdc.passes.model.walk import substitute_walk
from qdc.passes.objective import on_couplings, searches
from qdc.passes.options import TOLERANCE, Options
from qdc.passes.pipelines import Pipeline, options_of, pipeline
from qdc.passes.portfolio import best_circuit
from qdc.programs import Block, Program
from qdc.results.moments import leverage
from qdc.results.result import Result, exact_result

_MOMENT_SHARES = (1, 0.5, 0.15, 0.03)  # of both tolerances, in turn, until the moments are kept
_ROUNDING = 1e-15  # tails lighter than this are a rounding error, and not charged


class Model:
    """A state, and then steps, on a grid.

    The state is an array, a formula such as `qdc.normal(7, 1)`, a frozen `scipy.stats`
    distribution, or a file's name. One that is no array needs `qubits`, `cells` or `grid`.
    `boundary` is full, same or wrap, or a list with a rule for each axis.
    """

    def __init__(
        self,
        state: Any,
        steps: Iterable[Step],
        *,
        grid: Grid | None = None,
        qubits: ArrayLike | None = None,
        cells: ArrayLike | None = None,
        boundary: str | Sequence[str] = "full",
    ) -> None:
        self._statement = pose(state, steps, grid, qubits, cells, boundary)

    @classmethod
    def read(cls, file: str | PathLike[str]) -> "Model":
        """From a model's TOML file."""
        model = cls.__new__(cls)
        model._statement = read_model(Path(file))
        return model

    def compile(
        self,
        *,
        tolerance: float = TOLERANCE,
        level: int = 2,
        adder: str = "qft",
        steps: int | None = None,
        dynamic: bool = False,
        moment_tolerance: float | None = None,
        max_qubits: int | None = None,
        minimise: str = "cx",
        device: Any = None,
        passes: Sequence[Pass] | None = None,
    ) -> Program:
        """A circuit whose samples follow the final density.

        `tolerance` is the most total variation allowed from the exact result. `passes` replaces
        the level's own list. The other keywords are the flags of `qdc compile --help`.
        """
        options = Options(
            tolerance, level, adder, steps, dynamic, moment_tolerance, max_qubits, minimise
        )
        return compile_program(self._statement, options, device, passes)

    def exact(self) -> Result:
        """The final density, from the classical reference."""
        problem = Problem.of(self._statement, TOLERANCE)
        cautions.review(self._statement, problem.model, TOLERANCE)
        return exact_result(problem)


def compile(
    state: Any,
    noise: Any,
    *,
    qubits: ArrayLike | None = None,
    cells: ArrayLike | None = None,
    grid: Grid | None = None,
    noise_origin: ArrayLike | None = None,
    boundary: str | Sequence[str] = "full",
    keep_variance: bool = False,
    tolerance: float = TOLERANCE,
    level: int = 2,
    adder: str = "qft",
    steps: int | None = None,
    dynamic: bool = False,
    moment_tolerance: float | None = None,
    max_qubits: int | None = None,
    minimise: str = "cx",
    device: Any = None,
    passes: Sequence[Pass] | None = None,
) -> Program:
    """Compile the convolution of `state` with `noise`: the `Model` with that one `Diffuse`.

    >>> compile("normal(7, 1)", "normal(0, 1)", qubits=4, boundary="wrap", level=0).report()["cx"]
    66
    """
    options = Options(
        tolerance, level, adder, steps, dynamic, moment_tolerance, max_qubits, minimise
    )
    diffuse = Diffuse(noise, noise_origin=noise_origin, keep_variance=keep_variance)
    return compile_program(
        pose(state, [diffuse], grid, qubits, cells, boundary), options, device, passes
    )


def block(
    steps: Iterable[Step],
    qubits: ArrayLike,
    *,
    origin: ArrayLike | None = None,
    spacing: ArrayLike | None = None,
    tolerance: float = TOLERANCE,
    level: int = 2,
    adder: str = "qft",
    max_qubits: int | None = None,
    minimise: str = "cx",
    passes: Sequence[Pass] | None = None,
) -> Block:
    """Steps as gates on a state that your own circuit prepares, with `qubits` on each axis.

    Every axis wraps. For every input state, the accepted probabilities of the cells, not
    normalised, are within the bound of the model's, with each likelihood scaled to a peak of 1.
    """
    options = Options(tolerance, level, adder, max_qubits=max_qubits, minimise=minimise)
    statement = pose_block(steps, qubits, None, Units(origin, spacing))
    return compile_block(statement, options, Equivalence.DISTRIBUTION, passes)


def diffusion_block(
    noise: Any,
    qubits: ArrayLike,
    *,
    noise_origin: ArrayLike | None = None,
    spacing: ArrayLike = 1.0,
    keep_variance: bool = False,
    tolerance: float = TOLERANCE,
    level: int = 2,
    adder: str = "qft",
    max_qubits: int | None = None,
    minimise: str = "cx",
    passes: Sequence[Pass] | None = None,
) -> Block:
    """The diffusion of a register with `qubits` qubits on each axis, as a channel. It wraps.

    The state comes first, axis by axis, and the fresh qubits follow. Apply the block twice, with
    other fresh qubits, for two steps.
    """
    options = Options(tolerance, level, adder, max_qubits=max_qubits, minimise=minimise)
    noise = source(noise, "noise")
    diffuse = Diffuse(noise, noise_origin=noise_origin, keep_variance=keep_variance)
    statement = pose_block([diffuse], qubits, dimensions(noise), Units(spacing=spacing))
    return compile_block(statement, options, Equivalence.CHANNEL, passes)


def compile_program(
    statement: Statement,
    options: Options,
    device: object = None,
    passes: Sequence[Pass] | None = None,
) -> Program:
    """Every way to a `Program` ends here."""
    problem = _posed(statement, options)
    listed, ran = _pipeline(problem, options, passes)
    machine = None if device is None else Device(device)
    objectives = searches(ran.minimise)
    if machine and ran.minimise == "t":
        raise InputError("a device has rotations of its own; leave out --minimise t, or --device")
    if machine and ran.minimise == "cx":
        objectives = on_couplings(machine.cost)

    def attempt(budget: Budget) -> Program:
        keeps = Equivalence.DISTRIBUTION_FROM_ZEROS
        circuit, ledger = best_circuit(problem.model, keeps, listed, options, budget, objectives)
        return Program(circuit, ledger.bound, problem, ran, ledger, machine)

    budget = _budget(problem, options.tolerance)
    if options.moment_tolerance is None:
        program = attempt(budget)
    else:
        program = _keeping_moments(attempt, budget, options.moment_tolerance, leverage(problem))
    if machine:
        _ = program._routed  # a circuit that the device cannot take is refused now
    return program


def compile_block(
    statement: Statement, options: Options, keeps: Equivalence, passes: Sequence[Pass] | None = None
) -> Block:
    """Every way to a `Block` ends here."""
    problem = _posed(statement, options)
    listed, ran = _pipeline(problem, options, passes)
    budget, objectives = _budget(problem, options.tolerance), searches(ran.minimise)
    circuit, ledger = best_circuit(problem.model, keeps, listed, options, budget, objectives)
    return Block(circuit, ledger.bound, problem, ran, ledger)


def _keeping_moments(
    attempt: Callable[[Budget], Program], budget: Budget, wanted: float, leverage: float
) -> Program:
    """The search only estimates moments, so simulate its circuit, and tighten it if need be.

    A total variation of `safe` keeps them whatever it does, and needs no simulation.
    """
    safe, cut = wanted / leverage, total(budget.spent)
    for share in _MOMENT_SHARES:
        tolerance = cut + share * (budget.tolerance - cut)
        program = attempt(
            replace(budget, tolerance=tolerance, moment_tolerance=share * wanted, blind=safe)
        )
        if program.error_bound <= cut + safe:
            return program
        if (errors := program._moment_errors(limits.SIMULATED_QUBITS)) is None:
            break
        if errors.worst <= wanted:
            return program
    return attempt(replace(budget, tolerance=min(budget.tolerance, cut + safe)))


def _budget(problem: Problem, tolerance: float) -> Budget:
    model = problem.model
    cuts = (step for step in model.convolutions if step.cut > _ROUNDING * model.acceptance)
    return Budget(
        tolerance, tuple(Term("the noise's tails, cut off", s.cut, s.number) for s in cuts)
    )


def _posed(statement: Statement, options: Options) -> Problem:
    problem = Problem.of(statement, options.tolerance)
    cautions.check_acceptance(problem.accepted)
    cautions.review(statement, problem.model, options.tolerance)
    return problem


def _pipeline(
    problem: Problem, options: Options, passes: Sequence[Pass] | None
) -> tuple[Pipeline, Options]:
    """The passes to run, and the options that they amount to."""
    is_walk = options.adder == "walk"
    if passes is None:
        adder = "qft" if is_walk else options.adder
        listed = pipeline(
            options.level, adder=adder, dynamic=options.dynamic, minimise=options.minimise
        )
        tries_ripple = (options.minimise, options.adder) == ("t", "qft")
        ran = replace(options, adder="auto") if tries_ripple else options
    else:
        listed = Pipeline(passes)
        ran, defaults = options_of(listed, options), Options()
        for name in ("adder", "dynamic", "minimise"):
            if getattr(options, name) not in (getattr(ran, name), getattr(defaults, name)):
                cure = "give it to pipeline()"
                warn(f"passes= replaces the whole list, so {name}= does nothing; {cure}")
    if is_walk:  # the baseline is another model, which the passes then compile
        listed.insert(0, partial(substitute_walk, original=problem.model, steps=options.steps))
    return listed, ran
