import runpy
import subprocess
import sys

import cirq
import numpy as np
import openqasm3
import pennylane as qml
import pytest
from cirq.contrib.qasm_import import circuit_from_qasm
from qiskit import qasm2, qasm3
from qiskit.quantum_info import Statevector

import qdc
from benchmarks import filters
from benchmarks.cases import case
from qdc import exporters
from qdc.exporters import conformance
from qdc.ir import GATES, Circuit, Gate
from qdc.ir.graph import restricted
from qdc.ir.simulate import amplitudes
from tests.helpers import (
    EXPORTED,
    P1,
    SCRIPTS,
    SIMULATORS,
    distribution,
    random_circuit,
    same_up_to_phase,
    tv,
)

LOPSIDED = ([1, 5, 2, 0, 3], [1, 2, 6])


def around(name):
    """The gate, on a state with no symmetry."""
    kind = GATES[name]
    start = [Gate("u3", (qubit,), (0.4 + qubit, 0.3 * qubit, 1.0)) for qubit in range(3)]
    return Circuit(
        3, (*start, Gate(name, (2, 0, 1)[: kind.arity], (-0.7, 7.0, 1e-05)[: kind.angles]))
    )


def text(target, circuit):
    return "".join(exporters.exporter(target).text(circuit, ()))


@pytest.mark.parametrize("name", [*SIMULATORS, "qir"])
def test_each_target_passes_the_published_checks(name):
    assert not list(conformance.failures(name))


@pytest.mark.parametrize("name", GATES)
@pytest.mark.parametrize("target", ["qasm2", "qasm3"])
def test_qiskit_and_cirq_read_each_gate(target, name):
    source, wanted = text(target, around(name)), amplitudes(around(name))
    read = qasm2.loads(source, strict=True) if target == "qasm2" else qasm3.loads(source)
    assert same_up_to_phase(Statevector(read).data, wanted)
    read = circuit_from_qasm(source)
    vector = read.final_state_vector(qubit_order=sorted(read.all_qubits())[::-1], dtype=complex)
    assert same_up_to_phase(vector, wanted)


@pytest.mark.parametrize("simulator", EXPORTED)
def test_random_circuits_give_the_same_state_and_shots(simulator):
    for circuit in map(random_circuit, range(4)):
        gates, engine = restricted(circuit.ops, range(4)), exporters.simulator(simulator)
        assert same_up_to_phase(engine.amplitudes(gates), amplitudes(gates))
        shares = np.zeros(2 ** len(circuit.measured))
        for key, count in engine.sample(circuit, 4000, 1).items():
            shares[int(key[::-1], 2)] = count / 4000
        assert tv(shares, distribution(circuit)) < 0.06


@pytest.mark.parametrize("dynamic", [False, True])
@pytest.mark.parametrize("sdk", SCRIPTS)
def test_a_script_runs_alone_and_prints_the_density(sdk, dynamic, tmp_path, capsys):
    script = qdc.compile(*LOPSIDED, dynamic=dynamic, level=1).text(sdk)
    assert "import qdc" not in script
    (tmp_path / "step.py").write_text(script.replace("SHOTS = 4096", "SHOTS = 1000"))
    runpy.run_path(str(tmp_path / "step.py"), run_name="__main__")
    cells, shares = np.loadtxt(capsys.readouterr().out.splitlines()).T
    assert tv(np.bincount(cells.astype(int) + 1, shares, 7), np.convolve(*LOPSIDED) / 99) < 0.12


@pytest.mark.parametrize("sdk", ["qiskit", "cirq"])
def test_a_script_builds_the_native_circuit(sdk, tmp_path):
    program = qdc.compile("normal(7, 1)", "normal(0, 1)", qubits=4, tolerance=1e-3)
    (tmp_path / "step.py").write_text(program.text(sdk))
    assert runpy.run_path(str(tmp_path / "step.py"))["circuit"] == program.to(sdk)


@pytest.mark.parametrize("dynamic", [False, True])
def test_the_readers_of_openqasm_3_give_the_right_distribution(dynamic):
    program = qdc.compile(*LOPSIDED, dynamic=dynamic)
    source, exact = program.to("qasm3"), np.convolve(*LOPSIDED) / 99
    assert openqasm3.parse(source).version == "3.0"
    assert qdc.verify(program, "qasm3", shots=2000, seed=1)
    shots = cirq.Simulator(seed=1).run(circuit_from_qasm(source), repetitions=1500).measurements
    rows = np.hstack([shots[key] for key in sorted(shots)])
    assert tv(program.decode(rows, "cirq").masses, exact) < 0.06
    assert qasm2.loads(program.to("qasm2"), strict=True).num_clbits == rows.shape[1]


def test_the_pennylane_function_is_a_quantum_function():
    program = qdc.compile(*LOPSIDED)
    probabilities = qml.QNode(program.to("pennylane"), qml.device("default.qubit"))()
    assert tv(program.decode(probabilities, "pennylane").masses, np.convolve(*LOPSIDED) / 99) < 1e-9


def test_the_header_states_the_readout_rule():
    assert '// Axis "x0": cell = -1 + 1*c[0] + 2*c[1] + 4*c[2]\n' in qdc.compile(
        *LOPSIDED, level=0
    ).to("qasm3")


def test_braket_and_pytket_results_decode():
    from braket.devices import LocalSimulator
    from pytket.extensions.qiskit import AerBackend

    for program in (qdc.compile(*LOPSIDED), qdc.compile(*LOPSIDED, dynamic=True)):
        task = LocalSimulator().run(program.to("braket"), shots=4000)
        result = AerBackend().run_circuit(program.to("pytket"), n_shots=4000, seed=1)
        for counts, sdk in ((task, "braket"), (result, "pytket"), (result.get_shots(), "pytket")):
            assert tv(program.decode(counts, sdk).masses, np.convolve(*LOPSIDED) / 99) < 0.06


def test_pytket_keeps_the_order_of_over_ten_bits():
    from pytket.qasm import circuit_from_qasm_str

    program = case("G10").compile(dynamic=True, tolerance=1e-5)
    assert len(program.circuit.measured) > 10
    assert qdc.verify(program, circuit=circuit_from_qasm_str(program.to("qasm2")))


@pytest.mark.parametrize(
    "compile",
    [
        lambda: case("P1").compile(tolerance=1e-3),
        lambda: filters.corridor().compile(tolerance=1e-3, dynamic=True),
    ],
    ids=["P1", "corridor"],
)
def test_qir_gives_the_right_samples(compile):
    program = compile()
    verdict = qdc.verify(program, "qir", shots=8000, seed=1)
    assert verdict and verdict.report()["tells_from_nothing"]
    with pytest.raises(qdc.InputError, match="add --shots"):
        program.run("qir")


def without_sdks(*words):
    block = (
        "import sys; sys.modules.update(dict.fromkeys(['qiskit', 'cirq', 'pennylane', 'braket']))"
    )
    code = f"{block}; from qdc.cli.main import main; sys.exit(main(sys.argv[1:]))"
    return subprocess.run([sys.executable, "-c", code, *words, *P1], capture_output=True, text=True)


def test_a_missing_sdk_is_shown_as_missing_or_names_its_extra():
    done = without_sdks("verify")
    assert done.returncode == 0
    assert done.stdout.count("not installed") == len(EXPORTED) and done.stdout.count("passed") == 1
    done = without_sdks("verify", "--on", "cirq")
    assert done.returncode == 2 and "[cirq]" in done.stderr
    assert "import cirq" in without_sdks("compile", "--to", "cirq").stdout


@pytest.mark.parametrize("options", [{}, {"dynamic": True}, {"minimise": "t"}])
def test_the_qir_keeps_to_its_profile_and_compiles_for_quantinuum(options):
    import pyqir
    import qir_qis

    steps = [qdc.Advect(offset=0.5), qdc.Update([1, 3, 2, 4]), qdc.Diffuse([1, 2, 4])]
    program = qdc.Model([4, 2, 1, 1], steps * 2, boundary="wrap").compile(tolerance=0.05, **options)
    text = program.to("qir")
    bitcode = qir_qis.qir_ll_to_bc(text)
    qir_qis.validate_qir(bitcode)
    assert qir_qis.qir_to_qis(bitcode)

    module = pyqir.Module.from_ir(pyqir.Context(), text)
    (main,) = filter(pyqir.is_entry_point, module.functions)
    blocks = [
        [call for call in block.instructions if isinstance(call, pyqir.Call)]
        for block in main.basic_blocks
    ]
    labels = [pyqir.extract_byte_string(call.args[1]) for call in blocks[-1]]
    assert module.verify() is None and pyqir.qir_major_version(module) == 2
    assert len(set(labels)) == 1 + len(program.circuit.measured) and all(labels)
    assert ("adaptive_profile" if program.circuit.dynamic else "base_profile") in text
    if not program.circuit.dynamic:
        _, body, measurements, _ = ({call.callee.name for call in block} for block in blocks)
        assert measurements == {"__quantum__qis__mz__body"} and not body & measurements
