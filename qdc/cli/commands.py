"""What each command does. Each returns its exit status."""

import json
import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack, suppress

from qdc import exporters
from qdc.cli import inputs
from qdc.cli.filtering import filter_command
from qdc.errors import InputError, LimitError, TooWideError, warn
from qdc.estimation.quantities import Inside, Mean, Quantity, Variance
from qdc.exporters import conformance
from qdc.exporters.registry import find
from qdc.formats.results import save_result
from qdc.io.count_files import read_count_file
from qdc.io.opening import read_text, reading
from qdc.paper.write import write_paper
from qdc.programs import Program, compilation_of
from qdc.programs.compilation import SAVED
from qdc.reporting import density_pictures, pictures
from qdc.reporting.report import resources_summary
from qdc.reporting.targets import listing
from qdc.results.comparison import Comparison
from qdc.results.result import Result, cells_behind
from qdc.results.shots import checked, shots_needed
from qdc.simulating import emulator
from qdc.support.storage import whole_file
from qdc.verification.verdict import findings_of
from qdc.verification.verify import verify

# These targets' text is not Python, so a file for it is misnamed if it ends in .py.
_NOT_PYTHON = (SAVED, "qasm3", "qasm2", "qir")


def compile_command(args: Namespace) -> int:
    """Write the circuit, and any report. Notes go to standard error, to keep the circuit clean."""
    program = inputs.compiled(args)
    pieces = compilation_of(program).text_pieces(args.to, args.routed, args.structured)
    with ExitStack() as files:  # Neither file appears unless both can be written.
        if args.report:
            stream = files.enter_context(whole_file(args.report))
            stream.write(json.dumps(program.report(), indent=2).encode() + b"\n")
            stream.flush()
        stream = files.enter_context(whole_file(args.output)) if args.output else sys.stdout.buffer
        stream.writelines(piece.encode() for piece in pieces)
    suffix = args.output.suffix if args.output else ""
    if suffix == ".json" and args.to != SAVED:
        warn(f"the file holds {args.to}, whatever its name; did you mean --to {SAVED}?")
    if suffix == ".py" and args.to in _NOT_PYTHON:
        warn(f"the file holds {args.to}, whatever its name; did you mean --to qiskit?")
    if args.explain:
        print(program.explain(), file=sys.stdout if args.output else sys.stderr)
    if args.explain or args.output:
        print(str(program).split("\n", 1)[1], file=sys.stderr)  # This leaves out the title.
    if compilation_of(program).device and args.to != SAVED:
        unrouted = "wrote the circuit before routing; add --routed for the device's"
        print("wrote the routed circuit" if args.routed else unrouted, file=sys.stderr)
    return 0


def verify_command(args: Namespace) -> int:
    """Print the verdict. The status is 1 if the check failed."""
    checked(args.shots, args.seed)  # Bad ones are refused before the time goes to compiling.
    outside = {"counts": args.counts and read_count_file(args.counts), "source": args.source}
    if args.circuit:
        with reading(args.circuit):
            outside["circuit"] = read_text(args.circuit)
    verdict = verify(inputs.compiled(args), args.on, shots=args.shots, seed=args.seed, **outside)
    print(json.dumps(verdict.report(), indent=2) if args.json else verdict)
    if args.plot and (worst := findings_of(verdict).worst):
        pictures.save(_figure(worst, args), args.plot)
    return 0 if verdict else 1


def run_command(args: Namespace) -> int:
    """Print the result, and save or plot it. The emulator needs no circuit, so none is compiled."""
    shots, seed = checked(args.shots, args.seed)
    if args.on == emulator.NAME and not args.mitigate:
        warn("the emulator is classical: this result did not come from a circuit")
        problem, options = inputs.problem(args)
        _deliver(emulator.emulate(problem, shots, seed, options), args)
        return 0
    program = inputs.program(args)
    result = program.run(args.on, shots=shots, seed=seed, mitigate=args.mitigate)
    _deliver(result, args)
    if compilation_of(program).device:
        with suppress(LimitError):  # The exact result may be too large to hold.
            error = Comparison(cells_behind(result).problem).distance(cells_behind(result).found)
            print(f"total variation from the exact result {error:.2g}")
    return 0


def shots_command(args: Namespace) -> int:
    """Print the number of shots that the wanted error takes."""
    problem, _ = inputs.problem(args)
    if problem.statement.has_updates:  # The share that is accepted depends on the circuit.
        print(inputs.program(args).shots_needed(args.error))
    else:
        print(shots_needed(problem, args.error, 1.0))
    return 0


def estimate_command(args: Namespace) -> int:
    """Print an estimate of the one quantity that the flags name."""
    program, quantity = _with_quantity(args)
    answer = program.estimate(
        quantity, args.error, confidence=args.confidence, on=args.on, seed=args.seed
    )
    print(json.dumps(answer.report(), indent=2) if args.json else answer)
    return 0


def resources_command(args: Namespace) -> int:
    """Print what a shot would take with error correction, and any estimate that the flags name."""
    if all(flag is None for flag in (args.mean, args.variance, args.inside, args.error)):
        figures = inputs.program(args).resources()
    else:
        program, quantity = _with_quantity(args)
        figures = program.resources(quantity, args.error, confidence=args.confidence)
    print(json.dumps(figures, indent=2) if args.json else resources_summary(figures))
    return 0


def draw_command(args: Namespace) -> int:
    """Print the drawing, and write it to any file."""
    print(inputs.compiled(args).draw(args.output))
    return 0


def decode_command(args: Namespace) -> int:
    """Print the density of some counts, and save or plot it."""
    program, counts = inputs.program(args), read_count_file(args.counts)
    _deliver(program.decode(counts, args.source, mitigate=args.mitigate), args)
    return 0


def targets_command(args: Namespace) -> int:
    """List the targets, or check one. The status is 1 if that check failed."""
    if args.check is None:
        print(listing())
        return 0
    find(args.check, ["text", "sample"], "target")
    failed = list(conformance.failures(args.check))
    if not any(exporters.can(args.check, hook) for hook in ("read", "amplitudes", "sample")):
        warn("it has no read, amplitudes or sample, so nothing checked what its text means")
    print(*failed, f"{args.check} {'FAILED' if failed else 'passed'}", sep="\n")
    return 1 if failed else 0


def paper_command(args: Namespace) -> int:
    """Write the paper's table and figures to a folder, and print the table."""
    print(write_paper(args.out), end="")
    return 0


COMMANDS: dict[str, Callable[[Namespace], int]] = {
    "filter": filter_command,
    "compile": compile_command,
    "verify": verify_command,
    "run": run_command,
    "shots": shots_command,
    "estimate": estimate_command,
    "resources": resources_command,
    "draw": draw_command,
    "decode": decode_command,
    "targets": targets_command,
    "paper": paper_command,
}


def _with_quantity(args: Namespace) -> tuple[Program, Quantity]:
    """The program, and the one quantity that the flags name."""
    if len([flag for flag in (args.mean, args.variance, args.inside) if flag is not None]) != 1:
        raise InputError("give one of --mean, --variance and --inside")
    try:
        program = inputs.program(args)
    except TooWideError as error:  # A dynamic circuit has no inverse, so --dynamic is no cure.
        raise LimitError(error.static) from None
    if args.inside is not None:
        return program, Inside(args.inside)
    kind, name = (Variance, args.variance) if args.mean is None else (Mean, args.mean)
    return program, kind(inputs.axis(name, compilation_of(program).problem.grid.names))


def _figure(result: Result, args: Namespace) -> "pictures.Figure":
    axes = inputs.plot_axes(args, result.grid.names)
    return density_pictures.against_exact(result, args.each_step, args.plot_steps, axes)


def _deliver(result: Result, args: Namespace) -> None:
    """Save, plot and print a result. The figure is made first, so a failure writes nothing."""
    figure = _figure(result, args) if args.plot else None
    if args.output:
        save_result(result, args.output)
    if figure is not None:
        pictures.save(figure, args.plot)
    print(result)
    if result.shots:
        with suppress(LimitError):  # The exact result may be too large to hold.
            print(f"mass in cells that drew no sample {result.unsampled_mass:.2g}")
