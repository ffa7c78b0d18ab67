"""Show the progress of long work on standard error. Quick work shows nothing.

A terminal or a notebook gets a bar for measured work, which is wiped when that ends. The command
line also writes a line every few seconds, whenever there is no bar.
"""

import logging
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any

from qdc.support.progress import Status, is_watched, listening, measured

_PAUSE = 4.0  # The seconds before the first line, and between two lines.
_BAR_DELAY = 1.0  # The seconds of measured work before its bar appears.
_TICK = 0.2  # The seconds between two looks at the work.
_BAR = "qdc: {percentage:3.0f}%|{bar:20}| {elapsed}<{remaining} {desc}"


@contextmanager
def with_bar(activity: str) -> Iterator[None]:
    """Measure some work, and show its bar unless a caller already shows the progress."""
    is_wanted = not is_watched() and _can_redraw()
    with measured(activity) as status, ExitStack() as stack:
        if is_wanted:
            stack.enter_context(_Display(status, has_lines=False).running())
        yield


@contextmanager
def ticker() -> Iterator[Status]:
    """Show all progress, as the command line does. Another process's can be put in the status."""
    latest = _Latest()
    with listening(latest), _Display(latest.status, has_lines=True).running():
        yield latest.status


class _Latest(logging.Handler):
    """Keeps only the latest record."""

    def __init__(self) -> None:
        super().__init__()
        self.status = Status()

    def emit(self, record: logging.LogRecord) -> None:
        self.status.activity, self.status.done = record.getMessage(), getattr(record, "done", None)


class _Display:
    """Draws a status from a thread, so that the clock runs on during a long fit."""

    def __init__(self, status: Status, *, has_lines: bool) -> None:
        self._status, self._has_lines = status, has_lines
        self._start = self._last_line = time.monotonic()
        self._bar: Any = None
        self._has_ended = threading.Event()

    @contextmanager
    def running(self) -> Iterator[None]:
        thread = threading.Thread(target=self._run, daemon=True)
        with suppress(RuntimeError):  # Under a tight memory cap there may be no room for a thread.
            thread.start()
        try:
            yield
        finally:
            self._has_ended.set()
            if thread.is_alive():
                thread.join()

    def _run(self) -> None:
        with suppress(OSError, ValueError):  # Standard error was closed.
            while not self._has_ended.wait(_TICK):
                activity, done = self._status.activity, self._status.done
                if done is not None and _can_redraw():
                    self._draw_bar(activity, done)
                    continue
                self._wipe_bar()
                if self._has_lines:
                    self._write_line(activity, done)
            self._wipe_bar()

    def _draw_bar(self, activity: str, done: float) -> None:
        if self._bar is None:
            looks: dict[str, Any] = {"bar_format": _BAR, "leave": False, "dynamic_ncols": True}
            self._bar = _bar_class()(total=1, delay=_BAR_DELAY, miniters=0, smoothing=0, **looks)
        self._bar.set_description_str(activity, refresh=False)
        self._bar.update(done - self._bar.n)

    def _wipe_bar(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None

    def _write_line(self, activity: str, done: float | None) -> None:
        if (now := time.monotonic()) >= self._last_line + _PAUSE:
            self._last_line = now
            share = "" if done is None else f" ({done:.0%} done)"
            print(
                f"qdc: [{now - self._start:.0f} s] {activity}{share}", file=sys.stderr, flush=True
            )


@cache
def _bar_class() -> Any:
    """A tqdm that leaves the caller's use of `multiprocessing` alone.

    Its usual lock would fix the start method, and its monitor thread would outlive the bar.
    """
    from tqdm import tqdm

    bar: Any = type("Bar", (tqdm,), {"monitor_interval": 0})
    bar.set_lock(threading.RLock())
    return bar


def _can_redraw() -> bool:
    """Whether standard error is a terminal or a notebook's."""
    with suppress(AttributeError, ValueError):  # It is missing, or closed.
        return sys.stderr.isatty() or type(sys.stderr).__module__.startswith("ipykernel")
    return False
