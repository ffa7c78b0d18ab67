"""Whether one distribution is within a program's bound."""

import math

from qdc.programs import Program
from qdc.running.comparison import ROUNDING, Comparison, accepts_as_expected
from qdc.running.distribution import Distribution
from qdc.running.two_samples import TwoSamples
from qdc.verification.diagnosis import diagnose
from qdc.verification.verdict import Check


def judged(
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
