"""A system's file: TOML with the arguments of `qdc.StateSpace` as keys. It holds no code."""

from pathlib import Path
from typing import Any

from qdc.errors import InputError
from qdc.filtering.system import System
from qdc.io.opening import reading
from qdc.model.grid import Grid
from qdc.model.model_file import check_format, check_keys, parsed, resolved, steps_of
from qdc.model.sources import dimensions, source
from qdc.support.checks import integers

FORMAT = 1
_NEEDED = {
    "prior": '"normal([0, 1], [3, 1])"',
    "motion": "[[1, 0.5], [0, 1]]",
    "noise": '"normal([0, 0], [0.1, 0.2])"',
    "sensor": "[[1, 0]]",
    "sensor_noise": '"normal(0, 2)"',
}
_OPTIONAL = ("cells", "grid", "names", "boundary", "sensor_periods")
_GRID_KEYS = ("cells", "origin", "spacing", "names")


def read_system(file: Path) -> System:
    """The system in a file. Files that it names are relative to its own folder."""
    values = parsed(file)
    with reading(file):
        if "state" in values:
            raise InputError("it is a model's file, for qdc run; a system has a prior and a motion")
        check_keys(values, ["format", *_NEEDED, *_OPTIONAL], "a system")
        check_format(values, FORMAT)
        motion = values.get("motion")
        has_steps = isinstance(motion, list) and any(isinstance(item, dict) for item in motion)
        for key in (key for key in _NEEDED if key not in values):
            if not (key == "noise" and has_steps):
                raise InputError(
                    f"it has no {key}; add one at its top, as in {key} = {_NEEDED[key]}"
                )
        given: dict[str, Any] = {key: resolved(values.get(key), file.parent) for key in _NEEDED}
        given |= {key: values[key] for key in _OPTIONAL if key in values}
        if has_steps:
            given["motion"] = list(steps_of(motion, file.parent))
        if "grid" in given:
            given["grid"] = _grid(given["grid"], dimensions(source(given["prior"], "prior")))
        return System.of(**given)


def _grid(table: object, axes: int) -> Grid:
    if not isinstance(table, dict) or "cells" not in table:
        raise InputError("write the grid as grid = { cells = 64, origin = -10, spacing = 0.5 }")
    check_keys(table, _GRID_KEYS, "the grid")
    return Grid(**{**table, "cells": integers(table["cells"], "cells", axes)})
