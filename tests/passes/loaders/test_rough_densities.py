"""Real posteriors, few cells on a large grid, and wide mixtures."""

import numpy as np
import pytest

import qdc
from benchmarks.cases import case, sampled
from qdc.passes.loaders import smeared
from qdc.passes.synthesis import interpolation
from qdc.passes.synthesis.walsh_terms import angles_of

AUTO = {"tolerance": 1e-3, "adder": "auto"}


@pytest.mark.parametrize("seed", range(5))
def test_interpolation_takes_one_term_for_each_branch(seed):
    random = np.random.default_rng(seed)
    occupied, angles = random.random(512) < 0.2, random.uniform(0, np.pi, 512)
    masks = interpolation.walk_through_masks(occupied)
    found = angles_of(*interpolation.terms(occupied, angles, masks), 512)
    assert len(set(masks)) == len(masks) == occupied.sum()
    assert np.allclose(np.cos(found - angles)[occupied], 1)


@pytest.mark.slow
def test_a_real_posterior_costs_the_same_mirrored_and_transposed():
    real = case("tan2d_early")
    turns = (np.asarray, np.flip, np.transpose)
    programs = [qdc.compile(turn(real.state), turn(real.noise), **AUTO) for turn in turns]
    counts = [program.circuit.cx for program in programs]
    assert max(counts) <= min(310, 1.15 * min(counts))


def test_a_real_posterior_gets_fitted_levels():
    program = case("tan2d_early").compile(**AUTO)
    assert program.circuit.cx <= 310 and "fitted levels" in program.explain()


def test_a_symmetric_density_is_loaded_in_gray_code():
    radius = np.hypot(*(np.indices((32, 32)) - 15.5))
    program = qdc.compile(np.exp(-((radius - 10) ** 2) / 3), [[1]], tolerance=1e-3)
    assert "Gray code" in program.explain() and program.circuit.cx < 120
    assert qdc.verify(program, "numpy")


@pytest.mark.slow
def test_the_cost_follows_the_cells_that_hold_mass():
    random = np.random.default_rng(0)
    state = random.random((128, 128)) * (random.random((128, 128)) < 0.04) + 1e-10
    program = qdc.compile(state, [[1]], tolerance=1e-3)
    assert program.circuit.cx < 2**14 / 3 and qdc.verify(program, "numpy")


def test_a_wide_mixture_is_a_lattice_and_a_draw(monkeypatch):
    monkeypatch.setattr(smeared, "_LEAST_STRIDE", 4)
    tilted = sampled((160, 160), [60, 70], [[170, 90], [90, 200]])
    state = tilted + sampled((160, 160), [105, 95], [[130, -40], [-40, 120]])
    program = qdc.compile(state, sampled((3, 3), 1, 0.3), tolerance=3e-3, adder="ripple")
    assert "smeared" in program.explain()
    assert qdc.verify(program, "numpy")
