import csv
import json
import logging
import os
import subprocess
import sys
import threading
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import qdc
from qdc.programs import Compilation
from qdc.support import ticker
from tests.helpers import P1

QDC = [sys.executable, "-m", "qdc"]
SMALL = ("--noise", "point(0)", "--cells", "8")


def test_compile_writes_the_circuit_the_report_and_the_explanation(cli):
    status, out, err = cli("compile", *P1, "--report", "r.json", "--explain")
    report = json.loads(Path("r.json").read_text())
    assert status == 0 and out.startswith("OPENQASM 3.0;") and "choose_loaders" in err
    assert (report["kind"], report["format"], report["cx"]) == ("report", 1, out.count("\ncx "))


def test_every_command_takes_a_saved_program(cli):
    cli("compile", *P1, "-O", 0, "--to", "ir", "-o", "p.json")
    assert cli("compile", "p.json")[1] == cli("compile", *P1, "-O", 0)[1]
    assert cli("compile", "p.json", "-O", 2)[1] == cli("compile", *P1)[1]
    assert json.loads(cli("verify", "p.json", "--on", "numpy", "--json")[1])["cx"] == 66
    assert cli("run", "p.json", "--shots", "1e3")[1].startswith("numpy, 1,000 shots")
    assert int(cli("shots", "p.json", "--error", 0.01)[1]) == qdc.load("p.json").shots_needed(0.01)


def test_run_saves_every_format_in_the_inputs_scale(cli):
    state = np.array([[2.0, 0, 4], [0, 6, 0]])
    np.save("s.npy", state)
    names = ["=cmd()", 'a "b"\n$c$']
    problem = (
        "--state",
        "s.npy",
        "--noise",
        "point([0, 0])",
        "--origin",
        "-5,1",
        "--spacing",
        "0.5,2",
        "--names",
        ",".join(names),
    )
    for ending in ("npy", "npz", "mat", "csv"):
        assert cli("run", *problem, "-o", f"out.{ending}", "--plot", "out.svg")[0] == 0
    for name in ("out.npy", "out.npz", "out.mat:masses", "out.csv"):
        assert np.allclose(qdc.read(name).masses, state)
        assert name == "out.npy" or qdc.read(name).spacing == (0.5, 2)
    assert qdc.read("out.csv").origin == (-5, 1) and loadmat("out.mat")["spacing"].tolist() == [
        [0.5, 2]
    ]
    assert np.load("out.npz")["names"].tolist() == names
    assert next(csv.reader(Path("out.csv").read_text().splitlines())) == [
        "'=cmd()",
        'a "b"\\n$c$',
        "mass",
    ]
    assert "\\n$c$" in Path("out.svg").read_text()


@pytest.mark.parametrize(
    ("source", "text"),
    [
        ("qiskit", '{"001": 3, "100": 1}'),
        ("cirq", '{"4": 3, "1": 1}'),
        ("pennylane", 'bits;count\n"100";3\n001;1\n'),
    ],
)
def test_decode(cli, source, text):
    cli("compile", "--state", "uniform(0, 7)", *SMALL, "-O", 0, "--to", "ir", "-o", "p.json")
    Path("counts").write_text(text)
    assert cli("decode", "p.json", "counts", "--source", source, "-o", "d.npy")[0] == 0
    assert np.load("d.npy").tolist() == [0, 0.75, 0, 0, 0.25, 0, 0, 0]


@pytest.mark.parametrize("cells", ["9", "300", "6,7", "4,5,4"])
def test_plots(cli, cells):
    axes = cells.count(",") + 1
    problem = (
        "--state",
        f"normal({[2] * axes}, 30)",
        "--noise",
        f"point({[1] * axes})",
        "--cells",
        cells,
    )
    assert (
        cli("verify", *problem, "--on", "numpy", "--shots", 500, "--seed", 0, "--plot", "v.png")[0]
        == 0
    )
    assert Path("v.png").read_bytes().startswith(b"\x89PNG")


def test_paper(cli):
    status, out, _ = cli("paper", "--out", "made/here")
    assert status == 0 and sorted(os.listdir("made/here")) == [
        "circuit.png",
        "histograms.png",
        "table1.md",
    ]
    assert "| P1 | qdc: `-O 0` | 8 | 104 | 66 | 82 |" in out
    assert "| P1 | qdc: walk at `-O 0`, k = 1 | 5 | 69 | 41 | 66 | 5.2e-02 |" in out


def test_the_walk_takes_the_variance_in_steps_and_reports_its_true_error(cli):
    flags = ("--state", "normal(7, 1)", "--noise", "normal(0, 2)", *P1[4:], "--adder", "walk")
    report = json.loads(cli("verify", *flags, "--on", "numpy", "--json")[1])
    assert report["total_qubits"] == 4 + 4
    assert (
        report["error_bound"]
        == pytest.approx(report["results"][0]["tv"])
        == pytest.approx(0.025, abs=1e-3)
    )


def test_notebooks_get_escaped_html():
    program = qdc.compile([1, 2], [1], grid=qdc.Grid(2, names="<b>"))
    for shown in (program.run(), program.report(), qdc.verify(program, "numpy").report()):
        assert "&lt;b&gt;" in shown._repr_html_()
    assert (
        "passes" in program._repr_html_()
        and "verified" in qdc.verify(program, "numpy")._repr_html_()
    )


BAD = [
    (("--state", "nan.npy", "--noise", "point(0)"), "nan at cell [1]"),
    (("--state", "negative.npy", "--noise", "point(0)"), "cannot be negative"),
    (("--state", "zero.npy", "--noise", "point(0)"), "zero everywhere"),
    (("--state", "even.npy", "--noise", "point([0, 0])"), "axes do not match"),
    (("--state", "even.npy", "--noise", "even.npy"), "--noise-origin 1"),
    (("--state", "even.npy", "--noise", "even.npy", "--noise-origin", "2"), "index into"),
    (("--state", "even.npy", *SMALL), "brings its own"),
    (("--state", "missing.npy", *SMALL), "No such file"),
    (("--state", "normal(7, 1", *SMALL), "never closed"),
    (("--state", "normal(7)", *SMALL), "either sd or cov"),
    (("--state", "gauss(7, 1)", *SMALL), "'gauss' is no known density"),
    (("--state", "__import__('os').getcwd()", *SMALL), "unexpected"),
    (("--state", "point(2.5)", *SMALL), "between cells"),
    (("--state", "point(99)", *SMALL), "no mass on the grid"),
    (("--state", "point(" + "[" * 30 + "]" * 30 + ")", *SMALL), "nests deeper"),
    (("--state", "point(1)" + " " * 20000, *SMALL), "longer than"),
    (("--state", "point(1)", "--noise", "point(0)"), "--qubits or --cells"),
    (("--state", "point(1)", "--noise", "normal(0, 1e12)", "--cells", "8"), "over the limit"),
    (("--state", "point(1)", "--noise", "point(0)", "--qubits", "60"), "from 0 to 22"),
    (("--state", f"point({[0] * 13})", *SMALL), "13 axes"),
    (("--state", "bomb.npz", "--noise", "point(0)"), "over the limit"),
    ((*P1, "--shots", "1e12"), "1,000,000,000"),
    ((*P1, "--tolerance", "-1"), "tolerance"),
    ((*P1, "--steps", "2"), "--adder walk"),
    ((*P1, "--on", "abacus"), "must be one of"),
    ((*P1, "-o", "nowhere/a.npy"), "folder that exists"),
    ((*P1, "-o", "a.xls"), ".npy, .npz"),
    (("--state", "even.npy", "--noise", "point(0)", "-o", "even.npy"), "already an input"),
    (("even.npy",), "not a saved program"),
    ((), "no problem"),
]


@pytest.mark.parametrize(("flags", "message"), BAD, ids=[message for _, message in BAD])
def test_bad_input_gets_one_line_and_status_2(cli, flags, message):
    for name, masses in {
        "nan": [1, np.nan],
        "negative": [1, -1],
        "zero": [0, 0],
        "even": [1, 1],
    }.items():
        np.save(name, masses)
    with zipfile.ZipFile("bomb.npz", "w") as archive, archive.open("a.npy", "w") as stream:
        np.lib.format.write_array_header_1_0(
            stream, {"descr": "<f8", "fortran_order": False, "shape": (10**11,)}
        )
    status, out, err = cli("run", *flags)
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err


@pytest.mark.parametrize(
    ("error", "status"),
    [(KeyboardInterrupt(), 130), (OSError(28, "No space left"), 2), (MemoryError(), 2)],
)
def test_a_failure_while_writing_leaves_the_old_file_and_no_other(cli, monkeypatch, error, status):
    def half(self, target, routed, structured):
        yield "half"
        raise error

    monkeypatch.setattr(Compilation, "text_pieces", half)
    Path("out.qasm").write_text("old")
    code, _, err = cli("compile", *P1, "-o", "out.qasm", "--report", "r.json")
    assert (code, err.count("\n")) == (status, 1)
    assert os.listdir() == ["out.qasm"] and Path("out.qasm").read_text() == "old"


def test_a_closed_pipe_is_silent():
    long = [
        "compile",
        "--state",
        "normal(9000, 900)",
        "--noise",
        "point(0)",
        "--qubits",
        "14",
        "-O",
        "0",
    ]
    with subprocess.Popen([*QDC, *long], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert b"Error" not in process.stderr.read() and process.wait() == 141


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full and ulimit")
def test_a_full_disk_and_a_memory_cap():
    with open("/dev/full", "w") as full:
        done = subprocess.run(
            [*QDC, "compile", *P1, "-O", "0"], stdout=full, stderr=subprocess.PIPE, text=True
        )
    assert done.returncode == 2 and done.stderr.count("\n") == 1 and "No space" in done.stderr
    huge = [
        "compile",
        "--state",
        "point([0, 0]) + point([1, 1])",
        "--noise",
        "point([0, 0])",
        "--cells",
        "1e6",
    ]
    capped = ["sh", "-c", 'ulimit -v 1000000; exec "$@"', "sh", *QDC, *huge]
    done = subprocess.run(capped, capture_output=True, text=True)
    assert done.returncode == 2 and "over the limit" in done.stderr


def test_long_work_shows_progress(monkeypatch):
    shown, seen = [], threading.Event()
    monkeypatch.setattr(ticker, "_PAUSE", 0.01)
    monkeypatch.setattr(
        ticker, "print", lambda text, **_: (shown.append(text), seen.set()), raising=False
    )
    with ticker.ticker():
        logging.getLogger("qdc").info("fitting")
        seen.wait(30)
    assert shown[0].endswith("s] fitting")
