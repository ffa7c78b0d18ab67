"""`qdc.verify`: decide what to test, and on which simulators.

qdc's own circuit is simulated, and then its export is read back, and its routed form is simulated
too. A block is tested through a few programs made from it. Another compiler's circuit, or counts
from a machine, take the place of the program's own. `judging` holds each to the error bound.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import TypeAlias

from qdc import exporters
from qdc.errors import InputError, LimitError, brief, warn
from qdc.exporters.instructions import export_difference
from qdc.exporters.registry import is_own
from qdc.programs import Block, Compilation, Program, compilation_of
from qdc.results.shots import checked
from qdc.simulating import emulator, simulation
from qdc.support.progress import announce
from qdc.verification import probes
from qdc.verification.judging import judge_counts, judge_simulations
from qdc.verification.outside import readings
from qdc.verification.verdict import Check, Findings, Verdict

_Names: TypeAlias = str | Iterable[str] | None

# The simulators in order of their speed on the many gates of a routed circuit.
_QUICKEST = ("qiskit", "cirq", "numpy")
# A routed circuit that entangles more qubits than this is not simulated.
_MAX_ROUTED_QUBITS = 26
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
    circuit: object = None,
    counts: object = None,
    source: str | None = None,
) -> Verdict:
    """Check a program or a block against the exact classical result.

    Without shots, a simulator passes if its total variation from the exact result is within the
    error bound. With shots the test is statistical, and fails a right circuit with a chance of at
    most 1e-4 on each simulator.

    Args:
        program: The program or the block to check.
        on: The simulators, as a list of names or as one string with commas between them. The
            default is all that are installed. `qdc targets` lists them.
        simulator: One simulator, under the name that `Program.run` uses. It wins over `on`.
        shots: How many shots to take, in place of exact probabilities. If `counts` are
            frequencies, it is the number of shots behind them.
        seed: A whole number that makes the shots repeatable.
        circuit: A circuit to check in place of the program's, such as its export after another
            compiler: OpenQASM text, or a Qiskit, Cirq, Braket or pytket circuit. It must write the
            same classical bits, and is allowed the program's tolerance.
        counts: Counts from any machine to check, in any form that `Program.decode` takes. They
            are allowed the program's tolerance too.
        source: The SDK that `counts` come from, which settles the order of their bits.

    Returns:
        A verdict, which is true if the check passed. A wrong circuit raises no error.

    Raises:
        InputError: If a simulator is unknown; if the circuit is too wide to simulate; if `circuit`
            or `counts` cannot be read, or are given for a block; or if `counts` come without
            `source`, or together with `circuit` or `on`.

    Examples:
        >>> program = qdc.compile([0, 1, 0, 0], [0.25, 0.5, 0.25], boundary="wrap", level=0)
        >>> bool(qdc.verify(program, "numpy"))
        True
        >>> bool(qdc.verify(program, counts={"11": 1000}, source="qiskit"))
        False
    """
    if not isinstance(program, Program | Block):
        raise InputError(f"verify takes a program from qdc.compile, not a {type(program).__name__}")
    shots, seed = checked(shots, seed)
    on = on if simulator is None else simulator
    if (counts is None) != (source is None):
        raise InputError(
            "counts need their SDK, for the order of the bits; give --counts and --source"
        )
    if counts is not None and (circuit is not None or on is not None):
        raise InputError("counts are judged as they are; leave out --circuit and --on")
    ours = compilation_of(program)
    if circuit is None and counts is None:
        findings = _judge_ours(ours, on, shots, seed)
    elif ours.is_block:
        raise InputError("a block has no classical bits to judge by; compile a model with a state")
    else:
        allowed = replace(ours, error_bound=max(ours.error_bound, ours.options.tolerance))
        if source is not None:
            findings = judge_counts(allowed, counts, source, shots)
        else:
            findings = _judge_theirs(allowed, circuit, on, shots, seed)
        findings = replace(findings, notes=(*findings.notes, _OUTSIDE))
    return Verdict(replace(findings, figures=program.report()))


def _judge_ours(ours: Compilation, on: _Names, shots: int | None, seed: int | None) -> Findings:
    """Check qdc's own circuit, its exports, and any routed form of it."""
    names, skipped = simulators_named(on, shots)
    if on is None and shots and ours.circuit.dynamic:
        slow = [n for n in names if exporters.simulator(n).setting("SLOW_FEED_FORWARD", False)]
        for name in slow:
            warn(f"{name} is left out, since it is slow on dynamic shots; name it with --on")
            names.remove(name)
    if ours.is_block:
        probed = [judge_simulations(probe, names, shots, seed) for probe in probes.probes(ours)]
        findings = replace(_worst(probed), notes=(probes.not_covered(ours),))
    else:
        findings = judge_simulations(ours, names, shots, seed)
    results = []
    for check in (_with_export(check, ours) for check in findings.results):
        # A broken plug-in that nobody asked for says nothing about the circuit.
        if on is None and check.status == "could not run" and not is_own(check.simulator):
            warn(f"the target {check.simulator} could not run, and is left out: {check.note}")
        else:
            results.append(check)
    routed = _check_routed(ours, names, shots, seed) if ours.device else None
    return replace(findings, results=tuple(results), skipped=skipped, routed=routed)


def _judge_theirs(
    ours: Compilation, circuit: object, on: _Names, shots: int | None, seed: int | None
) -> Findings:
    """Check somebody else's circuit. If it has two readings, it is enough that one passes."""
    names = [_quickest()] if on is None else simulators_named(on, shots)[0]
    theirs = [replace(ours, circuit=reading) for reading in readings(ours.circuit, circuit)]
    judged = [judge_simulations(reading, names, shots, seed) for reading in theirs]
    best = max(judged, key=lambda findings: findings.passed)
    if best.passed and len(judged) > 1:
        return replace(best, notes=(*best.notes, _BY_ORDER if best is judged[0] else _BY_QUBIT))
    return best


def _check_routed(
    ours: Compilation, names: list[str], shots: int | None, seed: int | None
) -> Check:
    """Check the gates that the device gets, without its noise, and their exports to `names`."""
    try:
        for name in names:
            if fault := _export_fault(name, ours, routed=True):
                return Check("routed", False, "FAILED", note=f"for {name}, {fault}")
        (routed,) = readings(ours.circuit, ours.routed.native)
        if max(piece.circuit.width for piece in simulation.split(routed)) > _MAX_ROUTED_QUBITS:
            raise LimitError(f"they entangle over {_MAX_ROUTED_QUBITS} qubits")
        findings = judge_simulations(replace(ours, circuit=routed), [_quickest()], shots, seed)
    except InputError as error:  # This includes a saved program's device that is not found again.
        return Check("routed", True, "not run", note=f"its gates were not simulated: {error}")
    return replace(findings.results[0], simulator="routed")


def _worst(probed: list[Findings]) -> Findings:
    """Each simulator's worst check, with the figures of the input that the block changes most."""
    rows = zip(*(findings.results for findings in probed), strict=True)
    results = tuple(max(row, key=lambda check: (not check.passed, check.tv or 0)) for row in rows)
    gaps = [findings.disagreement for findings in probed if findings.disagreement is not None]
    most_changed = max(probed, key=lambda findings: findings.unchanged)
    return replace(most_changed, results=results, disagreement=max(gaps, default=None))


def _with_export(check: Check, ours: Compilation) -> Check:
    """Fail a check whose SDK's whole export, with its measurements, reads back as other gates."""
    if check.passed and (fault := _export_fault(check.simulator, ours)):
        return replace(check, passed=False, status="FAILED", note=fault)
    return check


def _export_fault(name: str, ours: Compilation, routed: bool = False) -> str | None:
    if not exporters.can(name, "read"):
        return None
    announce(f"reading back the export to {name}")
    circuit = ours.routed.placed if routed else ours.circuit
    try:
        target = exporters.simulator(name, sampled=True)
        export = target.export(circuit, ()) if routed else ours.exported(name)
        difference = export_difference(circuit, target, export)
    except Exception as error:  # An SDK's reader may raise anything.
        difference = f"it cannot be read: {brief(error, 200)}"
    return difference and f"the export is wrong: {difference}"


def _quickest() -> str:
    return next(filter(exporters.installed, _QUICKEST))


def simulators_named(on: _Names, shots: int | None) -> tuple[list[str], tuple[str, ...]]:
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
    for name in names or [""]:  # An empty list is refused as an unknown name is.
        exporters.simulator(name, bool(shots))
    return list(dict.fromkeys(names)), ()
