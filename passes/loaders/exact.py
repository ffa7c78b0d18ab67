"""The full tree of rotations: dear, but exact, so the search always has an answer."""

from collections.abc import Iterator

import numpy as np

from qdc.arrays import Array
from qdc.passes.loaders.base import BUILDERS, Builder, Goal, Loader, Sketch
from qdc.passes.synthesis.rotations import load_exactly


def real_target(sketch: Sketch, budget: float) -> Array | None:
    """The target, flat, if rotations about one axis can come close to it."""
    if np.linalg.norm(sketch.target.imag) > budget:
        return None
    return np.asarray(sketch.target.real.ravel() / np.linalg.norm(sketch.target.real))


def estimate(sketch: Sketch, budget: float) -> int | None:
    if real_target(sketch, budget) is None:
        return None
    full = sketch.target.size - sketch.width - 1
    return min(full, sketch.complexity(0) - 1)


def build(sketch: Sketch, goal: Goal) -> Iterator[Loader]:
    target = real_target(sketch, goal.budget)
    assert target is not None
    ops = load_exactly(target, range(sketch.width)[::-1], sparse=True)
    yield sketch.loader("exact tree", ops, None if sketch.phases_free else target)


BUILDERS.append(Builder(estimate, build, exact=True))
