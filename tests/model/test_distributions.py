"""SciPy's distributions, singular normals and products. Each result is also verified."""

import warnings

import numpy as np
import pytest
from scipy import stats

import qdc
from qdc.model.formulas import axis_count


def result_of(state, noise, **options):
    program = qdc.compile(state, noise, level=1, **options)
    assert qdc.verify(program, "numpy")
    return program.run()


def moments(noise, spacing=1.0, **options):
    axes = axis_count(qdc.density(noise))
    result = result_of(
        np.ones((1,) * axes), noise, grid=qdc.Grid([1] * axes, 0, spacing), **options
    )
    return result.mean, result.cov


def test_both_ends_of_a_support_count():
    grid = qdc.Grid(16, 0, 0.1)
    assert result_of(qdc.point(0.8), stats.uniform(-0.7, 1.4), grid=grid).mean == pytest.approx(0.8)
    assert moments(stats.uniform(-0.3, 0.6), 0.1)[1] == pytest.approx(0.04)
    for cells in range(1, 30):
        mean, _ = moments(stats.uniform(-0.1 * cells, 0.2 * cells), 0.1)
        assert mean == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("shift", [None, 0.3])
def test_atoms_are_found_despite_rounding(shift):
    atoms = stats.rv_discrete(values=(np.arange(5) * 0.1, [0.2] * 5))
    with warnings.catch_warnings(action="error"):
        mean, cov = moments(atoms if shift is None else atoms(loc=shift), 0.1)
        assert (mean[0], cov[0, 0]) == pytest.approx((0.2 + (shift or 0), 0.02))
        assert moments(stats.binom(3, 0.5, loc=0.1), 0.1)[0] == pytest.approx(1.6)


def test_atoms_between_cells_are_named():
    with pytest.raises(
        qdc.InputError, match=r"0\.5 of a discrete distribution's mass lies between"
    ):
        moments(stats.poisson(3), 2)


def test_a_periodic_density_has_one_period():
    assert moments(stats.vonmises(0.5), 0.5)[1] == pytest.approx(2.4, abs=0.15)
    ring = qdc.Grid(8, 0, np.pi / 4)
    masses = result_of(stats.vonmises(2), [1], grid=ring, boundary="wrap").masses
    assert masses[1] == pytest.approx(masses[7])


def test_the_mean_round_a_ring():
    result = result_of([2, 1, 0, 0, 0, 0, 0, 1], [1], boundary="wrap")
    assert (result.mean[0], result.cov[0, 0]) == pytest.approx((2, 8.5))
    assert (result.circular_mean[0], result.circular_cov[0, 0]) == pytest.approx((0, 0.5))
    assert "round the ring, the mean is 0 and the variance 0.5" in str(result)


@pytest.mark.parametrize("keep_variance", [False, True])
def test_a_noise_on_fewer_axes_than_the_state(keep_variance):
    with pytest.warns(qdc.QdcWarning, match=r"adds the variances \[0\.12\d*, 0\.0\]"):
        mean, cov = moments(
            qdc.normal([0, 0], cov=[[0.25, 0.5], [0.5, 1]]), keep_variance=keep_variance
        )
    assert mean == pytest.approx([0, 0], abs=1e-12)
    assert cov == pytest.approx(np.array([[0.375, 0.5], [0.5, 1]]), abs=0.002)
    with warnings.catch_warnings(action="error"):
        mean, cov = moments(qdc.normal([2, 0], [0, 1]), keep_variance=keep_variance)
    assert mean == pytest.approx([2, 0]) and cov == pytest.approx(np.diag([0, 1]), abs=1e-6)


def test_a_singular_normal_as_a_state_in_a_mixture_and_on_a_ring():
    line = qdc.normal([3.3, 4], cov=[[1, -2], [-2, 4]])
    assert result_of(line + qdc.point([0, 0]), line, cells=9, boundary="wrap").masses.min() >= 0


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="SciPy is older than these classes")
def test_scipys_newer_classes():
    mixture = stats.Mixture(
        [stats.Normal(mu=-3, sigma=1), stats.Normal(mu=5, sigma=2)], weights=[0.5, 0.5]
    )
    for own in (
        stats.Normal(mu=7, sigma=1),
        mixture,
        stats.Binomial(n=6, p=0.3),
        2 * stats.Normal() + 1,
    ):
        mean, cov = moments(own)
        assert (mean[0], cov[0, 0]) == pytest.approx((own.mean(), own.variance()), abs=1e-5)


def test_a_heavy_tail_is_cut_where_the_tolerance_allows():
    program = qdc.compile("normal(7, 1)", stats.cauchy(0, 0.5), qubits=4, tolerance=1e-2)
    assert program.error_bound <= 1e-2 and qdc.verify(program, "numpy")


def test_kinds_can_be_mixed_and_listed(tmp_path):
    mixture = 0.5 * qdc.point(8) + 0.5 * qdc.density(stats.norm(4, 1))
    assert result_of(mixture, [1], cells=16).mean == pytest.approx(6, abs=1e-4)
    mean, cov = moments([stats.binom(4, 0.5), qdc.normal(0, 1), "point(3)"])
    assert mean == pytest.approx([2, 0, 3]) and cov == pytest.approx(np.diag([1, 1, 0]), abs=1e-6)
    listed = qdc.density([stats.gamma(3), mixture]) + qdc.point([1, 1])
    assert result_of(listed, [[1]], cells=12).masses[1, 1] > 0.5
    qdc.compile([mixture, "point(1)"], [[1]], cells=12).save(tmp_path / "p.json")
    assert qdc.verify(qdc.load(tmp_path / "p.json"), "numpy")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--state", "point(0)", "--spacing", "1e-300"), "at least 1e-100"),
        (("--state", "normal(1e200, 1)"), "below 1e+100"),
    ],
)
def test_a_message_names_the_real_limit(flags, message, cli):
    assert message in cli("compile", *flags, "--noise", "point(0)", "--cells", 4)[2]
