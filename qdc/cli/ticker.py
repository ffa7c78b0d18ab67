"""Show what long work is doing, on standard error. Quick work shows nothing."""

import logging
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from qdc.support.progress import LOGGER

_PAUSE = 3.0  # seconds


class _Latest(logging.Handler):
    activity = ""

    def emit(self, record: logging.LogRecord) -> None:
        self.activity = record.getMessage()


@contextmanager
def ticker() -> Iterator[None]:
    latest, done, start = _Latest(), threading.Event(), time.monotonic()

    def tick() -> None:
        shown, when = "", 0.0
        while not done.wait(_PAUSE):
            elapsed = time.monotonic() - start
            if latest.activity != shown or (shown and elapsed > when + 10 * _PAUSE):
                shown, when = latest.activity, elapsed
                with suppress(OSError):
                    print(f"qdc: [{elapsed:.0f} s] {shown}", file=sys.stderr, flush=True)

    level, propagate = LOGGER.level, LOGGER.propagate
    LOGGER.setLevel(logging.INFO)
    LOGGER.addHandler(latest)
    LOGGER.propagate = False
    with suppress(RuntimeError):  # under a tight memory cap there may be no room for a thread
        threading.Thread(target=tick, daemon=True).start()
    try:
        yield
    finally:
        done.set()
        LOGGER.removeHandler(latest)
        LOGGER.setLevel(level)
        LOGGER.propagate = propagate
