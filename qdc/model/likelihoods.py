"""A stated likelihood, and how the compiler samples it.

In cells, it is scaled to a peak of 1, so that each value is the chance to accept a shot. If it is a
product over its axes, it is split into those factors, since small tables take far fewer gates than
one large one.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Self

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError, LimitError, warn
from qdc.ir.evolution import FAINTEST
from qdc.ir.patch import Patch
from qdc.ir.steps import Weighting
from qdc.model.formulas import Formula, Frozen, Mixture, Normal, Product, axis_count
from qdc.model.grid import Grid, along, box, positions
from qdc.model.sampling import sample
from qdc.model.saved import read_formula, read_table, write_formula, write_table
from qdc.model.sensors import Observation
from qdc.model.statement import Function, Sampled, Setting, Stated, Tabulated, is_repeated
from qdc.support.values import JsonObject
from qdc.support.values import number as json_number

_ROUNDING = 1e-13  # A product of factors may miss the likelihood by this share of each value.
_TINY, _TINY_ROUNDING = 1e-40, 1e-11  # Below the first, an exponential rounds by up to the second.
_NOTICEABLE = 0.01  # Warn if wrapping a formula round a ring would add this share of its peak.


class NoOverlapError(LimitError):
    """A likelihood is 0 wherever the mass was followed, though fainter tails might reach it."""


@dataclass(frozen=True, eq=False)
class Logarithm:
    """A likelihood, as a function that gives its natural logarithm."""

    function: Function


@dataclass(frozen=True, eq=False)
class Likelihood(Stated):
    """A checked update: multiply the density by these values, and normalise it."""

    values: Tabulated | Function | Formula | Logarithm | Observation  # Off a table, it is 0.
    log_scale: float = 0.0  # of a factor of a table's values, which a float may not hold
    kind = "update"
    weighs = True

    @property
    def needs_the_mass(self) -> bool:
        """All but a table are evaluated only on the box that the mass reaches."""
        return not isinstance(self.values, Tabulated)

    @property
    def in_logs(self) -> bool:
        """Whether its scale is kept as a logarithm."""
        return bool(self.log_scale) or isinstance(self.values, Logarithm | Observation)

    def in_cells(self, setting: Setting) -> Sampled:
        """The chances to accept a shot, with the table of values if one had to be computed."""
        given, grid, periods = self.values, setting.statement.grid, setting.statement.periods
        if isinstance(given, Tabulated):
            return Sampled(_weighting(self.number, given, periods, self.log_scale))
        restated = None
        if isinstance(given, Observation):
            restated = replace(self, values=(given := given.with_periods(grid, periods)))
            given = Logarithm(given.log_likelihood)
        if isinstance(given, Logarithm):
            table, log_scale = _from_logarithms(given.function, setting.mass, grid)
            return Sampled(_weighting(self.number, table, periods, log_scale), table, restated)
        table = _tabulated(given, setting.mass, grid)
        if isinstance(given, Formula):
            _caution_if_cut(self.number, given, grid, periods, table)
        return Sampled(_weighting(self.number, table, periods), table)

    def saved(self, sampled: Sampled) -> JsonObject:
        """Its formula, or else its table, as JSON values."""
        written = write_formula(self.values) or write_table(sampled.table or self.values)
        assert isinstance(sampled.step, Weighting)
        # A table that comes from logarithms has a peak of 1.
        scale = {"log_scale": sampled.step.log_scale} if self.in_logs else {}
        return {"likelihood": written, **scale}

    @classmethod
    def loaded(cls, number: int, saved: JsonObject, axes: int) -> Self:
        """The inverse of `saved`."""
        given = saved["likelihood"]
        values = read_table(given, axes) if given["kind"] == "cells" else read_formula(given)
        is_negative = isinstance(values, Tabulated) and values.values.min() < 0
        if is_negative or (isinstance(values, Formula) and axis_count(values) != axes):
            raise ValueError(f"the likelihood of step {number} is impossible")
        return cls(number, values, json_number(saved.get("log_scale", 0.0)))


def _called(likelihood: Function, mass: Patch, grid: Grid) -> tuple[Array, Array]:
    """The points of the mass's box, and the function's value at each."""
    points = positions(grid, mass.start, mass.masses.shape)
    values = likelihood(points)
    if not is_repeated(values, likelihood(points)):
        raise InputError(
            "the likelihood gives other values each time that it is called; draw the measurement"
            " once, outside the function"
        )
    return points, values


def _from_logarithms(function: Function, mass: Patch, grid: Grid) -> tuple[Tabulated, float]:
    """The values over their peak among the cells that hold mass, and the logarithm of that peak."""
    (points, logs), occupied = _called(function, mass, grid), mass.masses.ravel() > 0
    invalid = ~(logs < math.inf)
    if (lost := invalid & occupied).any():
        raise InputError(
            f"the log-likelihood is {logs[lost][0]:g} at {points[lost][0].tolist()}, which the mass"
            " reaches; give a number there, or -inf to rule the point out"
        )
    peak = float(np.nan_to_num(logs[occupied].max(), neginf=0))
    values = np.exp(np.minimum(np.where(invalid, -math.inf, logs) - peak, 0))
    values *= values[occupied].any()  # An empty cell cannot make up for a peak of 0.
    return Tabulated(mass.start, values.reshape(mass.masses.shape), covers_the_mass=True), peak


def _tabulated(likelihood: Function | Formula, mass: Patch, grid: Grid) -> Tabulated:
    """Its values on the box that the mass reaches. At empty cells, a function may be undefined."""
    if isinstance(likelihood, Formula):
        values = _density(likelihood, box(grid, mass.start, mass.masses.shape))
        return Tabulated(mass.start, values, covers_the_mass=True)
    points, values = _called(likelihood, mass, grid)
    invalid = ~(np.isfinite(values) & (values >= 0))
    if (lost := invalid & (mass.masses.ravel() > 0)).any():
        raise InputError(
            f"the likelihood is {values[lost][0]:g} at {points[lost][0].tolist()}, which the mass"
            " reaches; give a finite number from 0 up, or give its logarithm as log_likelihood="
        )
    values = np.where(invalid, 0, values).reshape(mass.masses.shape)
    return Tabulated(mass.start, values, covers_the_mass=True)


def _caution_if_cut(
    number: int, formula: Formula, grid: Grid, periods: Sequence[int], table: Tabulated
) -> None:
    """Warn if a formula goes on past an end of a ring, where a user would expect it to wrap."""
    for axis in np.flatnonzero(periods).tolist():
        start, shape = list(table.start), list(table.values.shape)
        start[axis], shape[axis] = -periods[axis], 3 * periods[axis]
        before, on_ring, after = np.split(_density(formula, box(grid, start, shape)), 3, axis)
        if (np.maximum(before, after) - on_ring).max() > _NOTICEABLE * on_ring.max():
            warn(
                f"step {number}: the likelihood's formula passes an end of {grid.names[axis]}, and"
                " does not go on round the ring; give an array or a function that does"
            )


def _density(formula: Formula, grid: Grid) -> Array:
    """The formula's density at each cell, with its weights. An atom is spread over its cell."""
    match formula:
        case Normal(mean, cov):
            if np.linalg.matrix_rank(cov) < len(cov):
                raise InputError(
                    "a singular normal is no likelihood; give a function of the points"
                )
            away = positions(grid, (0,) * len(mean), grid.cells) - mean
            squared_distance = (away * np.linalg.solve(cov, away.T).T).sum(axis=1)
            exponent = squared_distance + np.linalg.slogdet(2 * np.pi * cov)[1]
            return np.asarray(np.exp(-exponent / 2).reshape(grid.cells))
        case Frozen(marginals) if not marginals[0].discrete:
            return formula.at(list(map(grid.coordinates, range(len(marginals)))), grid.spacing)
        case Product(factors):
            lines = (_density(factor, along(grid, axis)) for axis, factor in enumerate(factors))
            return reduce(np.multiply.outer, lines)
        case Mixture(terms):
            return np.asarray(sum(weight * _density(term, grid) for weight, term in terms))
    density, inside = sample(formula, grid)
    return density.dense() * inside / math.prod(grid.spacing)


def _weighting(
    number: int, table: Tabulated, periods: Sequence[int], log_scale: float = 0.0
) -> Weighting:
    """Scale a table to a peak of 1, and split it into as many factors as it has.

    A factor that is 1 all over its box is left out, if no mass can lie off that box.
    """
    peak = float(table.values.max())
    if not 0 < peak < math.inf:
        raise NoOverlapError(
            f"the likelihood is {peak:g} at its peak over the cells that hold mass, so it would"
            " accept no shot; check the measurement, and the units"
        )
    rest = Patch(tuple(range(len(periods))), table.start, table.values / peak)
    factors = []
    for axis in rest.axes:
        if len(rest.axes) > 1 and (parts := _split_off(rest, axis)):
            factors.append(parts[0])
            rest = parts[1]

    def is_needed(factor: Patch) -> bool:
        fills_rings = tuple(periods[axis] for axis in factor.axes) == factor.masses.shape
        return not (table.covers_the_mass or fills_rings) or factor.masses.min() < 1 - _ROUNDING

    needed = tuple(filter(is_needed, [*factors, rest]))
    return Weighting(number, needed, math.log(peak) + log_scale, table.covers_the_mass)


def _split_off(patch: Patch, axis: int) -> tuple[Patch, Patch] | None:
    """Its line through the peak along an axis, and the rest, if it is their product."""
    place, values = patch.axes.index(axis), patch.masses
    peak = list(map(int, np.unravel_index(values.argmax(), values.shape)))
    line = np.moveaxis(values, place, -1)[tuple(peak[:place] + peak[place + 1 :])]
    rest = values.take(peak[place], place)
    product = np.moveaxis(np.multiply.outer(line, rest), 0, place)
    slack = np.where(values < _TINY, _TINY_ROUNDING, _ROUNDING) * values + FAINTEST
    if not (np.abs(product - values) <= slack).all():
        return None
    others, start = (
        entries[:place] + entries[place + 1 :] for entries in (patch.axes, patch.start)
    )
    return Patch((axis,), (patch.start[place],), line), Patch(others, start, rest)
