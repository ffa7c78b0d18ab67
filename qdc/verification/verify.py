"""Run a program on simulators, and hold each result to the program's error bound."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from qdc import exporters
from qdc.errors import InputError, LimitError, brief, warn
from qdc.exporters.instructions import export_difference
from qdc.exporters.registry import is_own
from qdc.ir import Equivalence
from qdc.programs import Block, Program
from qdc.programs.compiled import Compiled
from qdc.results.shots import checked
from qdc.simulating import emulator, simulation
from qdc.support.progress import announce
from qdc.verification import probes
from qdc.verification.judging import counted, simulated
from qdc.verification.outside import readings
from qdc.verification.verdict import Check, Verdict

_QUICKEST = ("qiskit", "cirq", "numpy")  # on the many gates of a routed circuit
_WIDEST_ROUTED = 26  # qubits
_BY_QUBIT = "Its measurements were matched to the program's bits by their qubits, as decode does."
_BY_ORDER = (
    "Its measurements were matched to the program's bits by their order. Decode would match them by"
    " their qubits, so give it the result's measurement_counts."
)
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
    its tolerance. If the counts are frequencies, `shots` says of how many shots.
    """
    if not isinstance(program, Program | Block):
        raise InputError(f"verify takes a program from qdc.compile, not a {type(program).__name__}")
    (shots, seed), on = checked(shots, seed), on if simulator is None else simulator
    if (counts is None) != (source is None):
        raise InputError(
            "counts need their SDK, for the order of the bits; give --counts and --source"
        )
    if counts is not None and any(own is not None for own in (circuit, on)):
        raise InputError("counts are judged as they are; leave out --circuit and --on")
    if circuit is None and counts is None:
        verdict = _own(program, on, shots, seed)
    elif isinstance(program, Block):
        raise InputError("a block has no classical bits to judge by; compile a model with a state")
    else:
        allowed = replace(program, error_bound=max(program.error_bound, program._options.tolerance))
        if source is not None:
            verdict = counted(allowed, counts, source, shots)
        else:
            names = _simulators(on, shots)[0] if on is not None else [_quickest()]
            theirs = [replace(allowed, circuit=read) for read in readings(program, circuit)]
            verdicts = [simulated(reading, names, shots, seed) for reading in theirs]
            verdict = max(verdicts, key=bool)
            if verdict and len(verdicts) > 1:
                note = _BY_ORDER if verdict is verdicts[0] else _BY_QUBIT
                verdict = replace(verdict, _notes=(*verdict._notes, note))
        verdict = replace(verdict, _notes=(*verdict._notes, _OUTSIDE))
    return replace(verdict, _compiled=program.report())


def _own(
    program: Program | Block, on: str | Iterable[str] | None, shots: int | None, seed: int | None
) -> Verdict:
    names, skipped = _simulators(on, shots)
    if on is None and shots and program.circuit.dynamic:
        for name in [
            n for n in names if exporters.simulator(n).setting("SLOW_FEED_FORWARD", False)
        ]:
            warn(f"{name} is left out, since it is slow on dynamic shots; name it with --on")
            names.remove(name)
    if isinstance(program, Program):
        verdict = simulated(program, names, shots, seed)
    else:
        verdict = _worst([simulated(own, names, shots, seed) for own in probes.probes(program)])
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
        (routed,) = readings(program, program._routed.native)
        if max(piece.circuit.width for piece in simulation.split(routed)) > _WIDEST_ROUTED:
            raise LimitError(f"they entangle over {_WIDEST_ROUTED} qubits")
        (check,) = simulated(replace(program, circuit=routed), [_quickest()], shots, seed).results
    except InputError as error:  # also a saved program whose device cannot be found again
        return Check("routed", True, "not run", note=f"its gates were not simulated: {error}")
    return replace(check, simulator="routed")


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
        difference = export_difference(
            compiled.circuit, target, compiled._exported(name, False, False)
        )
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
