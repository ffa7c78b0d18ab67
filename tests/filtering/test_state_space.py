"""Whole filters, against Kalman filters and finer grids."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import qdc
from benchmarks import tracks
from benchmarks.tracks import LINEAR, NILE, Linear, misses
from examples import manoeuvre, nile

LIMITS = np.array([0.05, 0.1, 0.02])  # for the mean, the variance and the evidence
UNIT = qdc.normal(0, 1)
WALK = Linear(0, 1, 1, 1, 1, 1)
PLANE = Linear([0, 0], np.eye(2), np.eye(2), np.eye(2), np.eye(2), np.eye(2))


def agree(track, peer, limits=LIMITS / 2):
    return bool((np.array(misses(track, peer)) < limits).all())


@pytest.mark.parametrize("name", LINEAR)
def test_the_classical_filter_follows_a_kalman_filter(name):
    seen = LINEAR[name].measurements(12, seed=1)
    assert agree(LINEAR[name].space().exact(seen), LINEAR[name].kalman(seen))


@pytest.mark.parametrize(
    ("name", "cycles"),
    [("decay", 5), ("velocity, steps of 0.7", 2)]
    + [pytest.param(name, 50, marks=pytest.mark.slow) for name in LINEAR],
)
def test_circuits_follow_a_kalman_filter(name, cycles, tmp_path):
    seen = LINEAR[name].measurements(cycles, seed=2)
    track = LINEAR[name].space().filter(seen)
    assert agree(track, LINEAR[name].kalman(seen), LIMITS)
    assert track.cx.all() and track.error_bound.max() <= 1e-2 and track.accepted.max() < 1
    (tmp_path / "cycle.json").write_text(track.programs[-1].to("ir"))
    assert qdc.verify(qdc.load(tmp_path / "cycle.json"), "numpy")


def test_the_nile_from_its_files():
    data = Path(nile.__file__).with_name("data")
    track = qdc.StateSpace.read(data / "nile.toml").exact(data / "nile.csv")
    assert agree(track, NILE.kalman(nile.FLOWS))
    assert list(track.to_pandas().index[[0, -1]]) == [1871, 1970]


def test_the_growth_model_keeps_its_far_mode():
    seen, controls = tracks.growth_measurements(12), range(12)
    coarse, fine = (tracks.growth(cells).exact(seen, controls) for cells in (256, 2048))
    assert agree(coarse, fine)


def test_too_few_cells_name_the_axis():
    system = LINEAR["velocity, steps of 0.7"]
    with pytest.warns(qdc.QdcWarning, match="refine the grid along x1"):
        track = system.space([32, 4]).exact(system.measurements(6))
    assert track.grid_error.max() > 0.03


def test_missed_detections_and_missed_entries():
    seen = np.array([[1, 2], [np.nan, np.nan], [np.nan, 3], [2, np.nan]])
    assert agree(PLANE.space().exact(seen), PLANE.kalman(seen))
    assert agree(PLANE.space().exact([[1, 2], None, [None, 3], [2, None]]), PLANE.kalman(seen))


@pytest.mark.parametrize("motion", [1, [[1, 1]], lambda x, u: x + u])
def test_controls_move_the_state(motion):
    seen, pushes = np.array([2.3, 1.0, 6.5]), np.array([1.7, -0.4, 5.2])
    track = qdc.StateSpace(UNIT, motion, UNIT, 1, UNIT, cells=32).exact(seen, pushes)
    wanted = WALK.kalman(seen - pushes.cumsum())
    assert agree(track, wanted._replace(mean=wanted.mean + pushes.cumsum()[:, None]))


def test_column_vectors_and_pandas_are_taken():
    seen = np.array([[1.0, 2], [2, 3]])
    prior = qdc.normal(np.zeros((2, 1)), cov=np.eye(2))
    system = qdc.StateSpace(prior, np.eye(2), prior, np.eye(2), prior, cells=16)
    wanted = system.exact(seen).mean
    assert np.allclose(system.exact(seen[:, :, None]).mean, wanted)
    assert np.allclose(system.exact(pd.DataFrame(seen)).mean, wanted)


def test_an_angle_goes_through_its_cut():
    def wrapped(angle):
        return (angle + np.pi) % (2 * np.pi) - np.pi

    small, truth = qdc.normal(0, 0.1), 2.5 + 0.3 * np.arange(1, 6)
    system = qdc.StateSpace(
        qdc.normal(2.5, 0.1), lambda x: wrapped(x + 0.3), small, wrapped, small, cells=32
    )
    track = system.exact(wrapped(truth))
    assert np.abs(wrapped(track.mean[:, 0] - truth)).max() < 1e-3
    assert np.allclose(10 * track.sd, WALK.kalman(np.zeros(5)).sd, rtol=0.01)


def test_a_start_that_is_known_along_one_axis():
    system = LINEAR["velocity, steps of 0.7"]._replace(cov=np.diag([9, 0]))
    seen = system.measurements(3)
    assert agree(system.space().exact(seen), system.kalman(seen))


def test_a_known_start_and_no_noise():
    track = qdc.StateSpace(qdc.point(3), 1, UNIT, 1, UNIT, cells=32).exact([5])
    assert (track.mean[0, 0], track.cov[0, 0, 0]) == pytest.approx((4, 0.5), rel=0.01)
    track = qdc.StateSpace(UNIT, 2, None, 1, qdc.normal(0, 2), cells=32).exact([4])
    assert (track.mean[0, 0], track.cov[0, 0, 0]) == pytest.approx((2, 2), rel=0.01)


@pytest.mark.parametrize(
    ("noise", "error"),
    [(stats.laplace(0, 1), stats.norm(0, 1)), (stats.uniform(-1, 3), stats.t(3))],
)
def test_noises_that_are_not_normal(noise, error):
    x = np.linspace(-30, 30, 6001)
    density, seen = stats.norm.pdf(x), [0.5, 3.0, 2.0]
    for z in seen:
        density = np.convolve(density, noise.pdf(x), "same") * error.pdf(z - x)
    mean = np.average(x, weights=density)
    sd = np.average((x - mean) ** 2, weights=density) ** 0.5
    track = qdc.StateSpace(UNIT, 1, noise, 1, error, cells=64).exact(seen)
    assert (track.mean[-1, 0], track.sd[-1, 0]) == pytest.approx((mean, sd), abs=0.02 * sd)


def test_a_grid_that_stays_put_adds_no_variance_by_half_cells():
    system = qdc.StateSpace(
        UNIT, [[1, 0.25]], qdc.normal(0, 0.4), 1, UNIT, grid=qdc.Grid(64, -12, 0.5)
    )
    track = system.exact([None] * 20, [1] * 20)
    assert (track.mean[-1, 0], track.cov[-1, 0, 0]) == pytest.approx((5, 1 + 20 * 0.16), rel=0.01)


def test_the_modes_of_a_manoeuvre_are_told_apart():
    seen, truth = manoeuvre.drive(70)
    track = manoeuvre.SYSTEM.exact(seen)
    assert np.mean(track.mean[:, 1].round() == truth[:, 1]) > 0.75
    assert np.abs((track.mean[:, 0] - truth[:, 0] + 64) % 128 - 64).max() < 4


@pytest.mark.parametrize("simulator", ["numpy", "cirq"])
def test_shots_are_repeatable(simulator):
    one, other = (
        WALK.space(16).filter([1, 2], simulator=simulator, shots=20_000, seed=3) for _ in "ab"
    )
    assert np.array_equal(one.mean, other.mean)
    assert 0 < np.abs(one.mean - WALK.kalman([1, 2]).mean).max() < 0.05


def test_a_measurement_that_is_ruled_out_leaves_the_cycles_before_it():
    with pytest.raises(qdc.InputError, match=r"row 3 .* rules out .* 500.* heavy tails") as caught:
        WALK.space().exact([0, 1, 500, 2])
    assert len(caught.value.track) == 2


def test_the_cure_for_an_outlier_works():
    error = "0.99*normal(0, 1) + 0.01*normal(0, 100)"
    track = qdc.StateSpace(UNIT, 1, UNIT, 1, error, cells=32).exact([0, 1, 500, 2])
    assert track.mean[2, 0] == pytest.approx(track.mean[1, 0], abs=0.2)


def test_an_interrupt_leaves_the_cycles_before_it():
    def motion(x, stop):
        if stop:
            raise KeyboardInterrupt
        return x

    with pytest.raises(KeyboardInterrupt) as caught:
        qdc.StateSpace(UNIT, motion, UNIT, 1, UNIT, cells=16).exact([0, 0, 0], [0, 0, 1])
    assert len(caught.value.track) == 2


@pytest.mark.parametrize(
    ("changed", "rows", "message"),
    [
        ({}, [[1, 2]], "row 1 .* has 2 entries, but the sensor gives 1"),
        ({}, [], "no measurements"),
        ({}, [1, np.inf], "row 2 .* infinite"),
        ({"cells": None}, [1], "give either cells"),
        ({"cells": 2}, [1], "at least 4 cells"),
        ({"boundary": "wrap"}, [1], "no edges or rings"),
        ({"motion": np.eye(2)}, [1], "motion's matrix has the shape"),
        ({"motion": lambda x, u: x}, [1], "takes a control"),
        ({"motion": lambda x: x * np.nan}, [1], "row 1 .*the motion"),
        ({"noise": [1, 2, 1]}, [1], "has no units"),
    ],
)
def test_bad_input(changed, rows, message):
    given = {"motion": 1, "noise": UNIT, "sensor": 1, "sensor_noise": UNIT, "cells": 16} | changed
    with pytest.raises(qdc.InputError, match=message):
        qdc.StateSpace(UNIT, **given).exact(rows)


def test_pictures_of_a_track(tmp_path):
    system = LINEAR["velocity, steps of 0.7"]
    track = system.space(16).exact(system.measurements(4))
    figure = qdc.plot(track, tmp_path / "track.png", truth=track.mean)
    assert [panel.get_ylabel() for panel in figure.axes] == ["x0", "x1"]
    assert {"truth", "measured"} <= {text.get_text() for text in figure.legends[0].texts}
    figure = qdc.plot(track, tmp_path / "densities.png", steps=[1, 4])
    assert [panel.get_title() for panel in figure.axes if panel.get_title()] == [
        "cycle 1",
        "cycle 4",
    ]
    with pytest.raises(qdc.InputError, match="a row for each of the 4 cycles"):
        qdc.plot(track, truth=[1, 2])


def test_a_report_estimates_what_half_cells_add():
    with pytest.warns(qdc.QdcWarning, match="refine the grid along x0"):
        program = qdc.Model("normal(8, 1)", [qdc.Advect(offset=0.5)] * 20, cells=32).compile(
            level=1
        )
    assert program.report()["grid_error"] == pytest.approx([1 - 6**-0.5], abs=0.01)
