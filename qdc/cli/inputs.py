"""From a command's flags, or the file that it names, to a problem or a compiled circuit.

A problem comes from one of three places: the flags --state and --noise, a model's TOML file, or a
saved program. Either file stands in `args.program`, and rules out every flag that poses a problem.
"""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

from qdc.compiler import compile_block, compile_program
from qdc.errors import InputError
from qdc.machines.devices import Device
from qdc.model import cautions
from qdc.model.model_file import is_model_file, read_model
from qdc.model.posing import Units, pose
from qdc.model.problem import Problem
from qdc.model.sources import source
from qdc.model.statement import Statement
from qdc.model.steps import Diffuse
from qdc.passes.options import Options
from qdc.programs import Block, Program, compilation_of, load

# The flags that pose a problem: the keywords of `pose`, those of `Diffuse`, and the rest.
_GRID = ("qubits", "cells", "boundary")
_NOISE = ("noise_origin", "keep_variance")
_OTHERS = ("state", "noise", "state_layout", "noise_layout", "origin", "spacing", "names")


def compiled(args: Namespace) -> Program | Block:
    """The command's circuit. A saved one is used as it is, unless a compiler's flag is given."""
    options, device = options_of(args), getattr(args, "device", None)
    if device and getattr(args, "mitigate", False):
        device = Device(device)
        device.is_mitigated = True
    if not _is_saved(args):
        return compile_program(_statement(args), Options(**options), device)
    loaded = _saved(args)
    saved = compilation_of(loaded)
    statement = saved.problem.statement
    if not options and device is None:
        if args.command != "decode":
            cautions.review(statement, saved.problem.model, saved.options.tolerance)
        return loaded
    # The saved number of steps is that of the walk, so it does not carry over to another adder.
    stored = replace(saved.options, steps=None) if "adder" in options else saved.options
    if not saved.is_block:
        device = device or (saved.device.machine if saved.device else None)
        return compile_program(statement, replace(stored, **options), device)
    if device or options.keys() & {"dynamic", "moment_tolerance"}:
        raise InputError(
            "a block has no result; leave out --device, --dynamic and --moment-tolerance"
        )
    return compile_block(statement, replace(stored, **options), saved.circuit.contract.keeps)


def program(args: Namespace) -> Program:
    """As `compiled`, for the commands that cannot take a block."""
    return _with_state(compiled(args))


def problem(args: Namespace) -> tuple[Problem, Options]:
    """The command's problem and its options, for work that needs no circuit."""
    if _is_saved(args):
        saved = compilation_of(_with_state(_saved(args)))
        given = _given(args, ("updates", "amplify"))
        return saved.problem, replace(saved.options, **given)
    statement, options = _statement(args), Options(**options_of(args))
    posed = Problem.of(statement, options.tolerance)
    cautions.review(statement, posed.model, options.tolerance)
    return posed, options


def options_of(args: Namespace) -> dict[str, Any]:
    """The compiler's flags that were given, as keywords of `Options`."""
    return _given(args, tuple(field.name for field in fields(Options)))


def plot_axes(args: Namespace, names: Sequence[str]) -> list[int | str] | None:
    """The axes that a picture is to show, if the flags pick any."""
    return args.plot_axes and [axis(text.strip(), names) for text in args.plot_axes]


def axis(text: str, names: Sequence[str]) -> int | str:
    """A flag's axis: a number if it is of up to three digits, and otherwise a name."""
    if not (text.isascii() and text.isdigit() and len(text) < 4):
        return text
    if text in names and names.index(text) != int(text):
        raise InputError(f"{text} is one axis's name and another's number; rename the axes")
    return int(text)


def _with_state(found: Program | Block) -> Program:
    if isinstance(found, Block):
        raise InputError("a block has no state of its own to run on; verify it, or export it")
    return found


def _given(args: Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(args, name, None)) is not None}


def _is_saved(args: Namespace) -> bool:
    return bool(args.program) and not is_model_file(args.program)


def _saved(args: Namespace) -> Program | Block:
    _check_alone(args, "a saved program")
    return load(args.program)


def _check_alone(args: Namespace, what: str) -> None:
    if clashes := _given(args, _OTHERS + _GRID + _NOISE):
        flag = next(iter(clashes)).replace("_", "-")
        raise InputError(f"{what} brings its own problem; leave out --{flag}, or the file")


def _statement(args: Namespace) -> Statement:
    if args.program:
        _check_alone(args, "a model's file")
        if args.command == "decode":
            raise InputError("counts belong to one circuit; decode with the program from --to ir")
        return read_model(args.program)
    if args.state is None or args.noise is None:
        raise InputError("no problem is given; pass --state and --noise, or a file")
    state = source(args.state, "state", args.state_layout, "--state-layout")
    noise = source(args.noise, "noise", args.noise_layout, "--noise-layout")
    diffuse = Diffuse(noise, **_given(args, _NOISE))
    units = Units(args.origin, args.spacing, args.names)
    return pose(state, [diffuse], units, **_given(args, _GRID))
