"""Non-negative least squares on a large lattice, by ADMM.

The alternating direction method of multipliers keeps two copies of the unknown masses. One solves
the least-squares problem with no constraint, but with a quadratic penalty for straying from the
other. The other is projected onto the constraints. A dual variable sums their differences, and so
drives them together. This suits a deconvolution, whose penalised problem is diagonal in some basis
and so is quick to solve at any size.
"""

from collections.abc import Callable

import numpy as np

from qdc.arrays import Array


def non_negative_fit(
    proximal: Callable[[Array], Array], start: Array, rounds: int, support: Array | float = 1.0
) -> Array:
    """The non-negative masses that nearly solve a least-squares problem.

    Args:
        proximal: Gives the masses that minimise the squared error plus a penalty on their squared
            distance from its argument.
        start: A first guess that meets the constraints.
        rounds: The number of iterations.
        support: 1 where there may be mass, and 0 where there may not.
    """
    feasible, dual = start, np.zeros(start.shape)
    for _ in range(rounds):
        unconstrained = proximal(feasible - dual)
        feasible = np.maximum(unconstrained + dual, 0) * support
        dual += unconstrained - feasible
    return feasible
