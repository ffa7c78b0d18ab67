"""Several cycles in one circuit, held to a Rauch-Tung-Striebel smoother."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import qdc
from examples import nile

VELOCITY = np.array([[1, 0.7], [0, 1]]), 0.3 * np.array([[0.7**3 / 3, 0.245], [0.245, 0.7]])


def smoother(motion, noise, mean, cov, error, seen):
    """The means, standard deviations and log evidence, for a sensor of the first axis."""
    motion, noise, cov = map(np.atleast_2d, (motion, noise, cov))
    mean, steps, evidence = np.atleast_1d(mean), [], 0.0
    for value in seen:
        mean, cov = predicted = motion @ mean, motion @ cov @ motion.T + noise
        if not np.isnan(value):
            spread, miss = cov[0, 0] + error, value - mean[0]
            mean, cov = mean + cov[0] * miss / spread, cov - np.outer(cov[0], cov[0]) / spread
            evidence -= (miss**2 / spread + np.log(2 * np.pi * spread)) / 2
        steps.append((*predicted, mean, cov))
    found = [(mean, cov)]
    for (*_, mean, cov), (next_mean, next_cov, *_) in zip(steps[-2::-1], steps[:0:-1], strict=True):
        gain, later = cov @ motion.T @ np.linalg.inv(next_cov), found[0]
        found.insert(
            0, (mean + gain @ (later[0] - next_mean), cov + gain @ (later[1] - next_cov) @ gain.T)
        )
    return np.array([m for m, _ in found]), np.sqrt([np.diag(c) for _, c in found]), evidence


def nile_smoother(flows):
    return smoother(1, nile.LEVEL_VARIANCE, 1000.0, 1e6, nile.FLOW_VARIANCE, flows)


def assert_agrees(track, mean, sd, log_evidence):
    assert np.abs((track.mean - mean) / sd).max() < 0.05
    assert np.abs(track.sd / sd - 1).max() < 0.05
    assert track.log_evidence == pytest.approx(log_evidence, abs=0.03)


def test_the_niles_model_is_its_smoother():
    assert_agrees(nile.SYSTEM.model(nile.FLOWS).exact().track, *nile_smoother(nile.FLOWS))


@pytest.mark.parametrize("years", [8, pytest.param(100, marks=pytest.mark.slow)])
def test_one_circuit_smooths_the_nile(years):
    flows = np.where(np.arange(years) == 3, np.nan, nile.FLOWS[:years])
    program = nile.SYSTEM.model(flows).compile(updates="lookahead", tolerance=1e-2, adder="auto")
    assert_agrees(program.run().track, *nile_smoother(flows))


def test_a_model_of_two_axes_is_its_smoother():
    seen, noise = [0.3, 1.9, 1.7, 3.4], qdc.normal([0, 0], cov=VELOCITY[1])
    prior, error = qdc.normal([0, 1], [3, 1]), qdc.normal(0, 2)
    system = qdc.StateSpace(prior, VELOCITY[0], noise, [[1, 0]], error, cells=32)
    wanted = smoother(*VELOCITY, [0.0, 1.0], np.diag([9.0, 1.0]), 4, seen)
    assert_agrees(system.model(seen).exact().track, *wanted)


def test_a_prior_far_vaguer_than_the_sensor_is_cropped_and_keeps_its_evidence():
    system = qdc.StateSpace(qdc.normal(0, 1e6), 1, qdc.normal(0, 1), 1, qdc.normal(0, 1), cells=32)
    assert_agrees(system.model([5, 6, 4]).exact().track, *smoother(1, 1, 0.0, 1e12, 1, [5, 6, 4]))


@pytest.mark.parametrize(
    "grid", [None, qdc.Grid(64, origin=400, spacing=25)], ids=["following", "staying"]
)
def test_each_row_is_given_the_measurements_to_its_windows_end(grid):
    noise, error = qdc.normal(0, nile.LEVEL_VARIANCE**0.5), qdc.normal(0, nile.FLOW_VARIANCE**0.5)
    cells = {"grid": grid} if grid else {"cells": 32}
    system, flows = (
        qdc.StateSpace(qdc.normal(1100, 150), 1, noise, 1, error, **cells),
        nile.FLOWS[:7],
    )
    ends = [
        smoother(1, nile.LEVEL_VARIANCE, 1100.0, 150**2, nile.FLOW_VARIANCE, flows[:n])
        for n in (3, 6, 7)
    ]
    wanted = [np.vstack([own[part][3 * k :] for k, own in enumerate(ends)]) for part in (0, 1)]
    track = system.filter(flows, window=3, amplify=True)
    assert_agrees(track, *wanted, ends[-1][2])
    assert_agrees(system.exact(flows, window=3), *wanted, ends[-1][2])
    assert np.flatnonzero(track.cx).tolist() == [2, 5, 6] and track.accepted.min() >= 0.99


def test_a_window_looks_ahead_only_if_it_must_and_may():
    system = qdc.StateSpace(qdc.normal(0, 1), 1, qdc.normal(0, 1), 1, qdc.normal(0, 1), cells=8)

    def updates(seen, **options):
        return system.filter(seen, window=6, level=1, **options).programs[0].report()["updates"]

    assert updates([0, 0]) == "reject" and updates([2, -2] * 3) == "lookahead"
    assert updates([2, -2] * 3, updates="reject") == "reject"


def test_a_bad_row_in_a_window_is_named_and_the_windows_before_it_are_kept():
    with pytest.raises(qdc.InputError, match=r"row 4 of the measurements: .* rules out") as caught:
        nile.SYSTEM.exact([1100, 1150, 1000, 1e7], window=2)
    assert len(caught.value.track) == 2
    with pytest.raises(qdc.InputError, match="window must be"):
        nile.SYSTEM.exact([1100], window=0)


def test_the_command_line_takes_a_window(cli):
    Path("flows.csv").write_text("flow\n1120\n1160\n963\n")
    system = Path(nile.__file__).parent / "data" / "nile.toml"
    flags = "--window", 3, "--updates", "lookahead", "--amplify", "-o", "track.csv"
    assert cli("filter", system, "flows.csv", *flags)[0] == 0
    track = pd.read_csv("track.csv")
    assert np.allclose(track["level"], nile_smoother([1120, 1160, 963])[0].ravel(), atol=3)
    assert track["accepted"].min() >= 0.99
