import inspect
import runpy
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from stonesoup.predictor.pointmass import PointMassPredictor
from stonesoup.serialise import YAML

import qdc
from examples import stone_soup, terrain
from qdc.filtering import PointMassFilter, circuit_diffusion, fft_diffusion, gaussian_kernel
from qdc.model.kernels import moments
from qdc.stonesoup import QuantumPointMassPredictor

GRID_ERROR = 0.01  # of a standard deviation for the mean; relative for the covariance
MODELS = {
    1: (np.array([[0.9]]), np.array([[0.3]])),
    2: (np.array([[1, 1], [0, 0.95]]), np.array([[0.03, 0.02], [0.02, 0.05]])),
}


@pytest.mark.parametrize(
    "diffusion", [fft_diffusion, circuit_diffusion(tolerance=1e-5)], ids=["fft", "circuit"]
)
@pytest.mark.parametrize("axes", [1, pytest.param(2, marks=pytest.mark.slow)])
def test_the_filter_follows_a_kalman_filter(axes, diffusion):
    motion, noise = MODELS[axes]
    tracker, random = PointMassFilter([31] * axes, diffusion), np.random.default_rng(0)
    mean, cov = np.ones(axes), 2 * np.eye(axes)
    belief = tracker.prior(mean, cov)
    for control in random.normal(size=(6, axes)):
        mean, cov = motion @ mean + control, motion @ cov @ motion.T + noise
        seen = mean[0] + random.normal()
        gain = cov[:, 0] / (cov[0, 0] + 1)
        mean, cov = mean + gain * (seen - mean[0]), cov - np.outer(gain, cov[0])

        belief = tracker.predict(
            belief,
            lambda x, u: x @ motion.T + u,
            lambda x, u: np.linalg.solve(motion, (x - u).T).T,
            noise,
            control,
        )
        belief = tracker.update(belief, lambda x, seen=seen: -0.5 * (x[:, 0] - seen) ** 2)
        sd = np.sqrt(np.diag(cov))
        assert np.abs((belief.mean - mean) / sd).max() < GRID_ERROR
        assert np.abs((belief.cov - cov) / np.outer(sd, sd)).max() < GRID_ERROR


def test_a_nonlinear_motion_changes_the_volume():
    tracker = PointMassFilter(101, fft_diffusion, sigmas=8)
    moved = tracker.predict(
        tracker.prior(0, 0.25), lambda x, _: np.sinh(x), lambda x, _: np.arcsinh(x), 0.01
    )
    assert moved.cov[0, 0] == pytest.approx((np.exp(0.5) - 1) / 2 + 0.01, rel=0.01)


def test_a_belief_far_narrower_than_the_noise_keeps_its_mass():
    tracker = PointMassFilter([30, 30], fft_diffusion)
    moved = tracker.predict(
        tracker.prior([3, 4], 1e-8 * np.eye(2)), np.add, np.subtract, np.eye(2), 1.0
    )
    assert np.allclose(moved.mean, [4, 5], atol=1e-4) and np.allclose(
        moved.cov, np.eye(2), atol=0.04
    )


@pytest.mark.parametrize("width", [0.02, 0.3, 1, 3])
@pytest.mark.parametrize("basis", [np.eye(2), [[0.8, -0.6], [0.6, 0.8]], [[1, 0.7], [0, 1]]])
def test_the_kernel_has_its_covariance_on_any_grid(basis, width):
    cov, basis = width**2 * np.array([[1, 0.3], [0.3, 0.6]]), np.array(basis)
    kernel = gaussian_kernel(cov, basis)
    mean, own = moments(kernel)
    assert np.allclose(mean, np.array(kernel.shape) // 2) and np.allclose(
        basis @ own @ basis.T, cov, rtol=1e-6
    )


def test_the_stone_soup_predictor_matches_its_parent():
    predictors = PointMassPredictor(stone_soup.MOTION), QuantumPointMassPredictor(stone_soup.MOTION)
    for theirs, ours in zip(*(stone_soup.predictions(p, 15, 10) for p in predictors), strict=True):
        assert np.allclose(ours.state_vector, theirs.state_vector, atol=1e-6)
        assert np.abs(ours.weight - theirs.weight).sum() / (2 * theirs.weight.sum()) < 1e-6


def test_the_predictor_passes_its_keywords_on_and_refuses_even_grids():
    predictor = QuantumPointMassPredictor(
        stone_soup.MOTION, sFactor=5, shots=20, seed=1, tolerance=0.01
    )
    assert np.count_nonzero(next(stone_soup.predictions(predictor, 9, 1)).weight) <= 20
    with pytest.raises(qdc.InputError, match="odd"):
        next(stone_soup.predictions(predictor, 8, 1))


@pytest.mark.slow
def test_terrain_navigation_on_circuits_follows_the_classical_filter():
    system, heights, moves, _ = terrain.flight(3)
    found, wanted = system.filter(heights, moves, level=1), system.exact(heights, moves)
    assert np.abs((found.mean - wanted.mean) / wanted.sd).max() < 0.05


@pytest.mark.parametrize(
    "example",
    [
        pytest.param(
            file, id=file.name, marks=[pytest.mark.slow] * (file.stem in ("bearings", "terrain"))
        )
        for file in sorted(Path(terrain.__file__).parent.glob("[a-z]*.py"))
    ],
)
def test_a_short_form_of_every_example(example, monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(tmp_path)
    main = runpy.run_path(str(example))["main"]
    main(**dict.fromkeys(inspect.signature(main).parameters, 2))
    assert len(capsys.readouterr().out.splitlines()) >= 2


@pytest.mark.parametrize(
    ("cells", "motion", "noise"),
    [
        ([63], [[1.0]], [[1.0]]),
        pytest.param(
            [31, 31], [[1.0, 1], [0, 1]], [[1 / 3, 0.5], [0.5, 1]], marks=pytest.mark.slow
        ),
    ],
)
def test_thirty_loose_predictions_keep_the_moments(cells, motion, noise):
    motion, cov = np.array(motion), np.eye(len(cells))
    tracker = PointMassFilter(cells, circuit_diffusion(tolerance=1e-2))
    belief, back = tracker.prior(0, cov), np.linalg.inv(motion)
    for _ in range(30):
        belief = tracker.predict(belief, lambda x, _: x @ motion.T, lambda x, _: x @ back.T, noise)
        cov = motion @ cov @ motion.T + noise
    assert np.abs(belief.mean / np.sqrt(np.diag(cov))).max() < 0.05
    assert np.allclose(belief.cov, cov, rtol=0.05) and 0 < belief.error_bound <= 0.3


def test_a_measurement_in_the_tail_outgrows_the_bound():
    def posterior(tolerance):
        tracker = PointMassFilter([127], circuit_diffusion(tolerance=tolerance), sigmas=10)
        belief = tracker.predict(tracker.prior(128, 9), np.add, np.subtract, stats.t(3, 0, 1.5), 0)
        return tracker.update(belief, lambda x: -0.5 * ((x[:, 0] - 148) / 2) ** 2)

    with pytest.warns(qdc.QdcWarning, match="outgrown the error bound"):
        assert posterior(1e-2).error_bound > 0.1
    with warnings.catch_warnings(action="error"):
        assert posterior(1e-9).mean == pytest.approx(147.0, abs=0.1)


NOISES = {
    "kernel": (np.array([1, 2, 5]), [0.5], [[0.5]]),
    "table": (qdc.table({-1: 1, 2: 1}), [0.5], [[2.25]]),
    "gamma": (stats.gamma(2), [2], [[2]]),
    "mixture": (qdc.normal(-1, 1) + qdc.uniform(0, 2), [0], [[1 + 2 / 3]]),
    "one for each axis": ([stats.laplace(), stats.poisson(1)], [0, 1], np.diag([2, 1])),
    "singular": (qdc.normal([1, 0], [0, 1]), [1, 0], np.diag([0, 1])),
}


@pytest.mark.parametrize("name", NOISES)
def test_a_prediction_takes_any_noise(name):
    noise, mean, cov = NOISES[name]
    tracker = PointMassFilter([61] * len(mean), fft_diffusion, sigmas=8)
    belief = tracker.predict(tracker.prior(0, np.eye(len(mean))), np.add, np.subtract, noise, 0)
    assert np.allclose(belief.mean, mean, atol=0.01)
    assert np.allclose(belief.cov, np.eye(len(mean)) + cov, atol=0.03)


def test_a_map_with_no_inverse():
    tracker = PointMassFilter(101, fft_diffusion, sigmas=10)
    belief = tracker.predict(tracker.prior(0, 1), lambda x, _: x**2, None, 0.5)
    assert (belief.mean[0], belief.cov[0, 0]) == pytest.approx((1, 2.5), rel=0.02)


def test_the_predictor_survives_stone_soups_yaml():
    text = YAML().dumps(QuantumPointMassPredictor(stone_soup.MOTION, tolerance=1e-3, sFactor=5))
    again = YAML().load(text)
    assert isinstance(again, QuantumPointMassPredictor) and YAML().dumps(again) == text
    assert (again.tolerance, again.moment_tolerance, again.sFactor) == (1e-3, 1e-3, 5)
