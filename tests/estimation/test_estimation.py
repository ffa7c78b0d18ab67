"""Amplitude estimation."""

import json
import math
from functools import cache

import numpy as np
import pytest
from qiskit.primitives import StatevectorSampler

import qdc
from benchmarks import filters
from benchmarks.cases import case
from qdc import exporters
from qdc.estimation import marks
from qdc.estimation.iteration import Amplitude
from qdc.exporters.instructions import export_difference
from qdc.ir import Circuit, Gate
from qdc.ir.reflections import phase_on_zeros
from qdc.ir.simulate import amplitudes, probabilities
from tests.helpers import EXPORTED, P1, SCRIPTS, names, slow

SEEDS, MOST_MISSES = 200, 17  # at 95%, more would happen once in a hundred


@cache
def compiled(name):
    if name == "corridor":
        return filters.corridor().compile(tolerance=1e-5, max_qubits=14)
    return case(name).compile(tolerance=1e-9)


def exact(program, quantity):
    result = program.run("emulator")
    if isinstance(quantity, qdc.Inside):
        lines = map(result.grid.coordinates, range(result.masses.ndim))
        inside = [
            (x >= low) & (x <= high) for x, (low, high) in zip(lines, quantity.ranges, strict=True)
        ]
        return result.masses[np.ix_(*inside)].sum()
    return (result.mean if isinstance(quantity, qdc.Mean) else np.diag(result.cov))[quantity.axis]


def chance(marked):
    return probabilities(amplitudes(marked.circuit), [marked.qubit])[1]


@pytest.mark.parametrize(
    ("name", "quantity", "error"),
    [
        ("P1", qdc.Inside([(6, 8)]), 1e-3),
        ("P1", qdc.Inside([(13, 15)]), 1e-3),
        ("P1", qdc.Inside([(0, 6)]), 1e-2),
        ("P1", qdc.Inside([(2, 12)]), 1e-3),
        (
            "P4",
            qdc.Inside(
                [
                    (7, 7),
                ]
            ),
            1e-2,
        ),
        ("P1", qdc.Mean(0), 1e-2),
        ("P1", qdc.Variance(0), 3e-2),
        slow("corridor", qdc.Inside([(3, 6)]), 1e-2),
        pytest.param("corridor", qdc.Mean(0), 0.1, marks=pytest.mark.slow),
        pytest.param("corridor", qdc.Variance(0), 1, marks=pytest.mark.slow),
    ],
)
def test_the_intervals_hold_the_exact_value(name, quantity, error):
    program = compiled(name)
    answers = [program.estimate(quantity, error=error, seed=seed) for seed in range(SEEDS)]
    low, high = np.transpose([answer.interval for answer in answers])
    wanted = exact(program, quantity)
    assert (high - low).max() <= 2 * error
    assert np.count_nonzero((wanted < low) | (wanted > high)) <= MOST_MISSES
    if quantity == qdc.Inside([(6, 8)]):
        assert np.mean([answer.calls for answer in answers]) <= 14_000
        assert answers[0].sampling_calls == pytest.approx(770_000, rel=0.02)


@pytest.mark.parametrize(
    "angle", [0, 0.3, math.pi / 6, math.pi / 4, math.pi / 3, 1.25, math.pi / 2]
)
def test_no_angle_stalls_the_rounds(angle):
    """Some powers turn round at these."""
    random = np.random.default_rng(0)

    def hits(power, shots):
        return random.binomial(shots, math.sin((2 * power + 1) * angle) ** 2)

    for _ in range(20):
        amplitude = Amplitude(hits, 0.05)
        for _ in range(25):
            if np.ptp(amplitude.angles) > 1e-3:
                amplitude.narrow(1e-3)
        assert np.ptp(amplitude.angles) <= 1e-3 and amplitude.calls < 60_000


GRID = qdc.Grid([5, 3], origin=[10, -1], spacing=[2, 0.5], names=["x", "v"])


@pytest.mark.parametrize("boundary", ["full", "same", "wrap"])
@pytest.mark.parametrize("chained", [False, True])
def test_the_marks_have_no_bias(boundary, chained, monkeypatch):
    monkeypatch.setattr(marks, "_WIDEST_TABLE", 1 if chained else 6)
    random = np.random.default_rng(0)
    program = qdc.compile(
        random.random((5, 3)), random.random((3, 1)), grid=GRID, boundary=boundary
    )
    for quantity in (qdc.Inside([(12, 16.5), (-0.5, 7)]), qdc.Mean(0)):
        marked = program.marked(quantity)
        share = chance(marked)
        share /= share + chance(marked.complement) if marked.complement else 1
        assert marked.offset + marked.scale * share == pytest.approx(exact(program, quantity))
    if not chained:
        answer = program.estimate(qdc.Variance("x"), 1e-3, confidence=0.999, seed=0)
        assert answer.interval[0] <= exact(program, qdc.Variance(0)) <= answer.interval[1]


@pytest.mark.parametrize("width", range(1, 9))
def test_the_reflection_turns_the_sign_of_zeros_alone(width):
    spread = [Gate("h", (qubit,)) for qubit in range(width)]
    vector = amplitudes(
        Circuit(width + 1, (*spread, *phase_on_zeros(range(width), np.pi, iter([width]))))
    )
    assert np.allclose(vector[: 2**width] * 2 ** (width / 2), [-1] + [1] * (2**width - 1))


def test_the_interval_allows_for_the_compiler():
    program = case("P1").compile(tolerance=1e-2)
    wanted = exact(program, region := qdc.Inside([(6, 8)]))
    low, high = program.estimate(
        region, 1.3 * program.error_bound, confidence=0.999, seed=0
    ).interval
    assert low <= wanted <= high and high - low > 2 * program.error_bound
    with pytest.raises(qdc.InputError, match=r"--tolerance 0.0001"):
        program.estimate(region, 1e-3 + 1e-9)


@pytest.mark.parametrize(
    "engine", [*SCRIPTS[:3], StatevectorSampler(seed=np.random.default_rng(1))]
)
def test_an_estimate_runs_on_each_sdk(engine):
    program, region = case("P1").compile(tolerance=1e-3), qdc.Inside([(6, 8)])
    low, high = program.estimate(region, 0.02, confidence=0.999, on=engine, seed=1).interval
    assert low <= exact(program, region) <= high


def test_the_circuits_fit_qiskits_estimator():
    from qiskit_algorithms import EstimationProblem, IterativeAmplitudeEstimation

    marked = case("P1").compile(tolerance=1e-3).marked(qdc.Inside([(6, 8)]))
    problem = EstimationProblem(marked.to("qiskit"), marked.qubit, marked.grover("qiskit"))
    sampler = StatevectorSampler(default_shots=100, seed=np.random.default_rng(0))
    found = IterativeAmplitudeEstimation(0.01, 0.01, sampler=sampler).estimate(problem)
    assert found.estimation == pytest.approx(chance(marked), abs=0.01)


def test_the_circuits_fit_pennylanes_phase_estimation():
    import pennylane as qml

    marked = qdc.compile([1, 2], [1, 1, 0]).marked(qdc.Inside([(0, 0)]))
    width = marked.circuit.width
    turn = qml.matrix(marked.grover("pennylane"), wire_order=range(width))()
    counting = range(width, width + 4)

    @qml.qnode(qml.device("default.qubit"))
    def phases():
        marked.to("pennylane")()
        qml.QuantumPhaseEstimation(turn, range(width), counting)
        return qml.probs(counting)

    assert math.sin(math.pi * phases().argmax() / 16) ** 2 == pytest.approx(0.5)


@pytest.mark.parametrize("target", EXPORTED)
def test_both_circuits_export(target):
    marked, sdk = compiled("P4").marked(qdc.Mean(0)), exporters.simulator(target)
    assert export_difference(marked.circuit, sdk, marked.to(target)) is None
    assert export_difference(marked._operator, sdk, marked.grover(target)) is None
    assert export_difference(marked.circuit, sdk, marked.grover(target))


def test_a_clifford_t_program_keeps_its_gate_set():
    program = case("P1").compile(tolerance=1e-3, minimise="t")
    marked = program.marked(qdc.Mean(0))
    assert set(names(marked._operator)) <= {"h", "s", "sdg", "t", "tdg", "x", "y", "z", "cx", "cz"}
    assert marked.offset + marked.scale * chance(marked) == pytest.approx(7, abs=0.016)


def test_a_region_past_a_rings_end_warns():
    with pytest.warns(qdc.QdcWarning, match="round the ring"):
        compiled("P1").estimate(qdc.Inside([(-2, 2)]), 0.1)


def test_a_point_mass_takes_no_call():
    answer = qdc.compile([0, 0, 1], [1]).estimate(qdc.Mean(0), 1e-3)
    assert (answer.interval, answer.calls) == ((2, 2), 0)


def test_the_command(cli):
    status, out, _ = cli(
        "estimate", *P1, "--inside", "6:8", "--error", "1e-3", "--seed", "1", "--json"
    )
    answer = json.loads(out)
    assert status == 0 and answer["value"] == pytest.approx(0.7211, abs=2e-3)
    assert answer["calls"] < answer["sampling_calls"] / 30
    assert cli("estimate", *P1, "--mean", "x0", "--error", "0.01", "--seed", "1")[1].startswith(
        ("7.0", "6.99")
    )


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--mean 0 --error 0.1 --dynamic", "cannot be inverted"),
        ("--mean 0 --error 1e-6 --on cirq", "hours"),
        ("--mean 0 --error 1e-3 --tolerance 0.01", "--tolerance"),
        ("--mean 0 --error 0", "above 0"),
        ("--mean 0 --error 0.1 --confidence 95", "below 1"),
        ("--mean y --error 0.1", "no axis"),
        ("--inside 8:6 --error 0.1", "low <= high"),
        ("--inside 1:2,3:4 --error 0.1", "each of the 1 axes"),
        ("--inside 3 --error 0.1", "LO:HI"),
        ("--mean 0 --variance 0 --error 0.1", "one of"),
    ],
)
def test_a_bad_request_is_refused(cli, flags, words):
    status, out, err = cli("estimate", *P1, *flags.split())
    assert (status, out) == (2, "") and words in err
