import numpy as np
import pytest

from qdc.ir import Circuit
from qdc.ir.simulate import amplitudes
from qdc.passes.synthesis.fitting import Growth, grow
from qdc.passes.synthesis.misfits import MatchMasses
from qdc.passes.synthesis.rotations import levels, load_exactly
from qdc.passes.synthesis.walsh_terms import angles_of, walsh_series

ROOT = np.sqrt(np.random.default_rng(0).dirichlet(np.ones(32)))


def test_the_tree_loads_exactly_with_its_stated_cx():
    circuit = Circuit(5, tuple(load_exactly(ROOT, range(5)[::-1], sparse=False)))
    assert circuit.cx == 32 - 5 - 1 and np.allclose(amplitudes(circuit), ROOT)


def test_walsh_series_state_their_misfit_and_improve_with_each_term():
    level = levels(ROOT)[-1]
    _, *greedy = walsh_series(level, level.masses, floor=0, pinned=False)
    for series in greedy:
        misses = angles_of(*series.terms(), 16) - level.angles
        assert level.masses @ misses**2 == pytest.approx(series.misfit, abs=1e-12)
    assert greedy[0].cx == 0 and greedy[-1].misfit < 1e-12


def test_a_fit_converges_and_its_gates_give_its_state():
    *_, (ansatz, misfit) = grow(5, MatchMasses(ROOT**2), 1e-6, 0, Growth())
    assert misfit <= 1e-6 and len(ansatz.pairs) <= 10
    assert np.allclose(
        np.abs(amplitudes(Circuit(5, tuple(ansatz.gates(range(5)))))), ROOT, atol=1e-5
    )
