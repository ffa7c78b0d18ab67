"""The paper's circuit, built and optimised by each peer from arrays whose lengths are 2^n.

Each `compile_*` gives its own SDK's circuit, and `as_qiskit` makes any of them countable.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.cases import Case
from qdc.arrays import Array, bits_for, padded


def on_a_ring(case: Case) -> tuple[Array, Array]:
    """Both densities padded to powers of two, with the noise's zero moved to index 0."""
    shape = [1 << bits_for(cells) for cells in case.state.shape]
    centre = [-(cells // 2) for cells in case.noise.shape]
    noise = np.roll(padded(case.noise, shape), centre, range(len(shape)))
    return padded(case.state, shape) / case.state.sum(), noise / noise.sum()


def _adder(shape: tuple[int, ...]) -> Iterator[tuple[float | None, tuple[int, ...]]]:
    """Controlled phases as (angle, qubits), and H as (None, qubit). Qubit 0 is the lowest bit."""
    start, total = 0, sum(map(bits_for, shape))
    for width in map(bits_for, reversed(shape)):
        wires = range(start, start := start + width)
        inverse = []
        for j, target in enumerate(wires):
            inverse += [(-math.pi / 2 ** (j - i), (wires[i], target)) for i in range(j)]
            inverse.append((None, (target,)))
        yield from ((angle and -angle, qubits) for angle, qubits in reversed(inverse))
        for j, target in enumerate(wires):
            yield from ((math.pi / 2 ** (j - i), (total + wires[i], target)) for i in range(j + 1))
        yield from inverse


def compile_qiskit(state: Array, noise: Array, level: int = 3, digits: int = 12) -> Any:
    """Rounding the amplitudes to `digits` is what lets `StatePreparation` take smooth ones."""
    from qiskit import QuantumCircuit, transpile

    width = bits_for(state.size)
    circuit = QuantumCircuit(2 * width, width)
    for first, masses in ((0, state), (width, noise)):
        amplitudes = np.sqrt(masses.ravel()).round(digits)
        circuit.prepare_state(amplitudes, range(first, first + width), normalize=True)
    for angle, qubits in _adder(state.shape):
        circuit.h(*qubits) if angle is None else circuit.cp(angle, *qubits)
    circuit.measure(range(width), range(width))
    return transpile(circuit, basis_gates=["u", "cx"], optimization_level=level, seed_transpiler=0)


def workable_digits(state: Array, noise: Array) -> int:
    """The most digits with which Qiskit does not call its own matrices non-unitary."""
    for digits in range(12, 4, -1):
        try:
            compile_qiskit(state, noise, 0, digits)
        except Exception:
            continue
        return digits
    raise RuntimeError("Qiskit prepares these amplitudes at no precision")


def compile_pennylane(state: Array, noise: Array, optimise: bool = True) -> Any:
    import pennylane as qml

    width = bits_for(state.size)
    ops = [
        qml.MottonenStatePreparation(np.sqrt(masses.ravel()), range(first, first + width)[::-1])
        for first, masses in ((0, state), (width, noise))
    ]
    for angle, qubits in _adder(state.shape):
        ops.append(qml.H(qubits) if angle is None else qml.ControlledPhaseShift(angle, qubits))
    gates = {"CNOT", "RY", "RZ", "PhaseShift", "Hadamard", "GlobalPhase"}
    (tape,), _ = qml.transforms.decompose(qml.tape.QuantumScript(ops), gate_set=gates)
    for step in (qml.transforms.cancel_inverses, qml.transforms.merge_rotations) * optimise:
        (tape,), _ = step(tape)
    return tape


def compile_pytket(state: Array, noise: Array, digits: int = 12) -> Any:
    """It starts from Qiskit's unoptimised circuit, which has fewer CX than its own loader gives."""
    from pytket import Circuit
    from pytket.passes import FullPeepholeOptimise

    plain = as_qiskit(compile_qiskit(state, noise, 0, digits))
    circuit = Circuit(plain.num_qubits)
    for item in plain.data:
        qubits = [plain.find_bit(qubit).index for qubit in item.qubits]
        gate = circuit.CX if item.name == "cx" else circuit.U3
        gate(*(angle / math.pi for angle in item.params), *qubits)
    FullPeepholeOptimise(allow_swaps=False).apply(circuit)
    return circuit


def as_qiskit(circuit: Any) -> Any:
    """The gates alone, as a Qiskit circuit."""
    from qiskit import QuantumCircuit

    if isinstance(circuit, QuantumCircuit):
        return circuit.remove_final_measurements(inplace=False)
    if hasattr(circuit, "get_commands"):
        built = QuantumCircuit(circuit.n_qubits)
        for command in circuit.get_commands():
            qubits = [qubit.index[0] for qubit in command.qubits]
            built.cx(*qubits) if len(qubits) == 2 else built.unitary(
                command.op.get_unitary(), qubits
            )
        return built
    built = QuantumCircuit(circuit.num_wires)
    methods = {"CNOT": "cx", "RY": "ry", "RZ": "rz", "PhaseShift": "p", "Hadamard": "h"}
    for op in circuit.operations:
        if op.name != "GlobalPhase":
            getattr(built, methods[op.name])(*map(float, op.parameters), *op.wires)
    return built


def on_aer(circuit: Any, shape: tuple[int, ...]) -> Array:
    """The exact distribution of the state register."""
    from qiskit_aer import AerSimulator

    gates = as_qiskit(circuit)
    gates.save_probabilities(range(gates.num_qubits // 2))
    return np.reshape(AerSimulator().run(gates).result().data()["probabilities"], shape)
