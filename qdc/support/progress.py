"""Progress of long work, as records on the logger `qdc`. The command line shows them."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

LOGGER = logging.getLogger("qdc")


def announce(activity: str, *, draft: Path | None = None) -> None:
    """Say what is being done. `draft` is a file to remove if the work is killed from outside."""
    LOGGER.info("%s", activity, extra={"draft": draft})


@contextmanager
def listening(handler: logging.Handler) -> Iterator[None]:
    """Send the announcements to this handler, and not to the application's own logs."""
    level, propagate = LOGGER.level, LOGGER.propagate
    LOGGER.setLevel(logging.INFO)
    LOGGER.addHandler(handler)
    LOGGER.propagate = False
    try:
        yield
    finally:
        LOGGER.removeHandler(handler)
        LOGGER.setLevel(level)
        LOGGER.propagate = propagate
