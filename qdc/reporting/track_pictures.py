"""Pictures of a track: its error band over time, and its density at chosen cycles."""

from datetime import datetime
from functools import partial
from itertools import pairwise, starmap
from numbers import Real
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError
from qdc.io.measurements import read_measurements
from qdc.reporting.pictures import View, history, new_figure, picked_steps
from qdc.results.result import cells_behind
from qdc.results.track import Row, Track, origin_of, rows_of
from qdc.support.checks import reals
from qdc.support.display import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BAND = 2  # standard deviations on each side of the mean
_SAME = 1e-6  # in standard deviations: a sensor that reads this close to an axis measures it
_DRAWS, _BINS = 400_000, 48  # for the marginal of a sheared grid: points in all, and bins an axis


def checked_truth(given: Any, cycles: int, names: tuple[str, ...]) -> Array:
    """The true states, from a file or an array, with a row for each cycle."""
    if isinstance(given, str | PathLike):
        given = read_measurements(given, len(names)).values
    truth = reals(given, "the truth")
    if len(np.atleast_1d(truth)) != cycles or truth.size != cycles * len(names):
        raise InputError(
            f"the truth has the shape {truth.shape}; give it a row for each of the {cycles} cycles,"
            f" after the prior, and a column for each of the {len(names)} axes, or NaN"
        )
    return truth.reshape(cycles, len(names))


def over_time(track: Track, truth: Array | None, axes: tuple[int, ...]) -> "Figure":
    """A panel for each of these axes, and one for each measured entry that is no axis itself."""
    rows, (label, times) = rows_of(track), _times(track)
    measured, expected = (
        _table([getattr(r, name) for r in rows]) for name in ("measured", "expected")
    )
    read = [_axis_read(track, entry) for entry in expected.T]
    apart = [entry for entry, axis in enumerate(read) if axis is None]
    figure = new_figure(8, 1.2 + 2.1 * (len(axes) + len(apart)))
    panels = figure.subplots(len(axes) + len(apart), sharex=True, squeeze=False)[:, 0]
    classical = _table([row.classical.mean if row.classical else None for row in rows])
    for axis, panel in zip(axes, panels, strict=False):
        mean, reach = track.mean[:, axis], _BAND * track.sd[:, axis]
        band = f"\N{PLUS-MINUS SIGN}{_BAND} standard deviations"
        low, high, period = _extent(rows[0], axis)
        for laps in _between_wraps(mean, period):
            edges = np.clip([mean - reach, mean + reach], low, high)[:, laps]
            panel.fill_between(times[laps], *edges, color="C0", alpha=0.25, linewidth=0, label=band)
        line = partial(_line, panel, times, period)
        line(mean, "C0", linewidth=2, marker="o" * (len(rows) == 1), label="mean")
        if classical.size and track.programs:
            line(classical[:, axis], "C1--", linewidth=1, label="classical filter")
        if truth is not None and not np.isnan(truth[:, axis]).all():
            line(truth[:, axis], "k", linewidth=1, label="truth")
        for entry in (entry for entry, own in enumerate(read) if own == axis):
            _dots(panel, times, measured[:, entry])
        panel.set_ylabel(printable(track.names[axis]), parse_math=False)
    for entry, panel in zip(apart, panels[len(axes) :], strict=True):
        panel.plot(times, expected[:, entry], "C0:", label="the sensor at the mean")
        _dots(panel, times, measured[:, entry])
        panel.set_ylabel("measurement" + f" {entry + 1}" * (len(read) > 1))
    panels[-1].set_xlabel(label)
    keys = {line.get_label(): line for p in panels for line in p.get_legend_handles_labels()[0]}
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=3, frameon=False)
    figure.suptitle(origin_of(track), parse_math=False)
    return figure


def densities(track: Track, steps: object, axes: tuple[int, ...]) -> "Figure":
    """The density along one or two axes, at each of these cycles, which count from 1."""
    views = [_view(track, cycle, axes[:2]) for cycle in picked_steps(steps, 1, len(track))]
    figure = history(views, [track.names[axis] for axis in axes[:2]])
    figure.suptitle(origin_of(track), parse_math=False)
    return figure


def _view(track: Track, cycle: int, axes: tuple[int, ...]) -> View:
    row: Row = rows_of(track)[cycle - 1]
    title, is_found = f"cycle {cycle}", not row.result.classical
    points = track.points(cycle - 1).reshape(-1, len(track.names))[:, axes]
    if np.count_nonzero(row.basis) == np.count_nonzero(np.diag(row.basis) > 0):
        return View(
            title, points[0], np.diag(row.basis)[[*axes]], row.result.marginal(*axes), is_found
        )
    # Sheared cells do not line up with any bins, so points are drawn from within them.
    random, masses = np.random.default_rng(0), row.result.masses.ravel()
    within = random.uniform(-0.5, 0.5, (_DRAWS, len(track.names))) @ row.basis[[*axes]].T
    counts, edges = np.histogramdd(
        random.choice(points, _DRAWS, p=masses / masses.sum()) + within, _BINS
    )
    low, step = np.transpose([(line[0], line[1] - line[0]) for line in edges])
    return View(title, low + step / 2, step, counts / _DRAWS, is_found)


def _extent(row: Row, axis: int) -> tuple[float, float, float]:
    """The ends of an axis that the state cannot leave, or infinities; and a ring's length, or 0."""
    problem = cells_behind(row.result).problem
    cells, rule = problem.grid.coordinates(axis), problem.statement.boundary[axis]
    period = problem.statement.periods[axis] * problem.grid.spacing[axis]
    is_closed = rule == "reflect" or (not period and len(cells) <= 2)
    return (cells[0], cells[-1], 0.0) if is_closed else (-np.inf, np.inf, period)


def _between_wraps(values: Array, period: float) -> list[slice]:
    """The stretches between the places where values pass the end of a ring."""
    wraps = np.flatnonzero(np.abs(np.diff(values)) > (period / 2 or np.inf)) + 1
    return list(starmap(slice, pairwise([0, *wraps.tolist(), len(values)])))


def _line(
    panel: "Axes", times: Any, period: float, values: Array, style: str, **looks: Any
) -> None:
    for laps in _between_wraps(values, period):
        panel.plot(times[laps], values[laps], style, **looks)


def _times(track: Track) -> tuple[str, Any]:
    """A label for the time's axis, and the times. For times in text, the cycles' numbers."""
    times = [row.time for row in rows_of(track)]
    counted = list(range(1, len(times) + 1))
    is_scale = all(isinstance(time, Real | datetime) for time in times) and times != counted
    return ("time", times) if is_scale else ("cycle", counted)


def _table(rows: list[Array | None]) -> Array:
    """The rows as one array, with NaN for those that are missing."""
    width = max(0 if row is None else len(row) for row in rows)
    return np.array([np.full(width, np.nan) if row is None else row for row in rows])


def _axis_read(track: Track, readings: Array) -> int | None:
    """The axis that the sensor gives as it is, if any."""
    is_same = (np.abs(track.mean - readings[:, None]) <= _SAME * track.sd).all(axis=0)
    return int(is_same.argmax()) if is_same.any() else None


def _dots(panel: "Axes", times: Any, values: Array) -> None:
    panel.plot(times, values, ".", color="dimgrey", markersize=4, label="measured")
