import numpy as np
import pytest

from qdc.ir.patch import Patch
from qdc.passes.scoring.smoothing import Scorer
from qdc.passes.scoring.windows import Windows


@pytest.mark.parametrize("modulus", [0, 8])
def test_the_scorer_matches_a_direct_convolution(modulus):
    old, new, other = np.random.default_rng(0).dirichlet(np.ones(7), 3)
    smoothed = np.convolve(np.pad(new, (0, 2)) - np.pad(old, (2, 0)), other)
    smoothed = np.bincount(np.arange(15) % (modulus or 15), smoothed)
    scorer = Scorer(Patch((0,), (0,), old), [Patch((0,), (5,), other)], [modulus])
    assert scorer(Patch((0,), (-2,), new)) == pytest.approx(np.abs(smoothed).sum() / 2)


def test_windows_find_the_run_that_holds_most():
    windows = Windows(np.array([0.01, 0.02, 0.4, 0.5, 0.07]), start=10, modulus=0)
    assert (windows.best(1), windows.best(1, near=1, pitch=2)) == (12, 13)
    assert windows.outside(1, 12) == pytest.approx(0.1)
    assert [windows.narrowest(allowance) for allowance in (0.2, 0.05, 0)] == [1, 2, 3]


def test_a_window_on_a_ring_may_run_over_the_edge():
    windows = Windows(np.array([0.5, 0, 0, 0.5]), start=0, modulus=4)
    assert windows.outside(1, windows.best(1)) == 0 and windows.best(1) % 4 == 3
