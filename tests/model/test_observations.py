"""Updates from a sensor, and from logarithms."""

import math

import numpy as np
import pytest
from scipy import stats

import qdc
from tests.helpers import tv

PLANE = qdc.Grid([9, 9], origin=-4, names=["x", "y"])
FLAT = np.ones(PLANE.cells)
X, Y = np.indices(PLANE.cells) - 4


def after(step, state=FLAT, grid=PLANE, **keywords):
    return qdc.Model(state, [step], grid=grid, **keywords).exact()


def test_an_observation_is_a_kalman_update():
    step = qdc.Observe(10, [[1]], qdc.normal(0, 2))
    model = qdc.Model(qdc.normal(14, 2), [step], cells=32)
    for result in (model.exact(), model.compile(tolerance=1e-6).run()):
        assert (*result.mean, *result.cov[0], *result.mode) == pytest.approx((12, 2, 12), abs=1e-4)
        assert result.log_evidence == pytest.approx(stats.norm(14, 8**0.5).logpdf(10), abs=1e-4)


@pytest.mark.parametrize(
    "noise",
    [stats.t(3), stats.laplace(0.5), qdc.uniform(-1.5, 2.5), "3 * normal(0, 1) + normal(0, 4)"],
    ids=["t", "laplace", "uniform", "mixture"],
)
def test_the_noise_may_be_any_continuous_density(noise):
    away = 1 - X
    if isinstance(noise, str):
        wanted = 0.75 * stats.norm.pdf(away) + 0.25 * stats.norm(0, 4).pdf(away)
    else:
        wanted = getattr(noise, "pdf", stats.uniform(-1.5, 4).pdf)(away)
    result = after(qdc.Observe(1, [[1, 0]], noise))
    assert tv(result.masses, wanted / wanted.sum()) < 1e-12
    assert result.evidence == pytest.approx(wanted.mean())


@pytest.mark.parametrize(
    "sensor", ["bearing(x=0.5, y=0.5)", lambda p: np.arctan2(p[:, 1] - 0.5, p[:, 0] - 0.5)]
)
def test_a_bearings_error_goes_the_shorter_way_round(sensor):
    result = after(qdc.Observe(math.pi, sensor, qdc.normal(0, 0.2)))
    assert result.mean[0] < -1 and result.mean[1] == pytest.approx(0.5, abs=0.01)


def test_a_position_on_a_ring_does_too():
    step = qdc.Observe(0, 1, qdc.normal(0, 1))
    masses = after(step, np.ones(12), None, boundary="wrap").masses
    assert masses[1:] == pytest.approx(masses[:0:-1])


def test_a_range_and_a_bearing_together():
    sensors = ["range(y=1, x=-6)", "bearing(x=-6, y=1)"]
    result = after(qdc.Observe([6, 0.2], sensors, qdc.normal(0, [1, 0.1])))
    wanted = stats.norm.pdf(6 - np.hypot(X + 6, Y - 1))
    wanted *= stats.norm(0, 0.1).pdf(0.2 - np.arctan2(Y - 1, X + 6))
    assert tv(result.masses, wanted / wanted.sum()) < 1e-12


@pytest.mark.parametrize("logs", [lambda x: -5000 - x[:, 0], -5000.0 - np.arange(3)])
def test_a_log_likelihood_does_not_underflow(logs, tmp_path):
    model, wanted = qdc.Model([1, 1, 1], [qdc.Update(log_likelihood=logs)]), np.exp([0, -1, -2])
    model.compile().save(tmp_path / "saved.json")
    saved = qdc.load(tmp_path / "saved.json")
    for result in (model.exact(), saved.run(), saved.run("emulator")):
        assert result.masses == pytest.approx(wanted / wanted.sum())
        assert result.log_evidence == pytest.approx(-5000 + math.log(wanted.mean()), abs=1e-8)


def test_a_result_is_the_state_of_another_model():
    grid, noise = qdc.Grid(3, 10, 2, ["x"]), qdc.Diffuse([1, 2, 1])
    first = qdc.Model([1, 2, 4], [noise], grid=grid).exact()
    second, both = qdc.Model(first, [noise]).exact(), qdc.Model([1, 2, 4], [noise] * 2, grid=grid)
    assert second.grid == both.exact().grid
    assert second.masses == pytest.approx(both.exact().masses)


def test_column_vectors_are_vectors():
    column = np.array([[1.0], [-1.0]])
    step = qdc.Observe(column, np.eye(2), qdc.normal(0 * column, column**2))
    state = qdc.normal(column, cov=np.eye(2) / 4)
    moved = qdc.Model(state, [qdc.Advect(offset=-column), step], grid=PLANE).exact()
    assert moved.mean == pytest.approx([0.2, -0.2], abs=0.05)


@pytest.mark.parametrize(
    ("step", "message"),
    [
        (qdc.Observe([1, 2], [[1, 0]], qdc.normal(0, 1)), "an axis for each"),
        (qdc.Observe(1, [[1, 0, 0]], qdc.normal(0, 1)), r"make it \(1, 2\)"),
        (qdc.Observe(1, 1, qdc.normal(0, 1)), "names no axis"),
        (qdc.Observe(np.nan, [[1, 0]], qdc.normal(0, 1)), "measurement"),
        (qdc.Observe(1, [[1, 0]], 2.0), "continuous density"),
        (qdc.Observe(1, [[1, 0]], stats.poisson(2)), "continuous density"),
        (qdc.Observe(1, "elevation(x=0)", qdc.normal(0, 1)), "is no sensor"),
        (qdc.Observe(1, "bearing(x=0)", qdc.normal(0, 1)), "a bearing two"),
        (qdc.Observe(1, "range(x=a)", qdc.normal(0, 1)), "no number"),
        (qdc.Observe(99, [[1, 0]], qdc.uniform(-1, 1)), "check the measurement"),
        (qdc.Update(FLAT, log_likelihood=FLAT), "not both"),
        (qdc.Update(log_likelihood=qdc.normal([0, 0], 1)), "no logarithm"),
        (qdc.Update(log_likelihood=lambda x: np.log(x[:, 0])), "log-likelihood is nan"),
    ],
)
def test_a_bad_update_names_its_cause(step, message):
    with pytest.raises(qdc.InputError, match=message):
        after(step)
