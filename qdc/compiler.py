"""The one path from a model to a circuit, and the functions that users enter it by.

Each of them checks its input into a `Statement`, and hands that to `compile_program` or
`compile_block`. Those sample it on the grid, choose the passes, and run them within the tolerance.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import cast

from numpy.typing import ArrayLike

from qdc import limits
from qdc.errors import InputError, warn
from qdc.ir import Equivalence
from qdc.machines.devices import Device
from qdc.machines.tolerances import least_error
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
from qdc.passes.objective import on_machine, searches
from qdc.passes.options import TOLERANCE, Options
from qdc.passes.pipelines import Pipeline, options_of, pipeline
from qdc.passes.portfolio import Judge, best_circuit
from qdc.passes.synthesis.sampling import FINEST
from qdc.programs import Block, Program, compilation_of
from qdc.results.moments import leverage
from qdc.results.result import Result, exact_result
from qdc.support.ticker import with_bar

# The shares of both tolerances that are tried in turn, until a circuit keeps the moments. Tuned.
_MOMENT_SHARES = (1, 0.5, 0.15, 0.03)
_PIPELINE_OPTIONS = ("adder", "dynamic", "minimise", "updates", "amplify")  # beside the level
_ROUNDING = 1e-15  # Tails with less probability are a rounding error, and stay out of the bound.


class Model:
    """A grid-based Bayesian filter: a state, and then steps in any order and number.

    Args:
        state: The density before the first step, in any form that `qdc.compile` takes: an array, a
            formula such as `qdc.normal(7, 1)` or its text, a frozen `scipy.stats` distribution,
            labelled data, a file's name, or another model's `Result`.
        steps: Up to 1,000 of `qdc.Advect`, `qdc.Diffuse`, `qdc.Transition`, `qdc.Switch`,
            `qdc.Update` and `qdc.Observe`, in the order to run.
        grid: A `qdc.Grid`, which gives the cells their positions and the axes their names. By
            default cell `i` lies at `i`, unless the state brings coordinates.
        qubits: The grid's size, as `2**qubits` cells: one number for all axes, or one for each. A
            formula needs one of `grid`, `qubits` and `cells`. An array brings its own size.
        cells: The grid's size in cells, likewise.
        boundary: What becomes of mass that leaves the grid: one rule, or a list with one for each
            axis. "full" widens the result's grid to hold it, "same" crops it once, after the last
            step, "wrap" makes the axis a ring, and "reflect" puts a wall half a cell past each end.

    Raises:
        InputError: The state or a step is invalid, does not fit the grid, or passes a stated limit.

    Examples:
        >>> steps = [qdc.Advect(offset=1), qdc.Update([0, 1, 3, 0])]
        >>> model = qdc.Model([1, 1, 0, 0], steps, boundary="wrap")
        >>> model.exact().masses.round(3).tolist()
        [0.0, 0.25, 0.75, 0.0]
    """

    def __init__(
        self,
        state: object,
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
        """Read a model from a TOML file. Nothing in the file is run as code.

        Args:
            file: The file's path. It has a `state`, any of the keys `cells`, `qubits`, `origin`,
                `spacing`, `names` and `boundary`, and a `[[step]]` table for each step. The files
                that it names are relative to its folder.

        Returns:
            The model, checked.

        Raises:
            InputError: A file cannot be read, or does not hold a valid model.

        Examples:
            >>> import pathlib, tempfile
            >>> lines = ['state = "point(1)"', "cells = 4", "[[step]]", "advect = [[2]]"]
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     file = pathlib.Path(folder, "model.toml")
            ...     _ = file.write_text("\\n".join(lines))
            ...     model = qdc.Model.read(file)
            >>> model.exact().mean.tolist()
            [2.0]
        """
        model = cls.__new__(cls)
        model._statement = read_model(Path(file))  # noqa: SLF001, since this is a constructor
        return model

    def compile(
        self,
        *,
        tolerance: float | str = TOLERANCE,
        level: int = 2,
        adder: str = "qft",
        steps: int | None = None,
        dynamic: bool = False,
        moment_tolerance: float | None = None,
        max_qubits: int | None = None,
        minimise: str = "cx",
        updates: str = "reject",
        amplify: bool = False,
        device: object = None,
        passes: Sequence[Pass] | None = None,
    ) -> Program:
        """Compile all the steps into one circuit, whose samples follow the final density.

        If there are updates, a shot counts only when each of them accepts it, and the error bound
        is on those shots. `help(qdc.compile)` says more of each keyword.

        Args:
            tolerance: The most total variation allowed from the exact result, before any crop.
            level: 0 gives the textbook circuit, 1 the same state vector with fewer gates, and 2 the
                same distribution within the tolerance. 3 is as 2, with a longer search.
            adder: "qft", "ripple", "auto" for the cheaper of those, or "walk" for the baseline.
            steps: The number of steps of the adder "walk". These are not the model's steps.
            dynamic: Whether the circuit may measure early, condition gates, and reuse spent qubits.
                Its width then follows the grid, and not the number of steps.
            moment_tolerance: Also keep the mean within this many standard deviations, and each
                variance within this share of itself.
            max_qubits: The widest circuit allowed.
            minimise: What to make small: "cx", "depth", or "t" for a Clifford+T circuit.
            updates: With "reject" each update rejects shots, so their acceptances multiply. With
                "lookahead" each step is steered by the measurements to come, and shots are rejected
                only once. That takes a classical backward pass, which costs as much as a classical
                filter and does most of the inference.
            amplify: Whether to lift the acceptance to 0.99 or more, by amplitude amplification.
            device: A machine to compile for. With one, the tolerance may be "auto".
            passes: The passes to run in place of the level's. Start from `qdc.passes.pipeline`.

        Returns:
            A `Program`, to run, export, verify or save.

        Raises:
            InputError: An option is invalid, a formula has no mass on the grid, a step's function
                fails, the updates accept almost nothing, no circuit fits `max_qubits` or the
                device, or the model passes a stated limit.

        Examples:
            >>> program = qdc.Model([1, 1], [qdc.Update([1, 3])]).compile(level=1)
            >>> program.run().masses.round(3).tolist()
            [0.25, 0.75]
        """
        options = Options(
            cast(float, tolerance),
            level,
            adder,
            steps,
            dynamic,
            moment_tolerance,
            max_qubits,
            minimise,
        )
        options = replace(options, updates=updates, amplify=amplify)
        return compile_program(self._statement, options, device, passes)

    def exact(self) -> Result:
        """Compute the final density classically, with no circuit.

        Returns:
            A `Result`, from the reference filter that `qdc.verify` judges circuits by.

        Raises:
            InputError: A formula has no mass on the grid, a step's function fails, an update leaves
                no mass, or the model passes a stated limit.

        Examples:
            >>> result = qdc.Model([1, 1], [qdc.Update([1, 3])]).exact()
            >>> result.masses.round(3).tolist(), round(result.evidence, 3)
            ([0.25, 0.75], 2.0)
        """
        problem = Problem.of(self._statement, TOLERANCE)
        cautions.review(self._statement, problem.model, TOLERANCE)
        return exact_result(problem)


def compile(
    state: object,
    noise: object,
    *,
    qubits: ArrayLike | None = None,
    cells: ArrayLike | None = None,
    grid: Grid | None = None,
    noise_origin: ArrayLike | None = None,
    boundary: str | Sequence[str] = "full",
    keep_variance: bool = False,
    tolerance: float | str = TOLERANCE,
    level: int = 2,
    adder: str = "qft",
    steps: int | None = None,
    dynamic: bool = False,
    moment_tolerance: float | None = None,
    max_qubits: int | None = None,
    minimise: str = "cx",
    device: object = None,
    passes: Sequence[Pass] | None = None,
) -> Program:
    """Compile one diffusion step: a circuit whose samples follow `state` convolved with `noise`.

    It is short for `Model(state, [Diffuse(noise)]).compile()`. Input that is valid but probably a
    mistake, such as a grid that cuts a formula off, gives a `QdcWarning`.

    Args:
        state: The density before the step, in any scale. It is an array of masses, a formula such
            as `qdc.normal(7, 1)` or its text, a frozen `scipy.stats` distribution, a list with a
            formula or distribution for each axis, pandas or xarray data, or a file's name.
        noise: The density of the offsets that are added, in any of the same forms. A formula is in
            the grid's units, and gets as many cells as it needs. A bare width or covariance is no
            density: write `qdc.normal(0, sd)`.
        qubits: The grid's size, as `2**qubits` cells: one number for all axes, or one for each. A
            state formula needs one of `qubits`, `cells` and `grid`. An array brings its own size.
        cells: The grid's size in cells, likewise. It need not be a power of two.
        grid: A `qdc.Grid`, which also gives the cells their positions and the axes their names. By
            default cell `i` lies at `i`, unless the state brings coordinates.
        noise_origin: For a noise array, the index from 0 of offset 0 along each axis. It is the
            centre by default, so an array of even length needs it.
        boundary: What becomes of mass that leaves the grid: one rule, or a list with one for each
            axis. "full" widens the result's grid to hold it, "same" crops it and reports it as
            lost, "wrap" makes the axis a ring, and "reflect" puts a wall half a cell past each end.
        keep_variance: Whether to give a noise that is one `normal` its true covariance. Sampling it
            at the cells changes that, if it is under 0.6 cells wide.
        tolerance: The most total variation allowed between the circuit's distribution and the exact
            result, before any crop. 1e-3 gives far smaller circuits than the default. "auto"
            takes the one with the least predicted error under the noise of `device`.
        level: How hard to optimise. 0 gives the textbook circuit: load both densities, and add
            them. 1 gives the same state vector with fewer gates. 2 keeps only the measured
            distribution, within the tolerance. 3 is as 2, with a search that may take minutes.
        adder: How the noise is added. "qft" adds by phases in the Fourier basis, "ripple" by
            carries on more qubits, and "auto" takes the cheaper. "walk" is a baseline that replaces
            the noise by steps of one cell either way. Its error bound is true, but is not held to
            the tolerance.
        steps: The number of steps of the adder "walk", up to 256. By default it is the noise's
            variance in cells, rounded.
        dynamic: Whether the circuit may measure early, condition gates on the bits that it read,
            and reuse spent qubits. That saves CX and qubits, but needs classical feed-forward.
        moment_tolerance: Also keep the mean within this many standard deviations, and each variance
            within this share of itself. Total variation alone lets a little mass stray far, and a
            narrow noise vanish.
        max_qubits: The widest circuit allowed. A narrower circuit may take more CX.
        minimise: What to make small: "cx" for the number of CX gates, "depth", or "t" for the T
            gates of a Clifford+T circuit.
        device: The machine to compile for: a Qiskit backend or `Target`, a Cirq device, a machine's
            file, or a name such as "fake_fez" or "willow_pink". It does not go with `minimise="t"`.
        passes: The passes to run in place of the level's. Start from `qdc.passes.pipeline`, and
            give `level`, `adder`, `dynamic` and `minimise` to that instead.

    Returns:
        A `Program`, to run, export, verify or save. Its `error_bound` is the most total variation
        that its circuit can be off by.

    Raises:
        InputError: A density or an option is invalid, the densities do not fit the grid, no circuit
            fits `max_qubits` or the device, or the problem passes a stated limit.

    Examples:
        >>> program = qdc.compile([1, 1], [1, 2, 1], level=1)
        >>> program.run().masses.round(3).tolist()
        [0.125, 0.375, 0.375, 0.125]
        >>> program = qdc.compile("normal(7, 1)", "normal(0, 1)", qubits=4, tolerance=1e-3, level=1)
        >>> program.run().mean.round(3).tolist(), program.error_bound <= 1e-3
        ([7.0], True)
    """
    options = Options(
        cast(float, tolerance), level, adder, steps, dynamic, moment_tolerance, max_qubits, minimise
    )
    diffuse = Diffuse(noise, noise_origin=noise_origin, keep_variance=keep_variance)
    statement = pose(state, [diffuse], grid, qubits, cells, boundary)
    return compile_program(statement, options, device, passes)


def block(
    steps: Iterable[Step],
    qubits: ArrayLike,
    *,
    origin: ArrayLike | None = None,
    spacing: ArrayLike | None = None,
    boundary: str | Sequence[str] = "wrap",
    tolerance: float = TOLERANCE,
    level: int = 2,
    adder: str = "qft",
    max_qubits: int | None = None,
    minimise: str = "cx",
    updates: str = "reject",
    amplify: bool = False,
    passes: Sequence[Pass] | None = None,
) -> Block:
    """Compile steps into gates for a state that your own circuit prepares.

    Nothing is measured. For every input state, the accepted probabilities of the cells, not
    normalised, are within the error bound of the model's, with each likelihood scaled to a peak of
    1. Phases are not kept; `qdc.diffusion_block` keeps them.

    Args:
        steps: Steps such as `qdc.Advect`, `qdc.Diffuse` and `qdc.Update`, in the order to run.
        qubits: The width of the state's register along each axis. A single number is one axis.
        origin: Where the first cell lies along each axis, in the steps' units. It is 0 by default.
        spacing: The distance between cells along each axis. It is 1 by default.
        boundary: "wrap" or "reflect": one rule, or a list with one for each axis.
        tolerance: The most that the error bound may be.
        level: How hard to optimise, from 0 for the textbook circuit to 3 for the longest search.
        adder: "qft", "ripple", or "auto" for the cheaper of those.
        max_qubits: The widest block allowed, with the state's qubits.
        minimise: What to make small: "cx", "depth", or "t" for a Clifford+T circuit.
        updates: With "lookahead" the steps are steered by the measurements to come, found by a
            classical backward pass, and one update at the start stands for all. The accepted
            probabilities are then `block.scale` times the model's.
        amplify: It must be False. Amplification reflects about the input, which is not known here.
        passes: The passes to run in place of the level's. Each must declare that it keeps
            `Equivalence.DISTRIBUTION`, or more.

    Returns:
        A `Block`. The state arrives on its `state_qubits` and leaves on its `output_qubits`. The
        other qubits must start at 0, and a shot counts if each of `accept_qubits` reads 1.

    Raises:
        InputError: A step or an option is invalid, a step does not fit the registers, no circuit
            fits `max_qubits`, or the steps pass a stated limit.

    Examples:
        >>> gates = qdc.block([qdc.Advect(offset=1), qdc.Update([1, 2, 3, 4])], [2], level=1)
        >>> gates.state_qubits, len(gates.accept_qubits)
        (((0, 1),), 1)
    """
    options = Options(tolerance, level, adder, max_qubits=max_qubits, minimise=minimise)
    options = replace(options, updates=updates, amplify=amplify)
    statement = pose_block(steps, qubits, None, Units(origin, spacing), boundary)
    return compile_block(statement, options, Equivalence.DISTRIBUTION, passes)


def diffusion_block(
    noise: object,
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
    """Compile one diffusion into gates that keep the quantum state of your own register.

    Every axis wraps, and nothing is measured. With its noise qubits discarded, the block is the
    mixture of shifts that the noise describes. For two steps, apply it twice, each time with noise
    qubits that are still 0.

    Args:
        noise: The density of the offsets, in any form that `qdc.compile` takes.
        qubits: The width of the state's register: one number for all axes, or one for each.
        noise_origin: For a noise array, the index from 0 of offset 0 along each axis. It is the
            centre by default.
        spacing: The distance between cells along each axis, in the noise's units.
        keep_variance: Whether to give a narrow `normal` noise its true covariance.
        tolerance: The most trace distance allowed from the exact channel, for any input state.
        level: How hard to optimise, from 0 for the textbook circuit to 3 for the longest search.
        adder: "qft", "ripple", or "auto" for the cheaper of those.
        max_qubits: The widest block allowed, with the state's qubits.
        minimise: What to make small: "cx", "depth", or "t" for a Clifford+T circuit.
        passes: The passes to run in place of the level's. Each must declare that it keeps
            `Equivalence.CHANNEL`, or more.

    Returns:
        A `Block`. Its `state_qubits` come first, axis by axis and lowest bit first, and its
        `noise_qubits` follow.

    Raises:
        InputError: The noise or an option is invalid, no circuit fits `max_qubits`, or the noise
            passes a stated limit.

    Examples:
        >>> qdc.diffusion_block(qdc.table({-1: 0.5, 1: 0.5}), qubits=3, level=1).state_qubits
        ((0, 1, 2),)
    """
    options = Options(tolerance, level, adder, max_qubits=max_qubits, minimise=minimise)
    noise = source(noise, "noise")
    diffuse = Diffuse(noise, noise_origin=noise_origin, keep_variance=keep_variance)
    statement = pose_block([diffuse], qubits, dimensions(noise), Units(spacing=spacing))
    return compile_block(statement, options, Equivalence.CHANNEL, passes)


@with_bar("compiling")
def compile_program(
    statement: Statement,
    options: Options,
    device: object = None,
    passes: Sequence[Pass] | None = None,
) -> Program:
    """Compile a statement that has a state, and warn of what looks like a mistake in it."""
    problem = _sampled_problem(statement, options, passes)
    program = compile_problem(problem, options, device, passes)
    ran = compilation_of(program).options
    if ran.minimise == "t" and ran.level >= 2 and ran.tolerance < FINEST:
        warn("samplers cannot reach this tolerance; --tolerance 1e-3 takes far fewer T gates")
    if ran.updates == "lookahead":
        cautions.few_after_looking_ahead(program.circuit.contract.acceptance)
    return program


def compile_problem(
    problem: Problem,
    options: Options,
    device: object = None,
    passes: Sequence[Pass] | None = None,
) -> Program:
    """Compile a statement that is sampled on its grid. Every way to a `Program` ends here."""
    listed, ran = _pipeline(problem, options, passes)
    target = device if device is None or isinstance(device, Device) else Device(device)
    options, objectives = replace(options, dynamic=ran.dynamic), searches(ran.minimise)
    if target and ran.minimise == "t":
        raise InputError("a device has rotations of its own; leave out --minimise t, or --device")
    if target and ran.minimise == "cx":
        objectives = on_machine(
            target.cost, target.machine.has_free_angle, not target.machine.working
        )

    def at(tolerance: float, judge: Judge | None = None) -> Program:
        chosen = replace(ran, tolerance=tolerance, chooses_tolerance=False)

        def attempt(budget: Budget) -> Program:
            keeps = Equivalence.DISTRIBUTION_FROM_ZEROS
            circuit, ledger = best_circuit(
                problem.model, keeps, listed, options, budget, objectives, judge
            )
            return Program(circuit, ledger.bound, problem, chosen, ledger, target)

        if options.moment_tolerance is None:
            return attempt(_budget(problem, chosen))
        wanted = options.moment_tolerance
        return _keeping_moments(attempt, _budget(problem, chosen), wanted, leverage(problem))

    if not options.chooses_tolerance:
        program = at(options.tolerance)
    elif target:
        program = least_error(at, target, problem)
    else:
        raise InputError(
            "--tolerance auto goes by a machine's errors; add --device, or give a number"
        )
    if target:
        _ = compilation_of(program).routed  # a circuit that the device cannot take is refused now
    return program


@with_bar("compiling")
def compile_block(
    statement: Statement, options: Options, keeps: Equivalence, passes: Sequence[Pass] | None = None
) -> Block:
    """Compile a statement whose state is an input. Every way to a `Block` ends here."""
    if options.chooses_tolerance:
        raise InputError("a block has no device to choose a tolerance for; give a number")
    if options.amplify:
        raise InputError(
            "amplification reflects about the circuit's input, which a block does not know; leave"
            " out --amplify, or compile a model with a state"
        )
    problem = _sampled_problem(statement, options, passes)
    listed, ran = _pipeline(problem, options, passes)
    budget, objectives = _budget(problem, ran), searches(ran.minimise)
    circuit, ledger = best_circuit(problem.model, keeps, listed, options, budget, objectives)
    return Block(circuit, ledger.bound, problem, replace(ran, dynamic=False), ledger)


def _keeping_moments(
    attempt: Callable[[Budget], Program], budget: Budget, wanted: float, leverage: float
) -> Program:
    """Compile until the moments are within `wanted`, with tighter tolerances each time.

    The search only estimates the moments, so each circuit is simulated. A unit of total variation
    moves them by at most `leverage`, so an error of `safe` keeps them with no simulation. That is
    the last resort, and the only one for a circuit that is too wide to simulate.
    """
    safe, cut = wanted / leverage, total(budget.spent)
    for share in _MOMENT_SHARES:
        tolerance = cut + share * (budget.tolerance - cut)
        program = attempt(
            replace(budget, tolerance=tolerance, moment_tolerance=share * wanted, unplanned=safe)
        )
        if program.error_bound <= cut + safe:
            return program
        if (errors := compilation_of(program).moment_errors(limits.SIMULATED_QUBITS)) is None:
            break
        if errors.worst <= wanted:
            return program
    return attempt(replace(budget, tolerance=min(budget.tolerance, cut + safe)))


def _budget(problem: Problem, options: Options) -> Budget:
    """The tolerance, with the tails that sampling cut off each noise already charged to it."""
    model = problem.model
    if options.updates == "lookahead" and problem.statement.has_updates:
        return Budget(options.tolerance)  # That pass knows better what the tails weigh.
    cut = (step for step in model.convolutions if step.cut > _ROUNDING * model.acceptance)
    spent = tuple(Term("the noise's tails, cut off", step.cut, step.number) for step in cut)
    return Budget(options.tolerance, spent)


def _sampled_problem(
    statement: Statement, options: Options, passes: Sequence[Pass] | None
) -> Problem:
    """Sample the statement on its grid, and warn of what looks like a mistake."""
    problem = Problem.of(statement, options.tolerance)
    ran = options if passes is None else options_of(Pipeline(passes), options)
    if ran.updates == "reject":
        cautions.check_acceptance(problem.accepted, ran.amplify)
    cautions.review(statement, problem.model, options.tolerance)
    return problem


def _pipeline(
    problem: Problem, options: Options, passes: Sequence[Pass] | None
) -> tuple[Pipeline, Options]:
    """The passes to run, and the options that they amount to."""
    is_walk = options.adder == "walk"
    if passes is None:
        adder = "qft" if is_walk else options.adder
        keywords = {name: getattr(options, name) for name in _PIPELINE_OPTIONS}
        keywords["adder"] = adder
        listed = pipeline(options.level, **keywords)
        tries_ripple = (options.minimise, options.adder) == ("t", "qft")
        ran = replace(options, adder="auto") if tries_ripple else options
    else:
        listed = Pipeline(passes)
        ran, defaults = options_of(listed, options), Options()
        for name in _PIPELINE_OPTIONS:
            if getattr(options, name) not in (getattr(ran, name), getattr(defaults, name)):
                cure = "give it to pipeline()"
                warn(f"passes= replaces the whole list, so {name}= does nothing; {cure}")
    if is_walk:  # The walk is another model, which the usual passes then compile.
        listed.insert(0, partial(substitute_walk, original=problem.model, steps=options.steps))
    return listed, ran
