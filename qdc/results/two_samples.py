"""A test of shots against draws from the exact result, where no array can hold that.

The classical reference can draw from a result that it cannot hold. The shots are compared with such
draws along a few projections, as in a Kolmogorov-Smirnov test, and in their first two moments.
"""

import math
from collections.abc import Iterator
from itertools import combinations, combinations_with_replacement

import numpy as np

from qdc.arrays import Array
from qdc.model.problem import Problem
from qdc.reference import Reference
from qdc.results.comparison import FALSE_ALARM
from qdc.results.distribution import Distribution, Marginal

DRAWS = 2**20  # The number of classical draws, and by default of shots too.
NOT_COVERED = (
    "No array holds this grid, so shots were tested against classical draws: in the distribution of"
    " each axis and of each pair's sum and difference, and in the means and covariances. The TV is"
    " the largest gap between two such cumulative distributions. A fault that changes none of"
    " these goes unseen."
)
# Cells are clipped at this many standard deviations before their moments are taken, so that the
# error bound limits those too. It is tuned to show a fault best beside what the bound allows.
_CLIP = 1.5
# A variance, in cells squared, that is added before whitening, since an axis may be constant.
_RIDGE = 0.1


class TwoSamples:
    """Draws from the exact result, which stand in for a `Comparison`, and have its attributes."""

    log_evidence, groups = 0.0, 1

    def __init__(self, problem: Problem) -> None:
        reference, random = Reference(problem.statement), np.random.default_rng(0)
        self._rows, self._spacing = reference.draw(DRAWS, random), np.array(problem.grid.spacing)
        self._mean, self._cov = self._rows.mean(axis=0), np.atleast_2d(np.cov(self._rows.T))
        root = np.linalg.cholesky(self._cov + _RIDGE * np.eye(len(self._cov)))
        self._whitening = np.linalg.inv(root)
        outside = (self._rows < 0) | (self._rows >= problem.grid.cells)
        self.off_grid = float(outside.any(axis=1).mean())
        before = Marginal.of_samples(reference.draw(DRAWS, random, moved=False), np.ones(DRAWS))
        self.unchanged = self.distance(Distribution((before,)))

    def distance(self, found: Distribution) -> float:
        """The largest gap between two cumulative distributions, over all the projections.

        But for chance, it is no more than the total variation.
        """
        rows, weights = _listed(found)
        gaps = []
        for ours, exact in zip(_projections(rows), _projections(self._rows), strict=True):
            values = np.concatenate([ours, exact])
            signed = np.concatenate([weights, np.full(DRAWS, -1 / DRAWS)])
            gaps.append(np.abs(np.bincount(values - values.min(), signed).cumsum()).max())
        return float(max(gaps))

    def moment_errors(self, found: Distribution) -> tuple[float, float]:
        """The largest errors of the mean and of the covariance, in the grid's units."""
        mean, cov = found.moments()
        scaled = (cov - self._cov) * np.outer(self._spacing, self._spacing)
        return float(np.abs((mean - self._mean) * self._spacing).max()), float(np.abs(scaled).max())

    def test_shots(self, found: Distribution, shots: int, bound: float) -> tuple[float, bool]:
        """The limit for `distance`, and whether the shots are within it and their moments too.

        The gaps are held to the Dvoretzky-Kiefer-Wolfowitz inequality, and the moments to
        Bernstein's. All these tests share the chance of a false alarm.
        """
        axes = len(self._mean)
        tests = axes**2 + axes * (axes + 3) / 2  # The projections, and the moments.
        log_odds = math.log(4 * tests / FALSE_ALARM)
        limit = bound + sum(math.sqrt(log_odds / (2 * count)) for count in (shots, DRAWS))
        rows, weights = _listed(found)
        passed, span, per_shot = self.distance(found) <= limit, 2 * _CLIP**2, 1 / shots + 1 / DRAWS
        for ours, exact in zip(self._moments(rows), self._moments(self._rows), strict=True):
            chance = math.sqrt(2 * log_odds * per_shot * (exact.var() + bound * span**2))
            allowed = span * (bound + log_odds * per_shot) + chance
            passed &= abs(weights @ ours - exact.mean()) <= allowed
        return limit, bool(passed)

    def _moments(self, rows: Array) -> Iterator[Array]:
        """For each first and second moment, the whitened and clipped values whose mean it is."""
        white = (self._whitening @ (rows - self._mean).T).clip(-_CLIP, _CLIP)
        yield from white
        yield from (left * right for left, right in combinations_with_replacement(white, 2))


def _projections(rows: Array) -> Iterator[Array]:
    """Each axis, and the sum and the difference of each pair."""
    yield from rows.T
    for left, right in combinations(rows.T, 2):
        yield from (left + right, left - right)


def _listed(found: Distribution) -> tuple[Array, Array]:
    """A row of cells for each outcome of some shots, and its share of them."""
    (part,) = found.parts
    return np.stack(part.cells, axis=1), part.weights
