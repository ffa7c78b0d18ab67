from dataclasses import replace

import cirq
import numpy as np
import pennylane as qml
import pytest
from qiskit import QuantumCircuit, qasm3
from qiskit.quantum_info import Operator, Statevector, random_statevector

import qdc
from benchmarks.cases import sampled
from qdc.ir import Gate
from qdc.ir.simulate import amplitudes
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
@pytest.mark.parametrize("qubits", [3, 6])
@pytest.mark.parametrize("adder", ["qft", "ripple"])
def test_it_is_the_right_channel_on_any_input_state(qubits, tolerance, adder):
    kernel = sampled((7,), 3.4, 1.2)
    block = qdc.diffusion_block(kernel, qubits, tolerance=tolerance, adder=adder)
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
        columns = end.data.reshape(-1, 2**qubits).T
        gap = columns @ columns.conj().T - wanted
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


@pytest.mark.parametrize("adder", ["qft", "ripple"])
def test_the_unitary_is_the_same_in_every_sdk(adder):
    block = qdc.diffusion_block(sampled((5,), 2.2, 0.8), 2, adder=adder, tolerance=1e-3)
    wires = range(block.circuit.width)[::-1]
    from_qiskit = Operator(block.to("qiskit")).data
    from_cirq = block.to("cirq").unitary(qubit_order=[cirq.LineQubit(wire) for wire in wires])
    assert np.allclose(from_cirq, from_qiskit, atol=1e-12)
    assert np.allclose(
        qml.matrix(block.to("pennylane"), wire_order=wires)(), from_qiskit, atol=1e-12
    )
    assert np.allclose(amplitudes(block.circuit), from_qiskit[:, 0], atol=1e-12)


@pytest.mark.parametrize("adder", ["qft", "ripple", "auto"])
def test_a_block_verifies_and_a_broken_one_does_not(adder):
    block = qdc.diffusion_block(np.outer([1, 2, 4], [2, 1, 1]), [3, 2], adder=adder)
    assert qdc.verify(block, None if adder == "qft" else "numpy")
    assert block.report()["adder"] == adder and "ledger" in block.explain()
    faults = [Gate("x", (0,)), Gate("p", (1,), (0.2,)), Gate("cx", (0, block.noise_qubits[0]))]
    for fault in faults:  # a shift, a phase, and garbage that knows the state
        faulty = replace(block, circuit=block.circuit.with_ops([*block.circuit.ops, fault]))
        assert not qdc.verify(faulty, "numpy")


def test_the_commands_take_a_saved_block(block, cli):
    block.save("b.json")
    assert cli("verify", "b.json", "--on", "numpy")[0] == 0
    assert cli("compile", "b.json")[1] == block.to("qasm3")
    assert "cp(" not in cli("compile", "b.json", "--adder", "ripple")[1]
    for words in (("run", "b.json"), ("compile", "b.json", "--to", "cirq")):
        status, _, err = cli(*words)
        assert status == 2 and "a block" in err
