"""Formulas, SciPy distributions, and the warnings about them."""

import warnings

import numpy as np
import pytest
from scipy import stats

import qdc
from qdc.model.parser import parse
from tests.helpers import posed

CELLS = np.arange(12)
COV = [[2, 1.2], [1.2, 3]]
TILTED = stats.multivariate_normal([5, 6], COV).pdf(np.moveaxis(np.indices((12, 12)), 0, -1))


@pytest.mark.parametrize(
    ("density", "masses"),
    [
        ("normal(7, 1)", stats.norm.pdf(CELLS, 7)),
        ("normal(\N{MINUS SIGN}1+2, sd=3/2)", stats.norm.pdf(CELLS, 1, 1.5)),
        ("normal([5, 6], [1, 2])", np.outer(stats.norm.pdf(CELLS, 5), stats.norm.pdf(CELLS, 6, 2))),
        (f"normal([5, 6], cov={COV})", TILTED),
        ("point(7)", CELLS == 7),
        ("uniform(2, 9)", (CELLS >= 2) & (CELLS <= 9)),
        ("table({2: 1, 0: 3})", 3 * (CELLS == 0) + (CELLS == 2)),
        ("table({(2, 1): 1})", np.outer(CELLS == 2, CELLS == 1)),
        (
            "0.6*normal(1, 2) + normal(9, 1)*0.4",
            0.6 * stats.norm.pdf(CELLS, 1, 2) + 0.4 * stats.norm.pdf(CELLS, 9),
        ),
        (
            np.float64(3) * qdc.point(1) + qdc.normal(500, 1) + qdc.point(2),
            3 * (CELLS == 1) + (CELLS == 2),
        ),
        (stats.gamma(3), stats.gamma.pdf(CELLS, 3)),
        (stats.poisson(4), stats.poisson.pmf(CELLS, 4)),
        (stats.multivariate_normal([5, 6], COV), TILTED),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_density_is_sampled_at_the_cells(density, masses):
    found = posed(density, np.ones((1,) * masses.ndim), cells=12).model.steps[0].density.dense()
    assert np.allclose(found, masses / masses.sum(), atol=1e-8)


@pytest.mark.parametrize(
    ("noise", "mean", "variance"),
    [
        (stats.laplace(0, 1), 0, 1.84),
        (stats.binom(4, 0.5), 2, 1),
        (stats.multivariate_t([0], [[4]], df=30), 0, 4.286),
    ],
)
def test_a_scipy_noise_gets_the_cells_it_needs(noise, mean, variance):
    result = qdc.compile([1], noise, level=1).run()
    assert (result.mean[0], result.cov[0, 0]) == pytest.approx((mean, variance), abs=0.005)


def test_a_long_sum_is_no_deep_nesting():
    assert (
        posed(parse(" + ".join(f"point({i})" for i in range(300))), [1], cells=300)
        .model.steps[0]
        .density.dense()
        .std()
        < 1e-15
    )


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        ({"state": [1, 0, 0], "noise": [1, 2, 1], "boundary": "wrap"}, "0.25 of the mass wraps"),
        (
            {"state": [0, 0, 1], "noise": [1, 2, 1], "boundary": "same"},
            "0.25 of the mass is cropped",
        ),
        ({"state": "uniform(0, 9)", "noise": [1], "cells": 5}, "cuts off 0.5 of the state"),
        ({"state": [1], "noise": "normal(0, 0.4)"}, "loses 49% of its variance; --keep-variance"),
        ({"state": [1], "noise": "normal(0, 0.3)"}, "loses 91%"),
    ],
)
def test_warnings(problem, message):
    with pytest.warns(qdc.QdcWarning, match=message):
        qdc.compile(**problem)


def test_too_few_shots_and_nothing_else_is_warned_of():
    with warnings.catch_warnings(action="error"):
        program = qdc.compile(
            "normal(7, 1)", "normal(0, 1)", qubits=4, boundary="same", tolerance=0.01
        )
        program.run(shots=program.shots_needed(0.01))
    with pytest.warns(qdc.QdcWarning, match=f"takes about {program.shots_needed(0.01):,} shots"):
        program.run(shots=100)


@pytest.mark.parametrize("cov", [[[0.02**2]], [[0.3**2]], [[0.09, 0.05], [0.05, 0.25]], [[9.0]]])
def test_the_variance_can_be_kept(cov):
    axes = len(cov)
    with warnings.catch_warnings(action="error"):
        program = qdc.compile(
            np.ones((1,) * axes), qdc.normal([0] * axes, cov=cov), keep_variance=True
        )
    assert np.allclose(program.run().cov, cov, rtol=1e-5)
