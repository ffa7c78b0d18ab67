"""From a command's flags, or the file that it names, to a problem or a compiled circuit."""

from argparse import Namespace
from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

from qdc.compiler import compile_block, compile_program
from qdc.errors import InputError
from qdc.model import cautions
from qdc.model.model_file import is_model_file, read_model
from qdc.model.posing import Units, pose
from qdc.model.problem import Problem
from qdc.model.sources import source
from qdc.model.statement import Statement
from qdc.model.steps import Diffuse
from qdc.passes.options import Options
from qdc.programs import Block, Program, load

_GRID = ("qubits", "cells", "boundary")
_NOISE = ("noise_origin", "keep_variance")
_OTHERS = ("state", "noise", "state_layout", "noise_layout", "origin", "spacing", "names")


def compiled(args: Namespace) -> Program | Block:
    """A saved one is used as it is, unless a flag for the compiler is given."""
    options, device = _options(args), getattr(args, "device", None)
    if not _is_saved(args):
        return compile_program(_statement(args), Options(**options), device)
    saved = _saved(args)
    statement = saved._problem.statement
    if not options and device is None:
        if args.command != "decode":
            cautions.review(statement, saved._problem.model, saved._options.tolerance)
        return saved
    stored = replace(saved._options, steps=None) if "adder" in options else saved._options
    if isinstance(saved, Program):
        device = device or (saved._device.name if saved._device else None)
        return compile_program(statement, replace(stored, **options), device)
    if device or options.keys() & {"dynamic", "moment_tolerance"}:
        raise InputError(
            "a block has no result; leave out --device, --dynamic and --moment-tolerance"
        )
    return compile_block(statement, replace(stored, **options), saved.circuit.contract.keeps)


def program(args: Namespace) -> Program:
    return _with_state(compiled(args))


def problem(args: Namespace) -> Problem:
    if _is_saved(args):
        return _with_state(_saved(args))._problem
    statement, tolerance = _statement(args), Options(**_options(args)).tolerance
    posed = Problem.of(statement, tolerance)
    cautions.review(statement, posed.model, tolerance)
    return posed


def axis(text: str, names: Sequence[str]) -> int | str:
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


def _options(args: Namespace) -> dict[str, Any]:
    return _given(args, tuple(field.name for field in fields(Options)))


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
    diffuse = Diffuse(
        source(args.noise, "noise", args.noise_layout, "--noise-layout"), **_given(args, _NOISE)
    )
    return pose(
        state, [diffuse], Units(args.origin, args.spacing, args.names), **_given(args, _GRID)
    )
