"""Results, decoding, shots, the emulator, other people's engines, and devices."""

import json

import cirq
import numpy as np
import pennylane as qml
import pytest
from cirq.contrib.qasm_import import circuit_from_qasm
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2

import qdc
from benchmarks.cases import case
from tests.helpers import P1, tv

STATE, NOISE = [1, 5, 2, 0, 3], [1, 2, 6]
EXACT = np.convolve(STATE, NOISE) / 99

ENGINES = {
    "statevector sampler": lambda: StatevectorSampler(seed=1),
    "aer sampler": lambda: SamplerV2(seed=1),
    "backend sampler": lambda: BackendSamplerV2(backend=AerSimulator(seed_simulator=1)),
    "aer": AerSimulator,
    "routed backend": lambda: GenericBackendV2(
        6, coupling_map=[[q, q + 1] for q in range(5)], noise_info=False
    ),
    "cirq": lambda: cirq.DensityMatrixSimulator(seed=1),
    "pennylane": lambda: qml.device("default.qubit", seed=1),
    "named wires": lambda: qml.device("default.mixed", wires=list("abcdef"), seed=1),
}


@pytest.fixture(scope="module")
def program():
    return qdc.compile(STATE, NOISE)


@pytest.mark.filterwarnings("ignore:.*no QubitProperties")
@pytest.mark.parametrize("engine", ENGINES)
def test_a_users_engine(program, engine):
    result = program.run(ENGINES[engine](), shots=8000, seed=1)
    assert result.shots == 8000 and tv(result.masses, EXACT) < 0.03


def test_decoding_each_sdks_own_counts(program):
    from_cirq = cirq.Simulator(seed=1).run(program.to("cirq"), repetitions=8000)
    node = qml.set_shots(
        qml.QNode(program.to("pennylane"), qml.device("default.qubit", seed=1)), 8000
    )
    for source, counts in [
        (
            "qiskit",
            AerSimulator(seed_simulator=1)
            .run(program.to("qiskit"), shots=8000)
            .result()
            .get_counts(),
        ),
        ("cirq", from_cirq),
        ("cirq", from_cirq.histogram(key="c")),
        ("cirq", {str(key): count for key, count in from_cirq.histogram(key="c").items()}),
        ("pennylane", node(measurement=qml.counts)),
    ]:
        assert tv(program.decode(counts, source).masses, EXACT) < 0.03


@pytest.mark.parametrize(
    "counts", [{}, {"01": 3}, {"001": -1}, {"00x": 1}, {99: 1}, "001", {"001": "a"}]
)
def test_bad_counts_are_refused(program, counts):
    with pytest.raises(qdc.InputError):
        program.decode(counts, "qiskit")


def test_results_come_in_the_grids_units():
    grid = qdc.Grid([41, 27], origin=[100, -3], spacing=[10, 0.25], names=["east", "v"])
    state = qdc.normal([300, 0.25], cov=[[900, 6], [6, 0.25]])
    result = qdc.compile(state, qdc.normal([10, 0], [10, 0.25]), grid=grid, tolerance=1e-6).run()
    assert np.allclose(result.mean, [310, 0.25], atol=1e-3)
    assert np.allclose(result.cov, [[1000, 6], [6, 0.3125]], rtol=1e-3)
    assert result.marginal("east") @ result.grid.coordinates(0) == pytest.approx(310, abs=1e-3)
    assert np.array_equal(result.marginal("v", "east"), result.masses.T)


def test_cropping_reports_the_lost_mass():
    result = qdc.compile([0, 0, 1], [1, 2, 1], boundary="same").run()
    assert np.allclose(result.masses, [0, 0.25, 0.5]) and result.lost_mass == pytest.approx(0.25)


def test_the_planner_gives_the_wanted_error():
    program = case("tan2d_late").compile(level=1)
    shots = program.shots_needed(0.02)
    exact = program.run("emulator").masses
    errors = [
        tv(program.run("emulator", shots=shots, seed=seed).masses, exact) for seed in range(10)
    ]
    assert np.mean(errors) == pytest.approx(0.02, rel=0.1)


@pytest.mark.parametrize("boundary", ["full", "same", "wrap"])
def test_the_mass_in_cells_that_drew_no_sample(boundary):
    program = qdc.compile(
        qdc.normal([4, 5], 2), qdc.normal([0, 0], 1), cells=11, boundary=boundary, tolerance=0.01
    )
    result, exact = program.run(shots=100, seed=0), program.run("emulator").masses
    assert result.unsampled_mass == pytest.approx(exact[result.masses == 0].sum())


def test_the_emulator_labels_all_that_it_gives(cli, program):
    result = program.run("emulator", shots=100, seed=0)
    assert result.classical and "classical" in str(result) and not program.run().classical
    assert "classical" in qdc.plot(result).get_suptitle()
    with pytest.warns(qdc.QdcWarning, match="classical"):
        qdc.diffuse(STATE, NOISE, simulator="emulator")
    _, out, err = cli("run", *P1, "--on", "emulator", "-o", "a.csv")
    cli("run", *P1, "--on", "emulator", "-o", "a.npz")
    with open("a.csv") as table:
        assert all(
            "classical" in str(text)
            for text in (out, err, table.readline(), np.load("a.npz")["source"])
        )


@pytest.mark.slow
def test_a_device_halves_the_papers_error(tmp_path):
    ours = case("P1").compile(adder="auto", tolerance=1e-2, device="fake_fez")
    theirs = case("P1").compile(level=0, device="fake_fez").report()["device"]
    report = ours.report()["device"]
    assert report["noisy_tv"] <= theirs["noisy_tv"] / 2
    assert ours.to("qiskit").count_ops()["cz"] == report["two_qubit"] < theirs["two_qubit"]
    assert len(report["qubits"]) < 12 and qdc.verify(ours, "numpy")
    exact = ours.run("emulator").masses
    assert tv(ours.run(shots=50000, seed=1).masses, exact) == pytest.approx(
        report["noisy_tv"], abs=0.02
    )
    assert tv(ours.run(AerSimulator(), shots=50000, seed=1).masses, exact) < 0.02
    ours.save(tmp_path / "routed.json")
    assert qdc.load(tmp_path / "routed.json").report() == ours.report()


def test_a_backend_object_is_a_device():
    backend = GenericBackendV2(7, seed=1)
    assert qdc.compile(STATE, NOISE, device=backend).report()["device"]["noisy_tv"] < 0.2
    with pytest.raises(qdc.InputError, match="has 7"):
        case("G8").compile(level=0, device=backend)
    with pytest.raises(qdc.InputError, match="try fake_fez"):
        qdc.compile(STATE, NOISE, device="fake_fezz")


def test_counts_as_the_sdks_hand_them_over(program):
    result = StatevectorSampler(seed=1).run([program.to("qiskit")], shots=8000).result()
    bits = result[0].data.c
    from_text = cirq.Simulator(seed=1).run(circuit_from_qasm(program.to("qasm2")), repetitions=8000)
    after_json = json.loads(json.dumps(bits.get_int_counts()))
    for counts in (result, result[0], result[0].data, bits, after_json):
        assert tv(program.decode(counts, "qiskit").masses, EXACT) < 0.03
    assert tv(program.decode(from_text, "cirq").masses, EXACT) < 0.03
    with pytest.raises(qdc.InputError, match="either order"):
        program.decode(bits.to_bool_array(), "qiskit")
    with pytest.raises(qdc.InputError, match="leading zeros"):
        program.decode({"1": 3, "10": 4}, "qiskit")


def test_an_engine_that_fails_names_its_cause(program):
    assert program.run(SamplerV2.from_backend(GenericBackendV2(6, seed=1)), shots=50).shots == 50
    with pytest.raises(qdc.InputError, match=r"GenericBackendV2 failed with .*qubits"):
        program.run(GenericBackendV2(2))
