"""How much is left, and the bar that shows it."""

import io
import logging
import subprocess
import sys
import threading
from itertools import pairwise

import pytest

import qdc
from benchmarks import filters
from qdc.passes import Rewrite, pipeline
from qdc.support import progress, threads, ticker


def test_portions_nest_and_add_up():
    seen = []
    with progress.measured("work") as status:
        for _ in progress.divided("ab", [3, 1]):
            for _ in progress.divided("cd"):
                seen.append(status.done)
    assert [*seen, status.done] == [0, 0.375, 0.75, 0.875, 1]


def test_threads_add_their_portions(monkeypatch):
    monkeypatch.setattr(threads, "cores", lambda: 4)
    with progress.measured("work") as status:
        threads.in_parallel(abs, range(50))
    assert status.done == pytest.approx(0.25)


@pytest.mark.parametrize("options", [{}, {"minimise": "t"}, {"moment_tolerance": 1e-2}])
def test_a_compilation_only_goes_forward(options, caplog):
    with caplog.at_level(logging.DEBUG, "qdc"):
        filters.hopping(4).compile(tolerance=1e-2, **options)
    *shares, last = (record.done for record in caplog.records)
    assert shares == sorted(shares) and shares[0] == 0 and 0.8 < shares[-1] <= 1 and last is None
    assert max(after - before for before, after in pairwise(shares)) < 0.6


class Screen(io.StringIO):
    """A stream that tells when a share has been drawn on it."""

    def __init__(self):
        super().__init__()
        self.drawn = threading.Event()

    def write(self, text):
        if "%" in text:
            self.drawn.set()
        return super().write(text)


class Terminal(Screen):
    def isatty(self):
        return True


class Notebook(Screen):
    __module__ = "ipykernel.iostream"


def shown_on(screen, patience, monkeypatch):
    def waiting(circuit, context):
        screen.drawn.wait(patience)
        return Rewrite(circuit)

    monkeypatch.setattr("sys.stderr", screen)
    for name in ("_BAR_DELAY", "_TICK", "_PAUSE"):
        monkeypatch.setattr(ticker, name, 0.01)
    qdc.compile([1, 2], [1, 2, 1], passes=[*pipeline(1), waiting])
    return screen.getvalue()


@pytest.mark.parametrize("kind", [Terminal, Notebook])
def test_python_draws_a_bar_and_wipes_it(kind, monkeypatch):
    *bars, wiped, end = shown_on(kind(), 30, monkeypatch).split("\r")
    assert "%|" in bars[-1] and "compiling" in bars[-1] and wiped.isspace() and not end


def test_a_bar_leaves_no_thread_and_no_start_method():
    code = (
        "import multiprocessing, threading\n"
        "from qdc.support import progress, ticker\n"
        "display = ticker._Display(progress.Status(), has_lines=False)\n"
        "display._draw_bar('work', 0.5), display._wipe_bar()\n"
        "assert threading.active_count() == 1\n"
        "multiprocessing.set_start_method('spawn')"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_python_writes_nothing_to_a_file(monkeypatch):
    assert not shown_on(Screen(), 0.2, monkeypatch)


@pytest.mark.parametrize(("kind", "mark"), [(Terminal, "%|"), (Screen, "% done)\n")])
def test_the_command_line_shows_a_bar_or_else_lines(kind, mark, monkeypatch):
    screen = kind()
    with ticker.ticker():
        shown = shown_on(screen, 30, monkeypatch)
    assert mark in shown and ("%|" in shown) != ("% done" in shown)
