import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from stonesoup.predictor.pointmass import PointMassPredictor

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
@pytest.mark.parametrize("axes", MODELS)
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


def test_terrain_navigation_on_circuits_follows_the_classical_filter():
    flight = terrain.fly(0, 6)
    trackers = (
        PointMassFilter(terrain.CELLS, d)
        for d in (fft_diffusion, circuit_diffusion(tolerance=1e-3))
    )
    classical, quantum = (
        terrain.rmse(terrain.errors(flight, list(terrain.navigate(flight, t)))) for t in trackers
    )
    assert quantum == pytest.approx(classical, rel=0.05)


@pytest.mark.parametrize(
    "example", sorted(Path(terrain.__file__).parent.glob("[a-z]*.py")), ids=lambda p: p.name
)
def test_a_short_form_of_every_example(example, monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [example.name, "--steps", "2"])
    runpy.run_path(str(example), run_name="__main__")
    assert len(capsys.readouterr().out.splitlines()) >= 2
