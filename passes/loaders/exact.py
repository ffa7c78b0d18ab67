"""The builder of last resort: exact state preparation by the Grover-Rudolph tree.

Each qubit in turn gets a uniformly controlled Ry rotation (see `synthesis/rotations.py`). That
takes up to 2^n - n - 1 CX on n qubits, which is dear. But it is quick to find and has no error, so
the search always has an answer.
"""

from collections.abc import Iterator

import numpy as np

from qdc.arrays import Array
from qdc.passes.loaders.base import BUILDERS, Builder, Goal, Loader, Sketch
from qdc.passes.synthesis.rotations import load_exactly


def real_target(sketch: Sketch, budget: float) -> Array | None:
    """The target's real part as a flat unit vector, which is all that Ry rotations can prepare.

    It is None if the norm of the imaginary part exceeds the budget.
    """
    if np.linalg.norm(sketch.target.imag) > budget:
        return None
    return np.asarray(sketch.target.real.ravel() / np.linalg.norm(sketch.target.real))


def estimate(sketch: Sketch, budget: float) -> int | None:
    """The full tree's CX, or fewer if the target is sparse. It is None for a complex target."""
    if real_target(sketch, budget) is None:
        return None
    full = sketch.target.size - sketch.width - 1
    return min(full, sketch.complexity(0) - 1)


def build(sketch: Sketch, goal: Goal) -> Iterator[Loader]:
    """The one exact loader, for a sketch that `estimate` has accepted."""
    target = real_target(sketch, goal.budget)
    assert target is not None
    ops = load_exactly(target, range(sketch.width)[::-1], sparse=True)
    # A sketch whose phases matter may have lost a small imaginary part, which must be scored.
    yield sketch.loader("exact tree", ops, None if sketch.phases_free else target)


BUILDERS.append(Builder(estimate, build, exact=True))
