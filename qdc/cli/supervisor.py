"""Run a command in a process of its own, so that it can always be watched and stopped.

While an SDK's simulator runs, Python handles no signal, and may run no other thread. So this
process only shows the worker's progress and waits. On Ctrl-C it kills the worker, and removes the
drafts of any files that the worker was writing.
"""

import logging
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

from qdc.errors import LimitError
from qdc.support.progress import Status, listening
from qdc.support.ticker import ticker

Command = Callable[[Sequence[str]], int]


def supervised(command: Command, argv: Sequence[str]) -> int:
    """The exit status of `command(argv)`. This process shows its progress."""
    # Nothing heavy is imported yet, and no thread runs, so forking is safe, and is the quickest.
    method = "fork" if "fork" in multiprocessing.get_all_start_methods() else "spawn"
    context = multiprocessing.get_context(method)
    receiver, sender = multiprocessing.Pipe(duplex=False)
    worker = context.Process(target=_work, args=(command, argv, sender))  # type: ignore[attr-defined]
    drafts: list[Path] = []
    # The worker inherits this, so a terminal's Ctrl-C, which goes to both, is handled only here.
    on_interrupt = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        worker.start()
        signal.signal(signal.SIGINT, on_interrupt)
        sender.close()
        with ticker() as status:
            while _receive(receiver, status, drafts):
                pass
            worker.join()
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # A second Ctrl-C must not stop the tidying.
        if worker.pid is not None:
            worker.kill()
            worker.join()
        while receiver.poll() and _receive(receiver, Status(), drafts):  # It may have sent more.
            pass
        for draft in drafts:
            with suppress(OSError):
                draft.unlink(missing_ok=True)
        signal.signal(signal.SIGINT, on_interrupt)
    if worker.exitcode < 0:
        raise LimitError(
            f"the work was ended by signal {-worker.exitcode}, most often for lack of memory; use a"
            " coarser grid, raise the tolerance, or try another simulator"
        )
    return int(worker.exitcode)


def _receive(receiver: Connection, status: Status, drafts: list[Path]) -> bool:
    """Take one message, and say whether there was one before the worker ended."""
    try:
        status.activity, status.done, draft = receiver.recv()
    except (EOFError, OSError):
        return False
    if draft is not None:
        drafts.append(draft)
    return True


class _Sending(logging.Handler):
    """Sends the supervisor each record, with the draft file that it is about, if any."""

    def __init__(self, sender: Connection) -> None:
        super().__init__()
        self._sender = sender

    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):
            done, draft = (getattr(record, name, None) for name in ("done", "draft"))
            self._sender.send((record.getMessage(), done, draft))


def _work(command: Command, argv: Sequence[str], sender: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(RuntimeError):  # Under a tight memory cap there may be no room for a thread.
        threading.Thread(target=_end_with_the_supervisor, daemon=True).start()
    with listening(_Sending(sender)):
        raise SystemExit(command(argv))


def _end_with_the_supervisor() -> None:
    """Stop the worker if its supervisor is killed outright, since nobody waits for it then."""
    if supervisor := multiprocessing.parent_process():
        supervisor.join()
        os.kill(os.getpid(), signal.SIGTERM)
