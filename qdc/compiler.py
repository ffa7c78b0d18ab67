"""The one path from a model to a circuit, and the functions that users enter it by."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from qdc import limits
from qdc.errors import InputError, warn
from qdc.ir import Circuit, Equivalence
from qdc.ir.counts import cx_by_role
from qdc.model import cautions
from qdc.model.grid import Grid
from qdc.model.posing import Units, pose, pose_block
from qdc.model.problem import Problem
from qdc.model.sources import dimensions, source
from qdc.model.statement import Statement
from qdc.model.steps import Diffuse, Step
from qdc.passes import Pass, manager, pipeline
from qdc.passes.base import Memo, kept_by
from qdc.passes.gates.truncation import truncate_phases
from qdc.passes.ledger import Ledger, Term, total
from qdc.passes.manager import Budget
from qdc.passes.model.walk import substitute_walk
from qdc.passes.objective import CX, Objective
from qdc.passes.options import TOLERANCE, Options
from qdc.passes.pipelines import options_of, sparing
from qdc.passes.planning.plain import plain_circuit, with_noise_on_rings
from qdc.programs import Block, Program
from qdc.running.devices import Device
from qdc.running.moments import leverage
from qdc.running.result import Result, exact_result

_DEVICE_SEEDS = 3  # fits from other starts couple other pairs of qubits, and route differently
_MOMENT_SHARES = (1, 0.5, 0.15, 0.03)  # of both tolerances, in turn, until the moments are kept
_LOOSE = 1e-3  # up to this tolerance, truncation drops only a few phases
_MOSTLY_ADDER = 0.3  # of the CX
_PLANNER_SHARES = (0.6, 0.25)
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

    def compile(
        self,
        *,
        tolerance: float = TOLERANCE,
        level: int = 2,
        adder: str = "qft",
        steps: int | None = None,
        dynamic: bool = False,
        moment_tolerance: float | None = None,
        device: Any = None,
        passes: Sequence[Pass] | None = None,
    ) -> Program:
        """A circuit whose samples follow the final density.

        `tolerance` is the most total variation allowed from the exact result. `passes` replaces
        the level's own list. The other keywords are the flags of `qdc compile --help`.
        """
        options = Options(tolerance, level, adder, steps, dynamic, moment_tolerance)
        return compile_program(self._statement, options, device, passes)

    def exact(self) -> Result:
        """The final density, from the classical reference."""
        return exact_result(Problem.of(self._statement, TOLERANCE))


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
    device: Any = None,
    passes: Sequence[Pass] | None = None,
) -> Program:
    """Compile the convolution of `state` with `noise`: the `Model` with that one `Diffuse`.

    >>> compile("normal(7, 1)", "normal(0, 1)", qubits=4, boundary="wrap", level=0).report()["cx"]
    66
    """
    options = Options(tolerance, level, adder, steps, dynamic, moment_tolerance)
    diffuse = Diffuse(noise, noise_origin=noise_origin, keep_variance=keep_variance)
    return compile_program(
        pose(state, [diffuse], grid, qubits, cells, boundary), options, device, passes
    )


def diffusion_block(
    noise: Any,
    qubits: ArrayLike,
    *,
    noise_origin: ArrayLike | None = None,
    spacing: ArrayLike = 1.0,
    keep_variance: bool = False,
    tolerance: float = TOLERANCE,
    adder: str = "qft",
    passes: Sequence[Pass] | None = None,
) -> Block:
    """The diffusion of a register with `qubits` qubits on each axis, as a channel. It wraps.

    The state comes first, axis by axis, and the fresh qubits follow. Apply the block twice, with
    other fresh qubits, for two steps.
    """
    options, noise = Options(tolerance, adder=adder), source(noise, "noise")
    diffuse = Diffuse(noise, noise_origin=noise_origin, keep_variance=keep_variance)
    statement = pose_block([diffuse], qubits, dimensions(noise), Units(spacing=spacing))
    return compile_block(statement, options, Equivalence.CHANNEL, passes)


def compile_program(
    statement: Statement, options: Options, device: Any = None, passes: Sequence[Pass] | None = None
) -> Program:
    problem = Problem.of(statement, options.tolerance)
    cautions.mass_at_edges(statement, problem.model, options.tolerance)
    device = None if device is None else Device(device)

    def attempt(budget: Budget) -> Program:
        keeps = Equivalence.DISTRIBUTION_FROM_ZEROS
        circuit, ledger, ran = _compiled(problem, options, budget, keeps, passes, device)
        return Program(circuit, ledger.bound, problem, ran, ledger, device)

    budget, wanted = _budget(problem, options.tolerance), options.moment_tolerance
    program = (
        attempt(budget)
        if wanted is None
        else _keeping_moments(attempt, budget, wanted, leverage(problem))
    )
    if device:
        _ = program._routed  # a circuit that the device cannot take is refused now
    return program


def compile_block(
    statement: Statement, options: Options, keeps: Equivalence, passes: Sequence[Pass] | None = None
) -> Block:
    problem = Problem.of(statement, options.tolerance)
    circuit, ledger, ran = _compiled(
        problem, options, _budget(problem, options.tolerance), keeps, passes
    )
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
    cuts = (step for step in problem.model.convolutions if step.cut > _ROUNDING)
    return Budget(
        tolerance, tuple(Term("the noise's tails, cut off", s.cut, s.number) for s in cuts)
    )


def _compiled(
    problem: Problem,
    options: Options,
    budget: Budget,
    keeps: Equivalence,
    passes: Sequence[Pass] | None,
    device: Device | None = None,
) -> tuple[Circuit, Ledger, Options]:
    """Run each pipeline that the options allow, and keep the cheapest circuit."""
    model = problem.model
    plain = plain_circuit(with_noise_on_rings(model, as_drawn=options.level < 2), keeps)
    objective = Objective(device.cost, CX.rates) if device else CX
    walk = [partial(substitute_walk, original=model, steps=options.steps)] * (
        options.adder == "walk"
    )
    memo: Memo = {}

    def run(listed: Sequence[Pass]) -> tuple[Circuit, Ledger]:
        return manager.run(plain, [*walk, *listed], budget, objective, memo)

    if passes is None:
        runs = _runs(run, options, keeps, _DEVICE_SEEDS if device else 1)
    else:
        runs, options = iter([run(passes)]), _as_run(passes, options)
    circuit, ledger = min(runs, key=lambda own: objective(own[0]))
    if not circuit.lowered:
        raise InputError("the passes left high operations in the circuit; keep the pass 'lower'")
    if circuit.measured:  # nothing can observe it
        circuit = replace(circuit, phase=0.0)
    return circuit, ledger, options


def _runs(
    run: Callable[[Sequence[Pass]], tuple[Circuit, Ledger]],
    options: Options,
    keeps: Equivalence,
    seeds: int,
) -> Iterator[tuple[Circuit, Ledger]]:
    """The planner's prices are estimates, so several pipelines run to the end and are compared.

    Beside the adder that mixes both kinds, each is tried alone. And the planner cannot see what
    truncating a QFT adder would buy, so where that may be much, it also leaves some budget to it.
    """
    adders = {"auto": ("qft", "ripple", "auto"), "walk": ("qft",)}.get(
        options.adder, (options.adder,)
    )
    for adder in adders:
        for seed in range(seeds if options.level >= 2 else 1):
            listed = pipeline(options.level, adder=adder, dynamic=options.dynamic, seed=seed)
            listed = [step for step in listed if kept_by(step) >= keeps]
            yield (first := run(listed))
            truncates = adder == "qft" and truncate_phases in listed and options.tolerance > _LOOSE
            if truncates and cx_by_role(first[0])["adder"] > _MOSTLY_ADDER * first[0].cx:
                yield from (run(sparing(listed, share)) for share in _PLANNER_SHARES)


def _as_run(passes: Sequence[Pass], options: Options) -> Options:
    ran, defaults = options_of(passes, options), Options()
    for name in ("adder", "dynamic"):
        if getattr(options, name) not in (getattr(ran, name), getattr(defaults, name)):
            warn(f"passes= replaces the whole list, so {name}= does nothing; give it to pipeline()")
    return ran
