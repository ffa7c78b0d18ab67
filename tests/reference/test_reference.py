"""The reference reads each kind of input as the compiler does, by code of its own."""

import numpy as np
import pytest
from scipy import stats

import qdc
from qdc.ir import Gaussian
from qdc.model import noise, sampling
from tests.helpers import posed

TILT = [[2, 1.2], [1.2, 3]]
PAIRS = {
    "normals": (qdc.normal([5, 6], cov=TILT), qdc.normal([0.2, 0], [0.7, 1])),
    "cut mixture": (
        qdc.normal([1, 2], cov=TILT) + 2 * qdc.uniform([6, 3], [20, 4]) + qdc.point([3, 3]),
        qdc.table({(0, 1): 1, (-2, 0): 3}),
    ),
    "narrow mixture": (qdc.normal([4.3, 4], cov=np.divide(TILT, 9)) + qdc.point([1, 1]), [[1]]),
    "scipy": (
        stats.multivariate_t([5, 5], TILT, 4),
        stats.multivariate_t([0, 0], np.eye(2) / 4, 30),
    ),
}


@pytest.mark.parametrize("boundary", ["full", "wrap", "same,wrap"])
@pytest.mark.parametrize("name", PAIRS)
def test_both_read_a_formula_alike(name, boundary):
    grid = qdc.Grid([8, 7], origin=[0, 1], spacing=[1, 1])
    assert qdc.verify(qdc.compile(*PAIRS[name], grid=grid, boundary=boundary, level=1), "numpy")


@pytest.mark.parametrize("cov", [[[0.02**2]], [[0.3**2]], [[0.09, 0.05], [0.05, 0.25]], [[9.0]]])
def test_both_find_the_kernel_that_keeps_its_variance(cov):
    kernel = qdc.normal([0] * len(cov), cov=cov)
    program = qdc.compile(np.ones((1,) * len(cov)), kernel, keep_variance=True, level=1)
    assert qdc.verify(program, "numpy")


def test_moments_that_no_kernel_has_are_warned_of():
    with pytest.warns(qdc.QdcWarning, match="no masses on these cells"):
        program = qdc.compile([1], qdc.normal(0.5, 0.1), keep_variance=True)
    assert qdc.verify(program, "numpy")


@pytest.mark.parametrize("state", ["normal(7, 1)", "normal(7, 1) + point(2)", [1, 2, 1] + [0] * 13])
def test_a_wrong_variance_in_the_compilers_gaussian_fails(state, monkeypatch, tmp_path):
    dense = Gaussian.dense
    monkeypatch.setattr(
        Gaussian, "dense", lambda g: dense(Gaussian(g.axes, g.shape, g.mean, 1.05 * g.cov))
    )
    program = qdc.compile(state, "normal(0, 1)", qubits=4, tolerance=1e-4)
    program.save(tmp_path / "p.json")
    assert not qdc.verify(program, "numpy") and not qdc.verify(
        qdc.load(tmp_path / "p.json"), "numpy"
    )


@pytest.mark.parametrize("keep_variance", [False, True])
def test_wrong_units_in_the_compiler_fail(keep_variance, monkeypatch):
    for module in (sampling, noise):
        monkeypatch.setattr(
            module, "moments_in_cells", lambda n, g: (n.mean - g.origin, n.cov * 0.9)
        )
    assert not qdc.verify(qdc.compile([1], "normal(0, 0.4)", keep_variance=keep_variance), "numpy")


@pytest.mark.parametrize("level", [1, 2])
def test_tails_that_qdc_cuts_are_in_the_bound(level):
    program = qdc.compile([1], stats.cauchy(0, 0.5), tolerance=0.1, level=level)
    cut = program.report()["ledger"][0]
    cells = program.run().grid.coordinates(0)
    samples = stats.cauchy.pdf(np.arange(-(10**6), 10**6), 0, 0.5)
    beyond = 1 - stats.cauchy.pdf(cells, 0, 0.5).sum() / samples.sum()
    assert "tails" in cut["term"] and beyond <= cut["error"] < 2 * beyond
    assert qdc.verify(program, "numpy")


def test_the_cut_follows_the_tolerance_and_a_ring_cuts_nothing():
    assert qdc.compile([1], stats.laplace(), tolerance=0, level=1).error_bound == 0
    assert 0 < qdc.compile([1], stats.laplace(), level=1).error_bound < 1e-11
    assert posed(np.ones(8), stats.cauchy(), boundary="wrap").model.steps[1].cut == 0
    with pytest.raises(qdc.InputError, match="raise the tolerance"):
        qdc.compile([1], stats.cauchy())
