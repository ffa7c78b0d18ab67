import warnings
from dataclasses import replace

import numpy as np
import pytest

import qdc
from qdc.ir import GATES, Add, Circuit, Density, Gate, Measure, Multiplexor, Prepare, Readout
from qdc.ir.simulate import amplitudes, probabilities
from qdc.model.posing import pose
from qdc.model.problem import Problem
from qdc.passes import Context

SIMULATORS = ("qiskit", "cirq", "pennylane", "qasm3", "numpy", "qasm2", "braket", "pytket")
EXPORTED = tuple(name for name in SIMULATORS if name != "numpy")
SDKS = SIMULATORS[:3]
SCRIPTS = (*SDKS, "braket", "pytket")
P1 = ("--state", "normal(7, 1)", "--noise", "normal(0, 1)", "--qubits", "4", "--boundary", "wrap")


def tv(left, right):
    return np.abs(np.subtract(left, right)).sum() / 2


def distribution(circuit):
    """Of the bits that the readout uses."""
    qubits = [circuit.measured[bit] for axis in circuit.readout for bit in axis.bits]
    return probabilities(amplitudes(circuit), qubits)


def measured(width, ops, qubits=None):
    qubits = range(width) if qubits is None else qubits
    ends = [Measure(qubit, bit) for bit, qubit in enumerate(qubits)]
    return Circuit(width, (*ops, *ends), (Readout(tuple(range(len(ends)))),))


def random_circuit(seed, width=4, length=30):
    """Angles repeat and cancel often, so that every pass finds work."""
    random = np.random.default_rng(seed)
    angles = [np.pi, np.pi / 2, -np.pi / 2, 0.7, -0.7, 0.01, 0.002]
    ops = []
    for name in random.choice([*GATES, "cp", "cp", "h", "chain"], length).tolist():
        qubits = random.permutation(width).tolist()
        if name == "chain":
            ops.append(
                Multiplexor(qubits[0], random.choice(qubits[1:], 3), random.choice([*angles, 0], 4))
            )
        else:
            kind = GATES[name]
            ops.append(
                Gate(
                    name,
                    tuple(qubits[: kind.arity]),
                    tuple(random.choice(angles, kind.angles).tolist()),
                )
            )
    return measured(width, ops, random.permutation(width)[: random.integers(1, width + 1)].tolist())


def same_up_to_phase(left, right):
    return abs(abs(np.vdot(left, right)) - 1) < 1e-12


def broken(program, pick, change):
    """The program with the last operation that `pick` accepts replaced by `change` of it."""
    ops = list(program.circuit.ops)
    place = max(i for i, op in enumerate(ops) if pick(op))
    ops[place : place + 1] = change(ops[place])
    return replace(program, circuit=program.circuit.with_ops(ops))


def is_gate(name, role="adder"):
    return lambda op: isinstance(op, Gate) and (op.name, op.role) == (name, role)


def posed(state, noise, keep_variance=False, **grid):
    """The problem of one diffusion."""
    return Problem.of(pose(state, [qdc.Diffuse(noise, keep_variance=keep_variance)], **grid), 1e-9)


def after(step, circuit, budget=0.0):
    result = step(circuit, Context(budget)).circuit
    result.validate()
    return result


def names(circuit):
    return [op.name for op in circuit.ops if isinstance(op, Gate)]


def random_addition(seed, binary):
    """Loaded qubits, even coins and fresh qubits in any mix, added and measured."""
    random = np.random.default_rng(seed)
    width, sources = int(random.integers(1, 6)), int(random.integers(1, 5))
    loaded = [q for q in range(width + sources) if random.random() < 0.6]
    masses = random.random(2 ** len(loaded))
    ops = [Prepare(Density.of(masses / masses.sum()), (tuple(loaded),))]
    source = tuple(range(width, width + sources))
    ops += [Gate("h", (q,), role="noise") for q in source if q not in loaded]
    weights = 2 ** random.permutation(5)[:sources] if binary else random.integers(-9, 9, sources)
    constant = 0 if binary else int(random.integers(9))
    ops.append(Add(source, tuple(weights.tolist()), tuple(range(width)), constant))
    return measured(width + sources, ops, range(width))


def cell_model(state, steps):
    with warnings.catch_warnings(action="ignore"):
        return Problem.of(pose(state, steps), 1e-9).model


def slow(*values):
    """A case of a parametrised test that runs only with `-m slow`."""
    return pytest.param(*values, marks=pytest.mark.slow)
