"""Spent qubits are reset, and used again."""

import numpy as np
import pytest

from qdc.ir import Gate, Reset
from qdc.passes import Context
from qdc.passes.gates.reuse import reuse_qubits
from tests.helpers import distribution, measured, random_circuit


def test_coins_that_are_tossed_in_turn_share_one_qubit():
    tosses = [(Gate("ry", (coin,), (0.4 * coin,)), Gate("cx", (coin, 0))) for coin in (1, 2, 3)]
    circuit = measured(4, sum(tosses, ()), [0])
    reused = reuse_qubits(circuit, Context()).circuit
    assert reused.width == 2 and sum(isinstance(op, Reset) for op in reused.ops) == 2
    assert np.allclose(distribution(reused.deferred()), distribution(circuit))


def test_a_circuit_whose_qubits_all_overlap_is_left_alone():
    circuit = measured(2, [Gate("h", (0,)), Gate("cx", (0, 1))])
    assert reuse_qubits(circuit, Context()).circuit is circuit


@pytest.mark.parametrize("seed", range(10))
def test_sparse_random_circuits_keep_their_distribution(seed):
    circuit = random_circuit(seed, width=7, length=7)
    reused = reuse_qubits(circuit, Context()).circuit
    reused.validate()
    assert reused.width <= circuit.width
    assert np.allclose(distribution(reused.deferred()), distribution(circuit))
