"""The real process: it shows progress and stops on Ctrl-C, even while Python cannot run."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.helpers import P1

ROOT = Path(__file__).parents[2]

# A target that writes a little, and then stays in C with the interpreter's lock, as SDKs do.
STUCK = """
import ctypes, os, sys
from qdc.cli import main
from qdc.support import ticker

def text(circuit, header):
    yield "a start"
    print("stuck", file=sys.stderr, flush=True)
    while True:
        ctypes.PyDLL(None).sleep(600)

def work(argv, work=main._work):
    import qdc.exporters.qasm2
    qdc.exporters.qasm2.text = text
    return work(argv)

main._work, ticker._PAUSE = work, 0.2
sys.exit(main.main())
"""


def started(*words, cwd, **environment):
    return subprocess.Popen(
        [sys.executable, *words],
        cwd=cwd,
        env=os.environ | {"PYTHONPATH": str(ROOT)} | environment,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


@pytest.mark.parametrize(
    ("send", "number"),
    [(os.killpg, signal.SIGINT), (os.kill, signal.SIGINT), (os.kill, signal.SIGTERM)],
)
def test_work_that_is_stuck_in_an_sdk_shows_progress_and_stops(tmp_path, send, number):
    (tmp_path / "out.qasm").write_text("old")
    flags = ("compile", *P1, "-O", "0", "--to", "qasm2", "-o", "out.qasm")
    with started("-c", STUCK, *flags, cwd=tmp_path) as process:
        assert "stuck\n" in iter(process.stderr.readline, "")
        assert all("s] writing out.qasm" in process.stderr.readline() for _ in range(2))
        assert len(list(tmp_path.iterdir())) == 2  # the draft
        send(process.pid, number)
        assert process.stderr.read().endswith("qdc: error: interrupted\n")
    assert process.returncode == 130
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_worker_that_the_system_kills_leaves_a_message_and_no_draft(tmp_path):
    killed = STUCK.replace("ctypes.PyDLL(None).sleep(600)", "os.kill(os.getpid(), 9)")
    flags = ("compile", *P1, "-O", "0", "--to", "qasm2", "-o", "out.qasm")
    with started("-c", killed, *flags, cwd=tmp_path) as process:
        assert "ended by signal 9" in process.stderr.read()
    assert process.returncode == 2 and not list(tmp_path.iterdir())


def test_a_name_that_the_locale_cannot_spell(tmp_path):
    (tmp_path / "model.toml").write_text('state = "priör.npy"', "utf-8")
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    with started("-m", "qdc", "compile", "model.toml", cwd=tmp_path, **locale) as process:
        message = process.stderr.read()
    assert process.returncode == 2 and "PYTHONUTF8=1" in message and "Traceback" not in message
