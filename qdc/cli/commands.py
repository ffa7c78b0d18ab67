"""What each command does. Each returns its exit status."""

import json
import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import fields, replace
from typing import Any

from qdc import pictures
from qdc.cli import outputs
from qdc.cli.count_files import read_count_file
from qdc.compiler import compile_problem
from qdc.errors import InputError, LimitError, warn
from qdc.exporters import SDKS
from qdc.front import cautions
from qdc.front.posing import KEYWORDS, Units, pose, source
from qdc.front.problem import Problem
from qdc.options import Options
from qdc.paper.write import write_paper
from qdc.program import Program, load
from qdc.report import headline
from qdc.running import emulator
from qdc.running.result import Result
from qdc.running.shots import checked, shots_needed
from qdc.storage import whole_file
from qdc.verification.verify import verify

_DENSITIES = ("state", "noise", "state_layout", "noise_layout", "origin", "spacing", "names")


def compile_command(args: Namespace) -> int:
    program = _program(args)
    report = program.report()
    with ExitStack() as files:  # neither file appears unless both can be written
        if args.report:
            stream = files.enter_context(whole_file(args.report))
            stream.write(json.dumps(report, indent=2).encode() + b"\n")
            stream.flush()
        stream = files.enter_context(whole_file(args.output)) if args.output else sys.stdout.buffer
        stream.writelines(piece.encode() for piece in program._pieces(args.to))
    meant = {".json": ("ir",), ".py": SDKS}.get(args.output.suffix) if args.output else None
    if meant and args.to not in meant:
        warn(
            f"the file holds {args.to}, whatever its name; did you mean --to {' or '.join(meant)}?"
        )
    if args.explain:
        print(program.explain(), file=sys.stdout if args.output else sys.stderr)
    if args.explain or args.output:
        print(headline(report), file=sys.stderr)
    return 0


def verify_command(args: Namespace) -> int:
    checked(args.shots, args.seed)
    verdict = verify(_program(args), args.on, shots=args.shots, seed=args.seed)
    print(json.dumps(verdict.report(), indent=2) if args.json else verdict)
    if args.plot and verdict._shown:
        pictures.plot(verdict, args.plot)
    return 0 if verdict else 1


def run_command(args: Namespace) -> int:
    shots, seed = checked(args.shots, args.seed)
    if args.on != emulator.NAME:
        return _deliver(_program(args).run(args.on, shots=shots, seed=seed), args)
    warn("the emulator is classical: this result did not come from a circuit")
    return _deliver(emulator.emulate(_problem(args), shots, seed), args)


def shots_command(args: Namespace) -> int:
    print(shots_needed(_problem(args), args.error))
    return 0


def decode_command(args: Namespace) -> int:
    return _deliver(load(args.program).decode(read_count_file(args.counts), args.source), args)


def paper_command(args: Namespace) -> int:
    print(write_paper(args.out), end="")
    return 0


COMMANDS: dict[str, Callable[[Namespace], int]] = {
    "compile": compile_command,
    "verify": verify_command,
    "run": run_command,
    "shots": shots_command,
    "decode": decode_command,
    "paper": paper_command,
}


def _given(args: Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def _options(args: Namespace) -> dict[str, Any]:
    return _given(args, tuple(field.name for field in fields(Options)))


def _saved(args: Namespace) -> Program:
    if clashes := _given(args, _DENSITIES + KEYWORDS):
        flag = next(iter(clashes)).replace("_", "-")
        raise InputError(f"a saved program brings its own problem; leave out --{flag}, or the file")
    return load(args.program)


def _problem(args: Namespace) -> Problem:
    if args.program:
        return _saved(args)._problem
    if args.state is None or args.noise is None:
        raise InputError("no problem is given; pass --state and --noise, or a saved program's file")
    return pose(
        source(args.state, "state", args.state_layout),
        source(args.noise, "noise", args.noise_layout),
        grid=Units(args.origin, args.spacing, args.names),
        tolerance=Options(**_options(args)).tolerance,
        **_given(args, KEYWORDS),
    )


def _program(args: Namespace) -> Program:
    given = _options(args)
    if not args.program:
        return compile_problem(_problem(args), Options(**given), args.device)
    saved = _saved(args)
    if not given and args.device is None:
        cautions.mass_at_edges(saved._problem, saved._options.tolerance)
        return saved
    stored = replace(saved._options, steps=None) if "adder" in given else saved._options
    device = args.device or (saved._device.name if saved._device else None)
    return compile_problem(saved._problem, replace(stored, **given), device)


def _deliver(result: Result, args: Namespace) -> int:
    figure = pictures.plot(result) if args.plot else None
    if args.output:
        outputs.save_result(result, args.output)
    if figure is not None:
        pictures.save(figure, args.plot)
    print(result)
    if result.shots:
        with suppress(LimitError):  # the exact result is too large to hold
            print(f"mass in cells that drew no sample {result.unsampled_mass:.2g}")
    return 0
