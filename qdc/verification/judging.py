"""Hold a program's simulations, or counts of it, to its error bound.

A distribution passes if it is within the bound of the exact result, with a margin for any shots,
and if it accepts the right share of the shots. One that fails gets a diagnosis.
"""

import math
from contextlib import suppress
from dataclasses import replace
from itertools import combinations

from qdc.errors import InputError, LimitError, brief
from qdc.passes.base import name_of
from qdc.passes.gates.truncation import truncate_phases
from qdc.programs import Compilation
from qdc.results import two_samples
from qdc.results.comparison import ROUNDING, Comparison, accepts_as_expected
from qdc.results.counts import NoShotError, cells_of, pooled, read_counts
from qdc.results.distribution import Distribution
from qdc.results.result import Result, cells_behind
from qdc.results.two_samples import TwoSamples
from qdc.simulating import simulation
from qdc.simulating.stages import NotAnAdderError
from qdc.support.progress import announce
from qdc.verification.diagnosis import REVERSED, diagnose
from qdc.verification.verdict import Check, Findings

_ON_PATHS = "Each record and each pair of neighbours was compared, but not the whole path at once."
_TAKEN_AS_EXACT = (
    "the numbers sum to 1, so they were judged as exact probabilities; if they are the frequencies"
    " of N shots, add --shots N (shots= in Python)"
)


def judge_counts(program: Compilation, counts: object, source: str, shots: int | None) -> Findings:
    """Judge counts from any machine. `shots` says how many gave them, if they are frequencies."""
    result = program.decode(counts, source, shots)
    judge = _Judge(program, result.shots)
    check = judge.check(result.source, None, cells_behind(result).found)
    if not check.passed and "likely cause" not in check.note:
        # The diagnosis reverses only the cells' bits. Flags and conditions are bits too.
        outcomes = read_counts(counts, source, program.layouts(source))
        mirrored = {bits[::-1]: count for bits, count in outcomes.items()}
        with suppress(NoShotError):
            if judge.check(source, None, pooled([cells_of(mirrored, program.circuit)])).passed:
                check = replace(check, note=f"{check.note}; likely cause: {REVERSED}")
    if not check.passed and result.shots is None:
        check = replace(check, note=f"{check.note}; {_TAKEN_AS_EXACT}")
    return judge.findings([check], None, result)


def judge_simulations(
    program: Compilation, names: list[str], shots: int | None, seed: int | None
) -> Findings:
    """Run the circuit on each named simulator, judge each result, and compare them in pairs."""
    # This refuses a circuit that is too wide before any time goes to the exact result.
    simulation.plan(program.circuit, names[0], sampled=True)
    judge = _Judge(program, shots)
    if isinstance(judge.exact, TwoSamples):  # That test takes only shots.
        shots = judge.shots = shots or two_samples.DRAWS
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
        except Exception as error:  # Whatever an SDK raises, the other simulators still count.
            note = str(error) if isinstance(error, InputError) else brief(error, 200)
            checks.append(Check(name, False, "could not run", method, note=note))
        else:
            checks.append(judge.check(name, method, found[name]))
    gaps = []
    if isinstance(judge.exact, Comparison) and not shots:
        gaps = [judge.exact.between(*pair) for pair in combinations(found.values(), 2)]
    distances = {check.simulator: check.tv for check in checks if check.tv is not None}
    farthest = max(distances, key=distances.__getitem__, default=None)
    worst = program.result(found[farthest], farthest, shots) if farthest else None
    return judge.findings(checks, max(gaps, default=None), worst)


def _is_truncated(program: Compilation) -> bool:
    name = name_of(truncate_phases)
    return any(entry.error and entry.name == name for entry in program.ledger.entries)


class _Judge:
    """Holds distributions, each from `shots` shots or else exact, to one program's bound."""

    def __init__(self, program: Compilation, shots: int | None) -> None:
        self.program, self.shots = program, shots
        try:
            entangled = (piece.axes for piece in simulation.split(program.circuit))
            self.exact: Comparison | TwoSamples = Comparison(program.problem, entangled)
        except LimitError:
            # No array holds the exact result. It can still be sampled, if it has no updates.
            if program.problem.statement.has_updates or program.circuit.records:
                raise
            announce("drawing from the exact result")
            self.exact = TwoSamples(program.problem)

    def check(self, name: str, method: str | None, found: Distribution) -> Check:
        """Judge what the simulator `name` found."""
        exact, readout = self.exact, self.program.circuit.readout
        tv, limit = exact.distance(found), self.program.error_bound + ROUNDING
        passed, notes = tv <= limit, []
        accepted = max(1, round(self.shots * found.acceptance)) if self.shots else None
        on_paths = (
            list(exact.on_paths(found, accepted, limit)) if isinstance(exact, Comparison) else []
        )
        if accepted:
            limit, passed = exact.test_shots(found, accepted, limit)
        if not passed and tv <= limit:
            notes.append("a marginal or a moment is beyond its own, tighter limit")
        if not passed and isinstance(exact, Comparison):
            notes.append(diagnose(found, exact, readout, self.program.problem.grid, limit))
        if failed := next((test for test in on_paths if test.distance > test.limit), None):
            notes.append(f"{failed.name} is off by {failed.distance:.2g}, over {failed.limit:.2g}")
        if not accepted:  # With shots, each test has a limit of its own.
            tv = max([tv, *(test.distance for test in on_paths)])
        note = "; ".join(notes) or self._acceptance_fault(found.acceptance)
        passed = passed and not note
        status = "passed" if passed else "FAILED"
        return Check(name, passed, status, method, tv, limit, *exact.moment_errors(found), note)

    def findings(self, checks: list[Check], gap: float | None, worst: Result | None) -> Findings:
        """The checks, with the exact result's figures. `gap` is the simulators' disagreement."""
        figures = self.exact.off_grid, self.exact.unchanged, self.exact.groups
        notes = [two_samples.NOT_COVERED] if isinstance(self.exact, TwoSamples) else []
        notes += [_ON_PATHS] if self.program.circuit.records else []
        return Findings(tuple(checks), self.shots, gap, *figures, worst, notes=tuple(notes))

    def _acceptance_fault(self, found: float) -> str:
        """A note if the accepted share belies the report or the evidence, or else nothing."""
        contract = self.program.circuit.contract
        exact = math.exp(self.exact.log_evidence - contract.log_scale)
        for source, share in (("the report", contract.acceptance), ("the exact evidence", exact)):
            if not accepts_as_expected(found, share, self.program.error_bound, self.shots):
                return f"it accepts {found:.6g} of the shots, but {source} calls for {share:.6g}"
        return ""
