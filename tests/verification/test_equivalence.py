"""Every simulator gives the exact convolution."""

import numpy as np
import pytest
from scipy.signal import fftconvolve

import qdc
from benchmarks.cases import REAL, case
from tests.helpers import SIMULATORS, tv

WIDE = [pytest.param(name, marks=pytest.mark.slow) for name in REAL]


@pytest.mark.parametrize("name", ["P1", "P2", "P3", "P4", *WIDE])
def test_the_cases_verify_on_every_simulator(name):
    report = qdc.verify(case(name).compile()).report()
    assert [result["simulator"] for result in report["results"]] == list(SIMULATORS)
    assert report["passed"] and max(result["tv"] for result in report["results"]) <= 1e-9
    assert report["disagreement"] < 1e-12


@pytest.mark.parametrize("level", [*(pytest.param(n, marks=pytest.mark.slow) for n in (0, 1)), 2])
@pytest.mark.parametrize("adder", ["qft", "ripple", "walk"])
@pytest.mark.parametrize("boundary", ["full", "same", "wrap"])
def test_every_option_verifies_on_every_simulator(boundary, adder, level):
    random = np.random.default_rng(3)
    state, noise = random.random((5, 2)), random.random((2, 3))
    assert qdc.verify(
        qdc.compile(state, noise, noise_origin=[0, 2], boundary=boundary, adder=adder, level=level)
    )


@pytest.mark.parametrize("name", ["P1", "P2", "P3", "P4", "tan2d_early", "tan2d_mid", "tan2d_late"])
def test_diffuse_stands_in_for_fftconvolve(name):
    state, noise = case(name).state, case(name).noise
    origin = [(length - 1) // 2 for length in noise.shape]
    found = qdc.diffuse(state, noise, boundary="same", noise_origin=origin)
    assert tv(found, fftconvolve(state, noise, mode="same")) <= 1e-9 * state.sum() * noise.sum()


def test_diffuse_on_unequal_axes():
    random = np.random.default_rng(0)
    state, noise = 1e3 * random.random((41, 27)), random.random((3, 5))
    assert np.allclose(qdc.diffuse(state, noise, level=1), fftconvolve(state, noise), atol=1e-6)


@pytest.mark.parametrize("simulator", [name for name in SIMULATORS if name != "braket"])
def test_shots_pass_and_repeat_with_their_seed(simulator):
    program = case("P2").compile()
    assert qdc.verify(program, simulator, shots=3000, seed=2)
    first, again, other = (
        program.run(simulator, shots=500, seed=seed).masses for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("name", "most"), [("P1", 12), pytest.param("G10", 25, marks=pytest.mark.slow)]
)
def test_dynamic_circuits_verify_by_shots_and_exactly(name, most):
    program = case(name).compile(dynamic=True, tolerance=1e-3)
    assert program.circuit.dynamic and program.report()["cx"] <= most
    assert qdc.verify(program, shots=600, seed=1)
    assert qdc.verify(program)


def test_braket_says_that_it_takes_no_seed():
    with pytest.warns(qdc.QdcWarning, match="takes no seed"):
        assert qdc.verify(case("P3").compile(), "braket", shots=3000, seed=2)
