"""The update for a measurement, from its sensor and its noise."""

import re
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from qdc.arrays import Array
from qdc.errors import InputError, brief
from qdc.io.motion_tables import read_matrix
from qdc.model.formulas import Formula, axis_count
from qdc.model.grid import Grid, axis_number
from qdc.model.likelihoods import Likelihood
from qdc.model.sensors import Observation, is_continuous
from qdc.model.sources import source
from qdc.model.statement import Function
from qdc.model.steps.base import Step, check_finite, checked_function
from qdc.support.checks import vector

_NAMED_SENSOR = re.compile(r"\s*(range|bearing)\s*\((.*)\)\s*")
_SYNTAX = "range(x=0, y=0) or bearing(x=0, y=0), with the sensor's position on those axes"


@dataclass(frozen=True, eq=False)
class Observe(Step):
    """A model's update for the measurement `z = sensor(x) + noise`.

    Each argument becomes the attribute of the same name.

    Args:
        z: What was measured: a number, or a vector.
        sensor: A matrix with a row for each entry of `z`. Or a function, which takes an array with
            a row for each point, and gives what each would read without noise. Or a text, or a list
            with one for each entry: `"range(x=0, y=0)"` is the distance from that position on those
            axes, and `"bearing(x=0, y=0)"` the angle there, in radians from `x` towards `y`.
        noise: The density of the sensor's error: a formula such as `qdc.normal(0, 2)` or its text,
            or a continuous `scipy.stats` distribution.
        periods: For each entry of `z`, its period if it is an angle, and otherwise 0. Its error is
            then taken the shorter way round. By default an entry has a period if the sensor jumps
            by 2 pi or 360, as `arctan2` does, or if it is the position along an axis that wraps.

    Raises:
        InputError: When a model takes the step, if the sizes do not match, `z` is not finite, or
            the noise is no continuous density.

    Examples:
        >>> step = qdc.Observe(10, [[1]], qdc.normal(0, 2))
        >>> qdc.Model(qdc.normal(14, 2), [step], cells=32).exact().mean.round(3).tolist()
        [12.0]
    """

    z: ArrayLike
    sensor: object
    noise: object
    _: KW_ONLY
    periods: ArrayLike | None = None

    _KEYS: ClassVar = {"observe": "z", "sensor": "sensor", "noise": "noise", "periods": "periods"}

    def _stated(self, number: int, grid: Grid) -> Iterator[Likelihood]:
        measured, noise = vector(self.z, "the measurement"), checked_sensor_noise(self.noise)
        if len(measured) != axis_count(noise):
            raise InputError(
                f"the measurement has {len(measured)} entries, and its noise {axis_count(noise)};"
                " give the noise an axis for each, as in normal(0, [2, 0.1])"
            )
        sensor = sensor_function(self.sensor, grid, len(measured))
        periods = checked_periods(self.periods, len(measured))
        yield Likelihood(number, Observation(measured, sensor, noise, periods))


def checked_sensor_noise(given: object) -> Formula:
    """The density of a sensor's error, checked."""
    noise = source(given, "sensor's noise")
    if not (isinstance(noise, Formula) and is_continuous(noise)):
        raise InputError(
            f"the sensor's noise must be a continuous density, not {brief(given)}; for a Gaussian,"
            " write normal(0, sd), or normal([0, 0], cov=R) with a covariance of full rank"
        )
    return noise


def checked_periods(given: ArrayLike | None, entries: int) -> Array | None:
    """The periods of a measurement's entries, if they are given."""
    periods = None if given is None else vector(given, "the list of periods", entries)
    if periods is not None and periods.min() < 0:
        raise InputError(f"a period cannot be negative, as in {brief(given)}; give 0 for none")
    return periods


def sensor_function(given: object, grid: Grid, entries: int) -> Function:
    """A sensor in any form, as a function that gives a row of so many entries for each point."""
    if callable(given):
        return checked_function(given, "the sensor", grid, entries)
    if (matrix := sensor_matrix(given, grid, entries)) is not None:
        return lambda points: points @ matrix.T
    texts = given if isinstance(given, list | tuple) else [given]
    if len(texts) != entries:
        raise InputError(
            f"there are {len(texts)} sensors, and the noise has {entries} axes; give one for each"
        )
    named = [_named(text, grid) for text in texts]
    return lambda points: np.transpose([sensor(points) for sensor in named])


def sensor_matrix(given: object, grid: Grid, entries: int) -> Array | None:
    """The sensor's matrix, if it is given as one."""
    items = given if isinstance(given, list | tuple) else [given]
    is_named = any(isinstance(item, str) and item.rstrip().endswith(")") for item in items)
    if callable(given) or is_named:
        return None
    if isinstance(given, Real) and len(grid.cells) > 1:
        raise InputError(f"the sensor {given} names no axis; give a matrix, as in [[1, 0]]")
    matrix, shape = np.atleast_2d(read_matrix(given, grid.names)), (entries, len(grid.cells))
    if matrix.shape != shape:
        raise InputError(
            f"the sensor's matrix has the shape {matrix.shape}; make it {shape}, with a row for"
            " each axis of its noise and a column for each of the state's"
        )
    check_finite(matrix, "the sensor's matrix")
    return matrix


def _named(text: object, grid: Grid) -> Function:
    """A range or a bearing. Coordinates without names lie along the first axes."""
    if not (call := _NAMED_SENSOR.fullmatch(str(text))):
        raise InputError(f"{brief(text)} is no sensor; write {_SYNTAX}")
    position = {}
    for place, argument in enumerate(call[2].split(",")):
        name, _, value = argument.rpartition("=")
        axis = axis_number(grid, name.strip() or place)
        try:
            position[axis] = vector(float(value), "a sensor's position").item()
        except ValueError:
            raise InputError(
                f"{brief(value)} in {brief(text)} is no number; write {_SYNTAX}"
            ) from None
    axes, origin = list(position), list(position.values())
    if len(axes) <= call[2].count(",") or (call[1] == "bearing" and len(axes) != 2):
        raise InputError(f"{brief(text)} needs different axes, and a bearing two; write {_SYNTAX}")
    if call[1] == "range":
        return lambda points: np.linalg.norm(points[:, axes] - origin, axis=1)
    return lambda points: np.arctan2(*(points[:, axes] - origin).T[::-1])
