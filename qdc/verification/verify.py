"""Run a program on simulators, and hold each result to the program's error bound."""

import math
from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations

from qdc import exporters
from qdc.errors import InputError, LimitError, brief
from qdc.exporters.instructions import first_difference
from qdc.ir import Equivalence
from qdc.programs import Block, Program
from qdc.programs.compiled import Compiled
from qdc.running import emulator, simulation
from qdc.running.comparison import ROUNDING, Comparison, accepts_as_expected
from qdc.running.counts import NoShotError
from qdc.running.distribution import Distribution
from qdc.running.shots import checked
from qdc.running.stages import NotAnAdderError
from qdc.support.progress import announce
from qdc.verification import probes
from qdc.verification.verdict import Check, Verdict


def verify(
    program: Program | Block,
    on: str | Iterable[str] | None = None,
    *,
    simulator: str | None = None,
    shots: int | None = None,
    seed: int | None = None,
) -> Verdict:
    """Check a program or a block against the exact result. `on` defaults to all installed.

    Without shots a simulator passes if its total variation is within the program's error bound.
    With shots the test is statistical. `simulator` names a single one, as in `Program.run`.
    """
    if not isinstance(program, Program | Block):
        raise InputError(f"verify takes a program from qdc.compile, not a {type(program).__name__}")
    shots, seed = checked(shots, seed)
    names, skipped = _simulators(on if simulator is None else simulator)
    if isinstance(program, Program):
        verdict = _simulated(program, names, shots, seed)
    else:
        verdict = _worst(
            [_simulated(probe, names, shots, seed) for probe in probes.probes(program)]
        )
        channel = program.circuit.contract.keeps >= Equivalence.CHANNEL
        verdict = replace(
            verdict, _notes=(probes.NOT_COVERED + probes.NOT_COVERED_CHANNEL * channel,)
        )
    results = tuple(_with_export(check, program) for check in verdict.results)
    return replace(verdict, results=results, _compiled=program.report(), _skipped=skipped)


def _simulated(program: Program, names: list[str], shots: int | None, seed: int | None) -> Verdict:
    # Planned before any work, so that what cannot fit is refused at once.
    plans = {name: simulation.plan(program.circuit, name, bool(shots)) for name in names}
    entangled = (piece.axes for piece in simulation.split(program.circuit))
    comparison = Comparison(program._problem, entangled)

    checks, found = [], dict[str, Distribution]()
    for name, (method, pieces) in plans.items():
        try:
            found[name] = simulation.run(pieces, name, shots, seed)
        except (NotAnAdderError, NoShotError) as error:
            checks.append(Check(name, False, "FAILED", method, note=str(error)))
        except Exception as error:  # whatever an SDK raises, the other simulators still count
            note = str(error) if isinstance(error, LimitError) else brief(error, 200)
            checks.append(Check(name, False, "could not run", method, note=note))
        else:
            checks.append(_check(name, method, found[name], comparison, program, shots))

    pairs = () if shots else combinations(found.values(), 2)
    worst = max(
        (check for check in checks if check.tv is not None), key=lambda c: c.tv or 0, default=None
    )
    return Verdict(
        tuple(checks),
        shots,
        max((comparison.between(*pair) for pair in pairs), default=None),
        1 - math.prod(1 - group.off_grid for group in comparison.groups),
        min(1.0, float(sum(group.unchanged for group in comparison.groups))),
        len(comparison.groups),
        program._result(found[worst.simulator], worst.simulator, shots) if worst else None,
    )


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
        read = exporters.simulator(name).read(Compiled.to(compiled, name))
        difference = first_difference(compiled.circuit, read)
    except Exception as error:  # an SDK's reader may raise anything
        difference = f"it cannot be read: {brief(error, 200)}"
    if difference is None:
        return check
    return replace(check, passed=False, status="FAILED", note=f"the export is wrong: {difference}")


def _simulators(on: str | Iterable[str] | None) -> tuple[list[str], tuple[str, ...]]:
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
        exporters.simulator(name)
    return list(dict.fromkeys(names)), ()


def _check(
    name: str,
    method: str,
    found: Distribution,
    comparison: Comparison,
    program: Program,
    shots: int | None,
) -> Check:
    tv, limit = comparison.distance(found), program.error_bound + ROUNDING
    counted = shots and max(1, round(shots * found.acceptance))
    limit, passed = (
        comparison.test_shots(found, counted, limit) if counted else (limit, tv <= limit)
    )
    note = "one axis's marginal is beyond its own, tighter limit" * (tv <= limit and not passed)
    if passed and (note := _doubt_acceptance(found.acceptance, comparison, program, shots)):
        passed = False
    status = "passed" if passed else "FAILED"
    return Check(name, passed, status, method, tv, limit, *comparison.moment_errors(found), note)


def _doubt_acceptance(
    found: float, comparison: Comparison, program: Program, shots: int | None
) -> str:
    """The share of accepted shots must match the report's, and give the exact evidence."""
    contract = program.circuit.contract
    exact = math.exp(comparison.log_evidence - contract.log_scale)
    for source, expected in (("the report", contract.acceptance), ("the exact evidence", exact)):
        if not accepts_as_expected(found, expected, program.error_bound, shots):
            return f"it accepts {found:.6g} of the shots, but {source} calls for {expected:.6g}"
    return ""
