import cirq
import numpy as np
import pennylane as qml
import pytest
from qiskit import QuantumCircuit, qasm3
from qiskit.quantum_info import Statevector, partial_trace, random_statevector

import qdc
from benchmarks.cases import sampled
from tests.helpers import tv

KERNEL, OFFSETS = np.array([0.1, 0.2, 0.3, 0.4]), range(2, 6)


def diffused(masses):
    return sum(
        share * np.roll(masses, offset) for share, offset in zip(KERNEL, OFFSETS, strict=True)
    )


@pytest.fixture(scope="module")
def block():
    return qdc.diffusion_block(qdc.table(dict(zip(OFFSETS, KERNEL, strict=True))), qubits=3)


@pytest.mark.parametrize("tolerance", [1e-9, 0.1])
@pytest.mark.parametrize("qubits", [3, 7])
def test_it_is_the_right_channel_on_any_input_state(qubits, tolerance):
    kernel = sampled((7,), 3.4, 1.2)
    block = qdc.diffusion_block(kernel, qubits, tolerance=tolerance)
    assert block.error_bound <= tolerance and "measure" not in block.to("qasm3")
    for seed in range(3):
        start = random_statevector(2**qubits, seed)
        end = start.expand(Statevector.from_int(0, 2 ** len(block.noise_qubits))).evolve(
            block.to("qiskit")
        )
        shifted = (np.roll(start.data, offset) for offset in range(-3, 4))
        wanted = sum(
            share * np.outer(v, v.conj()) for share, v in zip(kernel, shifted, strict=True)
        )
        gap = partial_trace(end, list(block.noise_qubits)).data - wanted
        assert np.abs(np.linalg.eigvalsh(gap)).sum() / 2 <= block.error_bound + 1e-11


@pytest.mark.parametrize("target", ["qiskit", "qasm3"])
def test_twice_in_qiskit_gives_two_steps(block, target):
    gates = block.to(target) if target == "qiskit" else qasm3.loads(block.to(target))
    circuit = QuantumCircuit(7)
    circuit.x(0)
    circuit.compose(gates, [0, 1, 2, 3, 4], inplace=True)
    circuit.compose(gates, [0, 1, 2, 5, 6], inplace=True)
    assert (
        tv(Statevector(circuit).probabilities([0, 1, 2]), diffused(diffused(np.eye(8)[1]))) < 1e-9
    )


def test_twice_in_cirq_gives_two_steps(block):
    q = cirq.LineQubit.range(7)
    second = block.to("cirq").transform_qubits({q[3]: q[5], q[4]: q[6]})
    circuit = cirq.Circuit(cirq.X(q[0]), block.to("cirq"), second)
    masses = np.abs(circuit.final_state_vector(qubit_order=q[::-1], dtype=complex)) ** 2
    assert tv(masses.reshape(-1, 8).sum(0), diffused(diffused(np.eye(8)[1]))) < 1e-9


def test_twice_in_pennylane_gives_two_steps(block):
    @qml.qnode(qml.device("default.qubit"))
    def circuit():
        qml.X(0)
        block.to("pennylane")(wires=[0, 1, 2, "a", "b"])
        block.to("pennylane")(wires=[0, 1, 2, "c", "d"])
        return qml.probs([2, 1, 0])

    assert tv(circuit(), diffused(diffused(np.eye(8)[1]))) < 1e-9


def test_two_axes_and_a_pure_shift():
    block = qdc.diffusion_block(qdc.point([1, -2]), qubits=[2, 3])
    assert (block.state_qubits, block.noise_qubits) == (((0, 1), (2, 3, 4)), ())
    assert Statevector(block.to("qiskit")).probabilities()[1 + 4 * 6] == pytest.approx(1)
