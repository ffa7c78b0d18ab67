"""Each pass keeps what it promises on random circuits, and does its job on a small one."""

import math

import numpy as np
import pytest

import qdc
from qdc.ir import Add, Circuit, Density, Gate, Prepare
from qdc.ir.simulate import amplitudes
from qdc.passes import Context, Rewrite, pipeline
from qdc.passes.branches import skip_empty_branches
from qdc.passes.constants import propagate_constants
from qdc.passes.dynamic import measure_early
from qdc.passes.fusion import fuse_gates
from qdc.passes.lowering import lower, lowered
from qdc.passes.merging import merge_gates
from qdc.passes.parity import build_parity_networks
from qdc.passes.pruning import prune_unmeasured
from qdc.passes.ripple import use_ripple_adder
from qdc.passes.transforms import shorten_transforms
from qdc.passes.truncation import truncate_phases
from tests.helpers import distribution, measured, random_circuit, same_up_to_phase, tv

SEEDS = range(150)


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


@pytest.mark.parametrize("step", [propagate_constants, merge_gates])
def test_the_state_vector_stays(step):
    for circuit in map(random_circuit, SEEDS):
        assert np.allclose(amplitudes(after(step, circuit)), amplitudes(circuit), atol=1e-13)


def test_fusion_changes_only_the_global_phase():
    for circuit in map(random_circuit, SEEDS):
        assert same_up_to_phase(amplitudes(after(fuse_gates, circuit)), amplitudes(circuit))


@pytest.mark.parametrize("step", [prune_unmeasured, build_parity_networks, measure_early])
def test_the_distribution_stays(step):
    additions = (after(lower, random_addition(seed, binary=False)) for seed in SEEDS)
    for circuit in (*map(random_circuit, SEEDS), *additions):
        result = after(step, circuit)
        assert tv(distribution(result), distribution(circuit)) < 1e-13
        assert result.cx <= circuit.cx


@pytest.mark.parametrize(
    ("step", "binary"), [(use_ripple_adder, True), (shorten_transforms, False)]
)
def test_additions_keep_their_distribution(step, binary):
    for circuit in (random_addition(seed, binary) for seed in SEEDS):
        result = after(step, circuit)
        assert tv(distribution(result), distribution(circuit)) < 1e-13
        assert not binary or not any(isinstance(op, Add) for op in result.ops)


def test_an_addition_that_gates_follow_keeps_its_phases():
    circuit = measured(3, [Gate("h", (2,)), Add((2,), (1,), (0, 1)), Gate("h", (0,))])
    assert after(use_ripple_adder, circuit) == after(shorten_transforms, circuit) == circuit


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


def test_the_ripple_adder_takes_six_cx_for_a_bit():
    def cost(bits):
        loads = [Gate("h", (qubit,)) for qubit in range(2 * bits)]
        add = Add(
            tuple(range(bits, 2 * bits)), tuple(2**j for j in range(bits)), tuple(range(bits))
        )
        return after(use_ripple_adder, measured(2 * bits, [*loads, add], range(bits))).cx

    assert [cost(bits) for bits in (3, 4, 8)] == [11, 17, 41]


def test_a_users_pass_is_run_logged_and_held_to_the_budget():
    def spend_half(circuit, context):
        return Rewrite(circuit, context.budget / 2, "mine")

    def overspend(circuit, context):
        return Rewrite(circuit, 0.5)

    program = qdc.compile([1, 2], [1], tolerance=0.1, passes=[spend_half, *pipeline(1)])
    assert program.error_bound == pytest.approx(0.05)
    assert "spend_half: mine" in program.explain()
    with pytest.raises(qdc.InputError, match=r"overspend spent 0\.5"):
        qdc.compile([1, 2], [1], tolerance=0.1, passes=[overspend])
