"""The order of the stages."""

import numpy as np

import qdc
from qdc.ir import Equivalence
from qdc.passes.cache import Cache
from qdc.passes.effort import QUICK
from qdc.passes.objective import CX
from qdc.passes.planning.schedule import schedule
from qdc.passes.scoring.dense import DenseForecast
from qdc.passes.steps.base import Scoring, Settings
from tests.helpers import cell_model

NOISE = qdc.Diffuse([1, 2, 1])


def stages(state, steps):
    """Each stage's class, and the number of its step."""
    model = cell_model(state, steps)
    axes = tuple(range(len(model.periods)))
    scoring = Scoring(model, DenseForecast(model, axes, 1e-3, 2**20), 1e-3)
    settings = Settings(CX, Equivalence.DISTRIBUTION_FROM_ZEROS, ("qft",), False, 0, QUICK, Cache())
    rounds = schedule(scoring, settings, axes)
    return [(type(stage).__name__, stage.number) for found in rounds for stage in found]


def test_a_state_and_a_noise_share_one_sum():
    assert stages([1, 2, 3], [NOISE]) == [("Load", 0), ("Load", 1), ("Sum", 1)]


def test_an_axis_is_summed_before_each_step_that_reads_it():
    assert stages([1, 2, 3], [NOISE, qdc.Update([1, 2, 1]), NOISE]) == [
        *[("Load", 0), ("Load", 1), ("Sum", 1)],
        *[("Weigh", 2), ("Load", 3), ("Sum", 3)],
    ]


def test_a_move_and_the_noise_after_it_share_one_sum():
    assert stages([1, 2, 3], [qdc.Advect([[0.9]]), NOISE]) == [
        *[("Load", 0), ("Sum", 0)],
        *[("Displace", 1), ("Load", 2), ("Sum", 2)],
    ]


def test_an_axis_that_borrows_a_register_is_summed_before_that_changes():
    noise_on_the_second = qdc.Diffuse([qdc.point(0), qdc.normal(0, 1)])
    found = stages(np.ones((3, 3)), [qdc.Advect([[1, 1], [0, 1]]), noise_on_the_second])
    assert [number for name, number in found if name == "Sum"] == [0, 1, 2]


def test_operands_do_not_pile_up_without_end():
    found = stages([1, 2, 3], [qdc.Advect(offset=0.5)] * 8)
    assert [number for name, number in found if name == "Sum"] == [3, 7, 8]
