"""The search uses every core by running whole fits side by side, each on one thread.

Threads, unlike processes, are safe in a notebook and in a script with no `__main__` guard. They
gain only where the work is in compiled loops and in BLAS, which leave the GIL free.

BLAS itself is held to one thread. The matrices are small, so more gain nothing, and on a busy
machine they made the search eight times slower. They also change the rounding, and with it the
circuit that a fit arrives at.
"""

import gc
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import copy_context
from functools import cache
from typing import Any, TypeVar

from qdc.support.progress import left, portion

Item = TypeVar("Item")
Result = TypeVar("Result")

_OBJECTS_PER_COLLECTION = 200_000
_OF_THE_REST = 0.25  # of the caller's progress goes to one call, since more calls may follow

_searches, _tuning, _lock = 0, ExitStack(), threading.Lock()
_helpers: set[threading.Thread] = set()  # of all the calls under way, so that they share the cores


def cores() -> int:
    """How many cores this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_parallel(
    function: Callable[[Item], Result], items: Iterable[Item], *, worth_it: bool = True
) -> list[Result]:
    """`function` of each item, in order. No call may depend on another.

    The items are started in order, so the slowest are best put first. Short calls, which spend
    their time in Python, are not `worth_it`: threads would only queue for the GIL.
    """
    waiting = deque(enumerate(items))
    share = _OF_THE_REST * left() / (len(waiting) or 1)
    results: dict[int, Result] = {}
    errors: dict[int, BaseException] = {}
    started: list[threading.Thread] = []

    def work() -> None:
        with suppress(IndexError):  # Nothing is left.
            while not errors:
                place, item = waiting.popleft()
                if worth_it and waiting:
                    call_for_help()
                try:
                    with portion(share):
                        results[place] = function(item)
                except BaseException as error:
                    errors[place] = error

    def help_out() -> None:
        try:
            with _lock:
                if _searches:  # MKL, and OpenBLAS on OpenMP, have a limit for each thread.
                    _controller().limit(limits=1, user_api="blas")
            work()
        finally:
            _helpers.discard(threading.current_thread())

    def call_for_help() -> None:
        if len(_helpers) + 1 < cores():
            helper = threading.Thread(target=copy_context().run, args=(help_out,), daemon=True)
            _helpers.add(helper)
            try:
                helper.start()
                started.append(helper)
            except RuntimeError:  # Under a tight memory cap there may be no room for a thread.
                _helpers.discard(helper)

    work()
    for helper in started:
        helper.join()
    if errors:
        raise errors[min(errors)]
    return [results[place] for place in sorted(results)]


@contextmanager
def tuned_for_search() -> Iterator[None]:
    """A context in which BLAS uses one thread, and Python seldom looks for garbage in cycles.

    The search keeps millions of small objects, and looking through them took a fifth of its time.
    Both settings are the whole process's, so they last until every search has ended.
    """
    global _searches
    with _lock:
        if not _searches:
            _tuning.enter_context(_controller().limit(limits=1, user_api="blas"))
            _tuning.callback(gc.set_threshold, *gc.get_threshold())
            gc.set_threshold(gc.get_threshold()[0] and _OBJECTS_PER_COLLECTION)
        _searches += 1
    try:
        yield
    finally:
        with _lock:
            _searches -= 1
            if not _searches:
                _tuning.close()


@cache
def _controller() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
