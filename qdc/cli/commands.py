"""What each command does. Each returns its exit status."""

import json
import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack, suppress

from qdc import exporters
from qdc.cli import inputs
from qdc.errors import InputError, LimitError, TooWideError, warn
from qdc.estimation.quantities import Inside, Mean, Quantity, Variance
from qdc.exporters import conformance
from qdc.exporters.registry import find
from qdc.formats.results import save_result
from qdc.io.count_files import read_count_file
from qdc.io.opening import read_text, reading
from qdc.paper.write import write_paper
from qdc.programs.compiled import SAVED
from qdc.reporting import pictures
from qdc.reporting.targets import listing
from qdc.results.comparison import Comparison
from qdc.results.result import Result
from qdc.results.shots import checked, shots_needed
from qdc.simulating import emulator
from qdc.support.storage import whole_file
from qdc.verification.verify import verify

_TEXTS = ("qasm3", "qasm2", "qir")


def compile_command(args: Namespace) -> int:
    program = inputs.compiled(args)
    pieces = program._pieces(args.to, args.routed, args.structured)
    with ExitStack() as files:  # neither file appears unless both can be written
        if args.report:
            stream = files.enter_context(whole_file(args.report))
            stream.write(json.dumps(program.report(), indent=2).encode() + b"\n")
            stream.flush()
        stream = files.enter_context(whole_file(args.output)) if args.output else sys.stdout.buffer
        stream.writelines(piece.encode() for piece in pieces)
    suffix = args.output.suffix if args.output else ""
    if suffix == ".json" and args.to != SAVED:
        warn(f"the file holds {args.to}, whatever its name; did you mean --to {SAVED}?")
    if suffix == ".py" and args.to in (SAVED, *_TEXTS):
        warn(f"the file holds {args.to}, whatever its name; did you mean --to qiskit?")
    if args.explain:
        print(program.explain(), file=sys.stdout if args.output else sys.stderr)
    if args.explain or args.output:
        print(str(program).split("\n", 1)[1], file=sys.stderr)
    if getattr(program, "_device", None) and args.to != SAVED:
        unrouted = "wrote the circuit before routing; add --routed for the device's"
        print("wrote the routed circuit" if args.routed else unrouted, file=sys.stderr)
    return 0


def verify_command(args: Namespace) -> int:
    checked(args.shots, args.seed)
    outside = {"counts": args.counts and read_count_file(args.counts), "source": args.source}
    if args.circuit:
        with reading(args.circuit):
            outside["circuit"] = read_text(args.circuit)
    verdict = verify(inputs.compiled(args), args.on, shots=args.shots, seed=args.seed, **outside)
    print(json.dumps(verdict.report(), indent=2) if args.json else verdict)
    if args.plot and verdict._shown:
        pictures.plot(verdict, args.plot, each_step=args.each_step)
    return 0 if verdict else 1


def run_command(args: Namespace) -> int:
    shots, seed = checked(args.shots, args.seed)
    if args.on != emulator.NAME:
        program = inputs.program(args)
        result = program.run(args.on, shots=shots, seed=seed)
        _deliver(result, args)
        if program._device:
            with suppress(LimitError):  # the exact result is too large to hold
                error = Comparison(program._problem).distance(result._found)
                print(f"total variation from the exact result {error:.2g}")
        return 0
    warn("the emulator is classical: this result did not come from a circuit")
    return _deliver(emulator.emulate(inputs.problem(args), shots, seed), args)


def shots_command(args: Namespace) -> int:
    problem = inputs.problem(args)
    if problem.statement.has_updates:  # the share that is accepted depends on the circuit
        print(inputs.program(args).shots_needed(args.error))
    else:
        print(shots_needed(problem, args.error, 1.0))
    return 0


def estimate_command(args: Namespace) -> int:
    if sum(own is not None for own in (args.mean, args.variance, args.inside)) != 1:
        raise InputError("give one of --mean, --variance and --inside")
    try:
        program = inputs.program(args)
    except TooWideError as error:  # a dynamic circuit cannot be inverted
        raise LimitError(error.static) from None
    quantity: Quantity = Inside(args.inside)
    if args.inside is None:
        kind, name = (Variance, args.variance) if args.mean is None else (Mean, args.mean)
        quantity = kind(inputs.axis(name, program._problem.grid.names))
    answer = program.estimate(
        quantity, args.error, confidence=args.confidence, on=args.on, seed=args.seed
    )
    print(json.dumps(answer.report(), indent=2) if args.json else answer)
    return 0


def draw_command(args: Namespace) -> int:
    print(inputs.compiled(args).draw(args.output))
    return 0


def decode_command(args: Namespace) -> int:
    return _deliver(inputs.program(args).decode(read_count_file(args.counts), args.source), args)


def targets_command(args: Namespace) -> int:
    if args.check is None:
        print(listing())
        return 0
    find(args.check, ["text", "sample"], "target")
    failed = list(conformance.failures(args.check))
    if not any(exporters.can(args.check, own) for own in ("read", "amplitudes", "sample")):
        warn("it has no read, amplitudes or sample, so nothing checked what its text means")
    print(*failed, f"{args.check} {'FAILED' if failed else 'passed'}", sep="\n")
    return 1 if failed else 0


def paper_command(args: Namespace) -> int:
    print(write_paper(args.out), end="")
    return 0


COMMANDS: dict[str, Callable[[Namespace], int]] = {
    "compile": compile_command,
    "verify": verify_command,
    "run": run_command,
    "shots": shots_command,
    "estimate": estimate_command,
    "draw": draw_command,
    "decode": decode_command,
    "targets": targets_command,
    "paper": paper_command,
}


def _deliver(result: Result, args: Namespace) -> int:
    figure = pictures.plot(result, each_step=args.each_step) if args.plot else None
    if args.output:
        save_result(result, args.output)
    if figure is not None:
        pictures.save(figure, args.plot)
    print(result)
    if result.shots:
        with suppress(LimitError):  # the exact result is too large to hold
            print(f"mass in cells that drew no sample {result.unsampled_mass:.2g}")
    return 0
