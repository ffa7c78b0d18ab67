"""A model's file: TOML that names a state and lists the steps. It holds no code, and runs none."""

import difflib
import re
import tomllib
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from inspect import Parameter, signature
from pathlib import Path
from typing import Any

from qdc import limits
from qdc.errors import InputError, LimitError, brief
from qdc.io.files import looks_like_file
from qdc.io.opening import read_text, reading
from qdc.io.spelling import NUMBER
from qdc.model.posing import Units, pose
from qdc.model.sources import source
from qdc.model.statement import Statement, naming_step
from qdc.model.steps import Step
from qdc.support.checks import whole

FORMAT = 1
_GRID_KEYS = ("boundary", "cells", "qubits", "origin", "spacing", "names")
_KEYS = ("format", "state", "state_layout", "step", *_GRID_KEYS)
# For each key of a step that may name a table of masses, what those masses are.
_DENSITIES = {"diffuse": "noise", "update": "likelihood"}
_FLAG = re.compile(
    r"(?<= )--(?P<name>[a-z_-]+)(?: (?P<layout>matrix|coordinates|column)| (?P<numbers>\d[\d,]*))?"
    r"(?: \(\w+=[^)]*\))?"  # the same for Python
)
_LIKELY_SLIPS = {
    r"Unescaped '.' in a string|Invalid hex value": "write a path with /, or between single quotes",
    r"Cannot (declare|overwrite|mutate).*'step'": "start each step with [[step]], not [step]",
}


def is_model_file(file: Path) -> bool:
    """Whether the name is that of a model's file, and not of a saved program."""
    return file.suffix.lower() == ".toml"


def read_model(file: Path) -> Statement:
    """The statement in a model's file. Files that it names are relative to its own folder."""
    values = parsed(file)
    with reading(file), _with_keys_for_flags():
        check_keys(values, _KEYS, "a model")
        check_format(values, FORMAT)
        if "state" not in values:
            raise InputError('it has no state; add state = "prior.npy", or a formula, at its top')
        units = Units(*map(values.get, ("origin", "spacing", "names")))
        state = resolved(values["state"], file.parent)
        state = _density(state, "state", values.get("state_layout"), "state_layout")
        steps = steps_of(values.get("step", []), file.parent)
        sizes = values.get("qubits"), values.get("cells")
        return pose(state, list(steps), units, *sizes, values.get("boundary", "full"))


def named_files(file: Path) -> list[str]:
    """Every text in it that might name another file, so that no output overwrites that."""
    values = parsed(file)
    lists = (value for value in values.values() if isinstance(value, list))
    tables = [values, *(item for items in lists for item in items)]
    entries = (value for table in tables if isinstance(table, dict) for value in table.values())
    return [
        str(file.parent / value)
        for value in entries
        if isinstance(value, str) and "\0" not in value
    ]


def check_format(values: dict[str, Any], known: int) -> None:
    """Refuse a file of a format other than the `known` one, which is also the default."""
    if values.get("format", known) != known:
        raise InputError(
            f"it has format {brief(values['format'])}, and this qdc reads format {known};"
            " upgrade qdc"
        )


def parsed(file: Path) -> dict[str, Any]:
    """The values in a TOML file."""
    with reading(file):
        try:
            return tomllib.loads(read_text(file, limits.MODEL_FILE_BYTES))
        except tomllib.TOMLDecodeError as error:
            cures = (cure for slip, cure in _LIKELY_SLIPS.items() if re.match(slip, str(error)))
            raise InputError(f"it is not TOML: {error}; {next(cures, 'mend it')}") from None


def steps_of(tables: object, folder: Path) -> Iterator[Step]:
    """A step that is repeated counts once for each time, in every later step's number too."""
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise InputError("each step must be a table of its own; start each with [[step]]")
    done = 0
    for place, table in enumerate(tables, 1):
        with naming_step(done + 1, table=place):
            repeat = whole(table.get("repeat", 1), "repeat", 1, limits.STEPS)
            step = _step({key: value for key, value in table.items() if key != "repeat"}, folder)
        if (done := done + repeat) > limits.STEPS:
            raise LimitError(f"it has over {limits.STEPS:,} steps, the limit; split it up")
        yield from [step] * repeat


def _step(table: dict[str, Any], folder: Path) -> Step:
    # `_KEYS` and `_ACTIONS` are hooks for subclasses, which are hidden from those who use a step.
    keys = {kind: (kind._KEYS, kind._ACTIONS) for kind in Step.__subclasses__()}  # noqa: SLF001
    kinds = {key: kind for kind, (fields, n) in keys.items() for key in list(fields)[:n]}
    known = [key for fields, _ in keys.values() for key in fields]
    if misplaced := [key for key in table if key in _KEYS and key not in known]:
        raise InputError(
            f"{misplaced[0]} belongs to the whole model; move it above the first [[step]]"
        )
    check_keys(table, [*known, "repeat", "layout"], "a step")
    actions = [key for key in table if key in kinds]
    if len(actions) > 1:
        raise InputError(
            f"it has two actions, {actions[0]} and {actions[1]}; give each a [[step]] of its own"
        )
    if not actions:
        shift = ". To shift alone, give advect the identity matrix" if "offset" in table else ""
        raise InputError(f"it has no action; give it one of {', '.join(kinds)}{shift}")
    kind = kinds[actions[0]]
    fields, _ = keys[kind]
    extras = ["repeat", "layout"] if actions[0] in _DENSITIES else ["repeat"]
    check_keys(table, [*fields, *extras], f"a step with {actions[0]}")
    given = {key: resolved(value, folder) for key, value in table.items() if key != "layout"}
    given |= {key: table[key] for key in kind._WORDS if key in table}  # noqa: SLF001
    if what := _DENSITIES.get(actions[0]):
        given[actions[0]] = _density(given[actions[0]], what, table.get("layout"), "layout")
    arguments = signature(kind).parameters
    for key in (key for key in fields if key not in table and fields[key] in arguments):
        if arguments[fields[key]].default is Parameter.empty:
            raise InputError(f"a step with {actions[0]} also needs {key}; add it")
    return kind(**{fields[key]: value for key, value in given.items()})


def _density(value: object, what: str, layout: str | None, key: str) -> object:
    """A file's masses, which `key` says how to read. Other values are left for their step."""
    if isinstance(value, Path):
        return source(value, what, layout, f"--{key}")
    if layout is not None:
        raise InputError(f"{key} is about a table in a file; leave it out")
    return value


@contextmanager
def _with_keys_for_flags() -> Iterator[None]:
    """Errors and warnings name the command line's flags, which a model's file has as keys."""

    def as_key(flag: re.Match[str]) -> str:
        key, layout, numbers = flag["name"].replace("-", "_"), flag["layout"], flag["numbers"]
        return f'{key} = "{layout}"' if layout else f"{key} = [{numbers}]" if numbers else key

    try:
        with warnings.catch_warnings(record=True) as caught:
            yield
    except InputError as error:
        raise type(error)(_FLAG.sub(as_key, str(error))) from error.__cause__
    for warning in caught:
        warnings.warn(_FLAG.sub(as_key, str(warning.message)), warning.category, stacklevel=1)


def check_keys(table: dict[str, Any], known: Collection[str], owner: str) -> None:
    """Refuse a key that is not known, and suggest the nearest. `owner` names the table."""
    for key in (key for key in table if key not in known):
        near = difflib.get_close_matches(key, known, 1)
        cure = f"did you mean {near[0]}?" if near else f"use {', '.join(dict.fromkeys(known))}"
        raise InputError(f"{owner} has no key {brief(key)}; {cure}")


def resolved(value: Any, folder: Path) -> Any:
    """A text that names a file as a path from the folder. Any other value stays as it is."""
    is_name = isinstance(value, str) and not NUMBER.fullmatch(value)
    if is_name and (looks_like_file(value) or "(" not in value):
        return folder / value
    return value
