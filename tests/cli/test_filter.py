"""The command `qdc filter`."""

import csv
from pathlib import Path

import pytest

from qdc.cli import filtering
from tests.helpers import broken, is_gate

SYSTEM = """prior = "normal(0, 3)"
motion = 1
noise = "normal(0, 4)"
sensor = 1
sensor_noise = "normal(0, 5)"
cells = 16
names = ["level"]
"""


@pytest.fixture
def run(cli):
    def with_files(measurements, *flags, system=SYSTEM):
        Path("system.toml").write_text(system)
        Path("seen.csv").write_text(measurements)
        return cli("filter", "system.toml", "seen.csv", "-O", 1, *flags)

    return with_files


def saved(column):
    with Path("track.csv").open() as file:
        return [float(row[column]) for row in csv.DictReader(file)]


def test_a_track_is_printed_saved_and_drawn(run):
    status, printed, _ = run("year,z\n2001,10\n2002,\n2003,5\n")
    assert status == 0 and printed.split()[:4] == ["time", "level", "level_sd", "2001"]
    assert run("year,z\n2001,10\n2002,\n2003,5\n", "-o", "track.csv", "--plot", "track.png")[0] == 0
    assert saved("time") == [2001, 2002, 2003] and Path("track.png").stat().st_size
    assert saved("level") == pytest.approx([5, 5, 5], abs=0.05)
    assert saved("level_sd")[:2] == pytest.approx([12.5**0.5, 28.5**0.5], rel=0.02)


def test_columns_and_controls_are_picked_by_name(run):
    flags = "--columns", "z", "--controls", "push", "-o", "track.csv"
    assert run("push,other,z\n100,7,110\n", *flags)[0] == 0
    assert saved("level") == pytest.approx([105], abs=0.05)


def test_a_failed_run_keeps_the_rows_before(run):
    status, _, errors = run("z\n1\n2\n9999\n3\n", "-o", "track.csv")
    assert status == 2 and "line 4" in errors and "has the 2 before it" in errors
    assert len(saved("level")) == 2


def test_steps_on_a_grid_that_stays_put(run):
    system = """prior = "point(1)"
motion = [{ advect = [[1]], offset = -3 }]
sensor = 1
sensor_noise = "normal(0, 5)"
grid = { cells = 8 }
boundary = "reflect"
"""
    assert run("z\n2\n", "-o", "track.csv", system=system)[0] == 0
    assert saved("x0") == pytest.approx([1])


@pytest.mark.parametrize(
    ("measurements", "system", "message"),
    [
        ("a,b\n1,7\n5,2\n", SYSTEM, "--columns"),
        ("t,z\n1,7\n2,5,3\n", SYSTEM, "line 3 has 3 columns"),
        ("z\n1\n", SYSTEM.replace("sensor = 1\n", ""), "it has no sensor"),
        ("z\n1\n", SYSTEM + "celsl = 3", "celsl"),
        ("z\n1\n", "format = 9\n" + SYSTEM, "upgrade"),
    ],
)
def test_bad_input(run, measurements, system, message):
    status, _, errors = run(measurements, "-o", "track.csv", system=system)
    assert status == 2 and message in errors and not Path("track.csv").exists()


def test_each_circuit_is_verified_on_request(run, monkeypatch):
    status, printed, _ = run("10\n5\n", "--verify", "numpy,qiskit")
    assert status == 0 and "VERIFIED on numpy, qiskit: 2 of 2 circuits" in printed
    status, printed, message = run("10\n", "--verify", "quiskit")
    assert status == 2 and not printed and "quiskit" in message
    real = filtering.verify
    monkeypatch.setattr(
        filtering,
        "verify",
        lambda program, on, **_: real(broken(program, is_gate("h"), lambda op: []), on),
    )
    status, printed, _ = run("10\n", "--verify", "numpy")
    assert status == 1 and "the circuit from cycle 1" in printed


def test_a_missing_control_is_named_before_the_first_cycle(run):
    status, printed, message = run("push,z\n1,1\n,2\n", "--controls", "push")
    assert status == 2 and not printed and "line 3: the control is missing" in message
