"""A state-space model, checked, and the cycles that it makes of rows of measurements."""

import inspect
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from qdc import limits
from qdc.arrays import Array
from qdc.errors import InputError, brief
from qdc.filtering.belief import Belief, on_lattice
from qdc.filtering.cycle import Cycle
from qdc.filtering.following import CELL_SUFFIX, Following
from qdc.filtering.frames import root_of
from qdc.filtering.lattice import Affine, Lattice, Map
from qdc.filtering.loop import Entry, Grids
from qdc.filtering.sensing import Reading, Sensor
from qdc.filtering.spreads import Spread
from qdc.filtering.staying import Staying
from qdc.io.measurements import Measurements
from qdc.io.motion_tables import read_matrix
from qdc.model.formulas import Formula, Table, axis_count, point
from qdc.model.grid import Grid
from qdc.model.noise import Noise
from qdc.model.posing import Units, pose
from qdc.model.sensors import marginal_of, periods_of
from qdc.model.sources import check_axes_match, dimensions, source
from qdc.model.statement import Masses
from qdc.model.steps import Diffuse, Step
from qdc.model.steps.base import check_finite, checked_function
from qdc.model.steps.observe import checked_periods, checked_sensor_noise, sensor_function
from qdc.results.track import Row, Track, rows_of
from qdc.support.checks import integers, vector

_FEWEST_CELLS = 4  # along each axis of a grid that follows the state
# A following grid loses this share of the tolerance past each face, within the range. From so many
# cells on, a classical one keeps more of the tails, which a model that fits badly may come to need.
_LOST_SHARE, _LOST_RANGE, _USUAL_CELLS = 1e-4, (1e-14, 1e-6), 32


@dataclass(frozen=True, eq=False)
class System:
    """The arguments of `qdc.StateSpace`, which explains each, in the forms that the loop takes."""

    prior: Spread | Belief
    motion: Array | Callable[..., object] | Sequence[Step]
    noise: Spread
    sensor: Map
    sensor_noise: Formula
    periods: Array | None
    grid: Grid  # If it follows the state, this one only covers the prior.
    boundary: tuple[str, ...] | None  # None if the grid follows the state

    @classmethod
    def of(
        cls,
        prior: object,
        motion: object,
        noise: object,
        sensor: object,
        sensor_noise: object,
        *,
        cells: ArrayLike | None = None,
        grid: Grid | None = None,
        names: str | Sequence[str] | None = None,
        boundary: str | Sequence[str] | None = None,
        sensor_periods: ArrayLike | None = None,
    ) -> "System":
        """Check the arguments. Raises `InputError` if one is invalid, or they do not agree."""
        if (cells is None) == (grid is None):
            raise InputError(
                "give either cells, as in cells=32, for a grid that follows the state, or a grid"
                " that stays put"
            )
        rules = None
        if grid is None:
            if boundary is not None:
                raise InputError(
                    "a grid that follows the state has no edges or rings; leave out the boundary,"
                    " or give a grid that stays put"
                )
            first, grid = following_prior(prior, cells, names)
        else:
            first, grid, rules = _staying_prior(prior, grid, names, boundary or "same")
        error = checked_sensor_noise(sensor_noise)
        entries = axis_count(error)
        return cls(
            first,
            _motion(motion, grid, rules is None),
            _noise(noise, grid, rules is None),
            sensor_function(sensor, grid, entries),
            error,
            checked_periods(sensor_periods, entries),
            grid,
            rules,
        )

    @property
    def entries(self) -> int:
        """How many numbers the sensor gives."""
        return axis_count(self.sensor_noise)

    def grids(self, tolerance: float, is_classical: bool = False) -> Grids:
        """The grids for circuits with this tolerance, or for a classical filter."""
        if self.boundary is None:
            return following(self.grid, tolerance, is_classical)
        return Staying(self.grid, self.boundary, tolerance, np.diag(self.noise.cov) > 0)

    def cycles(self, given: Measurements) -> list[Entry]:
        """An entry of the loop for each row."""
        count = len(given.values)
        controls = [None] * count if given.controls is None else given.controls
        self._check_takes(given.controls is not None)
        for place, control in zip(given.places, controls, strict=True):
            if isinstance(control, float | np.ndarray) and np.any(control != control):  # a NaN
                raise InputError(f"{place}: the control is missing; fill it in, if only with 0")
        sensors: dict[bytes, Sensor] = {}  # by the entries that were measured

        def cycle(measured: Array, control: object) -> Cycle:
            motion, seen = self._moved_by(control), ~np.isnan(measured)
            if not seen.any():
                return Cycle(motion, self.noise)
            if (key := seen.tobytes()) not in sensors:
                sensors[key] = self._sensor(np.flatnonzero(seen).tolist(), motion)
            return Cycle(motion, self.noise, Reading(sensors[key], measured[seen]))

        times = [None] * count if given.times is None else given.times
        rows = zip(given.places, times, given.values, controls, strict=True)
        return [Entry(at, time, partial(cycle, z, u), z, self.sensor) for at, time, z, u in rows]

    def _check_takes(self, has_controls: bool) -> None:
        """Refuse controls that the motion cannot take, or the lack of those that it needs."""
        takes = {False}
        if isinstance(self.motion, np.ndarray):
            takes = {True, self.motion.shape[0] != self.motion.shape[1]}
        elif callable(self.motion):
            takes = {wanted for wanted in (False, True) if _binds(self.motion, 1 + wanted)}
        if has_controls not in takes:
            raise InputError(
                "there are controls, but the motion takes none; make it f(points, control)"
                if has_controls
                else "the motion takes a control; give one for each row, by controls= or --controls"
            )

    def _moved_by(self, control: object) -> Map | Sequence[Step]:
        motion, axes = self.motion, len(self.grid.cells)
        if callable(motion):
            if isinstance(control, np.ndarray) and control.shape[1:] == (1,):
                control = control.ravel()
            extra = () if control is None else (control,)
            return checked_function(
                lambda points: motion(points, *extra), "the motion", self.grid, axes
            )
        if not isinstance(motion, np.ndarray):
            return motion
        gain = motion[:, axes:] if motion.shape[1] > axes else np.eye(axes)
        inputs = np.zeros(axes) if control is None else vector(control, "the control")
        if len(inputs) != gain.shape[1]:
            raise InputError(
                f"the control has {len(inputs)} entries, and the motion takes {gain.shape[1]}; for"
                " F x + B u, put the columns of B after those of F in the motion's matrix"
            )
        return Affine(motion[:, :axes], gain @ inputs)

    def _sensor(self, seen: list[int], motion: Map | Sequence[Step]) -> Sensor:
        """The sensor of just these entries. One that reads a ring or an angle wraps too."""
        periods = self.periods
        if periods is None:
            rings = np.equal(self.boundary or "same", "wrap") * np.array(self.grid.cells, float)
            if self.boundary is None and callable(motion):
                rings = periods_of(motion, self.grid, [0] * len(rings)) / self.grid.spacing
            periods = periods_of(self.sensor, self.grid, rings.tolist())
        noise = marginal_of(self.sensor_noise, seen)
        return Sensor(lambda points: self.sensor(points)[:, seen], noise, periods[seen])


def following(grid: Grid, tolerance: float, is_classical: bool = False) -> Following:
    """Following grids with as many cells as this one, for circuits with this tolerance."""
    lost = min(_LOST_SHARE * tolerance, _LOST_RANGE[1])
    if is_classical:
        lost **= max(1, min(grid.cells) / _USUAL_CELLS)
    return Following(grid.cells, grid.names, max(lost, _LOST_RANGE[0]))


def following_prior(given: object, cells: Any, names: Any) -> tuple[Spread | Belief, Grid]:
    """The prior of a grid that follows the state, and a grid of these cells that covers it."""
    found = given if isinstance(given, Track) else source(given, "prior")
    counts = integers(
        cells, "cells", len(found.names) if isinstance(found, Track) else dimensions(found)
    )
    limits.check_cells(counts, "the filter's grid", "use fewer cells", limits.TABLE_CELLS)
    if min(counts) < _FEWEST_CELLS:
        raise InputError(
            f"a grid that follows the state needs at least {_FEWEST_CELLS} cells on each axis; for"
            " an axis of modes, give a grid that stays put"
        )
    prior: Spread | Belief
    if isinstance(found, Formula):
        prior = Spread(found)
    elif isinstance(found, Track):
        last, first = _last_row(found), found.points(-1).reshape(-1, len(counts))[0]
        prior, names = (
            Belief(first, last.basis, last.result.masses / last.result.masses.sum()),
            names or found.names,
        )
    else:
        prior, own, _ = _staying_prior(found, Units(names=names), None, "same")
        names = own.names
    sd = np.linalg.norm(root_of(prior.cov, prior.mean), axis=1)
    return prior, Grid(counts, prior.mean - 3 * sd, 6 * sd / counts, names)


def _last_row(track: Track) -> Row:
    if not len(track):
        raise InputError("the track has no cycle to go on from; give the first prior again")
    return rows_of(track)[-1]


def _staying_prior(
    given: object, grid: Grid | Units, names: Any, boundary: object
) -> tuple[Spread | Belief, Grid, tuple[str, ...]]:
    if names is not None and isinstance(grid, Grid):
        grid = replace(grid, names=names)
    found = source(_last_row(given).result if isinstance(given, Track) else given, "prior")
    if any(name.endswith(CELL_SUFFIX) for name in getattr(found, "names", None) or ()):
        raise InputError(
            "the prior is counted in the cells of a grid that followed the state; to go on from a"
            " track, give the track itself as the prior, with cells="
        )
    statement = pose(found, [], grid, boundary=boundary)
    if "full" in statement.boundary:
        raise InputError(
            "a grid that stays put cannot grow; use the boundary same, wrap or reflect, or give"
            " cells for one that follows the state"
        )
    state, lattice = statement.state, Lattice.of(statement.grid)
    assert state is not None
    prior = (
        on_lattice(lattice, state.density.dense()) if isinstance(state, Masses) else Spread(state)
    )
    return prior, statement.grid, statement.boundary


def _motion(given: Any, grid: Grid, follows: bool) -> Array | Callable[..., object] | list[Step]:
    axes, listed = len(grid.cells), given if isinstance(given, list | tuple) else [given]
    if any(isinstance(item, Step) for item in listed):
        if follows:
            raise InputError(
                "steps lie on the cells of one grid; give a grid that stays put in place of cells,"
                " or give the motion as a matrix or a function"
            )
        pose(point(grid.origin), listed, grid)
        return list(listed)
    if callable(given):
        return given  # type: ignore[no-any-return]
    if isinstance(given, Real) and axes > 1:
        raise InputError(f"the motion {given} is one number; give a {axes}x{axes} matrix")
    matrix = np.atleast_2d(read_matrix(given, grid.names))
    if matrix.ndim > 2 or not axes == matrix.shape[0] <= matrix.shape[1]:
        raise InputError(
            f"the motion's matrix has the shape {matrix.shape}; make it {(axes, axes)}, since the"
            f" prior has {axes} axes, with one more column for each control"
        )
    check_finite(matrix, "the motion's matrix")
    return matrix


def _noise(given: object, grid: Grid, follows: bool) -> Spread:
    """The process noise. An array becomes a table of offsets."""
    if given is None:
        return Spread(point([0] * len(grid.cells)))
    found = given if callable(given) else source(given, "noise")
    if follows and not isinstance(found, Formula):
        spacing = [step or 1 for step in getattr(found, "spacing", ())] or 1
        grid = Grid(grid.cells, spacing=spacing, names=grid.names)
    (noise,) = pose(point(grid.origin), [Diffuse(found)], grid).steps
    assert isinstance(noise, Noise)
    if not isinstance(noise.density, Masses):
        check_axes_match(axis_count(noise.density), grid, "noise")
        return Spread(noise.density)
    if follows and not getattr(found, "origin", ()):
        raise InputError(
            f"the noise {brief(given)} has no units, and a grid that follows the state has no fixed"
            " cells; give a formula, such as normal([0, 0], cov=Q) or table({-1: 0.5, 1: 0.5})"
        )
    masses = noise.density.density.dense()
    offsets = (np.argwhere(masses) + noise.density.start) * grid.spacing
    return Spread(Table(offsets, masses[masses > 0]))


def _binds(function: Callable[..., object], arguments: int) -> bool:
    """Whether it can be called with so many arguments, as far as its signature tells."""
    with suppress(ValueError):
        try:
            inspect.signature(function).bind(*[None] * arguments)
        except TypeError:
            return False
    return True
