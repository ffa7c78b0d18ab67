"""Measurements and motions that a filter's grid cannot simply follow."""

import warnings
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from stonesoup.models.control.linear import LinearControlModel
from stonesoup.models.transition.linear import (
    ConstantVelocity,
    KnownTurnRate,
    LinearGaussianTimeInvariantTransitionModel,
)
from stonesoup.types.state import State

import qdc
from examples import stone_soup
from qdc.filtering import PointMassFilter, fft_diffusion
from qdc.stonesoup import QuantumPointMassPredictor

TRACKER = PointMassFilter([31], fft_diffusion)


def measured(prior_variance, *peaks):
    belief = TRACKER.predict(TRACKER.prior([0], [[prior_variance]]), np.add, np.subtract, 0.1, 0)
    return TRACKER.update(belief, lambda x: np.logaddexp.reduce(-0.5 * (x - peaks) ** 2, axis=1))


@pytest.mark.parametrize("peaks", [[3], [0], [3.34], [-20, 20]])
def test_a_likelihood_narrower_than_a_cell_warns(peaks):
    with pytest.warns(qdc.QdcWarning, match="narrower than the grid's cells"):
        measured(400, *peaks)


@pytest.mark.parametrize("peak", [14, -14, 40])
def test_a_measurement_past_the_grid_warns(peak):
    with pytest.warns(qdc.QdcWarning, match="past the edge of the grid"):
        measured(4, peak)


def test_a_measurement_that_the_grid_resolves_does_not():
    with warnings.catch_warnings(action="error"):
        assert measured(4, 8).mean == pytest.approx(8 * 4.1 / 5.1, rel=1e-3)


def wrapped(angle, turn=2 * np.pi):
    return (angle + turn / 2) % turn - turn / 2


@pytest.mark.parametrize("inverse", [None, np.subtract, lambda x, u: wrapped(x - u)])
@pytest.mark.parametrize("move", [0.15, 0.1, 0.9])
def test_a_motion_that_wraps_its_angle(inverse, move):
    belief = TRACKER.prior([3], [[0.01]])
    for variance in (0.0125, 0.015):
        mean = wrapped(belief.mean + move)
        belief = TRACKER.predict(belief, lambda x, u: wrapped(x + u), inverse, [[0.0025]], move)
        assert belief.mean == pytest.approx(mean, abs=1e-3)
        assert belief.cov == pytest.approx(variance, rel=0.01)


def test_a_heading_in_degrees_wraps_beside_a_position():
    tracker = PointMassFilter([21, 21], fft_diffusion)
    belief = tracker.predict(
        tracker.prior([0, 355], np.diag([1, 25])),
        lambda x, _: np.transpose([x[:, 0], (x[:, 1] + 7) % 360]),
        None,
        np.eye(2),
    )
    assert np.allclose(belief.mean, [0, 2], atol=0.02)
    assert np.allclose(belief.cov, np.diag([2, 26]), atol=0.2)


def test_any_other_jump_that_splits_the_mass_warns():
    with pytest.warns(qdc.QdcWarning, match="jumps by 100"):
        TRACKER.predict(TRACKER.prior([99], [[1]]), lambda x, u: (x + u) % 100, np.subtract, 1, 1)


def constant(matrix, noise):
    return LinearGaussianTimeInvariantTransitionModel(np.array(matrix), np.array(noise))


CONTROL = {"control_matrix": np.array([[0.5], [1]])}
PREDICTIONS = {
    "backwards": (ConstantVelocity(0.3), -1, None),
    "a mirror": (constant([[-1.0, 0], [0, 1]], np.eye(2)), 1, None),
    "a control": (ConstantVelocity(0.3), 1, LinearControlModel(**CONTROL)),
    "a noisy control": (
        ConstantVelocity(0.3),
        1,
        LinearControlModel(**CONTROL, control_noise=np.array([[2.0]])),
    ),
    "a singular noise": (constant([[1.0, 1], [0, 1]], 0.4 * np.outer([0.5, 1], [0.5, 1])), 1, None),
    "a noise that is nearly so": (constant(np.eye(2), 1e-9 * np.eye(2) + 0.5), 1, None),
    "no noise": (ConstantVelocity(0), 1, None),
    "a singular motion": (constant([[1.0, 1], [0, 0]], np.eye(2)), 1, None),
    "a turn": (KnownTurnRate(np.array([0.3, 0.3]), np.radians(30)), 1, None),
}


@pytest.mark.parametrize("case", PREDICTIONS)
def test_the_predictor_has_kalmans_moments(case):
    motion, seconds, control = PREDICTIONS[case]
    axes, interval = motion.ndim_state, timedelta(seconds=seconds)
    mean, cov = np.resize([10.0, 2], axes), np.diag(np.resize([1.0, 4], axes))
    state = stone_soup.prior(31 if axes == 2 else 15, mean, cov)
    predictor = QuantumPointMassPredictor(motion, control_model=control, simulator="emulator")
    given = {"control_input": State([3.0], datetime(2025, 1, 1))} if control else {}
    for _ in range(2):
        state = predictor.predict(state, state.timestamp + interval, **given)
        matrix = motion.matrix(time_interval=interval)
        mean, cov = matrix @ mean, matrix @ cov @ matrix.T + motion.covar(time_interval=interval)
        if control:
            gain, noise = control.matrix(), control.control_noise
            mean, cov = mean + 3 * gain[:, 0], cov + (0 if noise is None else gain @ noise @ gain.T)
        sd = np.sqrt(np.diag(cov))
        assert np.abs((state.mean - mean) / sd).max() < 0.01
        assert np.abs((state.covar() - cov) / np.outer(sd, sd)).max() < (
            0.04 if axes == 2 else 0.12
        )


def test_the_predictor_warns_where_its_cells_lose_the_noise():
    predictor = QuantumPointMassPredictor(stone_soup.MOTION, simulator="emulator")
    with pytest.warns(qdc.QdcWarning, match="loses 21% of the predicted variance.*raise Npa"):
        next(stone_soup.predictions(predictor, 15, 1))


def test_a_wrap_is_found_between_wide_cells():
    coarse = PointMassFilter([9], fft_diffusion)
    belief = coarse.predict(
        coarse.prior([3], [[0.8]]), lambda x, u: wrapped(x + u), None, 0.0025, 0.15
    )
    assert belief.mean == pytest.approx(-3.133, abs=0.01) and belief.cov == pytest.approx(
        0.8, abs=0.06
    )


def walk(**changes):
    one = qdc.normal(0, 1)
    given = {"prior": one, "motion": 1, "noise": one, "sensor": 1, "sensor_noise": one, "cells": 32}
    return qdc.StateSpace(**given | changes)


def test_a_sensor_sharper_than_a_fixed_cell_is_warned_of():
    sharp = qdc.normal(0, 0.05)
    with pytest.warns(qdc.QdcWarning, match="narrower than the cells"):
        program = qdc.Model(qdc.normal(14, 2), [qdc.Observe(12.4, 1, sharp)], cells=32).compile()
    assert program.report()["grid_error"][0] > 1
    grid, steps = qdc.Grid(32, -8, 0.5), [qdc.Diffuse(qdc.normal(0, 1))]
    with pytest.warns(qdc.QdcWarning, match="refine the grid"):
        walk(motion=steps, noise=None, sensor_noise=sharp, cells=None, grid=grid).exact([0.3])


def test_small_losses_at_the_edges_add_up_to_a_warning():
    system = walk(noise=qdc.normal(0, 0.3), cells=None, grid=qdc.Grid(32, -3.875, 0.25))
    with pytest.warns(qdc.QdcWarning, match="passed the grid's edges"):
        system.exact([None] * 30)


def test_four_cells_that_a_noise_acts_on_are_no_labels():
    with pytest.warns(qdc.QdcWarning, match="refine the grid"):
        walk(cells=None, grid=qdc.Grid(4, -6, 4)).exact([0.3, 0.9])


def test_a_filter_goes_on_from_a_track_and_not_from_its_cells():
    def cart(prior):
        noise = qdc.normal([0, 0], 0.3)
        return walk(prior=prior, motion=[[1, 1], [0, 1]], noise=noise, sensor=[[1, 0]])

    system = cart(qdc.normal([100, 5], [3, 1]))
    track, whole = system.exact([105, 110]), system.exact([105, 110, None])
    assert np.allclose(cart(track).exact([None]).mean, whole.mean[-1], atol=0.01)
    with pytest.raises(qdc.InputError, match="give the track itself"):
        cart(track.results[-1])


def test_more_cells_keep_the_tails_that_a_bad_fit_needs():
    seen, system = [0] * 10 + [2] * 10, walk(noise=qdc.normal(0, 0.01), cells=128)
    mean, variance = 0.0, 1.0
    for value in seen:
        gain = (variance + 1e-4) / (variance + 1e-4 + 1)
        mean, variance = mean + gain * (value - mean), gain
    assert system.exact(seen).mean[-1, 0] == pytest.approx(mean, abs=0.01 * variance**0.5)


def test_a_run_that_fails_still_warns_and_an_explained_outlier_does_not():
    with pytest.warns(qdc.QdcWarning, match="from the prediction"), pytest.raises(qdc.InputError):
        walk().exact([0, 9, 1000])
    with warnings.catch_warnings(action="error", category=qdc.QdcWarning):
        walk(sensor_noise="0.99*normal(0, 1) + 0.01*normal(0, 100)").exact([1, 2, 300, 2])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (({1: 5.0, 2: 6.0},), "give a list"),
        (([1, 2], [1, None]), "control of row 2"),
        ((pd.Series([1.0, 2.0], index=[2001, 2000]),), "sort the rows"),
    ],
)
def test_rows_that_could_mean_something_else_are_refused(given, message):
    with pytest.raises(qdc.InputError, match=message):
        walk().exact(*given)


def test_an_evidence_that_the_dropped_tails_have_spoilt_gets_a_warning():
    stiff = qdc.StateSpace(qdc.normal(0, 1), 1, qdc.normal(0, 0.1), 1, qdc.normal(0, 0.4), cells=32)
    with pytest.warns(qdc.QdcWarning) as caught:
        stiff.filter([0, 0, 0, 0, 1, 1.6, 2, 2.3, 2.5, 2.6], level=1)
    assert any("the log evidence is" in str(own.message) for own in caught)
