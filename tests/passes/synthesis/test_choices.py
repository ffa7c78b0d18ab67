"""Fronts of choices, and words for rotations."""

from itertools import product

import numpy as np
import pytest

from qdc.ir import GATES
from qdc.ir.gates import phase_between
from qdc.passes.synthesis import words
from qdc.passes.synthesis.pareto import Front


@pytest.mark.parametrize("seed", range(5))
def test_a_front_has_the_cheapest_choice_within_any_error(seed):
    random = np.random.default_rng(seed)
    costs, errors = random.integers(0, 12, (4, 5)), random.random((4, 5)) * (np.arange(5) > 0)
    front = Front.of_nothing()
    for own_costs, own_errors in zip(costs[::-1], errors[::-1], strict=True):
        front = front.after(own_costs, own_errors, np.inf)
    every = [
        (costs[range(4), p].sum(), errors[range(4), p].sum()) for p in product(*[range(5)] * 4)
    ]
    for allowed in np.linspace(0, 3, 20):
        picks = front.picks[front.within(allowed)]
        assert errors[range(4), picks].sum() <= allowed
        assert costs[range(4), picks].sum() == min(c for c, error in every if error <= allowed)


def test_gridsynth_does_what_is_predicted_of_it():
    angles, precision = np.random.default_rng(0).uniform(0, 6, 60).tolist(), 1e-5
    found = [words.word_for(angle, precision) for angle in angles]
    assert np.mean([word.error for word in found]) == pytest.approx(
        words.USUAL_ERROR * precision, rel=0.2
    )
    t_gates = np.mean([word.names.count("t") + word.names.count("tdg") for word in found])
    assert t_gates == pytest.approx(words.usual_t_gates(precision), rel=0.05)
    wanted, stand_in = GATES["p"].matrix(0.3), words.stand_in(0.3, precision, 5)
    miss = wanted - np.exp(1j * phase_between(wanted, stand_in)) * stand_in
    assert np.linalg.norm(miss, 2) == pytest.approx(words.USUAL_ERROR * precision, rel=1e-3)
