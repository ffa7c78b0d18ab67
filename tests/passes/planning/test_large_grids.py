"""Grids that are never held as arrays."""

import numpy as np
import pytest

import qdc
from benchmarks.scale import correlated
from qdc import limits
from qdc.ir import Gaussian
from qdc.passes.planning import planner


@pytest.fixture
def no_arrays(monkeypatch):
    dense = Gaussian.dense

    def refuse(self):
        assert len(self.axes) == 1, "a correlated Gaussian was made dense"
        return dense(self)

    monkeypatch.setattr(Gaussian, "dense", refuse)


def test_a_hundred_million_correlated_cells(no_arrays, tmp_path):
    program = correlated(100, 4)
    assert program.report()["cx"] <= 1500 and program.error_bound <= 1e-3
    program.save(tmp_path / "wide.json")
    assert qdc.load(tmp_path / "wide.json").to("qasm3") == program.to("qasm3")
    drawn = program.run("emulator", shots=20000, seed=0)
    assert np.allclose(drawn.mean, 49.5, atol=0.4)
    assert np.allclose(drawn.cov, 104 * (0.5 + 0.5 * np.eye(4)), atol=5)
    with pytest.raises(qdc.InputError, match="entangled qubits"):
        program.run()


@pytest.mark.slow
def test_the_same_path_verifies_exactly_on_three_axes(no_arrays, monkeypatch):
    monkeypatch.setattr(planner, "_SMALL", 0)
    shape = np.array([[1, 0.4, -0.3], [0.4, 1, 0.2], [-0.3, 0.2, 1]])
    state, noise = qdc.normal([9.3, 10, 9.6], cov=1.5**2 * shape), qdc.normal([0] * 3, cov=shape)
    program = qdc.compile(state, noise, cells=20, tolerance=1e-3)
    assert sum("shears" in term["term"] for term in program.report()["ledger"]) == 2
    assert qdc.verify(program, ["qiskit", "numpy"])


def test_a_product_stays_factored():
    result = qdc.compile(
        qdc.normal([50] * 4, 10), qdc.normal([0] * 4, 2), cells=100, boundary="same"
    ).run()
    assert np.allclose(result.mean, 50, atol=1e-3) and np.allclose(
        result.cov, 104 * np.eye(4), atol=0.01
    )
    assert result.marginal("x2", 0).shape == (100, 100)
    with pytest.raises(qdc.InputError, match=f"{limits.DENSE_CELLS:,}"):
        _ = result.masses


def test_a_large_gaussian_that_the_grid_cuts_names_the_cure():
    state = qdc.normal([50] * 4, cov=900 * (0.5 + 0.5 * np.eye(4)))
    with pytest.raises(qdc.InputError, match="widen"):
        qdc.compile(state, qdc.point([0] * 4), cells=100, tolerance=1e-3)


THIN = [[1, 0.97], [0.97, 1]]


@pytest.mark.parametrize("mean", [(15.3, 15), (-1, 2), (300, 300.5)])
@pytest.mark.parametrize("cov", [THIN, [[900, 300], [300, 400]], [[4, 3.999], [3.999, 4]]])
def test_a_gaussians_ceiling_is_above_its_marginal(mean, cov):
    factor = Gaussian((0, 1), (600, 601), np.array(mean, float), np.array(cov, float))
    assert (factor.ceiling(0) >= factor.dense().sum(axis=1) * (1 - 1e-9) - 1e-300).all()


def test_a_thin_gaussian_on_a_huge_grid_is_trimmed():
    program = qdc.compile(
        qdc.normal([15, 15], cov=THIN), qdc.normal([0, 0], 1), qubits=16, tolerance=1e-2
    )
    assert np.allclose(program.run().cov, np.add(THIN, np.eye(2)), atol=0.15)


def test_the_walk_takes_a_thin_noises_own_moments():
    program = qdc.compile(
        qdc.point([8, 8]), qdc.normal([2, 2], cov=THIN), qubits=5, boundary="wrap", adder="walk"
    )
    assert "1, 1 steps" in program.explain() and np.allclose(program.run().mean, 10)
