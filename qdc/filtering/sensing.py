"""A measurement's likelihood on a lattice, however sharp it is beside the cells."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qdc.arrays import Array
from qdc.filtering.lattice import Lattice, Map
from qdc.filtering.quadrature import weighted_points
from qdc.filtering.regridding import extent
from qdc.model.formulas import Formula
from qdc.model.sensors import log_density, shorter_way

_PROBES = 2**12  # so many cells are tried, to find the axes of a lattice that a sensor reads
_UNREAD = 1e-7  # in widths of the noise; a reading that changes by less does so by rounding
_ADDITIVE = 1e-6  # a log-likelihood this close to a sum over the axes is taken to be one
_SIGMA_QUANTILE = 0.1587  # a Gaussian has this much mass past one standard deviation
# A likelihood is averaged over each cell once the reading changes by more than so many widths of
# the noise from one cell to the next. Below that, values at the centres are the more accurate.
_UNRESOLVED_STEP = 1.5
_MOST_SAMPLES, _MOST_PER_AXIS = 2**18, 8  # for that average: in all, and across one cell


@dataclass(frozen=True, eq=False)
class Sensor:
    """What gives `function(x) + noise`. An entry with a period is an angle."""

    function: Map
    noise: Formula
    periods: Array

    @cached_property
    def _outline(self) -> tuple[Array, Array, float]:
        points, weights = weighted_points(self.noise, _PROBES)
        logs = log_density(self.noise, points)
        widths = np.diff(extent(points, weights, _SIGMA_QUANTILE), axis=0)[0] / 2
        likeliest = points[logs > logs.max() - _ADDITIVE]
        return likeliest[len(likeliest) // 2], widths, float(logs.max())

    @property
    def mode(self) -> Array:
        """The likeliest error."""
        return self._outline[0]

    @property
    def widths(self) -> Array:
        """The noise's width for each entry, which for a Gaussian is its standard deviation."""
        return self._outline[1]

    @property
    def log_peak(self) -> float:
        """The logarithm of the noise's density at its mode."""
        return self._outline[2]


@dataclass(frozen=True, eq=False)
class Reading:
    """What a sensor measured."""

    sensor: Sensor
    measured: Array

    def errors(self, points: Array) -> Array:
        """What the noise must have been, for each row of points."""
        return shorter_way(self.measured - self.sensor.function(points), self.sensor.periods)

    def log_likelihood(self, points: Array) -> Array:
        """The logarithm of the measurement's density, given each row of points."""
        return _log_density(self.sensor, self.errors(points))


@dataclass(frozen=True, eq=False)
class Likelihoods:
    """A reading's likelihood on a lattice. Each array is 1 long on the axes that it ignores."""

    reading: Reading
    lattice: Lattice

    def ceilings(self) -> Array:
        """About the greatest log-likelihood within each cell, so that none can hide a peak."""
        sensor = self.reading.sensor
        away = self._errors - sensor.mode
        nearest = np.sign(away) * np.maximum(np.abs(away) - sum(self._steps) / 2, 0)
        return _log_density(sensor, sensor.mode + nearest)

    def logs(self, weights: Array) -> Array:
        """The log-likelihood of each cell. `weights` say where the posterior is likely to be."""
        logs, sensor = _log_density(self.reading.sensor, self._errors), self.reading.sensor
        sharpness = (np.linalg.norm(step / sensor.widths, axis=-1) for step in self._steps)
        steps = np.array([(weights * step).sum() / weights.sum() for step in sharpness])
        is_sharp = steps > _UNRESOLVED_STEP
        if is_sharp.any():
            room = (_MOST_SAMPLES / logs.size) ** (1 / is_sharp.sum())
            samples = np.clip(np.minimum(np.ceil(steps), room), 2, _MOST_PER_AXIS)
            logs = self._averaged(np.where(is_sharp, samples, 1).astype(int))
        return _as_a_sum(logs)

    @cached_property
    def _slice(self) -> Lattice:
        """The cells along the axes that the sensor reads, through the middle of the others."""
        lattice, sensor = self.lattice, self.reading.sensor
        shape = np.array(lattice.shape)
        if shape.prod() <= _PROBES:
            probes = lattice.cells
        else:
            probes = np.random.default_rng(0).integers(shape, size=(_PROBES, len(shape)))
        readings, is_read = sensor.function(lattice.at(probes)), []
        for along in np.eye(len(shape), dtype=bool):
            moved = sensor.function(lattice.at(np.where(along, shape // 2, probes)))
            same = np.isclose(moved, readings, 0, _UNREAD * sensor.widths, equal_nan=True)
            is_read.append(not same.all())
        return lattice.box(np.where(is_read, 0, shape // 2), np.where(is_read, shape, 1))

    @cached_property
    def _errors(self) -> Array:
        return self.reading.errors(self._slice.points).reshape(*self._slice.shape, -1)

    @cached_property
    def _steps(self) -> list[Array]:
        """For each axis, how much each entry of the reading changes across each cell."""
        steps = []
        for axis in range(len(self.lattice.shape)):
            first, last = self._errors.take([0], axis), self._errors.take([-1], axis)
            changes = np.diff(self._errors, axis=axis, prepend=first, append=last)
            changes = shorter_way(changes, self.reading.sensor.periods)
            changes = np.abs(np.nan_to_num(changes, posinf=0, neginf=0))
            steps.append(np.maximum(np.delete(changes, 0, axis), np.delete(changes, -1, axis)))
        return steps

    def _averaged(self, samples: Array) -> Array:
        """The logarithm of the likelihood's mean over so many points along each axis of a cell."""
        from scipy.special import logsumexp

        fine = self._slice.spanning(self._slice.edges, samples * self._slice.shape)
        split = np.ravel([self._slice.shape, samples], "F")
        logs = self.reading.log_likelihood(fine.points).reshape(split)
        return np.asarray(logsumexp(logs, tuple(range(1, len(split), 2))) - np.log(samples.prod()))


def _log_density(sensor: Sensor, errors: Array) -> Array:
    """Where the sensor gives no number, as off a map, the state is ruled out."""
    rows = errors.reshape(-1, errors.shape[-1])
    is_defined = np.asarray(np.isfinite(rows).all(axis=1))
    logs = log_density(sensor.noise, np.where(is_defined[:, None], rows, 0))
    return np.where(is_defined, logs, -np.inf).reshape(errors.shape[:-1])


def _as_a_sum(logs: Array) -> Array:
    """If only rounding keeps it from being a sum over the axes, that sum. It takes fewer gates."""
    if not np.isfinite(logs).all():
        return logs
    peak = [slice(i, i + 1) for i in np.unravel_index(logs.argmax(), logs.shape)]
    lines = (logs[*peak[:axis], :, *peak[axis + 1 :]] - logs.max() for axis in range(logs.ndim))
    total = np.asarray(logs.max() + sum(lines))
    return total if np.allclose(total, logs, _ADDITIVE, _ADDITIVE) else logs
