"""Progress of long work: what is being done, and how much of it is done.

Both go to the logger `qdc`. Work that is `measured` is cut into portions, which may be cut again,
so each loop reports on itself alone and knows nothing of its callers. Portions add up, so threads
can finish theirs in any order. Outside measured work, cutting does nothing.
"""

import logging
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

Item = TypeVar("Item")

LOGGER = logging.getLogger("qdc")


@dataclass
class Status:
    """What a display shows."""

    activity: str = "starting"
    done: float | None = None  # from 0 to 1, if the work is measured


@dataclass
class _Portion:
    """A part of the measured work. What is `left` of it is a share of the whole."""

    status: Status
    parent: "_Portion | None"
    left: float

    def advance(self, amount: float) -> None:
        amount = min(amount, self.left)
        self.left -= amount
        if self.parent:
            self.parent.advance(amount)
            return
        before, self.status.done = self.status.done or 0, 1 - self.left
        if int(100 * before) < int(100 * self.status.done):
            _log(logging.DEBUG, self.status)


_current = ContextVar[_Portion | None]("portion", default=None)
_is_heard = ContextVar("is_heard", default=False)
_lock = threading.Lock()


def announce(activity: str, *, draft: Path | None = None) -> None:
    """Say what is being done. `draft` is a file to remove if the work is killed from outside."""
    status = current.status if (current := _current.get()) else Status()
    status.activity = activity
    _log(logging.INFO, status, draft)


def is_watched() -> bool:
    """Whether a caller already shows the progress of what runs now."""
    return _is_heard.get() or _current.get() is not None


@contextmanager
def measured(activity: str) -> Iterator[Status]:
    """A context for a whole piece of work. Inside another, it is just the portion under way."""
    outer = _current.get()
    whole = outer or _Portion(Status(done=0.0), None, 1)
    _current.set(whole)
    try:
        announce(activity)
        yield whole.status
    finally:
        _current.set(outer)
        if not outer:
            _log(logging.DEBUG, Status(whole.status.activity))


def left() -> float:
    """The share of the whole work that is left of the portion under way."""
    return current.left if (current := _current.get()) else 0.0


@contextmanager
def portion(size: float) -> Iterator[None]:
    """A context for a part of the portion under way. Give its `size` as a multiple of `left()`."""
    if (parent := _current.get()) is None:
        yield
        return
    own = _Portion(parent.status, parent, size)
    _current.set(own)
    try:
        yield
        with _lock:
            own.advance(own.left)
    finally:
        if _current.get() is own:  # An abandoned generator may be closed much later.
            _current.set(parent)


def divided(items: Sequence[Item], weights: Sequence[float] | None = None) -> Iterator[Item]:
    """The items of a loop that is the rest of the portion under way, each in a portion of its own.

    A portion lasts until the next item is asked for. So if the loop is in a generator, the portion
    also holds what the caller does with each value. The loop must not be left early.
    """
    weights = weights or [1] * len(items)
    unit = left() / (sum(weights) or 1)
    for item, weight in zip(items, weights, strict=True):
        with portion(weight * unit):
            yield item


@contextmanager
def listening(handler: logging.Handler) -> Iterator[None]:
    """Send all progress to this handler, and not to the application's own logs.

    Each record has the attributes `done`, as in `Status`, and `draft`, as in `announce`.
    """
    level, propagate, heard = LOGGER.level, LOGGER.propagate, _is_heard.set(True)
    LOGGER.setLevel(logging.DEBUG)
    LOGGER.addHandler(handler)
    LOGGER.propagate = False
    try:
        yield
    finally:
        LOGGER.removeHandler(handler)
        LOGGER.setLevel(level)
        LOGGER.propagate = propagate
        _is_heard.reset(heard)


def _log(level: int, status: Status, draft: Path | None = None) -> None:
    LOGGER.log(level, "%s", status.activity, extra={"done": status.done, "draft": draft})
