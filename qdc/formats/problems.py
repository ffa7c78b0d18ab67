"""A problem as JSON values.

Format 1 holds a state and a noise as arrays, and beside them the formulas that they came from.
Format 2 holds the statement itself: any steps, and no state for a block.
"""

import warnings
from typing import Any

from qdc.errors import QdcWarning, brief
from qdc.formats.densities import read_density, read_formula, write_density, write_formula
from qdc.formats.values import each, integer, number, typed
from qdc.ir.model import CellModel, CellStep, Convolution
from qdc.model.formulas import Formula, Normal, terms_of
from qdc.model.grid import Grid
from qdc.model.problem import Problem
from qdc.model.statement import BOUNDARIES, Given, Masses, Noise, Stated, Statement
from qdc.support.checks import one_of


def fits_format_1(problem: Problem) -> bool:
    return problem.statement.one_diffusion and isinstance(problem.boundary, str)


def write_problem(problem: Problem, version: int) -> dict[str, Any]:
    grid, statement, steps = problem.grid, problem.statement, list(problem.model.steps)
    values: dict[str, Any] = {
        "grid": {
            "cells": grid.cells,
            "origin": grid.origin,
            "spacing": grid.spacing,
            "names": grid.names,
        }
    }
    if version == 1:
        return values | _write_diffusion(problem)
    return values | {
        "boundary": statement.boundary,
        "state": None if statement.state is None else _write_given(statement.state, steps.pop(0)),
        "steps": [_write_step(*pair) for pair in zip(statement.steps, steps, strict=True)],
    }


def read_problem(values: Any, version: int, tolerance: float) -> Problem:
    grid = Grid(*(values["grid"][key] for key in ("cells", "origin", "spacing", "names")))
    if version == 1:
        return _read_diffusion(values, grid)
    boundary = each(lambda rule: one_of(rule, BOUNDARIES, "boundary"), values["boundary"])
    state = None if values["state"] is None else _read_given(values["state"])
    statement = _checked(Statement(grid, boundary, state, each(_read_step, values["steps"])))
    with warnings.catch_warnings(
        action="ignore", category=QdcWarning
    ):  # given when it was compiled
        return Problem.of(statement, tolerance)


def _write_diffusion(problem: Problem) -> dict[str, Any]:
    (state, noise), (stated,) = problem.model.convolutions, problem.statement.steps
    assert isinstance(stated, Noise)
    formulas = {
        "state": write_formula(problem.statement.state),
        "noise": write_formula(stated.density),
    }
    optional = {
        "formulas": {name: formula for name, formula in formulas.items() if formula},
        "keep_variance": stated.keep_variance,
        "noise_cut": noise.cut,
    }
    return {
        "boundary": problem.boundary,
        "state": write_density(state.density),
        "noise": write_density(noise.density),
        "noise_start": noise.start,
        "scales": problem.scales,
    } | {key: value for key, value in optional.items() if value}


def _read_diffusion(values: Any, grid: Grid) -> Problem:
    boundary = (one_of(values["boundary"], BOUNDARIES, "boundary"),) * len(grid.cells)
    state_scale, noise_scale = each(number, values["scales"])
    state = Masses(read_density(values["state"]), (0,) * len(grid.cells), state_scale)
    start, cut = each(integer, values["noise_start"]), _share(values.get("noise_cut", 0))
    noise = Masses(read_density(values["noise"]), start, noise_scale, cut)
    stored = _checked(Statement(grid, boundary, state, (Noise(1, noise),)))
    steps = Convolution(0, state.density, state.start), Convolution(1, noise.density, start, cut)

    formulas = {
        name: read_formula(f) for name, f in typed(dict, values.get("formulas", {})).items()
    }
    stated = Noise(1, formulas.get("noise", noise), typed(bool, values.get("keep_variance", False)))
    statement = _checked(Statement(grid, boundary, formulas.get("state", state), (stated,)))
    return Problem(statement, CellModel(steps, stored.periods))


def _write_given(given: Given, sampled: CellStep) -> dict[str, Any]:
    """What cannot be written as it was given is written as the compiler sampled it."""
    assert isinstance(sampled, Convolution)
    return write_formula(given) or {
        "kind": "masses",
        "factors": write_density(sampled.density),
        "start": sampled.start,
        "scale": given.scale if isinstance(given, Masses) else 1.0,
        "cut": sampled.cut,
    }


def _read_given(saved: Any) -> Given:
    if saved["kind"] != "masses":
        return read_formula(saved)
    density, start = read_density(saved["factors"]), each(integer, saved["start"])
    return Masses(density, start, number(saved["scale"]), _share(saved["cut"]))


def _write_step(step: Stated, sampled: CellStep) -> dict[str, Any]:
    return {
        "kind": "diffuse",
        "number": step.number,
        "noise": _write_given(step.density, sampled),
        "keep_variance": step.keep_variance,
    }


def _read_step(saved: Any) -> Stated:
    if (step := integer(saved["number"])) < 1:
        raise ValueError(f"steps count from 1, not {step}")
    if saved["kind"] != "diffuse":
        raise ValueError(f"{brief(saved['kind'])} is no kind of step")
    return Noise(step, _read_given(saved["noise"]), typed(bool, saved["keep_variance"]))


def _share(value: Any) -> float:
    if not 0 <= number(value) <= 1:
        raise ValueError(f"{brief(value)} is no share of a density")
    return float(value)


def _checked(statement: Statement) -> Statement:
    cells, state = statement.grid.cells, statement.state
    noises = [step for step in statement.steps if isinstance(step, Noise)]
    sizes = {len(statement.boundary)}
    for given in filter(None, (state, *(noise.density for noise in noises))):
        own = (
            [given._axes]
            if isinstance(given, Formula)
            else map(len, (given.start, given.density.shape))
        )
        sizes.update(own)
    on_grid = not isinstance(state, Masses) or (
        state.density.shape == cells and not any(state.start)
    )
    if sizes != {len(cells)} or not on_grid:
        raise ValueError("its densities do not fit its grid")
    for noise in (noise.density for noise in noises if noise.keep_variance):
        if not isinstance(noise, Formula) or [type(term) for _, term in terms_of(noise)] != [
            Normal
        ]:
            raise ValueError("only a normal noise can keep its variance")
    return statement
