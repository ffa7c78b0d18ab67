"""Work on every core."""

import gc
import threading
from contextlib import nullcontext
from types import SimpleNamespace

import pytest
from threadpoolctl import threadpool_info

from benchmarks.cases import case
from qdc.support import memory, threads


@pytest.fixture
def cores(monkeypatch):
    return lambda count: monkeypatch.setattr(threads, "cores", lambda: count)


def test_items_run_side_by_side_and_come_back_in_order(cores):
    cores(3)
    meeting = threading.Barrier(3, timeout=30)

    def squared(number):
        meeting.wait()
        return number**2

    assert threads.in_parallel(squared, range(6)) == [0, 1, 4, 9, 16, 25]


def test_a_helper_still_counts_after_a_call_of_its_own(cores):
    cores(2)
    meeting = threading.Barrier(2, timeout=30)

    def helpers(_):
        threads.in_parallel(abs, [0])
        meeting.wait()
        count = len(threads._helpers)
        meeting.wait()
        return count

    assert threads.in_parallel(helpers, range(2)) == [1, 1]


@pytest.mark.parametrize("kind", [IndexError, KeyboardInterrupt])
def test_an_error_reaches_the_caller(kind, cores):
    def failing(number):
        raise kind(number)

    cores(2)
    with pytest.raises(kind, match="0"):
        threads.in_parallel(failing, range(5))
    assert not threads._helpers


def test_the_circuit_does_not_depend_on_the_cores(cores):
    def compiled(count):
        cores(count)
        memory.forget_all()
        return case("tan2d_early").compile(tolerance=1e-3).to("qasm3")

    assert compiled(1) == compiled(5)


def test_each_thread_of_a_search_limits_its_own_blas(cores, monkeypatch):
    own, meeting = threading.local(), threading.Barrier(2, timeout=30)

    def limit(limits, user_api):
        own.limit = limits
        return nullcontext()

    def limit_seen(_):
        meeting.wait()
        return getattr(own, "limit", None)

    cores(2)
    monkeypatch.setattr(threads, "_controller", lambda: SimpleNamespace(limit=limit))
    with threads.tuned_for_search():
        assert threads.in_parallel(limit_seen, range(2)) == [1, 1]


def test_the_search_puts_the_processs_settings_back():
    def settings():
        return gc.get_threshold(), [pool["num_threads"] for pool in threadpool_info()]

    before = settings()
    with threads.tuned_for_search():
        with threads.tuned_for_search():
            pass
        assert settings() != before
    assert settings() == before
