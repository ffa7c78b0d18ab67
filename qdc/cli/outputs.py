"""Checks on output paths before any work is done."""

import os
from argparse import Namespace
from pathlib import Path

from qdc.errors import InputError, brief
from qdc.formats.results import WRITERS
from qdc.io.opening import unspellable
from qdc.model.model_file import is_model_file, named_files
from qdc.reporting import pictures
from qdc.support.storage import check_writable


def check_paths(args: Namespace) -> None:
    given = vars(args)
    inputs = [
        str(given.get(name) or "") for name in ("state", "noise", "counts", "circuit", "program")
    ]
    if given.get("program") and is_model_file(args.program):
        inputs += named_files(args.program)
    elif given.get("to") == "ir":  # a program may replace the one it was compiled from
        inputs.pop()
    taken = {_real_path(n) for name in inputs for n in (name, name.rpartition(":")[0]) if n}
    for file in filter(None, map(given.get, ("output", "report", "plot"))):
        name, real = brief(str(file), 200), _real_path(file)
        if os.path.isdir(file) or not os.path.isdir(file.parent):
            raise InputError(f"cannot write {name}; name a file in a folder that exists")
        if real in taken and (os.path.isfile(real) or not os.path.exists(real)):
            raise InputError(f"{name} is already an input or an output; pick another name")
        check_writable(file)
        taken.add(real)
    if given.get("plot"):
        pictures.check_format(args.plot)
    if given.get("each_step") and not args.plot:
        raise InputError("--each-step is about a picture; add --plot FILE")
    if args.command == "draw" and args.output and args.output.suffix.lower() != ".txt":
        pictures.check_format(args.output)
    if (
        args.command not in ("compile", "draw")
        and given.get("output")
        and args.output.suffix.lower() not in WRITERS
    ):
        raise InputError(
            f"cannot tell the format of {brief(str(args.output))}; end it in {', '.join(WRITERS)}"
        )


def _real_path(file: str | Path) -> str:
    try:
        return os.path.realpath(file)
    except UnicodeEncodeError as error:
        raise unspellable(error) from None
