import numpy as np
import pytest

from qdc.passes.model.factoring import split_factors
from qdc.passes.model.trimming import trim_tails
from tests.helpers import posed


def state_after(step, state, budget, **grid):
    model = posed(state, np.ones((1,) * np.ndim(state)), **grid).model
    simplified = step.simplify(model, budget)
    return simplified.model.steps[0], sum(term.error for term in simplified.terms)


def test_trimming_cuts_light_tails_and_charges_them():
    state = [0, 1e-7, 0.5, 0.5, 0, 0]
    for budget, start, cells, error in [(1e-3, 2, 2, 1e-7), (1e-9, 1, 3, 0)]:
        step, spent = state_after(trim_tails, state, budget)
        assert (step.start, step.density.shape) == ((start,), (cells,))
        assert spent == pytest.approx(error, rel=1e-3)


def test_trimming_opens_a_ring_at_its_gap():
    step, _ = state_after(trim_tails, [1, 0, 0, 0, 0, 0, 2, 3], 0, boundary="wrap")
    assert step.start == (6,) and np.allclose(step.density.dense() * 6, [2, 3, 1])


def test_a_near_product_is_split_only_if_the_budget_allows():
    state = np.outer([1, 2], [3, 1]) / 12 + [[1e-4, -1e-4], [-1e-4, 1e-4]]
    step, spent = state_after(split_factors, state, 1e-3)
    assert step.couplings == [(0,), (1,)] and spent == pytest.approx(2e-4)
    assert state_after(split_factors, state, 1e-4)[0].couplings == [(0, 1)]
