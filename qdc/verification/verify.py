"""Run a program on simulators, and hold each result to the program's error bound."""

import math
from collections.abc import Iterable
from itertools import combinations

from qdc import exporters
from qdc.errors import InputError, LimitError, brief
from qdc.front.values import one_of
from qdc.program import Program
from qdc.running import emulator, simulation
from qdc.running.distribution import Distribution
from qdc.running.result import Result
from qdc.running.shots import checked
from qdc.running.stages import NotAnAdderError
from qdc.verification.comparison import ROUNDING, Comparison
from qdc.verification.verdict import Check, Verdict


def verify(
    program: Program,
    on: str | Iterable[str] | None = None,
    *,
    simulator: str | None = None,
    shots: int | None = None,
    seed: int | None = None,
) -> Verdict:
    """Check a program against the exact convolution. `on` defaults to every installed simulator.

    Without shots a simulator passes if its total variation is within the program's error bound.
    With shots the test is statistical. `simulator` names a single one, as in `Program.run`.
    """
    if not isinstance(program, Program):
        raise InputError(f"verify takes a program from qdc.compile, not a {type(program).__name__}")
    shots, seed = checked(shots, seed)
    names, skipped = _simulators(on if simulator is None else simulator)
    # Planned before any work, so that what cannot fit is refused at once.
    plans = {name: simulation.plan(program.circuit, name) for name in names}
    entangled = (piece.axes for piece in simulation.split(program.circuit))
    comparison = Comparison(program._problem, entangled)

    checks, found = [], dict[str, Distribution]()
    for name, (method, pieces) in plans.items():
        try:
            found[name] = simulation.run(pieces, name, shots, seed)
        except NotAnAdderError as error:
            checks.append(Check(name, False, "FAILED", method, note=str(error)))
        except Exception as error:  # whatever an SDK raises, the other simulators still count
            note = str(error) if isinstance(error, LimitError) else brief(error, 200)
            checks.append(Check(name, False, "could not run", method, note=note))
        else:
            checks.append(_check(name, method, found[name], comparison, program.error_bound, shots))

    pairs = () if shots else combinations(found.values(), 2)
    worst = max(
        (check for check in checks if check.tv is not None), key=lambda c: c.tv or 0, default=None
    )
    return Verdict(
        tuple(checks),
        program.report(),
        shots,
        skipped,
        max((comparison.between(*pair) for pair in pairs), default=None),
        1 - math.prod(1 - block.off_grid for block in comparison.blocks),
        min(1.0, float(sum(block.unchanged for block in comparison.blocks))),
        len(comparison.blocks),
        Result(program._problem, found[worst.simulator], worst.simulator, shots) if worst else None,
    )


def _simulators(on: str | Iterable[str] | None) -> tuple[list[str], tuple[str, ...]]:
    """The simulators to run, and those left out because they are not installed."""
    if on is None:
        names = [name for name in exporters.SIMULATORS if exporters.installed(name)]
        return names, tuple(name for name in exporters.SIMULATORS if name not in names)
    if isinstance(on, str):
        on = [name.strip() for name in on.split(",")]
    names = list(on) if isinstance(on, Iterable) else [on]
    if emulator.NAME in names:
        raise InputError(
            "the emulator is classical and runs no circuit, so it verifies nothing; use numpy"
        )
    for name in names or [""]:
        exporters.simulator(one_of(name, exporters.SIMULATORS, "a simulator"))
    return list(dict.fromkeys(names)), ()


def _check(
    name: str,
    method: str,
    found: Distribution,
    comparison: Comparison,
    bound: float,
    shots: int | None,
) -> Check:
    tv, limit = comparison.distance(found), bound + ROUNDING
    limit, passed = comparison.test_shots(found, shots, limit) if shots else (limit, tv <= limit)
    note = "one axis's marginal is beyond its own, tighter limit" * (tv <= limit and not passed)
    status = "passed" if passed else "FAILED"
    return Check(name, passed, status, method, tv, limit, *comparison.moment_errors(found), note)
