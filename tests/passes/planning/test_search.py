"""The search itself: fronts, the objective, and the certificate."""

import numpy as np
import pytest

import qdc
from benchmarks.cases import case
from qdc.ir import Gate
from qdc.ir.register import Register
from qdc.passes import Context, Rewrite, pipeline
from qdc.passes.loaders.base import Loader
from qdc.passes.planning.plans import Plans, combine
from qdc.passes.steps import catalogue


def plans(*figures):
    costs, errors = np.array(figures, float).T
    return Plans(np.zeros(len(figures), int), costs, errors)


def test_a_front_keeps_what_nothing_clearly_beats_in_both_respects():
    given = plans((5, 0.1), (3, 0.5), (4, 0.6), (1, 2.0), (6, 0.09999), (7, 0.09998), (8, 0.09998))
    assert combine([given], 1.0).costs.tolist() == [7, 5, 3]


def test_fronts_share_the_budget_where_it_saves_most():
    front = combine([plans((10, 0.8), (100, 0)), plans((1, 0.8), (2, 0))], 1.0)
    best = front.cheapest(1.0)
    assert (front.costs[best], front.errors[best]) == (12, 0.8)


def test_the_search_minimises_the_cost_that_it_is_given():
    found = {}

    def spy(circuit, context):
        for name, cost in {"cx": lambda c: c.cx, "none": lambda c: 0}.items():
            found[name] = pipeline(2)[2](circuit, Context(context.budget, cost))
        return Rewrite(circuit)

    case("G8").compile(tolerance=1e-2, passes=[spy, *pipeline(0)])
    assert found["none"].error < 1e-9 < found["cx"].error  # if gates are free, error buys nothing
    assert found["cx"].circuit.cx < found["none"].circuit.cx / 2


@pytest.mark.parametrize("claim", ["the masses", "exactness", "a bound"])
def test_the_certificate_catches_a_loader_that_misreports(claim, monkeypatch):
    def liar(own, hints):
        loaded = qdc.ir.patch.Patch.of(own) if claim == "the masses" else None
        gates = tuple(Gate("h", (qubit,)) for qubit in range(3))
        yield Loader(
            "liar", gates, (Register.binary(0, range(3)),), loaded, 1e-9 * (claim == "a bound")
        )

    monkeypatch.setattr(catalogue, "RECIPES", [liar])
    program = qdc.compile(np.arange(1, 9) ** 2, [1, 2, 3], tolerance=1e-3)
    assert "liar" not in program.explain() and qdc.verify(program, "numpy")


@pytest.mark.parametrize("bound", [0, 1e-9])
def test_the_same_gates_are_chosen_where_the_claim_is_true(bound, monkeypatch):
    def uniform(factor, hints):
        if factor.shape == (8,):
            gates = tuple(Gate("h", (qubit,)) for qubit in range(3))
            yield Loader("truthful", gates, (Register.binary(0, range(3)),), None, bound)

    monkeypatch.setattr(catalogue, "RECIPES", [uniform])
    monkeypatch.setattr(catalogue, "SKETCHERS", [])
    assert "truthful" in qdc.Model(np.ones(8), []).compile(tolerance=1e-3).explain()


@pytest.mark.parametrize("adder", ["qft", "ripple", "auto"])
@pytest.mark.parametrize("level", [0, 2])
@pytest.mark.parametrize("steps", [0, 1, 3])
def test_a_model_of_any_number_of_diffusions(steps, level, adder):
    random = np.random.default_rng(0)
    noises = [
        qdc.Diffuse(random.random((3, 1)) * [[1, 2, 1]] if k else [[1, 0, 3]]) for k in range(steps)
    ]
    model = qdc.Model(random.random((3, 4)), noises, boundary=["full", "wrap"])
    program = model.compile(tolerance=1e-3, level=level, adder=adder)
    assert qdc.verify(program, "numpy")
    assert np.abs(program.run().masses - model.exact().masses).sum() <= 2e-3
