"""How many shots a wanted error takes, and in what batches to take them."""

import math
from collections.abc import Iterator

import numpy as np

from qdc import limits
from qdc.errors import InputError, brief, warn
from qdc.model.problem import Problem
from qdc.passes.options import TOLERANCE
from qdc.reference import Reference
from qdc.support.checks import whole
from qdc.support.progress import announce

# The most shots in a batch. Their rows of cells fit in about 100 MB.
_MAX_BATCH = 2**20
# A simulator's speed, in updates of one amplitude: how many it makes in a second, and how many the
# set-up of a gate is worth.
_UPDATES_A_SECOND, _GATE_OVERHEAD = 5e8, 500
# The sampling error, in total variation, past which a run is warned of if no tolerance was named.
_DEFAULT_WANTED_ERROR = 0.1


def checked(shots: object, seed: object) -> tuple[int | None, int | None]:
    """A user's number of shots and seed, each as a whole number in its range, or None."""
    count = None if shots is None else whole(shots, "shots", 1, limits.SHOTS)
    return count, None if seed is None else whole(seed, "seed", 0, 2**64)


def batches(shots: int, size: int | None = None, where: str = "") -> Iterator[int]:
    """Split shots into batches of at most `size`. With `where`, each is announced as progress."""
    size = size or _MAX_BATCH
    for done in range(0, shots, size):
        if where:
            announce(f"sampling {where}: {done:,} of {shots:,} shots are done")
        yield min(size, shots - done)


def lot_size(qubits: int, gates: int) -> int:
    """The size of a batch that takes about a second, if each shot is simulated on its own.

    Python cannot notice Ctrl-C while a simulator runs, so it should not run for long.
    """
    each = (2.0 ** min(qubits, limits.SIMULATED_QUBITS) + _GATE_OVERHEAD) * max(gates, 1)
    return int(np.clip(_UPDATES_A_SECOND / each, 1, _MAX_BATCH))


def shots_needed(problem: Problem, error: float, acceptance: float) -> int:
    """The shots to run for an expected total variation of `error`, if `acceptance` of them count.

    With s accepted shots, that is about sum(sqrt(p (1 - p))) / sqrt(2 pi s) over the cells.
    """
    if not isinstance(error, int | float) or not 1e-12 <= error < 1:
        raise InputError(f"the wanted error must be from 1e-12 to below 1, not {brief(error)}")
    deviations = _sum_of_deviations(problem)
    return max(1, math.ceil(deviations**2 / (2 * math.pi * error**2 * acceptance)))


def caution_if_few(problem: Problem, shots: int, tolerance: float, acceptance: float) -> None:
    """Warn if the sampling error is expected to be larger than the tolerance that was asked for."""
    wanted = tolerance if tolerance > TOLERANCE else _DEFAULT_WANTED_ERROR
    if (needed := shots_needed(problem, wanted, acceptance)) > shots:
        expected = min(1, wanted * (needed / shots) ** 0.5)
        warn(
            f"{shots:,} shots leave a sampling error near {expected:.2g} in total variation;"
            f" an error of {wanted:g} takes about {needed:,} shots"
        )


def _sum_of_deviations(problem: Problem) -> float:
    """The sum of sqrt(p (1 - p)) over the cells of the exact result.

    With several independent groups of axes it takes sqrt(p), which is larger, and is a product.
    """
    reference = Reference(problem.statement)
    groups, product = reference.independent_axes(), 1.0
    for axes in groups:
        if problem.statement.has_updates or reference.fits(axes, limits.SCORED_CELLS):
            p = reference.exact(axes).masses
            product *= np.sqrt(p * np.maximum(1 - p, 0) if len(groups) == 1 else p).sum()
        else:  # It is too large to hold, so take the Gaussian with the same covariance.
            cov = reference.covariance()[np.ix_(axes, axes)]
            product *= np.linalg.det(np.eye(len(axes)) + 8 * np.pi * cov) ** 0.25
    return product
