"""A reader applies each modifier, condition and map of an outside circuit, or refuses it."""

import cirq
import numpy as np
import pennylane as qml
import pytest
import sympy
from braket.circuits import Circuit as BraketCircuit
from braket.circuits import Noise
from braket.devices import LocalSimulator
from cirq.contrib.qasm_import import circuit_from_qasm
from pytket.qasm import circuit_from_qasm_str
from qiskit import ClassicalRegister, QuantumCircuit, qasm3, transpile
from qiskit.circuit import Gate
from qiskit.circuit.classical import expr
from qiskit.quantum_info import Clifford
from qiskit_ibm_runtime.circuit import MidCircuitMeasure
from qiskit_ibm_runtime.fake_provider import FakeManilaV2
from scipy.stats import unitary_group

import qdc
from qdc import exporters
from qdc.exporters.importing import static_circuit
from qdc.ir.simulate import amplitudes, probabilities

STATIC = qdc.compile([1, 5, 2, 0, 3, 7], [1, 2, 6])
DYNAMIC = qdc.compile([1, 5, 2, 0, 3, 7], [1, 2, 6], dynamic=True)


def chances(sdk, circuit):
    """Of each value of the bits, with bit 0 as the lowest."""
    read = static_circuit(exporters.exporter(sdk).read(circuit))
    return probabilities(amplitudes(read), read.measured)


def braket_with(extra, order=slice(None)):
    gates = [item for item in STATIC.to("braket").instructions if item.operator.name != "Measure"]
    return extra(BraketCircuit(gates)).measure(list(STATIC.circuit.measured[order]))


def test_a_power_that_breaks_a_braket_circuit_fails():
    verdict = qdc.verify(STATIC, circuit=braket_with(lambda c: c.x(0, power=0.5).x(0)))
    assert not verdict and verdict.results[0].tv > 0.1


@pytest.mark.parametrize(
    "harmless",
    [
        lambda c: c.x(0, control=5),
        lambda c: c.x(0, power=0.5).x(0, power=-0.5).barrier([0, 1]),
        lambda c: c.ccnot(0, 1, 2).ccnot(1, 0, 2),
        lambda c: c.add_verbatim_box(BraketCircuit().rz(0, 0.3)),
    ],
)
@pytest.mark.parametrize("order", [slice(None), slice(None, None, -1)])
def test_harmless_braket_circuits_pass_with_their_measurements_in_any_order(harmless, order):
    assert qdc.verify(STATIC, circuit=braket_with(harmless, order))


@pytest.mark.parametrize("seed", range(6))
def test_brakets_modifiers_mean_what_its_simulator_does(seed):
    random, circuit = np.random.default_rng(seed), BraketCircuit().h(range(4))
    for _ in range(4):
        a, b, c, d = random.permutation(4).tolist()
        state, power = int(random.integers(4)), float(random.choice([0.5, -0.3, 2, -1]))
        circuit.ry(a, 0.7, control=[b, c], control_state=state, power=power).t(a, power=power)
        circuit.xy(a, d, 1.1, control=b).cswap(b, a, c).h(d).x(b, power=0.5)
        circuit.unitary([c, a, d], unitary_group.rvs(8, random_state=seed))
    (wanted,) = LocalSimulator().run(circuit.copy().probability([3, 2, 1, 0]), 0).result().values
    assert np.allclose(chances("braket", circuit.measure(range(4))), wanted, atol=1e-12)


def test_a_confusion_map_is_applied():
    qubit, confusion = cirq.LineQubit(0), np.array([[0.9, 0.1], [0.2, 0.8]])
    measure = cirq.measure(qubit, key="c", confusion_map={(0,): confusion})
    circuit = cirq.Circuit(cirq.ry(2 * np.arcsin(0.5)).on(qubit), measure)
    assert chances("cirq", circuit)[1] == pytest.approx(0.75 * 0.1 + 0.25 * 0.8)


def test_a_confusion_map_that_flips_a_bit_fails():
    *gates, measure = STATIC.to("cirq").all_operations()
    flip = {(0,): np.array([[0.0, 1], [1, 0]])}
    circuit = cirq.Circuit(gates, cirq.measure(*measure.qubits, key="c", confusion_map=flip))
    assert qdc.verify(STATIC, circuit=circuit).results[0].tv > 0.1


@pytest.mark.parametrize(
    "travelled",
    [
        lambda: circuit_from_qasm(DYNAMIC.to("qasm3")),
        lambda: circuit_from_qasm(DYNAMIC.to("qasm2")),
        lambda: circuit_from_qasm_str(DYNAMIC.to("qasm2")),
        lambda: cirq.qasm(DYNAMIC.to("cirq"), args=cirq.QasmArgs(precision=14, version="3.0")),
        lambda: cirq.qasm(DYNAMIC.to("cirq"), args=cirq.QasmArgs(precision=14)),
    ],
)
def test_a_dynamic_circuit_passes_after_a_trip_through_another_sdk(travelled):
    assert qdc.verify(DYNAMIC, circuit=travelled())


@pytest.mark.parametrize(
    ("condition", "acts_on"),
    [
        (sympy.Eq(sympy.Symbol("a"), 0), 0),
        (sympy.Symbol("a") > 0, 1),
        (cirq.BitMaskKeyCondition.create_not_equal_mask(cirq.MeasurementKey("a"), 1), 0),
    ],
)
def test_cirqs_conditions(condition, acts_on):
    a, b = cirq.LineQubit.range(2)
    circuit = cirq.Circuit(cirq.H(a), cirq.measure(a, key="a"))
    circuit += [cirq.X(b).with_classical_controls(condition), cirq.measure(b, key="b")]
    assert np.allclose(chances("cirq", circuit), [0.5, 0, 0, 0.5] if acts_on else [0, 0.5, 0.5, 0])


@pytest.mark.parametrize(
    ("condition", "acts_on"),
    [
        (lambda r: expr.lift(r[0]), 1),
        (lambda r: expr.logic_not(r[0]), 0),
        (lambda r: expr.not_equal(r, 0), 1),
        (lambda r: (r, 0), 0),
        (lambda r: (r[0], False), 0),
    ],
)
def test_qiskits_conditions_and_their_else(condition, acts_on):
    circuit = QuantumCircuit(3)
    circuit.add_register(tested := ClassicalRegister(1), results := ClassicalRegister(2))
    circuit.h(0)
    circuit.append(MidCircuitMeasure(), [0], tested)
    with circuit.box(), circuit.if_test(condition(tested)):
        circuit.x(1)
    with circuit.if_test(condition(tested)) as otherwise:
        circuit.z(2)
    with otherwise:
        circuit.x(2)
    circuit.measure([1, 2], results)
    outcomes = np.flatnonzero(chances("qiskit", circuit) > 0.4).tolist()
    assert outcomes == ([0b011, 0b100] if acts_on else [0b010, 0b101])


def test_a_qubit_may_be_reset_by_its_own_bit():
    circuit = QuantumCircuit(1, 2)
    circuit.h(0)
    circuit.measure(0, 0)
    with circuit.if_test((0, 1)):
        circuit.x(0)
    circuit.measure(0, 1)
    assert np.allclose(chances("qiskit", circuit), [0.5, 0.5, 0, 0])


def test_a_measurement_counts_even_if_its_bit_is_overwritten():
    circuit = QuantumCircuit(2, 2)
    circuit.h(0)
    circuit.measure([0, 1], [0, 0])
    circuit.h(0)
    circuit.measure(0, 1)
    assert np.allclose(chances("qiskit", circuit), [0.5, 0, 0.5, 0])


@pytest.mark.parametrize("name", ["delay", "barrier", "reset", "measure"])
def test_a_gate_is_not_known_by_its_name(name):
    flip, circuit = Gate(name, 1, []), QuantumCircuit(1, 1)
    flip.definition = QuantumCircuit(1)
    flip.definition.x(0)
    circuit.append(flip, [0])
    circuit.measure(0, 0)
    assert np.allclose(chances("qiskit", circuit), [0, 1])


def test_a_scheduled_circuit_passes_with_its_delays():
    options = {"scheduling_method": "alap", "optimization_level": 1, "seed_transpiler": 1}
    text = qasm3.dumps(transpile(STATIC.to("qiskit"), FakeManilaV2(), **options))
    assert "delay[" in text and qdc.verify(STATIC, circuit=text.replace("dt]", "000dt]"))


def qiskit_with(edit):
    circuit = DYNAMIC.to("qiskit")
    edit(circuit)
    return circuit


def looped(circuit):
    with circuit.while_loop((circuit.clbits[0], 1)):
        circuit.reset(0)


def on_two_bits(circuit):
    with circuit.if_test(expr.logic_and(*circuit.clbits[:2])):
        circuit.x(0)


LINE = cirq.LineQubit.range(2)
REFUSED = {
    "store": lambda: qiskit_with(lambda circuit: circuit.store(circuit.clbits[0], True)),
    "while_loop": lambda: qiskit_with(looped),
    "2 bits": lambda: qiskit_with(on_two_bits),
    "@noisy": lambda: DYNAMIC.to("qasm3").replace("\ncx ", "\n@noisy 0.1\ncx ", 1),
    "bit_flip": lambda: cirq.Circuit(cirq.bit_flip(0.1).on(LINE[0]), DYNAMIC.to("cirq")),
    "several bits": lambda: cirq.Circuit(cirq.measure(LINE, confusion_map={(0, 1): np.eye(4)})),
    "invert_mask": lambda: cirq.Circuit(
        cirq.measure(LINE[0], invert_mask=(True,), confusion_map={(0,): np.eye(2)})
    ),
    "two measurements": lambda: cirq.Circuit(cirq.measure(qubit, key="c") for qubit in LINE),
    "measure_single_paulistring|Pauli": lambda: cirq.Circuit(
        cirq.measure_single_paulistring(cirq.X(LINE[0]) * cirq.Z(LINE[1]))
    ),
    "BitFlip": lambda: BraketCircuit().x(0).apply_gate_noise(Noise.BitFlip(0.1)),
    "SetBits": lambda: DYNAMIC.to("pytket").add_c_setbits([True], [0]),
}


@pytest.mark.parametrize("named", REFUSED)
def test_what_a_reader_does_not_know_is_refused_by_name(named):
    with pytest.raises(qdc.InputError, match=f"({named}).*cannot simulate"):
        qdc.verify(DYNAMIC, circuit=REFUSED[named]())


def test_pennylanes_negated_condition():
    def function():
        qml.Hadamard(0)
        first = qml.measure(0)
        qml.cond(~first, qml.PauliX)(1)
        return qml.probs(op=[first, qml.measure(1)])

    assert np.allclose(chances("pennylane", function), [0, 0.5, 0.5, 0])


def test_a_braket_circuit_that_routing_permuted_is_read_by_its_order():
    swapped = BraketCircuit().add_circuit(
        BraketCircuit(braket_with(lambda c: c).instructions[:-3]),
        target_mapping={0: 1, 1: 0} | {qubit: qubit for qubit in (2, 3, 4)},
    )
    verdict = qdc.verify(STATIC, circuit=swapped.measure([1, 0, 2]))
    assert verdict and "by their order" in str(verdict)


def test_a_clifford_is_read_by_its_matrix():
    flip, circuit = QuantumCircuit(2), QuantumCircuit(2, 2)
    flip.x(1)
    circuit.append(Clifford(flip), [0, 1])
    circuit.measure([0, 1], [0, 1])
    assert np.allclose(chances("qiskit", circuit), [0, 0, 1, 0])
