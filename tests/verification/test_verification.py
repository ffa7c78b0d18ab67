"""Verification can fail, by every method."""

import json
from dataclasses import replace

import numpy as np
import pytest

import qdc
from benchmarks import filters
from benchmarks.cases import case
from qdc import exporters, limits
from qdc.ir import QFT, Gate, Measure, Multiplexor
from qdc.ir.operations import Part
from qdc.passes.gates.lowering import lowered
from qdc.simulating import simulation
from tests.helpers import SDKS, SIMULATORS, broken, is_gate, measured, tv


def reread(program, **changes):
    axis = replace(program.circuit.readout[0], **changes)
    return replace(program, circuit=replace(program.circuit, readout=(axis,)))


def negated(op):
    return [replace(op, angles=(-op.angles[0],))]


FAULTS = {
    "dropped gate": lambda p: broken(p, is_gate("cp"), lambda op: []),
    "flipped sign": lambda p: broken(p, is_gate("cp"), negated),
    "swapped bits": lambda p: reread(p, bits=(1, 0, 2, 3)),
    "offset off by one": lambda p: reread(p, offset=1),
}


@pytest.mark.parametrize("shots", [(), ("--shots", 20000, "--seed", 1)])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_broken_circuit_fails_with_status_1(fault, shots, cli):
    FAULTS[fault](case("P1").compile(level=0)).save("broken.json")
    status, out, _ = cli("verify", "broken.json", "--json", *shots)
    assert status == 1
    assert [result["passed"] for result in json.loads(out)["results"]] == [False] * len(SIMULATORS)


def test_a_tiny_fault_fails_the_exact_test():
    program = broken(
        case("P1").compile(level=0), is_gate("cp"), lambda op: [op, replace(op, angles=(1e-4,))]
    )
    assert not qdc.verify(program, "numpy")


def test_right_circuits_raise_no_false_alarm():
    program = case("P2").compile(tolerance=1e-2)
    assert all(
        qdc.verify(program, "numpy", shots=10 ** (1 + seed % 5), seed=seed) for seed in range(200)
    )


def test_the_figures_of_the_report():
    program = qdc.compile([0, 0, 1], [1, 2, 1], boundary="same", grid=qdc.Grid(3, spacing=10))
    report = qdc.verify(program, "numpy").report()
    assert (report["mass_off_grid"], report["tv_of_doing_nothing"]) == pytest.approx((0.25, 0.5))
    (shifted,) = qdc.verify(
        reread(program, offset=program.circuit.readout[0].offset - 1), "numpy"
    ).results
    assert (shifted.tv, shifted.mean_error, shifted.cov_error) == pytest.approx((0.5, 10, 0))


def test_a_simulator_that_cannot_run_is_never_passed(monkeypatch):
    def crash(circuit):
        raise RuntimeError("no luck")

    monkeypatch.setattr(exporters.simulator("cirq").module, "amplitudes", crash)
    verdict = qdc.verify(case("P3").compile(), ["cirq", "numpy"])
    assert not verdict and [check.status for check in verdict.results] == [
        "could not run",
        "passed",
    ]
    assert "no luck" in str(verdict)


def test_simulators_within_the_bound_must_still_agree(monkeypatch):
    cirq = exporters.simulator("cirq").module
    right = cirq.amplitudes
    monkeypatch.setattr(
        cirq, "amplitudes", lambda c: right(c.with_ops([*c.ops, Gate("ry", (0,), (1e-6,))]))
    )
    verdict = qdc.verify(replace(case("P1").compile(), error_bound=1e-3), ["cirq", "numpy"])
    assert all(check.passed for check in verdict.results) and not verdict


def test_the_emulator_is_refused():
    with pytest.raises(qdc.InputError, match="classical"):
        qdc.verify(case("P1").compile(), "emulator")


WIDE = {
    "independent": (
        lambda: qdc.compile(
            qdc.normal([50] * 4, 10), qdc.normal([0] * 4, 2), cells=100, tolerance=1e-3
        ),
        "components",
    ),
    "C4": (lambda: case("C4").compile(tolerance=1e-3), "components"),
    "tan4d_late": (lambda: case("tan4d_late").compile(tolerance=1e-2), "stages"),
}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * (n in ("C4", "tan4d_late"))) for n in WIDE]
)
def test_wide_circuits_pass_and_one_broken_gate_fails(name, monkeypatch):
    monkeypatch.setitem(simulation.UNSTAGED, "sdk", 18)
    program = WIDE[name][0]()
    verdict = qdc.verify(program)
    assert verdict and {check.method for check in verdict.results} == {WIDE[name][1]}
    assert verdict.report()["not_covered"]
    assert qdc.verify(program, ["qiskit", "numpy"], shots=20000, seed=0)

    def in_state(op):
        return op.role == "state" and (isinstance(op, Multiplexor) or op.qubits)

    for faulty in (
        broken(program, is_gate("cx"), lambda op: []),
        broken(
            program, in_state, lambda op: [op, Gate("ry", op.qubits[-1:], (1.0,), role="state")]
        ),
    ):
        assert [check.status for check in qdc.verify(faulty, ["cirq", "numpy"]).results] == [
            "FAILED"
        ] * 2


@pytest.mark.parametrize(
    "options", [{}, {"adder": "ripple"}, {"dynamic": True}, {"level": 0}, {"tolerance": 0.03}]
)
def test_stages_equal_the_whole_state_vector(options, monkeypatch):
    random = np.random.default_rng(1)
    program = qdc.compile(
        random.random((3, 2, 4)), random.random((3, 3, 2)), noise_origin=0, **options
    )
    monkeypatch.setitem(simulation.UNSTAGED, "numpy", 99)
    whole = program.run().masses
    monkeypatch.setitem(simulation.UNSTAGED, "numpy", 0)
    assert simulation.plan(program.circuit, "numpy")[0] == "stages"
    assert tv(program.run().masses, whole) < 1e-12


def test_what_will_not_fit_is_refused_before_it_starts(monkeypatch):
    monkeypatch.setattr(limits, "memory", lambda: 2**20)
    for simulator in SIMULATORS:
        with pytest.raises(qdc.InputError, match="GiB"):
            qdc.verify(case("G8").compile(level=0), simulator)


@pytest.mark.parametrize("qubits", [3, 11])
def test_a_false_correlation_between_right_marginals_fails(qubits):
    program = qdc.compile(qdc.uniform([4, 4], [5, 5]), qdc.point([0, 0]), qubits=qubits)
    tied = measured(2, [Gate("h", (0,)), Gate("cx", (0, 1))]).ops
    (check,) = qdc.verify(replace(program, circuit=program.circuit.with_ops(tied)), "numpy").results
    assert not check.passed and check.tv == pytest.approx(0.5)


def test_the_reference_is_accurate_for_a_nearly_singular_covariance():
    state = qdc.normal([7.3, 7.3], cov=[[4, 4 - 1e-6], [4 - 1e-6, 4]])
    assert qdc.verify(qdc.compile(state, qdc.point([0, 0]), qubits=4), "numpy")


@pytest.mark.parametrize("dynamic", [False, True])
@pytest.mark.parametrize("target", ["qasm2", "qasm3"])
def test_a_wrong_measurement_line_fails(target, dynamic, monkeypatch):
    module, program = (
        exporters.exporter(target).module,
        case("P1").compile(level=0, dynamic=dynamic),
    )
    right = module.text

    def wrong(circuit, header):
        for line in right(circuit, header):
            swapped = line.replace("state", "noise").replace("q[3]", "q[2]")
            yield swapped if "measure" in line else line

    monkeypatch.setattr(module, "text", wrong)
    (check,) = qdc.verify(program, target).results
    assert check.status == "FAILED" and "measure" in check.note


@pytest.mark.parametrize("sdk", SDKS)
def test_a_native_object_that_measures_wrongly_fails(sdk, monkeypatch):
    module = exporters.exporter(sdk).module
    right = module.native

    def wrong(circuit):
        ops = (replace(op, bit=op.bit ^ 1) if isinstance(op, Measure) else op for op in circuit.ops)
        return right(circuit.with_ops(ops))

    monkeypatch.setattr(module, "native", wrong)
    (check,) = qdc.verify(case("P1").compile(), sdk).results
    assert check.status == "FAILED" and "into bit" in check.note


def test_a_bound_above_the_error_of_doing_nothing_is_said_to_prove_nothing():
    loose, tight = (case("G8").compile(tolerance=tolerance) for tolerance in (0.2, 1e-3))
    assert "cannot tell the circuit from doing nothing" in str(qdc.verify(loose, "numpy"))
    assert not qdc.verify(loose, "numpy").report()["tells_from_nothing"]
    assert str(qdc.verify(tight, "numpy")).endswith("\nverified")


@pytest.mark.parametrize("labels", ["as a sum that stays", "twice over", "none"])
def test_a_qft_after_the_result_fails_whatever_its_labels(labels):
    program = filters.corridor().compile(tolerance=1e-3, adder="ripple", level=1)
    circuit = program.circuit
    register = tuple(circuit.measured[bit] for bit in circuit.readout[0].bits)
    marked = {"as a sum that stays": register, "twice over": register * 2, "none": ()}[labels]
    part = Part(step=9, piece=10_000)
    marks = [
        Gate("u3", (qubit,), (0.0, 0.0, 0.0), part=replace(part, wire=place % len(register)))
        for place, qubit in enumerate(marked)
    ]
    gates, ends = (
        [op for op in circuit.ops if isinstance(op, Measure) == last] for last in (False, True)
    )
    faulty = circuit.with_ops([*gates, *lowered(QFT(register, part=part)), *marks, *ends])
    assert qdc.verify(program, "numpy").results[0].method == "steps"
    assert not qdc.verify(replace(program, circuit=faulty), "numpy")
