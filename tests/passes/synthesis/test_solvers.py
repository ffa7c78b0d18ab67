import numpy as np
import pytest
from scipy.optimize import nnls

from qdc.passes.synthesis.solvers import cholesky, non_negative_least_squares, solved


@pytest.mark.parametrize("size", [1, 3, 16, 37])
def test_cholesky_solves_the_damped_equations(size):
    random = np.random.default_rng(size)
    jacobian, sides = random.normal(size=(50, size)), random.normal(size=(2, size))
    normal = jacobian.T @ jacobian
    damped = normal + 0.01 * normal.trace() / size * np.eye(size)
    assert solved(cholesky(normal, 0.01), sides) @ damped == pytest.approx(sides)


def test_a_singular_matrix_in_single_precision_has_a_finite_factor():
    jacobian = np.random.default_rng(0).normal(size=(5, 60)).astype(np.float32)
    assert np.isfinite(cholesky(jacobian.T @ jacobian, 1e-6)).all()


def test_non_negative_least_squares_is_as_close_as_scipys():
    random = np.random.default_rng(0)
    for trial in range(120):
        rows, columns = random.integers(1, 40, 2)
        matrix = random.normal(size=(rows, columns))
        if trial % 2:  # a blur, whose columns are nearly dependent
            apart = np.subtract.outer(np.linspace(0, 1, rows), np.linspace(0, 1, columns))
            matrix = np.exp(-((apart * random.uniform(1, 10)) ** 2))
        wanted = matrix @ random.random(columns) if trial % 3 else random.normal(size=rows)
        x, distance = non_negative_least_squares(matrix, wanted)
        assert x.min() >= 0
        assert distance == pytest.approx(np.linalg.norm(matrix @ x - wanted))
        assert distance <= nnls(matrix, wanted, maxiter=10_000)[1] + 1e-11 * np.linalg.norm(wanted)
