"""A problem as JSON values.

Format 1 holds a state and a noise as arrays, and beside them the formulas that they came from.
Format 2 holds the statement itself: any steps, and no state for a block.
Format 3 has the same keys, and the weights in a likelihood's formula count.
Format 4 adds transitions, records, walls, and a likelihood's `log_scale`.
"""

import warnings

from qdc.errors import QdcWarning
from qdc.formats.steps import read_steps, write_steps
from qdc.formats.weights import from_format_2
from qdc.ir.model import CellModel
from qdc.ir.steps import Convolution
from qdc.model.formulas import Formula, axis_count, is_one_normal
from qdc.model.grid import Grid
from qdc.model.likelihoods import Likelihood
from qdc.model.noise import Noise
from qdc.model.problem import Problem
from qdc.model.saved import (
    read_density,
    read_formula,
    read_given,
    write_density,
    write_formula,
    write_given,
)
from qdc.model.statement import BOUNDARIES, Masses, Sampled, Statement
from qdc.model.steps.record import Recorded
from qdc.model.transitions import Kernels
from qdc.support.checks import one_of
from qdc.support.values import Json, JsonObject, each, integer, number, share, typed

_GRID_KEYS = ("cells", "origin", "spacing", "names")


def fits_format_1(problem: Problem) -> bool:
    """Whether it is one diffusion, with the same boundary on every axis."""
    return problem.statement.one_diffusion and isinstance(problem.boundary, str)


def needs_format_4(problem: Problem) -> bool:
    """Whether it has a transition, a record, a wall, a log-likelihood, or a state off its grid."""
    statement = problem.statement
    is_new = (
        isinstance(step, Kernels | Recorded) or (isinstance(step, Likelihood) and step.in_logs)
        for step in statement.steps
    )
    return bool(statement.walls) or any(is_new) or _is_off_grid(statement)


def _is_off_grid(statement: Statement) -> bool:
    """Whether the state lies on other cells than the grid's, as in a cycle of a filter."""
    state, cells = statement.state, statement.grid.cells
    return isinstance(state, Masses) and (state.density.shape != cells or any(state.start))


def write_problem(problem: Problem, version: int) -> JsonObject:
    """The grid, the state and the steps, in this version of the format."""
    grid, statement, steps = problem.grid, problem.statement, problem.model.steps
    values: JsonObject = {"grid": {key: getattr(grid, key) for key in _GRID_KEYS}}
    if version == 1:
        return values | _write_diffusion(problem)
    return values | {
        "boundary": statement.boundary,
        "state": None if statement.state is None else write_given(statement.state, steps[0]),
        "steps": list(write_steps(problem)),
    }


def read_problem(values: Json, version: int, tolerance: float) -> tuple[Problem, float]:
    """The inverse of `write_problem`. Formulas are sampled again, at this tolerance.

    The number that comes with the problem is to be added to its circuit's `log_scale`. It is 0,
    except for a weighted likelihood in format 2.
    """
    grid = Grid(*(values["grid"][key] for key in _GRID_KEYS))
    if version == 1:
        return _read_diffusion(values, grid), 0.0
    boundary = each(lambda rule: one_of(rule, BOUNDARIES, "boundary"), values["boundary"])
    state = None if values["state"] is None else read_given(values["state"])
    steps, log_scale = read_steps(values["steps"], len(grid.cells)), 0.0
    if version == 2:
        steps, log_scale = from_format_2(steps)
    # Any warnings were given when it was compiled.
    with warnings.catch_warnings(action="ignore", category=QdcWarning):
        statement = _checked(Statement(grid, boundary, state, steps), version)
        return Problem.of(statement, tolerance), log_scale


def _write_diffusion(problem: Problem) -> JsonObject:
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


def _read_diffusion(values: Json, grid: Grid) -> Problem:
    """Format 1. The model has the stored arrays, and the statement any formulas behind them."""
    boundary = (one_of(values["boundary"], BOUNDARIES, "boundary"),) * len(grid.cells)
    state_scale, noise_scale = each(number, values["scales"])
    state = Masses(read_density(values["state"]), (0,) * len(grid.cells), state_scale)
    start, cut = each(integer, values["noise_start"]), share(values.get("noise_cut", 0))
    noise = Masses(read_density(values["noise"]), start, noise_scale, cut)
    stored = _checked(Statement(grid, boundary, state, (Noise(1, noise),)))
    steps = Convolution(0, state.density, state.start), Convolution(1, noise.density, start, cut)

    saved_formulas = typed(dict, values.get("formulas", {}))
    formulas = {name: read_formula(saved) for name, saved in saved_formulas.items()}
    stated = Noise(1, formulas.get("noise", noise), typed(bool, values.get("keep_variance", False)))
    statement = _checked(Statement(grid, boundary, formulas.get("state", state), (stated,)))
    return Problem(statement, CellModel(steps, stored.periods), (Sampled(steps[1]),))


def _checked(statement: Statement, version: int = 1) -> Statement:
    """The statement, if its parts fit each other. A damaged file's may not."""
    cells, state = statement.grid.cells, statement.state
    noises = [step for step in statement.steps if isinstance(step, Noise)]
    axis_counts = {len(statement.boundary)}
    for given in filter(None, (state, *(noise.density for noise in noises))):
        if isinstance(given, Formula):
            axis_counts.add(axis_count(given))
        else:
            axis_counts.update((len(given.start), len(given.density.shape)))
    if axis_counts != {len(cells)} or (version < 4 and _is_off_grid(statement)):
        raise ValueError("its densities do not fit its grid")
    if any(noise.keep_variance and not is_one_normal(noise.density) for noise in noises):
        raise ValueError("only a normal noise can keep its variance")
    return statement
