"""Each term of the error bound is needed: without it, some real error is above the bound."""

import re
from functools import partial

import numpy as np
import pytest
from scipy import stats

import qdc
from qdc.ir import Circuit, Contract, Density, Measure
from qdc.ir.model import CellModel
from qdc.ir.patch import Patch
from qdc.ir.steps import Convolution, Weighting
from qdc.passes import Context, Rewrite, pipeline
from qdc.passes.gates.truncation import truncate_phases
from qdc.passes.ledger import Term
from qdc.passes.manager import Budget, Run
from qdc.passes.model.factoring import split_factors
from qdc.passes.model.trimming import trim_tails
from qdc.passes.planning.draft import Draft
from qdc.passes.scoring.base import Loaded, Weighed
from qdc.passes.scoring.dense import DenseForecast
from qdc.passes.scoring.factored import FactoredForecast
from tests.helpers import tv

FAINT_END = [1, 1, 1, 1e-7]
FAVOURS_THE_END = qdc.Update([1e-3, 1e-3, 1e-3, 1])
NEARLY_A_PRODUCT = [[1, 1], [1, 1.01]]
BELL = qdc.normal(7.3, 1.6)


def model(state, *steps, **grid):
    return qdc.Model(state, steps, **grid)


def compiled(state, *steps, boundary="full", cells=None, **options):
    return partial(model(state, *steps, boundary=boundary, cells=cells).compile, **options)


# The term's name in the ledger, and a program in which nothing else can make up for it.
TERMS = {
    "a noise's tails": (
        "tails, cut off",
        compiled([1], qdc.Diffuse(stats.poisson(3)), tolerance=0.1, level=1),
    ),
    "trimmed tails": (
        "tails trimmed",
        compiled(FAINT_END, tolerance=0.1, passes=[trim_tails, *pipeline(1)]),
    ),
    "trimmed tails that an update favours": (
        "tails trimmed",
        compiled(FAINT_END, FAVOURS_THE_END, tolerance=0.1, passes=[trim_tails, *pipeline(1)]),
    ),
    "a product": (
        "taken as a product",
        compiled(NEARLY_A_PRODUCT, tolerance=0.1, passes=[split_factors, *pipeline(1)]),
    ),
    "a state's loader": (r"^state\[", compiled(BELL, cells=16, tolerance=0.02)),
    "a noise's loader": (
        r"^noise\[",
        compiled([1], qdc.Diffuse(qdc.normal(0.3, 1.6)), tolerance=0.02),
    ),
    "a loader before an update": (
        r"^state\[",
        compiled(BELL, qdc.Update(np.arange(16) // 8), cells=16, tolerance=0.02),
    ),
    "a register's overflow": (
        "overflow",
        compiled(np.ones(16), qdc.Diffuse([0, 1, 1]), tolerance=0.05),
    ),
    "a table of moves": (
        "table of its moves",
        compiled(np.ones(16), qdc.Advect(moves=np.sqrt(np.arange(16)) / 4), tolerance=0.02),
    ),
    "rounded slopes": (
        "slopes rounded",
        compiled(np.ones((1, 512)), qdc.Advect([[1, 0.3], [0, 1]]), tolerance=0.02),
    ),
    "a flag's chances": (
        "flag's chances",
        compiled(np.ones(16), qdc.Update(np.exp(-((np.arange(16) - 6) ** 2) / 20)), tolerance=0.02),
    ),
    "dropped phases": (
        "controlled phases",
        compiled(
            np.arange(32) % 3,
            qdc.Diffuse([1, 0, 2]),
            boundary="wrap",
            tolerance=0.1,
            passes=[*pipeline(1), truncate_phases],
        ),
    ),
    "synthesised rotations": (
        "rotations synthesised",
        compiled([1, 2, 3, 5], tolerance=0.01, level=1, minimise="t"),
    ),
    "the walk": ("a walk", compiled([1, 2], qdc.Diffuse([1, 2, 1]), adder="walk", level=1)),
}


@pytest.mark.parametrize("case", TERMS)
def test_the_real_error_is_within_the_bound_only_with_this_term(case):
    name, compile_it = TERMS[case]
    program = compile_it()
    (check,) = qdc.verify(program, "numpy").results
    others = (t["error"] for t in program.report()["ledger"] if not re.search(name, t["term"]))
    assert check.passed and sum(others) + 1e-13 < check.tv <= program.error_bound + 1e-14


def test_errors_over_all_the_shots_are_divided_by_what_is_still_accepted():
    def spend(circuit, context):
        return Rewrite(circuit, 0.01)

    circuit = Circuit(1, (Measure(0, 0),), contract=Contract(accept=(0,), acceptance=0.1))
    cut = Term("the noise's tails, cut off", 0.005)
    start = Run.start(Draft.of(circuit), 0.1, Budget(0.5, (cut,)))
    (run,) = start.through([spend, spend], Context())
    # The first pass may have rejected 0.01 of the shots that were accepted before.
    wanted = [0.005 / 0.1, 0.01 / 0.1, 0.01 / 0.09]
    assert [entry.error for entry in run.ledger().entries] == pytest.approx(wanted)


def forecast_of(state, likelihood, budget=1e-3):
    state, likelihood = np.divide(state, np.sum(state)), np.array(likelihood, float)
    steps = (
        Convolution(0, Density.of(state), (0,)),
        Weighting(1, (Patch((0,), (0,), likelihood),), 0.0),
    )
    return DenseForecast(CellModel(steps, (0,), state @ likelihood), (0,), budget, 2**10)


def posterior(state, likelihood):
    return np.multiply(state, likelihood) / np.dot(state, likelihood)


STATE, LIKELIHOOD = [0.5, 0.49, 0.01], [0.01, 0.01, 1]
LOADED = np.array([0.5, 0.491, 0.009])  # off by 0.001, and by 0.026 after the update


@pytest.mark.parametrize(
    "effect",
    [Loaded(0, (0,), Patch((0,), (0,), LOADED)), Loaded(0, (0,), None, 0.001)],
    ids=["by its masses", "by its bound"],
)
def test_a_loaders_error_is_divided_by_the_acceptance(effect):
    (term,) = forecast_of(STATE, LIKELIHOOD).certify([effect]).terms
    real = tv(posterior(LOADED, LIKELIHOOD), posterior(STATE, LIKELIHOOD))
    assert 0.02 < real <= term + 1e-15 < 2.1 * real


def test_the_mass_outside_the_forecasts_boxes_is_charged():
    """The loader drops a cell so faint that the boxes leave it out, and nothing else sees that."""
    state = np.array([1, *np.zeros(8), 1e-9]) / (1 + 1e-9)
    forecast = DenseForecast(
        CellModel((Convolution(0, Density.of(state), (0,)),), (0,)), (0,), 0.1, 99
    )
    moved = Patch((0,), (0,), np.roll(state * [0, *np.ones(9)], -1) + state * [1, *np.zeros(9)])
    (term,) = forecast.certify([Loaded(0, (0,), moved)]).terms
    assert term >= tv(moved.masses, state) > 0


def test_a_flag_that_changes_only_the_evidence_is_charged():
    halved = Weighed(1, (0,), lambda cells: np.take(LIKELIHOOD, cells[0], mode="clip") / 2, 0.5)
    (term,) = forecast_of(STATE, LIKELIHOOD).certify([halved]).terms
    assert term == pytest.approx(np.log(2) / 2)


def test_a_loader_too_wide_to_simulate_is_charged_its_bound():
    steps = (Convolution(0, Density.of(np.array(STATE)), (0,)),)
    forecast = FactoredForecast(CellModel(steps, (0,)), (0,), 99)
    assert forecast.certify([Loaded(0, (0,), None, 0.001)]).terms == [0.001]


@pytest.mark.parametrize(
    "step", [qdc.Update([1, 2, 3, 5, 6, 5, 3, 2, 1, 1, 2, 3, 4, 4, 3, 2]), qdc.Advect([[0.7]])]
)
def test_a_blocks_tables_are_charged_their_worst_cell(step):
    block = qdc.block([step], 4, tolerance=0.1)
    verdict = qdc.verify(block, "numpy")
    assert verdict and verdict.results[0].tv > 1e-4


@pytest.mark.parametrize(
    ("cells", "sd", "cuts"), [(721, 40, (620, 700)), (3001, 120, (2250, 2600))]
)
def test_updates_that_keep_only_a_faint_tail_of_a_long_convolution(cells, sd, cuts):
    bell = np.exp(-0.5 * ((np.arange(cells) - cells // 2) / sd) ** 2)
    updates = [qdc.Update(lambda x, cut=cut: x[:, 0] >= cut) for cut in cuts]
    tail = model(bell, qdc.Diffuse(bell), *updates)
    wanted = np.convolve(bell, bell)[cells // 2 :] * (np.arange(cells + cells // 2) >= cuts[-1])
    results = [tail.exact(), *([tail.compile().run()] if cells < 1000 else [])]
    for result in results:
        on_grid = wanted[int(result.grid.origin[0]) :][: result.grid.cells[0]]
        assert tv(result.masses, on_grid / wanted.sum()) < 1e-12
