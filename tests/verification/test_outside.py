"""Other people's circuits and counts, routed circuits, and grids that no array holds."""

import json
import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm2, qasm3, transpile
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeFez
from scipy.stats import unitary_group

import qdc
from benchmarks.cases import case
from benchmarks.scale import correlated
from qdc.ir import Circuit, Gate
from qdc.ir.graph import restricted
from qdc.ir.simulate import amplitudes, probabilities
from qdc.ir.unitaries import distance, two_qubit_gates
from qdc.programs import compilation_of
from qdc.results import two_samples
from qdc.simulating.trajectories import Trajectories
from tests.helpers import EXPORTED, random_circuit, slow, tv

FEZ = FakeFez()
LOPSIDED = ([1, 5, 2, 0, 3, 9], [1, 2, 6])


@cache
def compiled(name):
    return case(name).compile(tolerance=1e-3)


def by_qiskit(program):
    return transpile(program.to("qiskit"), FEZ, optimization_level=3, seed_transpiler=1)


def by_pytket(program):
    from pytket.architecture import Architecture
    from pytket.passes import DefaultMappingPass, FullPeepholeOptimise

    circuit = program.to("pytket")
    FullPeepholeOptimise().apply(circuit)
    DefaultMappingPass(Architecture([(i, i + 1) for i in range(30)])).apply(circuit)
    return circuit


@pytest.mark.parametrize("name", ["P1", slow("G10"), slow("tan2d_late")])
def test_a_transpiled_circuit_passes_until_it_is_damaged(name):
    program = compiled(name)
    routed = by_qiskit(program)
    for circuit in (routed, qasm2.dumps(routed), by_pytket(program)):
        assert qdc.verify(program, circuit=circuit)
    places = [i for i, item in enumerate(routed.data) if item.name == "sx"]
    del routed.data[places[len(places) // 2]]
    verdict = qdc.verify(program, circuit=routed)
    assert not verdict and "differs most at" in str(verdict)


def test_the_command_reads_openqasm_3_on_physical_qubits(cli):
    text = qasm3.dumps(by_qiskit(compiled("P1")))
    compiled("P1").save("p.json")
    Path("right.qasm").write_text(text)
    assert cli("verify", "p.json", "--circuit", "right.qasm")[0] == 0
    Path("wrong.qasm").write_text(re.sub(r"c\[([01])\]", lambda m: f"c[{1 - int(m[1])}]", text))
    status, out, _ = cli("verify", "p.json", "--circuit", "wrong.qasm")
    assert status == 1 and "bits 0 and 1 are swapped" in out


@pytest.mark.parametrize("target", ["qasm2", "qasm3"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[: len(text) * 3 // 4],
        lambda text: text.replace("cx", "cnot"),
        lambda text: re.sub(r".*measure.*", "", text),
        lambda text: text.replace("[4]", "[4000000000]"),
        lambda text: "",
        lambda text: qdc.compile([1, 2], [1], level=0).to("qasm2"),
    ],
)
def test_damaged_text_is_bad_input(cli, target, damage):
    compiled("P1").save("p.json")
    Path("bad.qasm").write_text(damage(compiled("P1").to(target)))
    status, out, err = cli("verify", "p.json", "--circuit", "bad.qasm")
    assert (status, out, err.count("\n")) == (2, "", 1)


@pytest.mark.parametrize("target", ["qiskit", "cirq", "pytket", "qasm2", "qasm3"])
def test_a_dynamic_model_is_read_from_each_source(target):
    steps = [qdc.Advect(offset=0.5), qdc.Update([1, 3, 2, 4]), qdc.Diffuse([1, 2, 4])]
    program = qdc.Model([4, 2, 1, 1], steps, boundary="wrap").compile(tolerance=1e-3, dynamic=True)
    assert qdc.verify(program, circuit=program.to(target))
    if target == "qiskit":
        assert qdc.verify(program, circuit=by_qiskit(program))


def test_cirq_on_a_grid_with_other_gates():
    program = compiled("P1")
    moved = program.to("cirq").transform_qubits(lambda q: cirq.GridQubit(*divmod(9 - q.x, 3)))
    rebuilt = cirq.optimize_for_target_gateset(moved, gateset=cirq.SqrtIswapTargetGateset())
    assert qdc.verify(program, circuit=rebuilt)


def test_a_shift_is_named():
    ring = qdc.compile([1, 5, 2, 0, 3, 9, 0, 0], [1, 2, 6], boundary="wrap", level=0)
    other = qdc.compile([0, 1, 5, 2, 0, 3, 9, 0], [1, 2, 6], boundary="wrap", level=0)
    assert "shifted by +1" in str(qdc.verify(ring, circuit=other.to("qiskit")))


def test_counts_are_judged_and_reversed_bits_are_named(cli):
    program = qdc.compile(*LOPSIDED)
    program.save("p.json")
    result = AerSimulator(seed_simulator=1).run(program.to("qiskit"), shots=20000).result()
    Path("counts.json").write_text(json.dumps(result.get_counts()))
    assert cli("verify", "p.json", "--counts", "counts.json", "--source", "qiskit")[0] == 0
    status, out, _ = cli("verify", "p.json", "--counts", "counts.json", "--source", "cirq")
    assert status == 1 and "reversed order" in out
    assert cli("verify", "p.json", "--counts", "counts.json")[0] == 2


def test_reversed_counts_of_a_model_are_named():
    program = qdc.Model(LOPSIDED[0], [qdc.Update([1, 2, 3, 4, 5, 1])]).compile()
    counts = (
        AerSimulator(seed_simulator=1).run(program.to("qiskit"), shots=9000).result().get_counts()
    )
    assert qdc.verify(program, counts=counts, source="qiskit")
    assert "reversed order" in str(qdc.verify(program, counts=counts, source="cirq"))


@pytest.mark.parametrize("seed", range(3))
def test_any_two_qubit_matrix_becomes_gates(seed):
    matrix = unitary_group.rvs(4, random_state=seed)
    starts = ([Gate("x", (q,)) for q in (0, 1) if value >> q & 1] for value in range(4))
    columns = [amplitudes(Circuit(2, (*own, *two_qubit_gates(matrix, 1, 0)))) for own in starts]
    assert distance(matrix, np.transpose(columns)) < 1e-13


@cache
def for_device(device, **options):
    return qdc.compile(*LOPSIDED, tolerance=1e-3, device=device, **options)


@pytest.mark.parametrize("device", ["fake_fez", "fake_sherbrooke"])
@pytest.mark.parametrize("target", [t for t in EXPORTED if t != "pennylane"])
def test_every_target_gives_the_routed_circuit(device, target):
    program = for_device(device)
    assert qdc.verify(program, circuit=program.to(target, routed=True))
    built = qasm2.loads(program.to("qasm2", routed=True))
    pairs = [tuple(built.find_bit(q).index for q in i.qubits) for i in built if len(i.qubits) == 2]
    assert len(pairs) == program.report()["device"]["two_qubit"]
    assert set(pairs) <= set(compilation_of(program).device.machine.links)


def test_the_command_says_which_circuit_it_wrote(cli):
    flags = ("compile", "--state", "table({0: 1, 1: 2, 2: 5})", "--noise", "uniform(0, 1)")
    flags += ("--cells", "3", "-O", "1", "-o", "out.qasm")
    assert "before routing" in cli(*flags, "--device", "fake_fez")[2]
    assert "wrote the routed" in cli(*flags, "--device", "fake_fez", "--routed")[2]
    built = qasm3.loads(Path("out.qasm").read_text())
    assert built.num_qubits == 156 and set(built.count_ops()) <= set(FEZ.operation_names)
    assert cli(*flags, "--routed")[0] == 2


def test_routing_drops_no_small_angle():
    program = case("G6").compile(tolerance=1e-11, device=FEZ)
    verdict = qdc.verify(program, "numpy")
    assert verdict and verdict.report()["routed"]["status"] == "passed"
    assert verdict.report()["device"]["noisy_tv"] is None  # it did not wait for noisy shots


def test_a_fault_in_the_routed_gates_fails():
    program = replace(for_device("fake_fez"))
    native = compilation_of(program).routed.native
    del native.data[next(i for i, item in enumerate(native.data) if item.name == "sx")]
    assert isinstance(native, QuantumCircuit) and not qdc.verify(program, "numpy")


@pytest.mark.parametrize("seed", range(12))
def test_measuring_early_keeps_the_distribution(seed):
    gates = restricted(random_circuit(seed, length=14).ops, range(4))
    values = Trajectories.of(gates).sample(20000, np.random.default_rng(0))
    assert (
        tv(np.bincount(values, minlength=16) / 20000, probabilities(amplitudes(gates), range(4)))
        < 0.025
    )


@pytest.mark.slow
def test_the_papers_grid_verifies_until_a_shear_is_flipped(monkeypatch):
    monkeypatch.setattr(two_samples, "DRAWS", 2**15)
    program = correlated(100, 4)
    verdict = qdc.verify(program, "qiskit", seed=1)
    assert verdict and verdict.results[0].method == "early measurement"

    build = qdc.passes.loaders.shears._build

    def flipped(gaussian, root, axes, bound):
        slopes = np.eye(4) - np.diag(root)[:, None] * np.linalg.inv(root)
        slopes[3, 2] *= -1 if root[0, 0] > 5 else 1
        return build(gaussian, np.linalg.inv(np.eye(4) - slopes) * np.diag(root), axes, bound)

    monkeypatch.setattr(qdc.passes.loaders.shears, "_build", flipped)
    assert not qdc.verify(correlated(100, 4), "numpy", seed=1)
