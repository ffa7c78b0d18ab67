"""Structured exports keep the boxes, and do what the flat circuit does."""

import re
from dataclasses import replace
from functools import cache

import cirq
import numpy as np
import pennylane as qml
import pytest
from pytket import OpType
from pytket.extensions.qiskit import AerBackend
from qiskit import qasm3, transpile
from qiskit.quantum_info import Operator
from qiskit_aer import AerSimulator

import qdc
from benchmarks.cases import case
from qdc import exporters
from qdc.exporters import registry
from qdc.exporters.importing import static_circuit
from qdc.exporters.qasm import angle_text
from qdc.exporters.target import Target
from qdc.ir import Circuit, Gate, Measure
from qdc.ir.boxes import Box, pieces, tree
from qdc.ir.simulate import amplitudes, probabilities
from tests.helpers import tv

STRUCTURED = ("qiskit", "cirq", "pennylane", "pytket", "qasm3", "qasm2")


@cache
def compiled(kind):
    if kind == "paper":
        return case("P1").compile(level=0)
    grid = qdc.Grid([4, 2], names=["x", "x; reset q"])
    steps = [qdc.Advect([[1, 0.5], [0, 1]]), qdc.Update([[1, 2], [3, 1], [2, 2], [1, 4]])]
    model = qdc.Model(
        [[4, 1], [2, 2], [1, 3], [1, 1]], [*steps, qdc.Diffuse([[1], [2], [4]])], grid=grid
    )
    return model.compile(tolerance=1e-3, dynamic=kind == "dynamic")


def chances(circuit):
    circuit = circuit.deferred()
    return probabilities(amplitudes(circuit), circuit.measured)


@pytest.mark.parametrize("kind", ["paper", "model", "dynamic"])
@pytest.mark.parametrize("target", STRUCTURED)
def test_the_sdk_reads_the_flat_circuits_bits_from_the_object_and_the_script(target, kind):
    program = compiled(kind)
    forms = [program.to(target, structured=True)]
    if exporters.can(target, "native"):
        exec(program.text(target, structured=True), script := {"__name__": "script"})
        forms.append(script["circuit"])
    for form in forms:
        found = static_circuit(exporters.exporter(target).read(form))
        assert tv(chances(found), chances(program.circuit)) < 1e-9


def on_qiskit(circuit):
    flat = transpile(circuit, AerSimulator(), optimization_level=0)
    return AerSimulator(seed_simulator=1).run(flat, shots=4000)


def on_pytket(circuit):
    backend = AerBackend()
    return backend.run_circuit(backend.get_compiled_circuit(circuit, 0), n_shots=4000, seed=1)


RUNS = {
    "qiskit": on_qiskit,
    "qasm3": lambda text: on_qiskit(qasm3.loads(text)),
    "cirq": lambda circuit: cirq.Simulator(seed=1).run(circuit, repetitions=4000),
    "pennylane": lambda function: qml.QNode(function, qml.device("default.qubit"))(),
    "pytket": on_pytket,
}


@pytest.mark.parametrize("target", RUNS)
def test_each_sdk_runs_it(target):
    program = compiled("model")
    result = RUNS[target](program.to(target, structured=True))
    found = program.decode(result, target.replace("qasm3", "qiskit"))
    assert tv(found.masses, program.run().masses) < 0.06


def test_the_papers_circuit_reads_like_its_figure():
    built = compiled("paper").to("qiskit", structured=True)
    boxes = ["prepare_state", "prepare_noise", "qft_on_4", "controlled_phases", "inverse_qft"]
    assert [item.name for item in built.data] == boxes + ["measure"] * 4
    assert [(register.name, register.size) for register in built.qregs] == [
        ("state_x0", 4),
        ("noise", 4),
    ]


def test_each_sdk_has_a_box_for_each_step():
    program, wanted = compiled("model"), {"prepare_state", "step_2_update", "step_3_diffuse"}
    tape = qml.tape.make_qscript(program.to("pennylane", structured=True))()
    commands = program.to("pytket", structured=True).get_commands()
    found = [
        {item.name for item in program.to("qiskit", structured=True).data},
        {tag for op in program.to("cirq", structured=True).all_operations() for tag in op.tags},
        {op.name for op in tape.operations},
        {c.op.circuit_name for c in commands if c.op.type == OpType.CircBox},
        set(re.findall(r"gate (\w+)", program.to("qasm3", structured=True))),
    ]
    assert all(wanted <= names for names in found)
    registers = [register.name for register in program.to("qiskit", structured=True).qregs]
    assert registers == ["state_x", "state_x__reset_q", "flags", "noise"]


def test_a_saved_program_keeps_its_boxes(tmp_path, cli):
    for kind in ("paper", "model"):
        compiled(kind).save("p.json")
        assert cli("compile", "p.json", "--structured")[1] == compiled(kind).to(
            "qasm3", structured=True
        )
    assert "has no boxes" in cli("compile", "p.json", "--structured", "--to", "qir")[2]


def test_a_structured_block_is_the_same_unitary_on_the_same_qubits():
    block = qdc.diffusion_block([1, 2, 5], 2)
    assert Operator(block.to("qiskit", structured=True)) == Operator(block.to("qiskit"))
    assert np.allclose(*(block.to("cirq", structured=s).unitary() for s in (True, False)))
    assert np.allclose(*(block.to("pytket", structured=s).get_unitary() for s in (True, False)))


def test_a_box_is_undone_by_its_adjoint():
    circuit = compiled("model").circuit
    boxes = [member for member in tree(circuit) if isinstance(member, Box)]
    undone = [op for box in [*boxes, *(box.adjoint() for box in boxes[::-1])] for op in box.ops]
    assert abs(amplitudes(Circuit(circuit.width, tuple(undone)))[0]) == pytest.approx(1)


@pytest.mark.parametrize("seed", range(5))
def test_pieces_keep_the_circuit_whatever_the_parts_say(seed):
    circuit, random = compiled("model").circuit, np.random.default_rng(seed)
    gates = [op for op in circuit.ops if not isinstance(op, Measure)]
    shuffled = [replace(op, part=replace(op.part, piece=int(random.integers(40)))) for op in gates]
    again = circuit.with_ops(op for box in pieces(shuffled) for op in box.ops)
    assert np.allclose(amplitudes(again), amplitudes(circuit))


def test_flat_text_has_comments_parts_of_pi_and_no_idle_gates():
    text = compiled("paper").to("qasm3")
    assert "// The state\n" in text and "// Step 1: diffuse\n" in text and "cp(pi/4)" in text
    angles = re.findall(r"ry\((.*e-\d+)\)", text)
    assert not [angle for angle in angles if abs(float(angle)) < 1e-14]
    assert "; Step 2: update" in compiled("model").to("qir")
    assert "# Step 2: update" in compiled("model").text("cirq")


@pytest.mark.parametrize(
    ("angle", "text"),
    [
        (np.pi, "pi"),
        (-np.pi / 4, "-pi/4"),
        (3 * np.pi / 8, "3*pi/8"),
        (1e-5, "1.0e-05"),
        (0.0, "0.0"),
    ],
)
def test_an_angle_is_written_exactly(angle, text):
    assert angle_text(angle) == text
    assert "pi" not in angle_text(angle * (1 + 1e-15))


def test_a_flag_that_is_entangled_with_nothing_takes_no_qubit():
    def program(*steps):
        return qdc.Model([1, 2, 3, 0], steps).compile(tolerance=1e-3)

    updated = program(qdc.Update([0.5, 0.5, 0.5, 0.5]))
    assert updated.circuit.width == program().circuit.width and not updated.report()["accept"]
    assert updated.run().evidence == pytest.approx(0.5) and qdc.verify(updated, "numpy")


def test_a_target_gets_only_what_it_declares():
    class Released:
        def text(self, circuit, header):
            return (getattr(op, "name", type(op).__name__) + " " for op in circuit.flat())

    ops = (Gate("rzz", (0, 1), (0.3,)), Measure(0, 0), Gate("cz", (0, 1)))
    text = "".join(Target("mine", Released(), "a package").text(Circuit(2, ops), []))
    assert text.split() == ["cx", "rz", "cx", "cx", "Measure", "cz"]
    assert "rzz" in registry.exporter("qiskit").native(Circuit(2, ops)).count_ops()


@pytest.mark.filterwarnings("ignore")
def test_a_long_text_has_no_pi_since_qiskits_quick_reader_refuses_that():
    from qiskit import qasm3

    short, long = (qdc.compile(np.arange(cells), [1, 2, 1], level=0) for cells in (16, 1024))
    assert "(pi/4)" in short.to("qasm3") and qdc.verify(short, "qasm3")
    assert qasm3.loads_experimental(long.to("qasm3")).num_qubits == long.circuit.width
