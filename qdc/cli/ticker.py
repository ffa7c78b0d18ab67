"""Show what long work is doing, on standard error. Quick work shows nothing."""

import logging
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from qdc.support.progress import listening

_PAUSE = 4.0  # The seconds before the first line, and between two lines.


class _Latest(logging.Handler):
    """Keeps only the latest announcement."""

    activity = "starting"

    def emit(self, record: logging.LogRecord) -> None:
        self.activity = record.getMessage()


@contextmanager
def ticker() -> Iterator[None]:
    """While the context lasts, print the latest announcement and the time every few seconds."""
    latest, done, start = _Latest(), threading.Event(), time.monotonic()

    def tick() -> None:
        while not done.wait(_PAUSE):
            elapsed = time.monotonic() - start
            with suppress(OSError):
                print(f"qdc: [{elapsed:.0f} s] {latest.activity}", file=sys.stderr, flush=True)

    with suppress(RuntimeError):  # Under a tight memory cap there may be no room for a thread.
        threading.Thread(target=tick, daemon=True).start()
    try:
        with listening(latest):
            yield
    finally:
        done.set()
