"""Any machine's own gates: descriptions, routed exports, noise, mitigation and engines."""

import json
from pathlib import Path

import cirq
import numpy as np
import pennylane as qml
import pytest
from cirq_google.engine import virtual_engine_factory
from mqt.bench.targets import get_device
from qiskit import qasm3
from qiskit.circuit import Measure
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, random_unitary
from qiskit.result import QuasiDistribution
from qiskit.transpiler import CouplingMap, InstructionProperties, Target
from qiskit_ibm_runtime.fake_provider import FakeCairoV2, FakeLimaV2, FakeSherbrooke
from qiskit_ibm_runtime.utils import validate_isa_circuits

import qdc
from benchmarks.cases import case
from benchmarks.machines import noisy_error
from qdc.ir import Gate
from qdc.machines import native
from qdc.machines.devices import Device
from qdc.machines.machine import ENTANGLERS, ROTATIONS, Link, Machine, Site
from qdc.passes.synthesis import bloch, fitting
from qdc.passes.synthesis.misfits import MatchMasses
from qdc.programs import compilation_of
from tests.helpers import EXPORTED, distribution, random_circuit, tv

STATE, NOISE = [1, 5, 3, 0.5], [1, 2, 1]
ERRORS = "errors = { two_qubit = 1.5e-3, one_qubit = 3e-5, readout = 0.03 }"
LINE = [[qubit, qubit + 1] for qubit in range(7)]
STEP = "--state", "normal(7, 1)", "--noise", "normal(0, 1)", "--qubits", 4


@pytest.fixture
def machine(tmp_path):
    def written(gate="rzz", couplings="all", more=ERRORS, qubits=8):
        text = f'qubits = {qubits}\ncouplings = {json.dumps(couplings)}\ngate = "{gate}"\n{more}'
        (file := tmp_path / f"{gate}.toml").write_text(text)
        return file

    return written


def small(device, **options):
    return qdc.compile(STATE, NOISE, boundary="wrap", device=device, **options)


def sent(built):
    return [(i.name, tuple(built.find_bit(q).index for q in i.qubits)) for i in built.data]


@pytest.mark.parametrize("rotations", ROTATIONS, ids="-".join)
@pytest.mark.parametrize("gate", ENTANGLERS)
def test_any_circuit_keeps_its_distribution_in_any_machines_gates(gate, rotations):
    links = {(a, b): Link(gate) for a in range(4) for b in range(a)}  # one way only
    own, circuit = Machine("m", [Site()] * 4, links, rotations), random_circuit(len(rotations[0]))
    placed = Device(own).route(circuit).placed
    gates = [op for op in placed.ops if isinstance(op, Gate)]
    assert {op.name for op in gates} <= {gate, *rotations}
    assert all(op.qubits in links for op in gates if len(op.qubits) == 2)
    assert all(0 < op.angles[0] <= np.pi / 2 for op in gates if op.name in ("rzz", "rxx"))
    assert tv(distribution(placed), distribution(circuit)) < 1e-12


@pytest.mark.parametrize("entangler", ["rzz", "iswap"])
def test_a_block_takes_three_gates_at_most(entangler):
    gates, error = native._decomposed(Operator(random_unitary(4, seed=1)).data, entangler)
    assert error < 1e-13 and sum(len(gate.qubits) == 2 for gate in gates) == 3


def test_a_tiny_angle_is_not_dropped(machine):
    gates = [Gate("cx", (0, 1)), Gate("p", (1,), (1e-9,)), Gate("cx", (0, 1))]
    circuit = random_circuit(0, length=0).with_ops(gates)
    (kept,) = (op for op in Device(machine()).route(circuit).placed.ops if len(op.qubits) == 2)
    assert kept.angles[0] == pytest.approx(1e-9, rel=1e-4)


@pytest.mark.parametrize("gate", ENTANGLERS)
def test_a_routed_export_has_the_machines_gates_in_every_target(gate, machine):
    program = small(machine(gate, LINE))
    count = program.report()["device"]["two_qubit"]
    assert qdc.verify(program, EXPORTED) and program.run(seed=1).shots
    for text in (program.text(target, routed=True) for target in ("qasm3", "qasm2")):
        assert sum(line.split("(")[0].split(" ")[0] == gate for line in text.splitlines()) == count
        assert qdc.verify(program, "numpy", circuit=text)
    assert (
        sum(
            len(op.qubits) == 2 and not cirq.is_measurement(op)
            for op in program.to("cirq", routed=True).all_operations()
        )
        == count
    )


@pytest.mark.parametrize(("name", "most"), [("P1", 22), ("G10", 25), ("B10", 49)])
def test_a_free_angle_takes_few_gates(name, most, machine):
    program = case(name).compile(tolerance=1e-3, device=machine(qubits=20))
    assert compilation_of(program).routed.two_qubit <= most and qdc.verify(program, "numpy")


@pytest.mark.parametrize("dynamic", [False, True])
def test_a_model_keeps_its_phases_whole(dynamic, machine):
    steps = [qdc.Diffuse([1, 2, 1]), qdc.Advect([[0.7]], 1.2), qdc.Record(), qdc.Diffuse([1, 3, 2])]
    model = qdc.Model("normal(4, 1)", [*steps, qdc.Update("normal(4, 2)")], cells=8)
    program = model.compile(tolerance=1e-2, device=machine(qubits=30), dynamic=dynamic)
    assert qdc.verify(program, "numpy")
    assert (
        compilation_of(program).routed.two_qubit
        < model.compile(tolerance=1e-2, dynamic=dynamic).circuit.cx
    )


def test_the_fits_derivatives_cover_the_free_angles():
    random = np.random.default_rng(0)
    wanted = bloch.MatchChances(random.random(16), np.full(16, 1 / 16))
    chains = bloch.grow(
        bloch.signs_of(range(4), np.arange(16)), wanted, 0, bloch.Manner(free_angle=True)
    )
    masses, growth = random.dirichlet(np.ones(16)), fitting.Growth(free_angle=True)
    *_, (ansatz, _) = fitting.grow(4, MatchMasses(masses), 1e-3, 0, growth)
    for fit in (next(fit for fit in chains if len(fit.controls) > 3), ansatz):
        assert fit.slacks.any()
        moved = [fit.varied(1e-6 * step).state() - fit.state() for step in np.eye(fit.size)]
        assert np.allclose(np.transpose(moved) / 1e-6, fit.derivatives(), atol=1e-4)


@pytest.mark.parametrize(
    "name",
    ["quantinuum_h2_56", "ionq_aria_25", "ionq_forte_36", "iqm_crystal_20", "rigetti_ankaa_84"],
)
def test_a_vendors_target_takes_the_circuit(name, tmp_path):
    target = get_device(name)
    program = small(target, tolerance=1e-3)
    assert all(target.instruction_supported(*item) for item in sent(program.to("qiskit")))
    assert qdc.verify(program, ["qiskit", "qasm3", "braket"])
    program.save(tmp_path / "p.json")
    again = qdc.load(tmp_path / "p.json")
    assert np.array_equal(
        again.run(shots=500, seed=1).masses, program.run(shots=500, seed=1).masses
    )


@pytest.mark.parametrize("kind", [FakeSherbrooke, FakeCairoV2])
def test_ibms_own_check_takes_the_text(kind):
    backend = kind()
    program = small(backend, tolerance=1e-3)
    for built in (program.to("qiskit"), qasm3.loads(program.text("qasm3", routed=True))):
        validate_isa_circuits([built], backend.target)


def test_quantinuums_own_compiler_takes_the_qir():
    import qir_qis

    text = small(get_device("quantinuum_h2_56")).text("qir", routed=True)
    assert "qis__rzz__body" in text and qir_qis.qir_to_qis(qir_qis.qir_ll_to_bc(text))


def test_willow_takes_the_circuit_and_runs_it_on_its_own_qubits():
    engine = virtual_engine_factory.create_noiseless_virtual_engine_from_latest_templates()
    device, exact = engine.get_processor("willow_pink").get_device(), small(None).run().masses
    program = small(device)
    device.validate_circuit(program.to("cirq"))
    assert "cirq.GridQubit(" in program.text("cirq", routed=True)
    for own in (program, small(None)):
        assert tv(own.run(engine.get_sampler("willow_pink"), shots=4000).masses, exact) < 0.04
    assert 0 < small("willow_pink").report()["device"]["predicted_tv"] < 0.1


def test_an_engine_gets_the_routed_circuit_in_jobs_that_it_can_take(monkeypatch):
    backend = GenericBackendV2(6, coupling_map=LINE[:5], seed=1)
    backend.max_shots, jobs, run = 400, [], backend.run
    monkeypatch.setattr(
        backend, "run", lambda built, **given: jobs.append((built, given)) or run(built, **given)
    )
    program = small(backend)
    assert program.run(backend, shots=1000, mitigate=True).shots == 1000
    assert [given["shots"] for _, given in jobs] == [400, 400, 200]
    assert len({given["seed_simulator"] for _, given in jobs}) == 3
    assert all(sent(built) == sent(program.to("qiskit")) for built, _ in jobs)


@pytest.mark.parametrize("gate", ["ecr", "iswap"])
def test_an_engine_gets_only_gates_that_its_sdk_has(gate, machine):
    program = small(machine(gate))
    for engine in (cirq.Simulator(seed=0), qml.device("default.qubit", wires=8, seed=0)):
        assert tv(program.run(engine).masses, program.run("numpy").masses) < 0.03


@pytest.mark.parametrize("sdk", ["qiskit", "pytket"])
def test_a_routed_script_runs_though_aer_has_no_iswap(sdk, machine, capsys):
    exec(small(machine("iswap")).text(sdk, routed=True), {"__name__": "__main__"})
    assert capsys.readouterr().out


def test_a_saved_program_runs_on_an_engine_though_its_device_is_unknown(tmp_path):
    saved = json.loads((Path(__file__).parents[1] / "promises/program-1-device.json").read_text())
    saved["device"]["name"] = "somewhere"
    (file := tmp_path / "p.json").write_text(json.dumps(saved))
    assert qdc.load(file).run(cirq.Simulator(), shots=10).shots == 10


def test_mitigation_goes_by_the_engines_own_readout_or_says_that_it_cannot(machine):
    program = small(machine("cx", more="errors = { readout = 0.2 }"))
    with pytest.warns(qdc.QdcWarning, match="does not show its readout errors"):
        program.run(cirq.Simulator(), mitigate=True)
    backend = GenericBackendV2(8, ["cx", "u"], seed=1)
    found = program.run(backend, shots=20_000, seed=0, mitigate=True)
    assert tv(found.masses, program.run("numpy").masses) < 0.03


def test_noisy_couplers_and_qubits_that_cannot_be_read_are_avoided():
    links = {(a, b): Link("cz", 0.2 if b < 4 else 1e-4) for a in range(9) for b in range(a)}
    assert min(Machine("m", [Site()] * 9, links).quietest(5)) == 4
    target = Target.from_configuration(["u", "cx"], 9, CouplingMap.from_line(9))
    target.add_instruction(Measure(), {(qubit,): None for qubit in range(4, 9)})
    assert min(compilation_of(small(target)).routed.qubits) >= 4
    with pytest.raises(qdc.InputError, match="no number of qubits"):
        small(Target.from_configuration(["cx", "u", "measure"]))


def test_an_edited_fake_backend_is_saved_with_its_edits(tmp_path):
    backend = FakeLimaV2()
    backend.target.update_instruction_properties("measure", (1,), InstructionProperties(error=0.3))
    small(backend).save(file := tmp_path / "p.json")
    assert compilation_of(qdc.load(file)).device.machine.sites[1].readout == (0.3, 0.3)


@pytest.mark.slow
def test_auto_is_about_as_good_as_a_sweep(machine):
    file = machine("cz", more="errors = { two_qubit = 5e-3 }", qubits=10)
    auto = case("P2").compile(tolerance="auto", adder="auto", device=file)
    swept = (case("P2").compile(tolerance=t, adder="auto", device=file) for t in (0.2, 0.03, 1e-3))
    assert noisy_error(auto) < 1.15 * min(map(noisy_error, swept))
    report = auto.report()
    assert report["device"]["predicted_tv"] == pytest.approx(noisy_error(auto), rel=0.3)
    assert report["error_bound"] <= report["tolerance"] and "doing nothing" in str(auto)


def test_auto_says_what_it_lacks_and_when_the_machine_is_of_no_use(machine):
    with pytest.raises(qdc.InputError, match="add --device"):
        small(None, tolerance="auto")
    with pytest.raises(qdc.InputError, match="errors of rzz are not known"):
        small(machine(more=""), tolerance="auto")
    with pytest.warns(qdc.QdcWarning, match="too noisy to be of use"):
        noisy = machine(more="errors = { two_qubit = 0.2, readout = 0.3 }")
        qdc.compile([0, 1, 9, 0], [1, 50, 1], device=noisy, tolerance="auto")


def test_mitigation_undoes_the_readout_errors_and_clips_nothing(machine, cli):
    file = machine(more="errors = { readout = 0.1 }")
    program = qdc.compile([0, 1, 1, 0, 0, 0, 0, 0], NOISE, boundary="wrap", device=file, level=1)
    exact = program.run("numpy")
    raw, mitigated = (program.run(seed=1, mitigate=own) for own in (False, True))
    assert tv(raw.masses, exact.masses) > 0.1 and tv(mitigated.masses, exact.masses) < 0.01
    assert mitigated.masses.min() < 0 and mitigated.mean == pytest.approx(exact.mean, abs=0.015)
    program.save("p.json")
    counts = compilation_of(program).routed.sample(50_000, 1)
    Path("c.json").write_text(json.dumps(counts))
    assert (
        cli("decode", "p.json", "c.json", "--source", "cirq", "--mitigate", "-o", "r.npy")[0] == 0
    )
    assert tv(np.load("r.npy") / (2 * sum(NOISE)), exact.masses) < 0.02


def test_mitigation_names_what_it_cannot_do(machine):
    with pytest.raises(qdc.InputError, match="no readout errors are known"):
        small(None).run(mitigate=True)
    with pytest.raises(qdc.InputError, match="numpy makes no readout errors"):
        small(machine()).run("numpy", mitigate=True)
    with pytest.warns(qdc.QdcWarning, match="left as it was read"):
        small(machine(), dynamic=True).run(shots=200, mitigate=True)


def test_quasi_probabilities_keep_their_signs():
    program = qdc.compile(STATE, [1], level=0)
    quasi = {0: -0.05, 1: 0.6, 2: 0.45}
    for given in (QuasiDistribution(quasi), [-0.05, 0.6, 0.45, 0]):
        assert program.decode(given, "qiskit").mean == pytest.approx([1.5])
    with pytest.raises(qdc.InputError, match="cannot be negative"):
        program.decode({0: -5, 1: 60}, "qiskit")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('qubits = 4\ngate = "cz"', "it has no couplings; add one"),
        ('qubits = 4\ncoupling = "all"', "did you mean couplings"),
        ('qubits = 0\ncouplings = "all"\ngate = "cz"', "qubits must be"),
        ('qubits = 4\ncouplings = "all"\ngate = "ms"', "gate must be.*rxx"),
        ('qubits = 4\ncouplings = "line"\ngate = "cz"', "couplings is 'line'; write"),
        ('qubits = 4\ncouplings = [[1, 4]]\ngate = "cz"', "count from 0 to 3"),
        ('qubits = 4\ncouplings = [[1, 1]]\ngate = "cz"', "no pair of qubits"),
        ('qubits = 4\ncouplings = "all"\ngate = "cz"\nerrors = 0.1', "write the errors as"),
        (
            'qubits = 4\ncouplings = "all"\ngate = "cz"\nerrors = { two_qubit = 0.999 }',
            "errors.two_qubit.*fidelity",
        ),
        ('qubits = 9\ncouplings = [[0, 1], [2, 3]]\ngate = "cz"', "has 2 that are joined"),
    ],
)
def test_a_bad_description_names_the_key_and_the_cure(text, message, tmp_path):
    (tmp_path / "m.toml").write_text(text)
    with pytest.raises(qdc.InputError, match=message):
        small(tmp_path / "m.toml", level=0)


def test_a_saved_program_keeps_its_machine_and_the_file_is_safe(machine, cli):
    file = machine("iswap", LINE)
    flags = *STEP, "--tolerance", 0.1, "--device", file
    assert "already an input" in cli("compile", *flags, "-o", file)[2]
    assert cli("compile", *flags, "--to", "ir", "-o", "p.json")[0] == 0
    file.unlink()
    assert "iswap q" in cli("compile", "p.json", "--tolerance", 0.2, "--routed")[1]
