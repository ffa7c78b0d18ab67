"""Each pass keeps what it promises on random circuits, and does its job on a small one."""

import math
from dataclasses import replace

import numpy as np
import pytest

import qdc
from qdc.ir import Circuit, Contract, Density, Gate, Prepare
from qdc.ir.operations import Part
from qdc.ir.simulate import amplitudes
from qdc.passes import Context
from qdc.passes.gates.branches import skip_empty_branches
from qdc.passes.gates.constants import propagate_constants
from qdc.passes.gates.dynamic import measure_early
from qdc.passes.gates.fusion import fuse_gates
from qdc.passes.gates.lowering import lower, lowered
from qdc.passes.gates.merging import merge_gates
from qdc.passes.gates.parity import build_parity_networks
from qdc.passes.gates.pruning import prune_unmeasured
from qdc.passes.gates.truncation import truncate_phases
from tests.helpers import (
    after,
    distribution,
    measured,
    names,
    random_addition,
    random_circuit,
    tv,
)

SEEDS = range(150)


@pytest.mark.parametrize("step", [propagate_constants, merge_gates, fuse_gates])
def test_the_state_vector_stays(step):
    for circuit in map(random_circuit, SEEDS):
        assert np.allclose(amplitudes(after(step, circuit)), amplitudes(circuit), atol=1e-13)


@pytest.mark.parametrize("step", [prune_unmeasured, build_parity_networks, measure_early])
def test_the_distribution_stays(step):
    additions = (after(lower, random_addition(seed, binary=False)) for seed in SEEDS)
    for circuit in (*map(random_circuit, SEEDS), *additions):
        result = after(step, circuit)
        assert tv(distribution(result), distribution(circuit)) < 1e-13
        assert result.cx <= circuit.cx


@pytest.mark.parametrize("budget", [1e-3, 1e-2])
def test_truncation_stays_within_its_certificate(budget):
    dropped = 0
    for circuit in map(random_circuit, SEEDS):
        rewrite = truncate_phases(circuit, Context(budget))
        assert tv(distribution(rewrite.circuit), distribution(circuit)) <= rewrite.error + 1e-13
        assert rewrite.error <= budget
        dropped += circuit.cx - rewrite.circuit.cx
    assert dropped > 50


def test_skipping_branches_keeps_the_state_vector():
    for random in map(np.random.default_rng, SEEDS):
        masses = random.integers(1, 3, 32) * (random.random(32) < random.random()) + np.eye(32)[9]
        circuit = Circuit(5, (Prepare(Density.of(masses / masses.sum()), (tuple(range(5)),)),))
        assert np.allclose(
            amplitudes(after(skip_empty_branches, circuit)), amplitudes(circuit), atol=1e-14
        )
    point = Circuit(5, (Prepare(Density.of(np.eye(32)[9]), (tuple(range(5)),)),))
    assert after(skip_empty_branches, point).cx == 0


def test_merging_crosses_commuting_gates_only():
    turn, cx = Gate("p", (0,), (0.25,)), Gate("cx", (0, 1))
    assert after(merge_gates, Circuit(2, (turn, cx, turn, cx))).ops == (Gate("p", (0,), (0.5,)),)
    blocked = Circuit(2, (turn, Gate("cx", (1, 0)), turn))
    assert after(merge_gates, blocked) == blocked
    assert names(after(merge_gates, Circuit(2, (Gate("cp", (0, 1), (math.pi / 2,)),) * 2))) == [
        "cz"
    ]


def test_constants_remove_known_controls():
    circuit = Circuit(
        3, (Gate("x", (0,)), Gate("h", (1,)), Gate("cp", (0, 1), (1,)), Gate("cx", (2, 1)))
    )
    assert names(after(propagate_constants, circuit)) == ["x", "h", "p"]


def test_pruning_removes_what_no_measurement_sees():
    ops = [Gate("h", (1,)), Gate("cp", (1, 0), (1,)), Gate("h", (0,)), Gate("cx", (1, 2))]
    pruned = after(prune_unmeasured, measured(3, ops, [1]))
    assert (pruned.width, names(pruned)) == (1, ["h"])


def test_a_parity_network_nears_one_cx_for_a_phase():
    inverse = measured(
        12,
        [
            *(Gate("ry", (q,), (1,), role="state") for q in range(12)),
            *lowered(qdc.ir.IQFT(tuple(range(12)))),
        ],
    )
    assert (inverse.cx, after(build_parity_networks, inverse).cx) == (132, 66 + 10)


def test_fusion_makes_one_gate_of_a_run_and_stops_at_a_cx_or_a_part():
    turn, tilt = Gate("p", (0,), (0.3,)), Gate("ry", (0,), (0.4,))
    assert names(after(fuse_gates, Circuit(1, (turn, tilt, turn)))) == ["u3"]
    for other in (Gate("cx", (0, 1)), replace(tilt, part=Part(1))):
        assert after(fuse_gates, Circuit(2, (turn, other, turn))).ops == (turn, other, turn)


def test_measuring_early_turns_controlled_phases_into_conditions():
    ops = [Gate("h", (0,)), Gate("h", (1,)), Gate("cp", (0, 1), (1,)), Gate("h", (1,))]
    early = after(measure_early, measured(2, ops))
    assert early.cx == 0 and Gate("p", (1,), (1,), condition=0) in early.ops
    blocked = measured(2, [*ops, Gate("h", (0,))])
    assert after(measure_early, blocked).cx == 2


def test_skipping_branches_loads_a_uniform_density_for_nothing():
    flat = Circuit(4, (Prepare(Density.of(np.full(16, 1 / 16)), (tuple(range(4)),)),))
    assert (flat.cx, after(skip_empty_branches, flat).cx) == (11, 0)


def test_an_input_is_no_constant():
    circuit = Circuit(
        2, (Gate("cx", (0, 1)), Gate("cx", (1, 0))), contract=Contract(inputs=((1,),))
    )
    assert after(propagate_constants, circuit).ops == circuit.ops[1:]
