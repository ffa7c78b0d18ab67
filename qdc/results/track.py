"""A filter's estimate at every cycle."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, count
from typing import Any, NamedTuple

import numpy as np

from qdc.arrays import Array
from qdc.errors import require
from qdc.results.result import Result, cells_behind
from qdc.support.display import Displayed, printable, table

_SHOWN_AT_EACH_END = 5  # a longer track prints only so many of its first and last rows


class Moments(NamedTuple):
    """A mean and a covariance, in the state's units."""

    mean: Array
    cov: Array

    @property
    def sd(self) -> Array:
        """The standard deviation along each axis."""
        return np.asarray(np.sqrt(np.maximum(np.diag(self.cov), 0)))


@dataclass(frozen=True, eq=False)
class Row:
    """One cycle of a track. The cell i of its result lies at `origin + basis @ i`."""

    result: Result
    origin: Array
    basis: Array
    log_evidence: float = 0.0  # what this cycle adds
    program: Any = None  # whose circuit ended with this cycle, if one did
    error_bound: float = 0.0  # of the circuit that held this cycle
    cx: int = 0  # of the circuit that ended with this cycle
    time: object = None  # as the measurements gave it, or else the cycle's number from 1
    grid_error: Array | float = math.nan
    classical: Moments | None = None  # from a classical filter with as many cells
    measured: Array | None = None  # with NaN for an entry that was missed
    expected: Array | None = None  # what the sensor would read at the mean

    @cached_property
    def moments(self) -> Moments:
        """Those of the result. On a ring they are taken round it."""
        mean, cov = cells_behind(self.result).circular_moments
        return Moments(self.origin + self.basis @ mean, self.basis @ cov @ self.basis.T)


@dataclass(frozen=True, eq=False, repr=False)
class Track(Displayed):
    """The state's density at each cycle of a filter, with error bars and the circuits' costs.

    `StateSpace.filter` and `StateSpace.exact` make one. It prints as a table, `qdc.plot` draws it,
    and `len` gives its number of cycles. Each array has a row for each cycle.

    Attributes:
        names: The names of the state's axes.

    Examples:
        >>> unit = qdc.normal(0, 1)
        >>> track = qdc.StateSpace(unit, 1, unit, 1, unit, cells=32).exact([3, 1])
        >>> len(track), track.names
        (2, ('x0',))
    """

    _rows: tuple[Row, ...]
    names: tuple[str, ...]

    @property
    def mean(self) -> Array:
        """The mean, with a column for each axis. On an axis that wraps it is the circular mean.

        Examples:
            >>> unit = qdc.normal(0, 1)
            >>> track = qdc.StateSpace(unit, 1, unit, 1, unit, cells=32).exact([3, 1])
            >>> track.mean.round(1).tolist()
            [[2.0], [1.4]]
        """
        return np.reshape([row.moments.mean for row in self._rows], (-1, len(self.names)))

    @property
    def cov(self) -> Array:
        """The covariance matrix.

        Examples:
            >>> unit = qdc.normal(0, 1)
            >>> track = qdc.StateSpace(unit, 1, unit, 1, unit, cells=32).exact([3, 1])
            >>> track.cov[0].round(1).tolist()
            [[0.7]]
        """
        return np.reshape([row.moments.cov for row in self._rows], (-1, *[len(self.names)] * 2))

    @property
    def sd(self) -> Array:
        """The standard deviation, with a column for each axis.

        Examples:
            >>> unit = qdc.normal(0, 1)
            >>> track = qdc.StateSpace(unit, 1, unit, 1, unit, cells=32).exact([3, 1])
            >>> track.sd.round(1).tolist()
            [[0.8], [0.8]]
        """
        return np.reshape([row.moments.sd for row in self._rows], (-1, len(self.names)))

    @property
    def log_evidence(self) -> float:
        """The logarithm of the density of all the measurements, by which models are compared.

        Examples:
            >>> unit = qdc.normal(0, 1)
            >>> track = qdc.StateSpace(unit, 1, unit, 1, unit, cells=32).exact([3, 1])
            >>> round(track.log_evidence, 1)
            -4.6
        """
        return math.fsum(row.log_evidence for row in self._rows)

    @property
    def results(self) -> tuple[Result, ...]:
        """Each cycle's whole density.

        A grid that follows a state of several axes is sheared. Its results are then counted in
        cells, and `points` says where those lie.

        Examples:
            >>> unit = qdc.normal(0, 1)
            >>> track = qdc.StateSpace(unit, 1, unit, 1, unit, cells=32).exact([3, 1])
            >>> track.results[-1].masses.shape
            (32,)
        """
        return tuple(row.result for row in self._rows)

    def points(self, cycle: int) -> Array:
        """Give the position of each cell of a cycle's result, in the state's units.

        Args:
            cycle: The cycle's place in `results`.

        Returns:
            An array of the shape of that result's `masses`, with one more axis for the coordinates.

        Raises:
            IndexError: There is no such cycle.

        Examples:
            >>> unit = qdc.normal(0, 1)
            >>> track = qdc.StateSpace(unit, 1, unit, 1, unit, cells=32).exact([3, 1])
            >>> track.points(-1).shape
            (32, 1)
        """
        row = self._rows[cycle]
        start, shape = cells_behind(row.result).problem.result_box
        cells = np.moveaxis(np.indices(shape), 0, -1) + start
        return np.asarray(row.origin + cells @ row.basis.T)

    @property
    def programs(self) -> tuple[Any, ...]:
        """The `Program` of each circuit that ran, to export or verify. A classical track has none.

        Examples:
            >>> unit = qdc.normal(0, 1)
            >>> track = qdc.StateSpace(unit, 1, unit, 1, unit, cells=32).exact([3, 1])
            >>> track.programs
            ()
        """
        return tuple(row.program for row in self._rows if row.program)

    @property
    def accepted(self) -> Array:
        """The share of its shots that each cycle's circuit accepted.

        Examples:
            >>> unit = qdc.normal(0, 1)
            >>> track = qdc.StateSpace(unit, 1, unit, 1, unit, cells=32).exact([3, 1])
            >>> track.accepted.round(1).tolist()
            [0.1, 0.5]
        """
        return np.array([row.result.accepted for row in self._rows])

    @property
    def cx(self) -> Array:
        """The CX gates of the circuit that ends with each cycle, or 0 where none does.

        Examples:
            >>> unit = qdc.normal(0, 1)
            >>> track = qdc.StateSpace(unit, 1, unit, 1, unit, cells=32).exact([3, 1])
            >>> track.cx.tolist()
            [0, 0]
        """
        return np.array([row.cx for row in self._rows], int)

    @property
    def error_bound(self) -> Array:
        """The proven total variation of each cycle's circuit, given the density that it loaded.

        It leaves out the error of sampling, the errors of earlier cycles, and `grid_error`.

        Examples:
            >>> unit = qdc.normal(0, 1)
            >>> track = qdc.StateSpace(unit, 1, unit, 1, unit, cells=32).exact([3, 1])
            >>> track.error_bound.tolist()
            [0.0, 0.0]
        """
        return np.array([row.error_bound for row in self._rows])

    @property
    def grid_error(self) -> Array:
        """An estimate of what the cells cost in accuracy, with a column for each axis.

        It is how far the mean or the standard deviation moves, in standard deviations, when a
        classical filter gets finer cells, or NaN where that could not be tried. For a motion that
        is a list of steps, it counts only mass shared among cells, and a sensor sharper than one.

        Examples:
            >>> unit = qdc.normal(0, 1)
            >>> track = qdc.StateSpace(unit, 1, unit, 1, unit, cells=32).exact([3, 1])
            >>> bool(track.grid_error.max() < 0.01)
            True
        """
        errors = [np.broadcast_to(row.grid_error, len(self.names)) for row in self._rows]
        return np.reshape(errors, (-1, len(self.names)))

    def to_pandas(self) -> Any:
        """Give the track as a table, for pandas.

        Returns:
            A `pandas.DataFrame` with a row for each cycle. Its columns are those of the file that
            `qdc filter` writes: NAME and NAME_sd for each axis, the covariances, and the costs.

        Raises:
            InputError: If pandas is not installed.

        Examples:
            >>> unit = qdc.normal(0, 1)
            >>> track = qdc.StateSpace(unit, 1, unit, 1, unit, cells=32).exact([3, 1])
            >>> list(track.to_pandas().columns[:3])
            ['x0', 'x0_sd', 'log_evidence']
        """
        pandas = require("pandas", "labelled")
        time, *columns = column_names(self.names)
        times = pandas.Index([row.time for row in self._rows], name=time)
        evidence = np.cumsum([row.log_evidence for row in self._rows])
        return pandas.DataFrame(list(map(numbers_of, self._rows, evidence)), times, columns)

    def __len__(self) -> int:
        return len(self._rows)

    def __str__(self) -> str:
        lines = list(map(line_of, self._rows))
        if len(lines) > 2 * _SHOWN_AT_EACH_END + 1:
            lines[_SHOWN_AT_EACH_END:-_SHOWN_AT_EACH_END] = [["..."] * len(lines[0])]
        return f"{table(header_of(self.names), lines)}\n{summary_of(self)}"


def rows_of(track: Track) -> tuple[Row, ...]:
    """The inside of a track. This is the one way in for the rest of qdc."""
    return track._rows  # noqa: SLF001


def header_of(names: tuple[str, ...]) -> list[str]:
    """The headings of a printed track."""
    return ["time", *(word for name in map(printable, names) for word in (name, f"{name}_sd"))]


def line_of(row: Row) -> list[str]:
    """The fields of one row of a printed track."""
    pairs = zip(row.moments.mean, row.moments.sd, strict=True)
    return [
        printable(str(row.time)),
        *(text for mean, sd in pairs for text in _with_error(mean, sd)),
    ]


def _with_error(mean: float, sd: float) -> tuple[str, str]:
    """The mean gets six digits, or as many more as it takes to show a hundredth of its error."""
    digits = 3 + math.log10(abs(mean) / sd) if mean and sd else 0
    return f"{mean:.{int(np.clip(digits, 6, 16))}g}", f"{sd:.4g}"


def origin_of(track: Track) -> str:
    """What made the track, such as "by circuits on numpy, 1,000 shots"."""
    last = track.results[-1]
    means = "classical, with no circuit" if last.classical else f"by circuits on {last.source}"
    return printable(means) + (f", {last.shots:,} shots" if last.shots else "")


def summary_of(track: Track) -> str:
    """What ran, the evidence, the circuits' cost, and both errors."""
    if not len(track):
        return "no cycles"
    cycles = f"{len(track):,} cycle{'s' * (len(track) > 1)}"
    lines = [f"{cycles}, {origin_of(track)}; log evidence {track.log_evidence:.6g}"]
    if track.programs:
        circuits = len(track.programs)
        windows = f", in {circuits:,} smoothed window{'s' * (circuits > 1)}" * (
            circuits < len(track)
        )
        lines.append(
            f"{track.cx.mean():.0f} CX a cycle{windows}; each circuit accepts at least"
            f" {track.accepted.min():.2g} of its shots, and its error bound is at most"
            f" {track.error_bound.max():.2g}"
        )
    if not np.isnan(track.grid_error).all():
        worst = np.nanmax(track.grid_error)
        lines.append(f"the grid's error is about {worst:.2g} standard deviations at most")
    return "\n".join(lines)


def numbers_of(row: Row, log_evidence: float) -> list[float]:
    """A row's numbers, in the order of `column_names`, given the evidence up to it."""
    mean, cov = row.moments
    return [
        *np.transpose([mean, row.moments.sd]).ravel(),
        *cov[np.triu_indices(len(mean), 1)],
        log_evidence,
        row.result.accepted,
        row.cx,
        row.error_bound,
        np.max(row.grid_error),
    ]


def column_names(axes: tuple[str, ...]) -> list[str]:
    """The columns of a track's table, from the time on. A name that is taken gets underscores."""
    own = [word for name in axes for word in (name, f"{name}_sd")]
    own += [f"cov_{first}_{second}" for first, second in combinations(axes, 2)]
    names: list[str] = []
    for name in [*own, "log_evidence", "accepted", "cx", "error_bound", "grid_error", "time"]:
        names.append(next(free for extra in count() if (free := name + "_" * extra) not in names))
    return [names[-1], *names[:-1]]
