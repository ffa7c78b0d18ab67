"""Whole filters: many steps in one circuit."""

import math
import subprocess
import sys
import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import qdc
from benchmarks import filters, random_models
from qdc.ir import Gate, Measure, Reset
from qdc.ir.simulate import amplitudes, probabilities
from tests.helpers import EXPORTED, SDKS, slow, tv

MOST_CX = {
    "velocity1": 130,
    "velocity4": 380,
    "pendulum": 220,
    "unicycle": 140,
    "corridor": 115,
    "decay": 295,
    "ranging": 420,
}
QUICK = ("velocity1", "unicycle", "corridor")


@cache
def compiled(name):
    return filters.MODELS[name]().compile(tolerance=1e-3, adder="auto")


@cache
def small(**options):
    steps = [qdc.Advect(offset=0.5), qdc.Update([1, 3, 2, 4]), qdc.Diffuse([1, 2, 1])]
    model = qdc.Model([4, 2, 1, 1], steps * 2, boundary="wrap")
    return model, model.compile(tolerance=1e-3, **options)


@pytest.mark.parametrize(
    "name", [n if n in QUICK else pytest.param(n, marks=pytest.mark.slow) for n in MOST_CX]
)
def test_a_model_is_small_and_verifies_until_any_step_has_a_fault(name):
    program = compiled(name)
    report = program.report()
    assert report["cx"] <= MOST_CX[name]
    assert sum(part["cx"] for part in report["parts"]) == report["cx"]
    assert sum(part["error"] for part in report["parts"]) == pytest.approx(report["error_bound"])
    assert report["success_probability"] >= filters.MODELS[name]().exact().accepted / 2
    assert qdc.verify(program, SDKS)

    ops = program.circuit.ops
    lasts = {op.part.step: i for i, op in enumerate(ops) if op.cx and not isinstance(op, Measure)}
    for place in lasts.values():
        flip = Gate("x", ops[place].qubits[-1:], role=ops[place].role, part=ops[place].part)
        faulty = program.circuit.with_ops([*ops[:place], flip, *ops[place + 1 :]])
        assert not qdc.verify(replace(program, circuit=faulty), "numpy")


@pytest.mark.parametrize("seed", [*range(42), *map(slow, range(42, 45))])
def test_the_bound_holds_on_random_models(seed):
    if found := random_models.trial(seed):
        assert found.sound
        return
    state, steps, boundary, _ = random_models.draw(seed)  # refused: show that it had to be
    updates = (step for step in steps if isinstance(step, qdc.Update))
    peaks = math.prod(random_models.likelihood_of(step).max() for step in updates)
    assert sum(random_models.exact(state, steps, boundary).values()) < 1e-6 * peaks


def test_the_evidence_is_in_the_likelihoods_own_scale():
    model, program = small()
    steps = [qdc.Advect(np.eye(1), [0.5]), qdc.Update(np.array([1, 3, 2, 4]))]
    steps.append(qdc.Diffuse(np.array([1, 2, 1])))
    evidence = sum(random_models.exact(np.array([4, 2, 1, 1]), steps * 2, ["wrap"]).values())
    assert model.exact().evidence == pytest.approx(evidence)
    assert program.run().evidence == pytest.approx(evidence, rel=3e-3)
    assert program.run().accepted == pytest.approx(program.report()["success_probability"])


@pytest.mark.parametrize("simulator", EXPORTED)
def test_resets_and_flags_run_on_each_sdk(simulator):
    _, program = small(dynamic=True)
    assert any(isinstance(op, Reset) for op in program.circuit.ops)
    assert qdc.verify(program, simulator, shots=400, seed=1)


@pytest.mark.parametrize(
    "sdk", ["qiskit", "cirq", pytest.param("pennylane", marks=pytest.mark.slow)]
)
def test_a_script_keeps_the_accepted_shots_alone(sdk):
    model, program = small()
    out = subprocess.run([sys.executable], input=program.text(sdk), capture_output=True, text=True)
    assert tv(np.loadtxt(out.stdout.splitlines())[:, 1], model.exact().masses) < 0.06


@pytest.mark.parametrize("dynamic", [False, True])
def test_a_saved_model_is_the_same_program(tmp_path, dynamic):
    _, program = small(dynamic=dynamic)
    program.save(tmp_path / "model.json")
    loaded = qdc.load(tmp_path / "model.json")
    assert loaded.report() == program.report()
    assert loaded.to("ir") == program.to("ir")
    assert qdc.verify(loaded, "numpy")


def test_a_function_is_saved_as_its_values(tmp_path):
    steps = [qdc.Advect(np.sin), qdc.Update(lambda x: 1 + x[:, 0] ** 2)]
    model = qdc.Model([1, 2, 3, 4], steps)
    model.compile().save(tmp_path / "model.json")
    assert tv(qdc.load(tmp_path / "model.json").run("emulator").masses, model.exact().masses) < 1e-9


def test_a_dynamic_ring_does_not_widen():
    short, long = (filters.ring(n, (16, 8)).compile(tolerance=1e-3, dynamic=True) for n in (3, 30))
    assert long.circuit.width <= short.circuit.width


def test_max_qubits_is_kept_or_names_the_least():
    model = filters.corridor()
    with pytest.raises(qdc.InputError, match=r"least that would do is \d+") as refusal:
        model.compile(tolerance=1e-3, adder="auto", max_qubits=4)
    least = int(str(refusal.value).split("would do is ")[1].split(";")[0])
    program = model.compile(tolerance=1e-3, adder="auto", max_qubits=least)
    assert program.circuit.width == least < compiled("corridor").circuit.width
    assert qdc.verify(program, "numpy")


def test_a_prediction_on_the_papers_grid_needs_no_array(monkeypatch):
    monkeypatch.setattr(qdc.limits, "DENSE_CELLS", 2**20)
    assert filters.prediction().compile(tolerance=1e-3, adder="auto").circuit.cx <= 1300


def test_slopes_with_a_large_table_are_added_in_fixed_point():
    state = qdc.normal([200, 300], [40, 50])
    program = qdc.Model(state, [qdc.Advect([[1, 0.3], [0, 1]])], cells=512).compile(tolerance=1e-2)
    assert "binary places" in program.explain()
    assert qdc.verify(program, "numpy")


@pytest.mark.parametrize("adder", ["qft", "ripple"])
def test_one_block_is_right_on_many_states(adder):
    """The gates do the work: the block cannot know the state."""
    shape, likelihood = (4, 2), np.array([[1, 0.2], [0.5, 0.9], [0.1, 0.7], [0.3, 0.3]])
    steps = [
        qdc.Advect(np.array([[0.5, 1], [0, 1]]), [1, 0]),
        qdc.Diffuse(np.array([[0], [3], [1]])),
        qdc.Update(likelihood),
    ]
    block = qdc.block(steps, [2, 1], tolerance=1e-4, adder=adder)
    inputs, outputs = (
        [q for register in own[::-1] for q in register]
        for own in (block.state_qubits, block.output_qubits)
    )
    random = np.random.default_rng(0)
    for _ in range(20):
        tilts = (Gate("u3", (q,), tuple(random.uniform(0, math.tau, 3))) for q in inputs * 2)
        before = [op for tilt in tilts for op in (tilt, Gate("cx", tuple(inputs[::2])))]
        state = probabilities(amplitudes(block.circuit.with_ops(before)), inputs).reshape(shape)
        after = amplitudes(block.circuit.with_ops([*before, *block.circuit.ops]))
        found = probabilities(after, [*outputs, *block.accept_qubits])[-8:].reshape(shape)
        wanted = np.zeros(shape)
        for cell, mass in random_models.exact(state, steps, ["wrap"] * 2).items():
            wanted[cell] = mass
        assert tv(found, wanted) <= block.error_bound + 1e-11
    assert qdc.verify(block, ["numpy", "qiskit"])


def test_a_model_runs_for_a_device():
    model = qdc.Model([1, 3], [qdc.Update([1, 0.5]), qdc.Advect(offset=0.5)])
    program = model.compile(tolerance=1e-3, device="fake_fez")
    assert tv(program.run(shots=4000, seed=1).masses, model.exact().masses) < 0.1


def test_a_formula_that_passes_a_rings_end_warns():
    ring = {"grid": qdc.Grid(8, spacing=45), "boundary": "wrap"}
    with pytest.warns(qdc.QdcWarning, match="step 1: .* round the ring"):
        qdc.Model(np.ones(8), [qdc.Update(qdc.normal(0, 40))], **ring).exact()
    with warnings.catch_warnings(action="error"):
        qdc.Model(np.ones(8), [qdc.Update(qdc.normal(160, 40))], **ring).exact()


def test_a_bare_number_is_no_motion():
    with pytest.raises(qdc.InputError, match="a factor or a shift"):
        qdc.Model([1, 2], [qdc.Advect(7)])
