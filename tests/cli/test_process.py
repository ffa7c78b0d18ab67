"""The edges of the process: consoles, closed streams, signals and broken packages."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import qdc
from qdc import limits
from tests.helpers import P1

ROOT = Path(__file__).parents[2]


def run(*words, before="", **environment):
    code = f"import sys\n{before}\nfrom qdc.cli.main import main\nsys.exit(main(sys.argv[1:]))"
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | environment
    done = subprocess.run(
        [sys.executable, "-c", code, *words], capture_output=True, env=environment
    )
    assert b"Traceback" not in done.stderr
    return done.returncode, done.stdout.decode(), done.stderr.decode()


def test_a_console_that_is_not_utf_8(tmp_path):
    file = tmp_path / "r.csv"
    status, out, _ = run(
        "run", *P1, "-O", "0", "--names", "θ", "-o", file, PYTHONIOENCODING="cp1252"
    )
    assert status == 0 and "\\u03b8" in out and '"θ"' in file.read_text("utf-8")


def test_a_closed_standard_output(tmp_path):
    closed = "sys.stdout = None"  # as Python starts without one
    status, _, err = run("compile", *P1, "-O", "0", before=closed)
    assert status == 2 and "standard output is closed" in err
    assert run("compile", *P1, "-O", "0", "-o", tmp_path / "a.qasm", before=closed)[0] == 0


def test_ctrl_c_during_the_imports():
    interrupt = (
        "class Interrupt:\n"
        "    def find_spec(self, name, *_):\n"
        "        if name == 'numpy': raise KeyboardInterrupt\n"
        "sys.meta_path.insert(0, Interrupt())"
    )
    assert run("compile", *P1, before=interrupt)[::2] == (130, "qdc: error: interrupted\n")


def test_a_read_only_file_is_kept(cli):
    Path("out.qasm").write_text("old")
    Path("out.qasm").chmod(0o444)
    status, _, err = cli("compile", *P1, "-o", "out.qasm")
    assert status == 2 and "read-only" in err and Path("out.qasm").read_text() == "old"


def test_a_broken_sdk_shows_its_own_error(tmp_path):
    (tmp_path / "cirq.py").write_text("import a_lost_dependency")
    before = f"sys.path.insert(0, {str(tmp_path)!r})"
    status, _, err = run("verify", *P1, "-O", "0", "--on", "cirq", before=before)
    assert status == 2 and "a_lost_dependency" in err and "not installed" not in err


@pytest.mark.parametrize("system", ["darwin", "win32"])
def test_the_memory_check_on_other_systems(system, monkeypatch):
    class Kernel:
        def GlobalMemoryStatusEx(self, status):
            assert status[0] == 64
            status[1] = 2**20
            return 1

    monkeypatch.setattr(sys, "platform", system)
    if system == "win32":
        monkeypatch.delattr(os, "sysconf", raising=False)
        monkeypatch.setattr(
            limits.ctypes, "windll", type("Libraries", (), {"kernel32": Kernel()}), False
        )
    else:
        monkeypatch.setattr(os, "sysconf", lambda name: 2**10, raising=False)
    assert limits.memory() == 2**20


def test_every_public_name_is_listed():
    assert set(qdc.__all__) <= set(dir(qdc)) and not hasattr(qdc, "no_such_name")
