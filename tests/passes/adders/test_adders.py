from itertools import count

import numpy as np
import pytest

from qdc.ir import Add, Circuit, Gate, PhaseAdd
from qdc.ir.simulate import amplitudes
from qdc.passes.adders.additions import phase_free_additions
from qdc.passes.adders.fourier import add_and_return, shorten_transforms, transform
from qdc.passes.adders.ripple import clean_ripple, use_ripple_adder
from qdc.passes.gates.lowering import lower
from qdc.passes.gates.merging import merged
from tests.helpers import after, distribution, measured, random_addition, tv

ADDITIONS = [random_addition(seed, binary) for seed in range(100) for binary in (False, True)]


def only_add(circuit):
    (add,) = (op for op in circuit.ops if isinstance(op, Add))
    return add


def binary_add(bits):
    return Add(tuple(range(bits, 2 * bits)), tuple(2**j for j in range(bits)), tuple(range(bits)))


@pytest.mark.parametrize("step", [use_ripple_adder, shorten_transforms])
def test_additions_keep_their_distribution(step):
    for circuit in ADDITIONS:
        result = after(step, circuit)
        assert tv(distribution(result), distribution(circuit)) < 1e-13
        assert step is shorten_transforms or not any(isinstance(op, Add) for op in result.ops)


def test_a_whole_fourier_adder_as_parity_networks():
    saved = 0
    for circuit in ADDITIONS[:100]:
        add = only_add(circuit)
        phases = PhaseAdd(add.source, add.weights, add.target, add.constant)
        gates = transform(add.target, ()) + add_and_return(phases, 0, keep=add.source)
        loads = circuit.ops[: circuit.ops.index(add)]
        ours, plain = (measured(circuit.width, [*loads, *own]) for own in (gates, [add]))
        assert tv(distribution(ours), distribution(plain)) < 1e-13
        saved += plain.cx - ours.cx
    assert saved > 900


def test_the_clean_ripple_adder_is_exact_and_leaves_no_garbage():
    for circuit in ADDITIONS[:60]:
        add, spare = only_add(circuit), count(circuit.width)
        tilts = [Gate("u3", (q,), (1.0 + q, 0.3 * q, 0.2)) for q in range(circuit.width)]
        gates, width = clean_ripple(add, spare), next(spare)
        if width <= 16:
            found, wanted = (amplitudes(Circuit(width, (*tilts, *own))) for own in (gates, [add]))
            assert np.allclose(found, wanted, atol=1e-13)


def test_the_ripple_adder_takes_six_cx_for_a_bit_or_ten_if_it_is_clean():
    def cost(bits):
        loads = [Gate("h", (qubit,)) for qubit in range(2 * bits)]
        return after(
            use_ripple_adder, measured(2 * bits, [*loads, binary_add(bits)], range(bits))
        ).cx

    def clean_cost(bits):
        return sum(op.cx for op in merged(clean_ripple(binary_add(bits), count(2 * bits))))

    assert [cost(bits) for bits in (3, 4, 8)] == [11, 17, 41]
    assert clean_cost(8) - clean_cost(7) == 10


def test_a_shortened_transform_takes_fewer_cx():
    circuit = measured(12, [*(Gate("h", (q,)) for q in range(12)), binary_add(6)], range(6))
    assert after(lower, circuit).cx - after(shorten_transforms, circuit).cx == 30 - 19


def test_an_addition_whose_phases_would_show_keeps_them():
    add, coin = Add((2,), (1,), (0, 1)), Gate("h", (2,))
    for later, free in [(Gate("h", (0,)), set()), (Gate("cx", (0, 3)), {1}), (add, {1, 2})]:
        assert phase_free_additions(measured(4, [coin, add, later])) == free
    circuit = measured(3, [coin, add, Gate("h", (0,)), Gate("h", (2,))])
    assert after(shorten_transforms, circuit) == circuit
    assert tv(distribution(after(use_ripple_adder, circuit)), distribution(circuit)) < 1e-13
