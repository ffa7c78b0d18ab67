"""A model's state and steps as JSON values. A function is written as its values on the cells."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from qdc import limits
from qdc.errors import brief
from qdc.formats.densities import read_density, read_formula, write_density, write_formula
from qdc.formats.values import array, each, integer, number, share, typed
from qdc.ir.steps import CellStep, Convolution
from qdc.model.formulas import Formula
from qdc.model.problem import Problem
from qdc.model.statement import Given, Likelihood, Masses, Motion, Noise, Stated, Tabulated


def write_given(given: Given, sampled: CellStep) -> dict[str, Any]:
    """What cannot be written as it was given is written as the compiler sampled it."""
    assert isinstance(sampled, Convolution)
    return write_formula(given) or {
        "kind": "masses",
        "factors": write_density(sampled.density),
        "start": sampled.start,
        "scale": given.scale if isinstance(given, Masses) else 1.0,
        "cut": sampled.cut,
    }


def read_given(saved: Any) -> Given:
    if saved["kind"] != "masses":
        return read_formula(saved)
    density, start = read_density(saved["factors"]), each(integer, saved["start"])
    return Masses(density, start, number(saved["scale"]), share(saved["cut"]))


def write_steps(problem: Problem) -> Iterator[dict[str, Any]]:
    """A step that comes again only points to its first place in the list."""
    sampled, first = problem.model.steps[problem.model.has_state :], dict[tuple[int, ...], int]()
    for place, (step, table) in enumerate(
        zip(problem.statement.steps, problem.tables, strict=True)
    ):
        key = (id(table), *(id(value) for name, value in vars(step).items() if name != "number"))
        if first.setdefault(key, place) < place:
            yield {"kind": "again", "number": step.number, "place": first[key]}
        else:
            yield _write_step(step, sampled[place], table)


def read_steps(saved: Any, axes: int) -> tuple[Stated, ...]:
    steps: list[Stated] = []
    for own in typed(list, saved)[: limits.STEPS + 1]:
        if not 1 <= (step := integer(own["number"])) <= limits.STEPS or len(steps) == limits.STEPS:
            raise ValueError(f"steps count from 1 to {limits.STEPS}, not {step}")
        again = own["kind"] == "again"
        steps.append(
            replace(steps[integer(own["place"])], number=step)
            if again
            else _read_step(own, step, axes)
        )
    return tuple(steps)


def _write_step(step: Stated, sampled: CellStep, table: Tabulated | None) -> dict[str, Any]:
    if isinstance(step, Noise):
        noise = write_given(step.density, sampled)
        return {
            "kind": "diffuse",
            "number": step.number,
            "noise": noise,
            "keep_variance": step.keep_variance,
        }
    if isinstance(step, Motion):
        linear = {"matrix": step.matrix.ravel().tolist(), "offset": step.offset.tolist()}
        moves = step.moves and _write_table(table or step.moves)
        return {"kind": "advect", "number": step.number, **linear, "moves": moves}
    values = write_formula(step.values) or _write_table(table or step.values)
    return {"kind": "update", "number": step.number, "likelihood": values}


def _read_step(saved: Any, step: int, axes: int) -> Stated:
    match saved["kind"]:
        case "diffuse":
            return Noise(step, read_given(saved["noise"]), typed(bool, saved["keep_variance"]))
        case "advect":
            moves = None if saved["moves"] is None else _read_table(saved["moves"], axes, (axes,))
            matrix, offset = array(saved["matrix"]), array(saved["offset"])
            return Motion(step, matrix.reshape(axes, axes), offset.reshape(axes), moves)
        case "update":
            given = saved["likelihood"]
            values = (
                _read_table(given, axes, ()) if given["kind"] == "cells" else read_formula(given)
            )
            if values._axes != axes if isinstance(values, Formula) else values.values.min() < 0:
                raise ValueError(f"the likelihood of step {step} is impossible")
            return Likelihood(step, values)
    raise ValueError(f"{brief(saved['kind'])} is no kind of step")


def _write_table(table: object) -> dict[str, Any]:
    assert isinstance(table, Tabulated)
    shape, values = table.values.shape[-len(table.start) :], table.values.ravel().tolist()
    written = {"kind": "cells", "start": table.start, "shape": shape, "values": values}
    return written | {"covers_the_mass": True} if table.covers_the_mass else written


def _read_table(saved: Any, axes: int, leading: tuple[int, ...]) -> Tabulated:
    start, shape = each(integer, saved["start"]), each(integer, saved["shape"])
    if {len(start), len(shape)} != {axes} or min(shape) < 1:
        raise ValueError("a table does not fit the grid")
    values = np.reshape(array(saved["values"]), leading + shape)
    return Tabulated(start, values, typed(bool, saved.get("covers_the_mass", False)))
