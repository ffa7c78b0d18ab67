"""The entry point. Whatever happens ends as one line on standard error and an exit status."""

import io
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial

from qdc.cli.supervisor import supervised
from qdc.errors import InputError, QdcWarning
from qdc.support.display import printable
from qdc.support.progress import announce
from qdc.support.ticker import ticker

_BAD_INPUT = 2
# As in a shell, these exit statuses are 128 plus the number of the signal, SIGINT or SIGPIPE.
_INTERRUPTED, _BROKEN_PIPE = 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and give its exit status.

    The process's own command line runs in a worker process, which Ctrl-C can stop at any time.
    An `argv` that is given runs in this process.
    """
    _prepare_streams()
    with _terminate_as_interrupt():
        if argv is None:
            return _status_of(partial(supervised, _work, sys.argv[1:]))
        with ticker():
            return _work(argv)


def _work(argv: Sequence[str]) -> int:
    _prepare_streams()
    return _status_of(partial(_run, argv))


def _run(argv: Sequence[str]) -> int:
    # These are imported here, so that Ctrl-C during the imports is caught too.
    from qdc.cli.arguments import parser
    from qdc.cli.commands import COMMANDS
    from qdc.cli.outputs import check_paths

    args = parser().parse_args(argv)
    check_paths(args)
    announce("reading the problem")
    with _warnings_at_the_end():
        status = COMMANDS[args.command](args)
        sys.stdout.flush()
    return status


def _status_of(work: Callable[[], int]) -> int:
    """Do the work, and turn any error that a user can meet into a message and a status."""
    try:
        return work()
    except InputError as error:
        return _fail(str(error))
    except ImportError as error:  # A compiled module turns Ctrl-C during its import into this.
        if isinstance(error.__cause__ or error.__context__, KeyboardInterrupt):
            return _fail("interrupted", _INTERRUPTED)
        return _fail(f"a package that qdc needs is broken: {error!r}; reinstall it")
    except MemoryError:
        return _fail("out of memory; use a coarser grid, or raise the tolerance")
    except KeyboardInterrupt:
        return _fail("interrupted", _INTERRUPTED)
    except OSError as error:
        # Discard the unwritten output, or Python would fail again as it flushes that on exit.
        with suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if isinstance(error, BrokenPipeError):
            return _BROKEN_PIPE
        return _fail(f"{error.strerror or error}; check the output's folder and free space")


class _Closed(io.RawIOBase):
    """A stand-in for a closed standard output, which is an error only once it is written to."""

    def writable(self) -> bool:
        return True

    def write(self, data: object) -> int:
        raise InputError("standard output is closed; open it, or write to a file with -o")


def _prepare_streams() -> None:
    """Replace closed streams, which Python gives as None, and escape letters a console lacks."""
    sys.stdout = sys.stdout or io.TextIOWrapper(_Closed(), write_through=True)
    sys.stderr = sys.stderr or io.StringIO()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _fail(message: str, status: int = _BAD_INPUT) -> int:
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
    """In the main thread, treat SIGTERM as Ctrl-C, so that it too removes half-written files."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
