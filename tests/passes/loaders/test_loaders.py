"""Each technique on a density that suits it, and all of them against their own gates."""

import numpy as np
import pytest

from benchmarks.cases import sampled
from qdc.ir import Dense, Gaussian
from qdc.ir.patch import Patch
from qdc.passes.effort import THOROUGH
from qdc.passes.loaders import (
    coarse,
    coins,
    exact,
    fitted,
    moments,
    shears,
    sparse,
    spectrum,
    windows,
)
from qdc.passes.loaders.base import BUILDERS, RECIPES, SKETCHERS, Goal, Hints
from qdc.passes.loaders.simulation import loaded_by

BELL = sampled((64,), 30.4, 25)
DENSITIES = {
    "bell": BELL,
    "rough": np.random.default_rng(0).dirichlet(np.ones(27)),
    "tilted": sampled((16, 16), [7.2, 8], [[3, 1.5], [1.5, 2.5]]),
}


def patch(masses):
    return Patch(tuple(range(masses.ndim)), (0,) * masses.ndim, masses)


def hints(masses, budget=1e-2, blur=4.0):
    widths = tuple((cells - 1).bit_length() for cells in masses.shape)
    return Hints(budget, (blur,) * masses.ndim, (0,) * masses.ndim, (widths,))


def cx(loader):
    return sum(op.cx for op in loader.ops)


def cheapest(builder, masses, budget):
    sketch = next(windows.sketch(patch(masses), hints(masses, budget)))
    loaders = builder.build(sketch, Goal(budget, patch(masses).distance))
    return min(
        cx(own) for own in loaders if loaded_by(own, sketch.axes).distance(patch(masses)) <= budget
    )


@pytest.mark.parametrize("name", DENSITIES)
def test_every_loader_says_truly_what_it_loads(name):
    own, given = patch(DENSITIES[name]), hints(DENSITIES[name])
    loaders = [
        loader for recipe in RECIPES for loader in recipe(Dense(own.axes, own.masses), given)
    ]
    for sketch in (sketch for sketcher in SKETCHERS for sketch in sketcher(own, given)):
        for builder in BUILDERS:
            if builder.estimate(sketch, 1e-2) is not None and (builder.exact or sketch.width < 7):
                loaders += builder.build(sketch, Goal(1e-2, sketch.ideal.distance))
    assert len(loaders) > 10
    for loader in loaders:
        claimed, slack = (loader.loaded, 0) if loader.loaded else (own, loader.bound)
        assert loaded_by(loader, own.axes).distance(claimed) <= slack + 1e-12, loader.name


def test_a_window_skips_empty_cells_and_bits_that_never_vary():
    masses = np.bincount([40, 44, 52], minlength=64) / 3
    sketch = next(windows.sketch(patch(masses), hints(masses)))
    assert sketch.exact and sketch.registers[0][:2] == (40, (4, 8))


def test_a_coarse_lattice_needs_blur_and_keeps_the_mean():
    assert not list(coarse.sketch(patch(BELL), hints(BELL, blur=0.1)))
    for sketch in coarse.sketch(patch(BELL), hints(BELL)):
        ideal = sketch.ideal
        assert sketch.registers[0].weights[0] > 1
        assert ideal.start[0] + np.arange(ideal.masses.size) @ ideal.masses == pytest.approx(
            30.4, abs=0.05
        )


def test_a_few_points_keep_the_variance():
    ideal = next(s for s in moments.sketch(patch(BELL), hints(BELL)) if s.width == 3).ideal
    assert np.cov(np.arange(ideal.masses.size), aweights=ideal.masses, bias=True) == pytest.approx(
        25, rel=0.01
    )


def test_a_bell_has_few_frequencies():
    good = [
        s for s in spectrum.sketch(patch(BELL), hints(BELL)) if s.ideal.distance(patch(BELL)) < 1e-2
    ]
    assert min(sketch.width for sketch in good) <= 3


def test_coins_give_a_binomial_for_no_cx():
    masses = np.array([1, 3, 3, 1]) / 8
    loaders = coins.load(Dense((0,), masses), hints(masses))
    assert any(cx(own) == 0 and own.loaded.distance(patch(masses)) < 1e-15 for own in loaders)


def test_a_fit_beats_the_exact_tree_and_sparse_rotations_do_on_a_smooth_density():
    rough = DENSITIES["rough"]
    assert cheapest(fitted, rough, 1e-3) <= 11 < 20 < cheapest(exact, rough, 1e-3)
    wide = sampled((512,), 250, 60**2)
    assert cheapest(sparse, wide, 1e-2) < cheapest(exact, wide, 1e-2) / 5


def test_shears_keep_their_proved_bound():
    gaussian = Gaussian((0, 1), (60, 60), np.array([29.3, 31]), np.array([[25.0, 14], [14, 30]]))
    loaders = list(shears.load(gaussian, hints(gaussian.dense(), 1e-3)))
    assert loaders and min(map(cx, loaders)) < 120
    for loader in loaders:
        assert loaded_by(loader, (0, 1)).distance(Patch.of(gaussian)) <= loader.bound <= 1e-3


def test_a_goal_tells_a_plug_in_whether_the_search_is_thorough():
    goal = Goal(1e-2, patch(BELL).distance)
    assert not goal.thorough and goal._replace(effort=THOROUGH).thorough
