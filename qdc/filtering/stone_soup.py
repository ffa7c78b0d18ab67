"""Stone Soup's priors, models and detections, as what the filter's loop takes.

Stone Soup holds a point as a column, and the loop as a row. Its package is imported only on use.
"""

import math
from collections.abc import Iterable
from datetime import timedelta
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError, brief, warn
from qdc.filtering.cycle import Cycle
from qdc.filtering.lattice import Map
from qdc.filtering.loop import Entry
from qdc.filtering.sensing import Reading, Sensor
from qdc.filtering.spreads import Spread
from qdc.model.formulas import Formula, Mixture, Table, normal, point
from qdc.model.grid import Grid
from qdc.model.steps.base import checked_function
from qdc.model.steps.observe import checked_sensor_noise


def formula_of(prior: Any) -> Formula:
    """The density of a Gaussian state, a mixture of those, or weighted points."""
    if hasattr(prior, "components"):
        return Mixture(tuple((float(c.weight), formula_of(c)) for c in prior.components))
    if not hasattr(prior, "covar"):
        raise InputError(f"the prior is a {type(prior).__name__}; give a GaussianState")
    points = np.asarray(prior.state_vector, float).T
    if len(points) == 1:
        return normal(points[0], cov=np.asarray(prior.covar, float))
    weights = np.asarray(getattr(prior, "weight", np.ones(len(points))), float).ravel()
    return Table(points, weights / weights.sum())


def in_order(detections: Iterable[Any]) -> list[Any]:
    """The detections, checked and sorted by time."""
    listed = list(detections) if isinstance(detections, Iterable) else [detections]
    for detection in listed:
        if not hasattr(detection, "measurement_model") or detection.timestamp is None:
            raise InputError(
                f"{brief(detection)} is no Detection with a timestamp; give a list of those"
            )
    if not listed:
        raise InputError("there are no detections; give at least one")
    return sorted(listed, key=lambda detection: detection.timestamp)


def entries_of(
    start: Any, transition: Any, detections: list[Any], default_sensor: Any, grid: Grid
) -> list[Entry]:
    """An entry for each detection, after a prior at the time `start`. `grid` covers that prior."""
    if (axes := getattr(transition, "ndim_state", None)) != len(grid.cells):
        raise InputError(
            f"the prior has {len(grid.cells)} axes, and the transition model {axes or 'none'}; give"
            " a Stone Soup transition model with as many"
        )
    times = [start or detections[0].timestamp, *(found.timestamp for found in detections)]
    if times[1] < times[0]:
        raise InputError(f"a detection at {times[1]} comes before the prior; leave it out")
    entries, width = [], None
    for detection, (before, now) in zip(detections, pairwise(times), strict=True):
        place, model = f"the detection at {now}", detection.measurement_model or default_sensor
        if detection.state_vector is not None and model is None:
            raise InputError(f"{place} has no measurement model; give it one, or all of them one")
        reading = None if detection.state_vector is None else _reading(detection, model, grid)
        entry = Entry(place, now, partial(_cycle, transition, now - before, reading, grid))
        # A picture has a panel for each entry, so it shows only sensors like the first.
        if reading and len(reading.measured) == (width := width or len(reading.measured)):
            entry = entry._replace(measured=reading.measured, sensor=reading.sensor.function)
        entries.append(entry)
    return entries


def _cycle(transition: Any, interval: timedelta, reading: Reading | None, grid: Grid) -> Cycle:
    zeros = np.zeros(len(grid.cells))
    if not interval:
        return Cycle(np.array, Spread(point(zeros)), reading)
    motion = _on_rows(transition, "the transition model", grid, len(zeros), time_interval=interval)
    cov = np.asarray(transition.covar(time_interval=interval), float)
    return Cycle(motion, Spread(normal(zeros, cov=cov) if cov.any() else point(zeros)), reading)


def _reading(detection: Any, model: Any, grid: Grid) -> Reading:
    from stonesoup.types.angle import Bearing
    from stonesoup.types.state import State

    measured = np.asarray(detection.state_vector, float).ravel()
    if (model.ndim_state, model.ndim_meas) != (len(grid.cells), len(measured)):
        raise InputError(
            f"the detection at {detection.timestamp} has {len(measured)} entries and the state"
            f" {len(grid.cells)}, but its measurement model takes {model.ndim_state} to"
            f" {model.ndim_meas}; make them agree"
        )
    if not np.isfinite(measured).all():
        raise InputError(f"the detection at {detection.timestamp} is not finite; leave it out")
    sample = np.ravel(model.function(State(grid.origin)))
    entries = zip(sample, np.ravel(detection.state_vector), strict=True)
    periods = math.tau * np.array(
        [any(isinstance(own, Bearing) for own in pair) for pair in entries]
    )
    if getattr(detection, "covar", None) is not None:
        warn("a detection's own covar is not used; put it in its measurement model's noise")
    noise = checked_sensor_noise(normal(0 * measured, cov=np.asarray(model.covar(), float)))
    function = _on_rows(model, "the measurement model", grid, len(measured))
    return Reading(Sensor(function, noise, periods), measured)


def _on_rows(model: Any, what: str, grid: Grid, width: int, **keywords: object) -> Map:
    """A model's function, without its noise."""
    from stonesoup.types.array import StateVectors
    from stonesoup.types.state import State

    def function(points: Array) -> Array:
        # Some models write into the state that they are given.
        state = State(StateVectors(points.T.copy()))
        return np.asarray(model.function(state, noise=False, **keywords), float).T

    return checked_function(function, what, grid, width)
