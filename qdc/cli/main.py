"""The entry point. Whatever happens ends as one line on standard error and an exit status."""

import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from qdc.cli.arguments import parser
from qdc.cli.commands import COMMANDS
from qdc.cli.outputs import check_paths
from qdc.cli.ticker import ticker
from qdc.errors import InputError, QdcWarning
from qdc.support.display import printable


def main(argv: Sequence[str] | None = None) -> int:
    try:
        args = parser().parse_args(argv)
        check_paths(args)
        with ticker(), _warnings_at_the_end(), _terminate_as_interrupt():
            status = COMMANDS[args.command](args)
            sys.stdout.flush()
        return status
    except InputError as error:
        return _fail(str(error))
    except MemoryError:
        return _fail("out of memory; use a coarser grid, or raise the tolerance")
    except KeyboardInterrupt:
        return _fail("interrupted", 130)
    except OSError as error:
        with suppress(OSError):  # or Python would fail again as it flushes on exit
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return 141
        return _fail(f"{error.strerror or error}; check the output's folder and free space")


def _fail(message: str, status: int = 2) -> int:
    print(f"qdc: error: {printable(message)}", file=sys.stderr)
    return status


@contextmanager
def _warnings_at_the_end() -> Iterator[None]:
    """Show our warnings after the work, where they are seen, and not at all after an error."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", QdcWarning)
        yield
    for message in dict.fromkeys(str(w.message) for w in caught if w.category is QdcWarning):
        print(f"qdc: warning: {message}", file=sys.stderr)


@contextmanager
def _terminate_as_interrupt() -> Iterator[None]:
    """So that a kill, like Ctrl-C, removes a half-written draft."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
