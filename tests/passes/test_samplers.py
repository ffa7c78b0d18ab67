"""Samplers of ANDs and steered words, their certificate, and what a fault-tolerant run takes."""

import json
from functools import cache

import numpy as np
import pytest

import qdc
from benchmarks import filters, random_models, soundness
from benchmarks.cases import case
from qdc.ir import Circuit, Gate, boxes, counts, sparse
from qdc.ir.simulate import amplitudes
from qdc.passes.synthesis import products, steering
from qdc.passes.synthesis.sampling import Sampling, Wanted
from tests.helpers import broken, random_circuit

FOR_T = {"minimise": "t", "adder": "auto", "tolerance": 1e-3}
RELEASED_GATES = {"h", "s", "sdg", "t", "tdg", "x", "y", "z", "cx", "cz"}
ROUGH = np.random.default_rng(0).random(32) ** 2


@cache
def compiled(name):
    problem = filters.MODELS[name]() if name in filters.MODELS else case(name)
    return problem.compile(max_qubits=300, **FOR_T)


@pytest.mark.parametrize("seed", range(6))
def test_the_basis_states_are_those_of_the_state_vector(seed):
    circuit = Circuit(4, random_circuit(seed).ops[:-4])
    found, wanted = sparse.outcomes(circuit, inputs=1), []
    for flips in ([], [Gate("x", (0,))]):
        wanted += [np.abs(amplitudes(circuit.with_ops([*flips, *circuit.ops]))) ** 2]
    masses = np.bincount(16 * found.inputs + found.values(range(4)), found.chances, 32)
    assert masses == pytest.approx(np.ravel(wanted), abs=1e-13)


def test_inputs_that_meet_are_noticed_and_too_many_rows_are_refused(monkeypatch):
    assert sparse.outcomes(Circuit(2, (Gate("h", (0,)),)), inputs=1).interfere
    assert not sparse.outcomes(Circuit(2, (Gate("h", (1,)),)), inputs=1).interfere
    monkeypatch.setattr(qdc.limits, "SPARSE_ROWS", 100)
    with pytest.raises(qdc.InputError, match="128 basis states"):
        sparse.outcomes(Circuit(40, tuple(Gate("h", (q,)) for q in range(40))))


@pytest.mark.parametrize("seed", range(4))
def test_a_function_takes_no_more_products_than_it_has_values_that_matter(seed):
    random = np.random.default_rng(seed)
    cares, values = random.random(32) < 0.3 * seed, random.integers(2, size=32)
    to_terms, to_values = products.interpolation(cares)
    masks = np.flatnonzero(values @ to_terms % 2)
    spelled = np.array([sum(x & mask == mask for mask in masks) % 2 for x in range(32)])
    assert (spelled == values @ to_values % 2).all() and (spelled == values)[cares].all()
    assert to_terms.any(axis=0).sum() == cares.sum()


@pytest.mark.parametrize("mirrored", [False, True])
def test_each_t_gate_about_halves_a_words_miss(mirrored):
    wanted = np.linspace(0, 1, 999)
    shapes = steering.shapes(14)[7::4]
    misses = [np.abs(steering.nearest(own, mirrored, wanted)[0] - wanted).mean() for own in shapes]
    assert misses[0] > 6 * misses[1] > 36 * misses[2]


def test_every_sampler_does_what_it_predicts_with_the_gates_that_it_counts():
    wanted = Wanted(ROUGH, np.full(32, 1 / 32))
    search = Sampling(5, [wanted], 1e-3, lambda chances: wanted.miss(chances[0]), True)
    samplers = [sampler for sampler, _ in search.samplers()]
    assert {own.iterates for own in samplers} == {False, True}
    for sampler in samplers:
        gates = Circuit(6 + sampler.work, tuple(sampler.gates(range(6 + sampler.work))))
        assert sampler.simulated()[0] == pytest.approx(sampler.chances[0], abs=1e-12)
        assert wanted.miss(sampler.chances[0]) <= 1e-3 and counts.t_gates(gates) == sampler.t


@pytest.mark.parametrize(("name", "most"), [("P1", 90), ("tan2d_early", 620), ("corridor", 320)])
def test_few_t_gates_are_verified_and_a_fault_is_caught(name, most):
    program = compiled(name)
    assert program.report()["t"] <= most and qdc.verify(program, "qiskit")
    assert {op.name for op in program.circuit.ops if isinstance(op, Gate)} <= RELEASED_GATES
    for section in {op.part.section for op in program.circuit.ops} - {""}:
        faulty = broken(
            program,
            lambda op, own=section: op.part.section == own and op.name == "h",
            lambda op: [],
        )
        assert not qdc.verify(faulty, "numpy")


def test_a_wide_sampler_is_saved_boxed_and_checked_when_it_comes_back(tmp_path):
    program = qdc.compile(np.tile(ROUGH, 8) * np.hanning(256), [1, 2, 1], max_qubits=99, **FOR_T)
    assert program.circuit.width > 28
    program.save(file := tmp_path / "p.json")
    assert json.loads(file.read_text())["format"] == 4
    loader = boxes.tree(qdc.load(file).circuit)[0]
    assert {box.name for box in loader.members if isinstance(box, boxes.Box)} == {
        "logical_and",
        "lookup",
    }
    assert "gate logical_and" in program.text("qasm3", structured=True)
    assert qdc.verify(program, circuit=program.to("cirq"))
    assert qdc.verify(program, "numpy", shots=3000, seed=0)
    faulty = broken(program, lambda op: op.role == "state" and op.name == "t", lambda op: [op, op])
    faulty = broken(faulty, lambda op: op.role == "noise" and op.name == "h", lambda op: [])
    (check,) = qdc.verify(program, circuit=faulty.to("qiskit")).results
    assert check.status == "FAILED"


def test_work_qubits_are_spent_only_when_asked_for_and_the_report_says_what_they_save():
    state = np.tile(ROUGH, 2) * np.hanning(64)
    narrow, middling, wide = (
        qdc.compile(state, [1, 2, 1], max_qubits=most, **FOR_T) for most in (12, None, 99)
    )
    t = [own.report()["t"] for own in (narrow, middling, wide)]
    assert narrow.circuit.width < middling.circuit.width <= 20 and t[0] > t[1] > t[2]
    advice = f"--max-qubits {wide.circuit.width} would bring the T gates down to {t[2]}"
    assert advice in str(middling) and "would bring" not in str(wide)


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 5, 6, 7, 8])
def test_the_bound_holds_on_random_samplers(seed):
    given = soundness.FOR_T | {"level": 2, "adder": "auto", "tolerance": 10.0 ** -(2 + seed % 2)}
    assert soundness.trial(seed, steps=None, **given).sound
    assert (found := random_models.trial(seed, **given)) is None or found.sound


def test_fewer_t_gates_take_less_time_on_a_fault_tolerant_machine(cli):
    program = compiled("tan2d_early")
    ours, rotations = program.resources(), case("tan2d_early").compile(level=1).resources()
    assert (ours["logical_qubits"], ours["t"]) == (program.circuit.width, program.report()["t"])
    assert ours["physical_qubits"] > 100 * ours["logical_qubits"]
    assert 0 < 10 * ours["seconds"] < rotations["seconds"]
    program.save("p.json")
    status, out, _ = cli("resources", "p.json", "--json")
    assert status == 0 and json.loads(out) == ours


def test_an_estimate_follows_the_basis_states_of_a_wide_sampler():
    program = qdc.compile(np.tile(ROUGH, 4) * np.hanning(128), [1], max_qubits=99, **FOR_T)
    low, high = program.estimate(qdc.Inside([(0, 63)]), 0.01, seed=0).interval
    assert program.circuit.width > 28 and low < program.run().masses[:64].sum() < high


def test_an_estimates_resources_go_by_the_calls_that_it_really_takes(cli):
    program = qdc.compile([1, 5, 3, 2], [1, 2, 1], **FOR_T)
    figures = program.resources(qdc.Mean(), 0.03)
    calls, whole = program.estimate(qdc.Mean(), 0.03, seed=0).calls, figures["estimate"]
    assert calls / 2 < whole["calls"] < 2 * calls
    assert whole["t"] > whole["calls"] * figures["t"] and whole["seconds"] > figures["seconds"]
    program.save("p.json")
    assert "the estimate, in about" in cli("resources", "p.json", "--mean", 0, "--error", 0.1)[1]
    status, _, message = cli("resources", "p.json", "--mean", 0)
    assert status == 2 and "--error" in message
