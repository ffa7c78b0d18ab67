"""Run a program on simulators, and hold each result to the program's error bound."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from itertools import combinations
from typing import Any

from qdc import exporters
from qdc.errors import InputError, LimitError, brief, warn
from qdc.exporters.instructions import export_difference
from qdc.exporters.registry import blaming, is_own
from qdc.ir import Equivalence
from qdc.passes.base import name_of
from qdc.passes.gates.truncation import truncate_phases
from qdc.programs import Block, Program
from qdc.programs.compiled import Compiled
from qdc.running import emulator, simulation, two_samples
from qdc.running.comparison import Comparison
from qdc.running.counts import NoShotError, cells_of, pooled, read_counts
from qdc.running.distribution import Distribution
from qdc.running.result import Result
from qdc.running.shots import checked
from qdc.running.stages import NotAnAdderError
from qdc.running.two_samples import TwoSamples
from qdc.support.progress import announce
from qdc.verification import probes
from qdc.verification.diagnosis import REVERSED
from qdc.verification.judging import judged
from qdc.verification.outside import in_place_of
from qdc.verification.verdict import Check, Verdict

_QUICKEST = ("qiskit", "cirq", "numpy")  # on the many gates of a routed circuit
_WIDEST_ROUTED = 26  # qubits
_OUTSIDE = (
    "The first line describes qdc's own circuit. Yours was allowed its tolerance, and read by its"
    " bits, so the problem and the flags must be those that it was compiled with."
)


def verify(
    program: Program | Block,
    on: str | Iterable[str] | None = None,
    *,
    simulator: str | None = None,
    shots: int | None = None,
    seed: int | None = None,
    circuit: Any = None,
    counts: Any = None,
    source: str | None = None,
) -> Verdict:
    """Check a program or a block against the exact result. `on` defaults to all installed.

    Without shots a simulator passes if its total variation is within the program's error bound.
    With shots the test is statistical. `simulator` names a single one, as in `Program.run`.
    A `circuit`, or `counts` from the SDK `source`, stand in for the program's own, and are held to
    its tolerance.
    """
    if not isinstance(program, Program | Block):
        raise InputError(f"verify takes a program from qdc.compile, not a {type(program).__name__}")
    (shots, seed), on = checked(shots, seed), on if simulator is None else simulator
    if (counts is None) != (source is None):
        raise InputError(
            "counts need their SDK, for the order of the bits; give --counts and --source"
        )
    if counts is not None and any(own is not None for own in (circuit, on, shots)):
        raise InputError("counts are judged as they are; leave out --circuit, --on and --shots")
    if circuit is None and counts is None:
        verdict = _own(program, on, shots, seed)
    elif isinstance(program, Block):
        raise InputError("a block has no classical bits to judge by; compile a model with a state")
    else:
        allowed = replace(program, error_bound=max(program.error_bound, program._options.tolerance))
        if source is not None:
            verdict = _counted(allowed, counts, source)
        else:
            names = _simulators(on, shots)[0] if on is not None else [_quickest()]
            theirs = replace(allowed, circuit=in_place_of(program.circuit, circuit))
            verdict = _simulated(theirs, names, shots, seed)
        verdict = replace(verdict, _notes=(*verdict._notes, _OUTSIDE))
    return replace(verdict, _compiled=program._quick_report())


def _own(
    program: Program | Block, on: str | Iterable[str] | None, shots: int | None, seed: int | None
) -> Verdict:
    names, skipped = _simulators(on, shots)
    if isinstance(program, Program):
        verdict = _simulated(program, names, shots, seed)
    else:
        verdict = _worst([_simulated(own, names, shots, seed) for own in probes.probes(program)])
        channel = program.circuit.contract.keeps >= Equivalence.CHANNEL
        verdict = replace(
            verdict, _notes=(probes.NOT_COVERED + probes.NOT_COVERED_CHANNEL * channel,)
        )
    results = [_with_export(check, program) for check in verdict.results]
    for check in [own for own in results if on is None and own.status == "could not run"]:
        if not is_own(check.simulator):
            warn(f"the target {check.simulator} could not run, and is left out: {check.note}")
            results.remove(check)
    verdict = replace(verdict, results=tuple(results), _skipped=skipped)
    if isinstance(program, Program) and program._device:
        verdict = replace(verdict, _routed=_routed(program, shots, seed))
    return verdict


def _routed(program: Program, shots: int | None, seed: int | None) -> Check:
    """One more check, of the gates that the device gets."""
    try:
        routed = in_place_of(program.circuit, program._routed.native)
        if max(piece.circuit.width for piece in simulation.split(routed)) > _WIDEST_ROUTED:
            raise LimitError(f"they entangle over {_WIDEST_ROUTED} qubits")
        (check,) = _simulated(replace(program, circuit=routed), [_quickest()], shots, seed).results
    except InputError as error:  # also a saved program whose device cannot be found again
        return Check("routed", True, "not run", note=f"its gates were not simulated: {error}")
    return replace(check, simulator="routed")


def _counted(program: Program, counts: Any, source: str) -> Verdict:
    result, comparison = program.decode(counts, source), _comparison(program)
    check = judged(result.source, None, result._found, comparison, program, result.shots)
    if not check.passed and "likely cause" not in check.note:  # flags and conditions are bits too
        outcomes = {key[::-1]: n for key, n in read_counts(counts, source, program.circuit).items()}
        with suppress(NoShotError):
            found = pooled([cells_of(outcomes, program.circuit)])
            if judged(source, None, found, comparison, program, result.shots).passed:
                check = replace(check, note=f"{check.note}; likely cause: {REVERSED}")
    return _verdict([check], result.shots, None, comparison, result)


def _comparison(program: Program) -> Comparison | TwoSamples:
    try:
        return Comparison(program._problem, (own.axes for own in simulation.split(program.circuit)))
    except LimitError:
        if program._problem.statement.has_updates:
            raise
        announce("drawing from the exact result")
        return TwoSamples(program._problem)


def _simulated(program: Program, names: list[str], shots: int | None, seed: int | None) -> Verdict:
    simulation.plan(program.circuit, names[0], sampled=True)  # what cannot fit is refused at once
    comparison = _comparison(program)
    if isinstance(comparison, TwoSamples):
        shots = shots or two_samples.DRAWS
    plans = {name: simulation.plan(program.circuit, name, bool(shots)) for name in names}
    checks, found = [], dict[str, Distribution]()
    for name, (method, pieces) in plans.items():
        try:
            with blaming(name):
                found[name] = simulation.run(pieces, name, shots, seed)
        except (NotAnAdderError, NoShotError) as error:
            if _is_truncated(program) and method in ("steps", "early measurement"):
                raise LimitError(
                    "this circuit is too wide for one state vector, and its adders, which drop"
                    " small phases, cannot be checked apart; compile with a tighter tolerance"
                ) from None
            checks.append(Check(name, False, "FAILED", method, note=str(error)))
        except Exception as error:  # whatever an SDK raises, the other simulators still count
            note = str(error) if isinstance(error, InputError) else brief(error, 200)
            checks.append(Check(name, False, "could not run", method, note=note))
        else:
            checks.append(judged(name, method, found[name], comparison, program, shots))
    gap = None
    if isinstance(comparison, Comparison) and not shots:
        gap = max(
            (comparison.between(*pair) for pair in combinations(found.values(), 2)), default=None
        )
    worst = max(
        (own for own in checks if own.tv is not None), key=lambda c: c.tv or 0, default=None
    )
    shown = program._result(found[worst.simulator], worst.simulator, shots) if worst else None
    return _verdict(checks, shots, gap, comparison, shown)


def _is_truncated(program: Program) -> bool:
    return any(e.error and e.name == name_of(truncate_phases) for e in program._ledger.entries)


def _verdict(
    checks: list[Check],
    shots: int | None,
    gap: float | None,
    comparison: Comparison | TwoSamples,
    shown: Result | None,
) -> Verdict:
    figures = comparison.off_grid, comparison.unchanged, comparison.groups
    notes = (two_samples.NOT_COVERED,) * isinstance(comparison, TwoSamples)
    return Verdict(tuple(checks), shots, gap, *figures, shown, _notes=notes)


def _worst(verdicts: list[Verdict]) -> Verdict:
    """Each simulator's worst check, with the figures of the input that the block changes most."""
    rows = zip(*(verdict.results for verdict in verdicts), strict=True)
    results = tuple(max(row, key=lambda check: (not check.passed, check.tv or 0)) for row in rows)
    gaps = [verdict._disagreement for verdict in verdicts if verdict._disagreement is not None]
    shown = max(verdicts, key=lambda verdict: verdict._unchanged)
    return replace(shown, results=results, _disagreement=max(gaps, default=None))


def _with_export(check: Check, compiled: Compiled) -> Check:
    """The simulator ran the gates. Now see that the whole export, measurements and all, is them."""
    name = check.simulator
    if not check.passed or not exporters.can(name, "read"):
        return check
    announce(f"reading back the export to {name}")
    try:
        target = exporters.simulator(name, sampled=True)
        difference = export_difference(compiled.circuit, target, Compiled.to(compiled, name))
    except Exception as error:  # an SDK's reader may raise anything
        difference = f"it cannot be read: {brief(error, 200)}"
    if difference is None:
        return check
    return replace(check, passed=False, status="FAILED", note=f"the export is wrong: {difference}")


def _quickest() -> str:
    return next(filter(exporters.installed, _QUICKEST))


def _simulators(
    on: str | Iterable[str] | None, shots: int | None
) -> tuple[list[str], tuple[str, ...]]:
    """The simulators to run, and those left out because they are not installed."""
    if on is None:
        known = exporters.names("amplitudes")
        names = list(filter(exporters.installed, known))
        return names, tuple(name for name in known if name not in names)
    if isinstance(on, str):
        on = [name.strip() for name in on.split(",")]
    names = list(on) if isinstance(on, Iterable) else [on]
    if emulator.NAME in names:
        raise InputError(
            "the emulator is classical and runs no circuit, so it verifies nothing; use numpy"
        )
    for name in names or [""]:
        exporters.simulator(name, bool(shots))
    return list(dict.fromkeys(names)), ()
