import numpy as np
import pytest

import qdc
from benchmarks import soundness
from benchmarks.cases import case, sampled
from qdc.ir.simulate import amplitudes
from qdc.passes.planning import planner
from tests.helpers import slow

# The most CX at a tolerance of 1e-3: about a quarter above what is measured, since fits depend on
# the machine's rounding. Then what Qiskit's level 3 makes of the paper's circuit.
MOST = {
    "P1": (34, 62),
    "P2": (34, 62),
    "P3": (5, 62),
    "P4": (5, 55),
    "G6": (28, 210),
    "G8": (36, 670),
    "G10": (45, 2306),
    "G12": (55, 8574),
    "B10": (80, 2306),
    "R8": (150, 670),
    "C2": (140, 2156),
    "C4": (200, 130_990),
    "tan2d_early": (520, 2166),
    "tan2d_mid": (270, 2166),
    "tan2d_late": (130, 2166),
}


@pytest.mark.parametrize("name", MOST)
def test_circuits_are_small_and_sound(name):
    program = case(name).compile(tolerance=1e-3)
    assert program.report()["cx"] <= MOST[name][0]
    assert program.error_bound <= 1e-3 and qdc.verify(program, "numpy")
    assert case(name).compile().report()["cx"] <= MOST[name][1]


@pytest.mark.parametrize("seed", [*range(60), *map(slow, range(60, 100)), 502])
def test_the_real_error_is_within_the_bound(seed):
    assert soundness.trial(seed).sound


@pytest.mark.parametrize("name", ["P1", "P2", "P3", "P4"])
def test_level_0_is_the_papers_circuit_and_level_1_its_state(name):
    drawn, tidied = (case(name).compile(level=level) for level in (0, 1))
    assert drawn.report()["cx"] == (59 if name == "P4" else 66) > tidied.report()["cx"]
    assert np.allclose(amplitudes(tidied.circuit), amplitudes(drawn.circuit), atol=1e-14)


def test_the_report_has_the_papers_counts():
    report = case("P1").compile(level=0).report()
    assert [report[key] for key in ("total_qubits", "one_qubit", "depth", "error_bound")] == [
        8,
        104,
        82,
        0,
    ]
    assert report["cx_split"] == {"state": 11, "noise": 11, "adder": 44}


def test_truncation_removes_phases_within_the_bound():
    program = case("G10").compile(tolerance=1e-2)
    log = program.report()["passes"]
    place = [entry["name"] for entry in log].index("truncate_phases")
    assert log[place]["cx"] < log[place - 1]["cx"] and log[place]["error"] > 0
    assert qdc.verify(program, "numpy")


def test_trimming_narrows_the_registers():
    assert case("tan2d_early").compile().report()["total_qubits"] <= 17
    over_the_edge = qdc.compile(np.roll(np.arange(64) < 4, -2), [1, 1, 1], boundary="wrap")
    assert over_the_edge.report()["total_qubits"] <= 5 and qdc.verify(over_the_edge, "numpy")


@pytest.mark.parametrize("name", ["P1", "G8", "G12", "R8"])
def test_auto_is_never_dearer(name):
    cx = {
        adder: case(name).compile(adder=adder, tolerance=1e-3).circuit.cx
        for adder in ("qft", "ripple", "auto")
    }
    assert cx["auto"] <= min(cx["qft"], cx["ripple"])
    assert name != "P1" or cx["auto"] <= 28


def test_the_same_input_gives_the_same_circuit():
    first, second = (case("B10").compile(tolerance=1e-3).to("ir") for _ in range(2))
    assert first == second


def test_a_point_mass_is_folded_into_the_readout_and_the_report_says_so():
    report = case("P3").compile().report()
    assert report["cx_split"]["adder"] == 0
    assert any("folded into the readout offset" in entry["note"] for entry in report["passes"])


def test_a_tolerance_of_zero_gives_a_bound_of_zero():
    program = case("C2").compile(tolerance=0)
    assert program.error_bound == 0 and qdc.verify(program, "numpy")


def test_a_rough_loader_under_a_coarse_kernel_is_not_a_dead_end():
    program = qdc.compile(sampled((4096,), 1900, 230**2), qdc.normal(0, 55), tolerance=1e-3)
    assert program.circuit.cx < 70 and qdc.verify(program, "numpy")


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_of_shears_holds_without_an_array(seed, monkeypatch):
    monkeypatch.setattr(planner, "_SMALL", 0)
    random = np.random.default_rng(seed)
    sd, rho = random.uniform(2, 4, 2), random.uniform(-0.7, 0.7)
    cov = np.outer(sd, sd) * [[1, rho], [rho, 1]]
    options = {
        "tolerance": 10.0 ** -random.integers(1, 6),
        "boundary": random.choice(["full", "wrap"]),
    }
    program = qdc.compile(
        qdc.normal(random.uniform(22, 26, 2), cov=cov), np.ones((3, 1)), cells=48, **options
    )
    assert "shears" in program.explain() and qdc.verify(program, "numpy")


RING = 1 + np.cos(2 * np.pi * np.arange(8) / 8)
CHEQUERS = 1 + np.indices((8, 8)).sum(axis=0) % 2


@pytest.mark.parametrize("adder", ["qft", "ripple"])
@pytest.mark.parametrize("tolerance", [0, 1e-3])
@pytest.mark.parametrize(
    ("state", "noise"), [(np.outer(RING, RING), CHEQUERS), (np.ones((8, 8)), np.eye(8))]
)
def test_factors_that_hide_each_others_errors_still_compile(state, noise, tolerance, adder):
    program = qdc.compile(
        state, noise, noise_origin=0, boundary="wrap", tolerance=tolerance, adder=adder
    )
    assert program.error_bound <= tolerance and qdc.verify(program, "numpy")


@pytest.mark.parametrize("shape", [(41, 27), (31, 31), (9, 17, 5), (1025,), (7, 7, 7, 7)])
@pytest.mark.parametrize("level", [1, 2])
def test_padding_to_powers_of_two_costs_little(shape, level):
    state = np.random.default_rng(0).random(shape)
    program = qdc.compile(state, np.ones((1,) * len(shape)), level=level, tolerance=0)
    assert program.circuit.cx < 2 * state.size
    assert np.abs(program.run().masses - state / state.sum()).sum() < 1e-12


def test_an_array_whose_padding_is_too_large_is_refused(monkeypatch):
    monkeypatch.setattr(qdc.limits, "DENSE_CELLS", 1000)
    with pytest.raises(qdc.InputError, match="padded to powers of two"):
        qdc.compile(np.random.default_rng(0).random((5,) * 4), np.ones((1,) * 4))
