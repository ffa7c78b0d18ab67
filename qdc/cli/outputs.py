"""Checks on output paths before any work is done, so that a long compilation is not wasted."""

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
    """Refuse an output that cannot be written, would replace an input, or has no known format."""
    given, taken = vars(args), _input_paths(args)
    for file in filter(None, map(given.get, ("output", "report", "plot"))):
        name, real = brief(str(file), 200), _real_path(file)
        if os.path.isdir(file) or not os.path.isdir(file.parent):
            raise InputError(f"cannot write {name}; name a file in a folder that exists")
        # A device or a pipe, such as /dev/null, may be named twice.
        if real in taken and (os.path.isfile(real) or not os.path.exists(real)):
            raise InputError(f"{name} is already an input or an output; pick another name")
        check_writable(file)
        taken.add(real)
    if given.get("plot"):
        pictures.check_format(args.plot)
    for flag in ("each_step", "plot_steps", "plot_axes", "truth"):
        if given.get(flag) and not args.plot:
            raise InputError(f"--{flag.replace('_', '-')} is about a picture; add --plot FILE")
    if output := given.get("output"):
        if args.command == "draw" and output.suffix.lower() != ".txt":
            pictures.check_format(output)
        known = [".csv"] if args.command == "filter" else list(WRITERS)
        if args.command not in ("compile", "draw") and output.suffix.lower() not in known:
            endings = ", ".join(known)
            raise InputError(f"cannot tell the format of {brief(str(output))}; end it in {endings}")


def _input_paths(args: Namespace) -> set[str]:
    """The real path of each file that the command may read."""
    given = vars(args)
    flags = ("state", "noise", "counts", "circuit", "measurements", "truth", "device")
    names = [given.get(flag) for flag in flags]
    if args.command == "filter":
        names += [args.system, *named_files(args.system)]
    elif given.get("program") and is_model_file(args.program):
        names += [args.program, *named_files(args.program)]
    elif given.get("to") != "ir":  # A saved program may replace the one it was compiled from.
        names.append(given.get("program"))
    texts = [str(name) for name in names if name]
    # FILE.mat:NAME picks a variable, so the part before a colon may be the file.
    return {_real_path(file) for text in texts for file in (text, text.rpartition(":")[0]) if file}


def _real_path(file: str | Path) -> str:
    try:
        return os.path.realpath(file)
    except UnicodeEncodeError as error:
        raise unspellable(error) from None
