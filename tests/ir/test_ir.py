import json

import numpy as np
import pytest
from qiskit import transpile

import qdc
from qdc.exporters import qiskit
from qdc.formats import circuits
from qdc.ir import (
    GATES,
    IQFT,
    QFT,
    Add,
    Circuit,
    Density,
    Gate,
    Measure,
    PhaseAdd,
    Prepare,
    Readout,
    counts,
    walsh,
)
from qdc.ir.circuit import with_only
from qdc.ir.graph import commuting_runs, components
from qdc.ir.simulate import amplitudes
from qdc.passes import Context
from qdc.passes.gates.lowering import lower
from tests.helpers import random_circuit

LOAD = Prepare(Density.of(np.arange(1.0, 22).reshape(7, 3) / 231), ((4, 0, 2), (1, 3)))
HIGH = [
    QFT((2, 0, 3)),
    IQFT((1, 4, 0)),
    Add((1, 3), (3, -2), (0, 4, 2), 5),
    PhaseAdd((4,), (3,), (0, 1, 2), -1),
]


@pytest.mark.parametrize("op", HIGH, ids=lambda op: type(op).__name__)
def test_lowering_keeps_the_meaning_and_the_count_of_each_high_operation(op):
    circuit = Circuit(5, (LOAD, op))
    low = lower(circuit, Context()).circuit
    assert low.lowered and low.cx == circuit.cx
    assert np.allclose(amplitudes(low), amplitudes(circuit), atol=1e-14)


@pytest.mark.parametrize("seed", range(20))
def test_counts_and_depth_agree_with_qiskit(seed):
    circuit = random_circuit(seed)
    # Qiskit has other definitions of the machines' gates than ours, so those are written out.
    built = qiskit.native(with_only(circuit, ("rzz", "ccx"))).remove_final_measurements(
        inplace=False
    )
    flat = transpile(built, basis_gates=["u", "cx"], optimization_level=0)
    ours = circuit.cx, counts.one_qubit_gates(circuit), counts.depth(circuit)
    assert ours == (flat.count_ops()["cx"], flat.count_ops()["u"], flat.depth())


def test_the_saved_form_loses_nothing():
    circuit = random_circuit(0)
    again = circuits.read_circuit(json.loads(json.dumps(circuits.write_circuit(circuit, 1))))
    assert str(again) == str(circuit)
    assert np.array_equal(amplitudes(again), amplitudes(circuit))


@pytest.mark.parametrize(
    ("ops", "message"),
    [
        ([Gate("cx", (0, 0))], r"\(0, 0\) must be distinct"),
        ([Gate("h", (9,))], "below 5"),
        ([Gate("swap", (0, 1))], "'swap' is not one of"),
        ([Gate("p", (0,))], "1 angles"),
        ([Gate("p", (0,), (np.nan,))], "finite"),
        ([Measure(0, 0), Measure(1, 0)], "written twice"),
        ([Measure(0, 1)], "count from 0"),
        ([Gate("x", (0,), condition=0)], "before that is measured"),
        ([Gate("x", (0,)), LOAD], "not fresh"),
    ],
)
def test_validation_names_the_fault(ops, message):
    with pytest.raises(qdc.InputError, match=message):
        Circuit(5, tuple(ops)).validate()


def test_it_prints_readably():
    circuit = Circuit(3, (Add((2,), (2,), (0, 1)), Measure(0, 0)), (Readout((0,), -3, 4),))
    assert str(circuit).splitlines()[1:] == [
        "  adder  add q[0, 1] += 2*q[2]",
        "  adder  c[0] = measure q[0]",
        "  axis 0: cell = (-3 + 1*c[0]) mod 4",
    ]


def test_gates_that_commute_share_a_run():
    ops = [Gate("h", (0,)), Gate("p", (0,), (1,)), Gate("cx", (0, 1)), Gate("h", (0,))]
    assert list(commuting_runs(ops)) == [[0], [1], [1, 0], [2]]


def test_components_follow_gates():
    assert components(Circuit(4, (Gate("cx", (0, 2)), Gate("h", (1,))))) == [(0, 2), (1,)]


def test_the_walsh_transform_is_the_hadamard_matrix():
    from scipy.linalg import hadamard

    values = np.random.default_rng(0).random(128)
    assert np.allclose(walsh.transform(values), hadamard(128) @ values)


@pytest.mark.parametrize("name", GATES)
def test_each_gates_definition_is_its_matrix(name):
    kind = GATES[name]
    gate = Gate(name, tuple(range(kind.arity))[::-1], (0.3, -1.1, 2.0)[: kind.angles])
    for value, column in enumerate(kind.unitary(*gate.angles).T):
        start = [Gate("x", (qubit,)) for qubit in range(kind.arity) if value >> qubit & 1]
        for gates in ([gate], gate.expanded()):
            assert np.allclose(amplitudes(Circuit(kind.arity, (*start, *gates))), column)
