import numpy as np
import pytest

import qdc
from benchmarks import soundness
from benchmarks.cases import case
from benchmarks.scale import correlated


def real_errors(program):
    found, exact = program.run(), program.run("emulator")
    variance = np.diag(exact.cov) + 1e-12
    return (found.mean - exact.mean) / variance**0.5, np.diag(found.cov - exact.cov) / variance


@pytest.mark.parametrize(
    "seed", [pytest.param(n, marks=[pytest.mark.slow] * (n >= 14)) for n in range(40)]
)
def test_the_moment_tolerance_is_kept(seed):
    _, state, noise, options = soundness.draw(1000 + seed)
    wanted, tolerance = 10.0 ** -np.random.default_rng(seed).uniform([1, 0.7], [3.5, 2])
    options |= {
        "adder": ["qft", "ripple"][seed % 2],
        "steps": None,
        "level": 2,
        "tolerance": tolerance,
    }
    program = qdc.compile(state, noise, moment_tolerance=wanted, **options)
    if program.run("emulator").lost_mass < 1 - 1e-9:
        assert np.abs(real_errors(program)).max() <= wanted and program.error_bound <= tolerance


def test_the_report_gives_the_real_errors_of_the_moments():
    program = case("P1").compile(tolerance=1e-2)
    report = program.report()
    assert np.allclose([report["mean_error"], report["variance_error"]], real_errors(program))
    assert abs(report["variance_error"][0]) > 1e-3


def test_a_circuit_too_wide_to_simulate_keeps_them_by_its_bound():
    program = correlated(100, 4, tolerance=1e-2, moment_tolerance=0.1)
    assert program.report()["mean_error"] is None and program.error_bound < 2e-4


def test_a_looser_tolerance_costs_no_more():
    state = "0.6*normal(300,30)+0.4*normal(650,55)"
    counts = [
        qdc.compile(state, "normal(0,5)", qubits=10, tolerance=tolerance).circuit.cx
        for tolerance in (0.01, 0.02, 0.03, 0.05, 0.07, 0.1)
    ]
    assert counts == sorted(counts, reverse=True)
