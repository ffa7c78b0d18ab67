"""Hold a program's simulations, or counts of it, to its error bound."""

import math
from contextlib import suppress
from dataclasses import replace
from itertools import combinations
from typing import Any

from qdc.errors import InputError, LimitError, brief
from qdc.passes.base import name_of
from qdc.passes.gates.truncation import truncate_phases
from qdc.programs import Program
from qdc.results import two_samples
from qdc.results.comparison import ROUNDING, Comparison, accepts_as_expected
from qdc.results.counts import NoShotError, cells_of, pooled, read_counts
from qdc.results.distribution import Distribution
from qdc.results.result import Result
from qdc.results.two_samples import TwoSamples
from qdc.simulating import simulation
from qdc.simulating.stages import NotAnAdderError
from qdc.support.progress import announce
from qdc.verification.diagnosis import REVERSED, diagnose
from qdc.verification.verdict import Check, Verdict

_TAKEN_AS_EXACT = (
    "the numbers sum to 1, so they were judged as exact probabilities; if they are the frequencies"
    " of N shots, add --shots N (shots= in Python)"
)


def counted(program: Program, counts: Any, source: str, shots: int | None) -> Verdict:
    """Judge counts from any machine. `shots` says how many gave them, if they are frequencies."""
    result, comparison = program.decode(counts, source, shots=shots), _comparison(program)
    shots = result.shots
    check = _judged(result.source, None, result._found, comparison, program, shots)
    if not check.passed and "likely cause" not in check.note:  # flags and conditions are bits too
        outcomes = read_counts(counts, source, program._layouts(source))
        with suppress(NoShotError):
            found = pooled([cells_of({k[::-1]: n for k, n in outcomes.items()}, program.circuit)])
            if _judged(source, None, found, comparison, program, shots).passed:
                check = replace(check, note=f"{check.note}; likely cause: {REVERSED}")
    if not check.passed and shots is None:
        check = replace(check, note=f"{check.note}; {_TAKEN_AS_EXACT}")
    return _verdict([check], shots, None, comparison, result)


def _comparison(program: Program) -> Comparison | TwoSamples:
    try:
        return Comparison(program._problem, (own.axes for own in simulation.split(program.circuit)))
    except LimitError:
        if program._problem.statement.has_updates:
            raise
        announce("drawing from the exact result")
        return TwoSamples(program._problem)


def simulated(program: Program, names: list[str], shots: int | None, seed: int | None) -> Verdict:
    simulation.plan(program.circuit, names[0], sampled=True)  # what cannot fit is refused at once
    comparison = _comparison(program)
    if isinstance(comparison, TwoSamples):
        shots = shots or two_samples.DRAWS
    plans = {name: simulation.plan(program.circuit, name, bool(shots)) for name in names}
    checks, found = [], dict[str, Distribution]()
    for name, (method, pieces) in plans.items():
        try:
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
            checks.append(_judged(name, method, found[name], comparison, program, shots))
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


def _judged(
    name: str,
    method: str | None,
    found: Distribution,
    comparison: Comparison | TwoSamples,
    program: Program,
    shots: int | None,
) -> Check:
    tv, limit = comparison.distance(found), program.error_bound + ROUNDING
    counted = shots and max(1, round(shots * found.acceptance))
    limit, passed = (
        comparison.test_shots(found, counted, limit) if counted else (limit, tv <= limit)
    )
    notes = ["a marginal or a moment is beyond its own, tighter limit"] * (
        tv <= limit and not passed
    )
    if not passed and isinstance(comparison, Comparison):
        notes.append(
            diagnose(found, comparison, program.circuit.readout, program._problem.grid, limit)
        )
    note = "; ".join(notes) or _doubt_acceptance(found.acceptance, comparison, program, shots)
    passed = passed and not note
    status = "passed" if passed else "FAILED"
    return Check(name, passed, status, method, tv, limit, *comparison.moment_errors(found), note)


def _doubt_acceptance(
    found: float, comparison: Comparison | TwoSamples, program: Program, shots: int | None
) -> str:
    """The share of accepted shots must match the report's, and give the exact evidence."""
    contract = program.circuit.contract
    exact = math.exp(comparison.log_evidence - contract.log_scale)
    for source, expected in (("the report", contract.acceptance), ("the exact evidence", exact)):
        if not accepts_as_expected(found, expected, program.error_bound, shots):
            return f"it accepts {found:.6g} of the shots, but {source} calls for {expected:.6g}"
    return ""
