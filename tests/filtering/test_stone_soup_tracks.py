"""`qdc.stonesoup.track`, against Stone Soup's own Kalman filters."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.measurement.nonlinear import CartesianToBearingRange
from stonesoup.models.transition import linear
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.types.detection import Detection, MissedDetection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import UnscentedKalmanUpdater

import qdc
from qdc.stonesoup import track

START = datetime(2030, 1, 1)
POSITION = LinearGaussian(2, [0], np.eye(1))
PRIOR, MOTION = GaussianState([0, 1], np.diag([4, 1]), START), linear.ConstantVelocity(0.3)


def at(seconds):
    return START + timedelta(seconds=seconds)


def check(prior, motion, detections, **options):
    found, state = track(prior, motion, detections[::-1], level=1, **options), prior
    for ours, seen in zip(found, detections, strict=True):
        state = KalmanPredictor(motion).predict(state, seen.timestamp)
        if seen.state_vector is not None:
            state = UnscentedKalmanUpdater().update(SingleHypothesis(state, seen))
        sd = np.sqrt(np.diag(state.covar))
        assert ours.timestamp == seen.timestamp
        assert np.abs(np.ravel(ours.mean - state.mean) / sd).max() < 0.05
        assert np.allclose(np.sqrt(np.diag(ours.covar)), sd, rtol=0.05)
    assert len(found.metadata["qdc"].programs) == len(detections)


def test_detections_at_any_times_and_in_any_order():
    seen = [Detection([z], at(t), POSITION) for t, z in [(0, 0.5), (1.3, 2.0)]]
    check(PRIOR, MOTION, [*seen, MissedDetection(timestamp=at(2))], cells=16)


def test_a_bearing_on_the_cut():
    radar = CartesianToBearingRange(2, (0, 1), np.diag([0.01, 1]) ** 2)
    walk = linear.CombinedLinearGaussianTransitionModel([linear.RandomWalk(1)] * 2)
    prior = GaussianState([-100, 0.3], np.eye(2), START)
    check(prior, walk, [Detection([-np.pi + 0.005, 101], at(1), radar)], cells=16)


@pytest.mark.parametrize(
    ("detections", "message"),
    [
        ([], "no detections"),
        ([[1.0]], "no Detection with a timestamp"),
        ([Detection([1], at(-1), POSITION)], "before the prior"),
        ([Detection([1], at(1))], "no measurement model"),
        ([Detection([1, 2], at(1), POSITION)], "make them agree"),
        ([Detection([900], at(1), POSITION)], "00:00:01: the model rules out"),
    ],
)
def test_bad_detections(detections, message):
    with pytest.raises(qdc.InputError, match=message):
        track(PRIOR, MOTION, detections)
