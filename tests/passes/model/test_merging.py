"""Merged steps do the same as the steps that they stand for."""

from functools import reduce

import numpy as np
import pytest

import qdc
from qdc.ir.evolution import evolved
from qdc.ir.patch import Patch
from qdc.passes.model.merging import can_pass_shears, merge_steps, merge_steps_past_shears
from qdc.passes.planning.draft import Draft
from tests.helpers import cell_model

STATE = np.random.default_rng(0).random((4, 3))
NOISE, SHEAR = qdc.Diffuse(np.outer([1, 2, 3], [1, 5, 1])), qdc.Advect([[1, 1], [0, 1]])
UPDATE, SHIFT = qdc.Update(STATE[::-1]), qdc.Advect(offset=[0.25, 1])


def result_of(model):
    return reduce(
        lambda mass, step: evolved(mass, step, model, 0), model.steps, Patch.point((0, 1))
    )


@pytest.mark.parametrize(
    ("merge", "steps", "left", "merged"),
    [
        (merge_steps, [NOISE] * 3, 1, "1 to 3"),
        (merge_steps, [SHIFT, NOISE], 1, "1 and 2"),
        (merge_steps, [SHEAR, SHEAR, NOISE], 2, "1 and 2"),
        (merge_steps, [NOISE, UPDATE, UPDATE], 2, "2 and 3"),
        (merge_steps, [NOISE, UPDATE, NOISE], 3, None),
        (merge_steps, [qdc.Advect([[1, 0.5], [0, 1]])] * 2, 2, None),
        (merge_steps, [NOISE, SHEAR, NOISE], 3, None),
        (merge_steps_past_shears, [NOISE, SHEAR, NOISE], 2, "1 and 3"),
    ],
)
def test_what_merges_keeps_the_result_and_is_named(merge, steps, left, merged):
    model = cell_model(STATE, steps)
    simplified = merge.simplify(model, 0)
    assert len(simplified.model.steps) == 1 + left
    assert simplified.note == (f"steps {merged} were merged classically" if merged else "")
    assert result_of(simplified.model).distance(result_of(model)) < 1e-14


def test_nothing_is_merged_into_the_state():
    model = cell_model(STATE, [NOISE])
    state, noise = merge_steps.simplify(model, 0).model.steps
    assert state is model.steps[0] and noise.number == 1


def test_passing_shears_is_tried_only_where_it_changes_something():
    drafts = (Draft(cell_model(STATE, [NOISE, step, NOISE]), None) for step in (SHEAR, UPDATE))
    assert list(map(can_pass_shears, drafts)) == [True, False]


def test_the_report_says_which_steps_were_merged():
    program = qdc.Model([1, 2], [qdc.Diffuse([1, 2, 1])] * 4).compile()
    assert "merge_steps: steps 1 to 4 were merged classically" in program.explain()
    assert "steps 1 to 4 were merged" in program.draw()
