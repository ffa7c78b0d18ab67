"""The times of rows of measurements. They only label the rows, but must show no fault in those."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from itertools import product

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError, warn

_JITTER = 0.25  # of the usual step; times that miss it by less count as evenly spaced
_DAY = 86_400  # seconds
_DAYS = ("%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%d-%m-%y", "%m-%d-%y", "%Y-%m", "")
_CLOCKS = ("", "%H:%M", "%H:%M:%S", "%H:%M:%S-%f", "%I:%M %p", "%I:%M:%S %p")


def in_seconds(fields: Sequence[str]) -> Array | None:
    """Dates or times of day. Where day and month could be swapped, they are read so as to rise."""
    return min(_readings(fields), key=_unevenness, default=None)


def check_order(times: Array, labels: Sequence[object], places: Sequence[str]) -> None:
    """Refuse times that do not rise, and warn if they do so unevenly."""
    steps = np.diff(times)
    if (steps <= 0).any():
        late = int((steps <= 0).argmax()) + 1
        raise InputError(
            f"{places[late]}: the time {labels[late]} is not after {labels[late - 1]}; sort the"
            " rows by time, with one row for each"
        )
    if len(steps) and (odd := np.abs(steps / np.median(steps) - 1) > _JITTER).any():
        late = int(odd.argmax()) + 1
        warn(
            f"the times are unevenly spaced, as from {labels[late - 1]} to {labels[late]} on"
            f" {places[late]}, but each row is one cycle; for a cycle without a measurement, add a"
            " row with only its time"
        )


def _readings(fields: Sequence[str]) -> Iterator[Array]:
    with suppress(ValueError):
        yield _stamps(list(map(datetime.fromisoformat, fields)))
        return
    plain = [re.sub(r"[/.]", "-", field) for field in fields]
    for day, clock in product(_DAYS, _CLOCKS):
        with suppress(ValueError):
            times = _stamps([datetime.strptime(field, f"{day} {clock}".strip()) for field in plain])
            midnights = np.cumsum(np.diff(times, prepend=times[0]) < -_DAY / 2)
            yield times if day else times + _DAY * midnights


def _stamps(dates: list[datetime]) -> Array:
    return np.array([date.replace(tzinfo=date.tzinfo or UTC).timestamp() for date in dates])


def _unevenness(times: Array) -> tuple[int, float]:
    steps = np.diff(times)
    return int((steps <= 0).sum()), float(steps.std() / steps.mean()) if steps.sum() > 0 else 0.0
