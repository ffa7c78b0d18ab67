"""Depth, T gates, couplings and the long search."""

import numpy as np
import pytest
from qiskit.transpiler import CouplingMap
from qiskit_ibm_runtime.fake_provider import FakeFez

import qdc
from benchmarks import filters
from benchmarks.cases import case
from qdc.exporters.importing import static_circuit
from qdc.exporters.instructions import instructions
from qdc.ir import Circuit, Gate, Multiplexor, counts
from qdc.ir.graph import restricted
from qdc.ir.operations import Part
from qdc.ir.simulate import amplitudes, probabilities
from qdc.machines.beam import Couplings
from qdc.machines.placement import placed
from qdc.passes import Context
from qdc.passes.gates.clifford_t import expected_t_gates, synthesise_rotations
from qdc.passes.gates.spreading import spread_multiplexors
from tests.helpers import P1, distribution, names, random_circuit, same_up_to_phase, slow, tv

CLIFFORD_T = {"h", "s", "sdg", "t", "tdg", "x", "y", "z", "cx", "cz"}
AUTO = {"tolerance": 1e-3, "adder": "auto"}


@pytest.mark.parametrize("seed", range(6))
def test_spreading_keeps_the_state_and_cuts_the_depth(seed):
    random = np.random.default_rng(seed)
    start = [Gate("u3", (qubit,), tuple(random.normal(size=3))) for qubit in range(6)]
    chain = Multiplexor(2, random.choice([0, 1, 3, 4, 5], 40), random.normal(size=41))
    before = Circuit(6, (*start, chain))
    after = spread_multiplexors(before, Context(max_qubits=10)).circuit
    assert 6 < after.width <= 10 and counts.depth(after) < 0.6 * counts.depth(before)
    assert same_up_to_phase(amplitudes(after)[:64], amplitudes(before))


@pytest.mark.parametrize("seed", range(6))
def test_synthesis_is_within_its_error_with_the_global_phase(seed):
    before = restricted(random_circuit(seed).ops, range(4))
    rewrite = synthesise_rotations(before, Context(1e-3))
    assert set(names(rewrite.circuit)) <= CLIFFORD_T
    miss = np.linalg.norm(amplitudes(rewrite.circuit) - amplitudes(before))
    assert 0 < miss <= rewrite.error <= 1e-3


def test_equal_phases_keep_their_own_parts_as_words():
    parts = [Part(step, step) for step in (1, 2)]
    before = Circuit(1, tuple(Gate("p", (0,), (0.3,), part=part) for part in parts))
    after = [op.part for op in synthesise_rotations(before, Context(1e-3)).circuit.ops]
    assert after == [part for part in parts for _ in range(len(after) // 2)]


@pytest.mark.parametrize("is_simulated", [False, True])
def test_the_t_gates_are_predicted_and_words_that_miss_are_refined(is_simulated, monkeypatch):
    before = case("G10").compile(**AUTO).circuit
    if not is_simulated:
        before = restricted(
            [op for op in before.flat() if isinstance(op, Gate)], range(before.width)
        )
    real = counts.t_gates(synthesise_rotations(before, Context(1e-3)).circuit)
    assert expected_t_gates(before, 1e-3) == pytest.approx(real, rel=0.1)
    monkeypatch.setattr("qdc.passes.synthesis.words.USUAL_ERROR", 0.15)
    rewrite = synthesise_rotations(before, Context(1e-3))
    chances = (
        probabilities(amplitudes(c), before.measured or (0,)) for c in (before, rewrite.circuit)
    )
    assert tv(*chances) <= rewrite.error + 1e-12 <= 1e-3


@pytest.mark.parametrize(("name", "most"), [("P1", 90), slow("G10", 1200)])
def test_t_counts(name, most):
    program = case(name).compile(minimise="t", **AUTO)
    gates = names(program.circuit)
    assert set(gates) <= CLIFFORD_T
    assert gates.count("t") + gates.count("tdg") == program.report()["t"] <= most
    assert qdc.verify(program, "numpy,qiskit")


@pytest.mark.parametrize("dynamic", [False, True])
@pytest.mark.parametrize("minimise", ["depth", "t"])
def test_a_model_takes_each_objective(minimise, dynamic, tmp_path):
    program = filters.corridor().compile(tolerance=1e-3, minimise=minimise, dynamic=dynamic)
    assert qdc.verify(program, "numpy")
    assert minimise != "t" or set(names(program.circuit)) <= CLIFFORD_T
    program.save(tmp_path / "saved.json")
    assert qdc.load(tmp_path / "saved.json").report() == program.report()


@pytest.mark.parametrize("level", [0, 1, 2])
def test_a_block_takes_t_gates(level):
    steps = [qdc.Diffuse([1, 2, 4]), qdc.Update([1, 2, 3, 5])]
    block = qdc.block(steps, [2], tolerance=1e-3, minimise="t", level=level)
    assert set(names(block.circuit)) <= CLIFFORD_T and qdc.verify(block, "numpy")


@pytest.mark.slow
def test_depth_takes_more_qubits_up_to_the_cap():
    free, capped = (
        case("tan2d_early").compile(tolerance=1e-6, minimise="depth", max_qubits=most)
        for most in (None, 20)
    )
    report = free.report()
    assert report["two_qubit_depth"] < report["depth"] <= 400
    assert capped.circuit.width <= 20 < free.circuit.width and capped.report()["depth"] < 800
    assert qdc.verify(free, "numpy") and qdc.verify(capped, "numpy")


def test_a_spread_circuit_keeps_the_cap_and_verifies():
    options = {"tolerance": 1e-9, "level": 1, "minimise": "depth"}
    free, capped = (case("R8").compile(max_qubits=most, **options) for most in (None, 19))
    assert capped.circuit.width <= 19 < free.circuit.width
    assert free.report()["depth"] < case("R8").compile(level=1).report()["depth"] / 2
    assert qdc.verify(capped, "numpy")


def test_a_small_model_is_no_deeper_than_by_default():
    flat, plain = (filters.corridor().compile(minimise=own, **AUTO) for own in ("depth", "cx"))
    assert flat.report()["depth"] <= plain.report()["depth"]


def test_the_two_qubit_depth_is_qiskits():
    program = case("R8").compile(tolerance=1e-3, adder="ripple")
    wanted = program.to("qiskit").depth(lambda item: len(item.qubits) == 2)
    assert program.report()["two_qubit_depth"] == wanted


@pytest.mark.parametrize("seed", range(8))
def test_a_placed_circuit_is_the_same_on_the_couplings(seed):
    edges, circuit = list(CouplingMap.from_heavy_hex(3)), random_circuit(seed, 7, 60)
    laid = placed(circuit, Couplings(19, edges), 32)
    assert {op.qubits for op in laid.ops if op.cx} <= set(edges)
    unrouted = static_circuit(instructions(laid))
    assert tv(probabilities(amplitudes(unrouted), unrouted.measured), distribution(circuit)) < 1e-12


def test_a_circuit_for_a_device_is_small_and_its_routed_gates_verify():
    program = case("G10").compile(tolerance=1e-3, device=FakeFez())
    assert program.to("qiskit").count_ops()["cz"] <= 64
    assert qdc.verify(program, "numpy").report()["routed"]["status"] == "passed"


@pytest.mark.slow
def test_the_long_search_repeats_and_is_no_dearer():
    first, again, quick = (case("R8").compile(level=level, tolerance=1e-2) for level in (3, 3, 2))
    assert first.to("qasm3") == again.to("qasm3") and first.circuit.cx <= quick.circuit.cx
    assert qdc.verify(first, "numpy")


def test_the_flags(cli):
    assert cli("compile", *P1, "--minimize", "depth", "-O", "3", "--tolerance", "0.01")[0] == 0
    status, _, err = cli("compile", *P1, "--minimise", "t", "--device", "fake_fez")
    assert status == 2 and "leave out" in err
    status, _, err = cli("compile", *P1, "--minimise", "t", "--tolerance", "0")
    assert status == 2 and "raise --tolerance" in err
