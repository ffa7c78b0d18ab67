"""Progress of long work, as records on the logger `qdc`. The command line shows them."""

import logging

LOGGER = logging.getLogger("qdc")


def announce(activity: str) -> None:
    LOGGER.info("%s", activity)
