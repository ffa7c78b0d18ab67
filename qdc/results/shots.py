"""How many shots a wanted error takes."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from qdc import limits
from qdc.errors import InputError, brief, warn
from qdc.model.problem import Problem
from qdc.passes.options import TOLERANCE
from qdc.reference import Reference
from qdc.support.checks import whole
from qdc.support.progress import announce

_BATCH = 2**20  # shots whose rows of cells fit in about 100 MB
_LOT_WORK, _GATE_OVERHEAD = 5e8, 500  # amplitude updates: in a second, and for a gate's set-up
_USUAL_WANT = 0.1  # the error past which a run is worth a warning, if the user named no tolerance


def checked(shots: Any, seed: Any) -> tuple[int | None, int | None]:
    shots = None if shots is None else whole(shots, "shots", 1, limits.SHOTS)
    return shots, None if seed is None else whole(seed, "seed", 0, 2**64)


def batches(shots: int, size: int | None = None, where: str = "") -> Iterator[int]:
    """Shots in lots of at most `size`, which bound the memory. With `where`, each is announced."""
    size = size or _BATCH
    for done in range(0, shots, size):
        if where:
            announce(f"sampling {where}: {done:,} of {shots:,} shots are done")
        yield min(size, shots - done)


def lot_size(qubits: int, gates: int) -> int:
    """The shots that take about a second, where each is simulated on its own.

    Python cannot notice Ctrl-C while a simulator runs, so it should not run for long.
    """
    each = (2.0 ** min(qubits, limits.SIMULATED_QUBITS) + _GATE_OVERHEAD) * max(gates, 1)
    return int(np.clip(_LOT_WORK / each, 1, _BATCH))


def shots_needed(problem: Problem, error: float, acceptance: float) -> int:
    """Solve error = sum(sqrt(p (1 - p))) / sqrt(2 pi s), the expected total variation, for s.

    That many must be accepted.
    """
    if not isinstance(error, int | float) or not 1e-12 <= error < 1:
        raise InputError(f"the wanted error must be from 1e-12 to below 1, not {brief(error)}")
    return max(1, math.ceil(_roughness(problem) ** 2 / (2 * math.pi * error**2 * acceptance)))


def caution_if_few(problem: Problem, shots: int, tolerance: float, acceptance: float) -> None:
    wanted = tolerance if tolerance > TOLERANCE else _USUAL_WANT
    if (needed := shots_needed(problem, wanted, acceptance)) > shots:
        expected = min(1, wanted * (needed / shots) ** 0.5)
        warn(
            f"{shots:,} shots leave a sampling error near {expected:.2g};"
            f" an error of {wanted:g} takes about {needed:,} shots"
        )


def _roughness(problem: Problem) -> float:
    reference = Reference(problem.statement)
    groups, product = reference.independent_axes(), 1.0
    for axes in groups:
        if problem.statement.has_updates or reference.fits(axes, limits.SCORED_CELLS):
            masses = reference.exact(axes).masses
            product *= np.sqrt(masses * np.maximum(1 - masses * (len(groups) == 1), 0)).sum()
        else:  # too large to hold: take the Gaussian with the same covariance
            cov = reference.covariance()[np.ix_(axes, axes)]
            product *= np.linalg.det(np.eye(len(axes)) + 8 * np.pi * cov) ** 0.25
    return product
