"""A test of shots against draws from the exact result, where no array can hold that."""

import math
from collections.abc import Iterator
from itertools import combinations, combinations_with_replacement

import numpy as np

from qdc.arrays import Array
from qdc.model.problem import Problem
from qdc.reference import Reference
from qdc.results.comparison import FALSE_ALARM
from qdc.results.distribution import Distribution, Marginal

DRAWS = 2**20
NOT_COVERED = (
    "No array holds this grid, so shots were tested against classical draws: in the distribution of"
    " each axis and of each pair's sum and difference, and in the means and covariances. The TV is"
    " the largest gap between two such cumulative distributions. A fault that changes none of"
    " these goes unseen."
)
_CLIP = 1.5  # standard deviations; moments clipped here show most beside the error bound


class TwoSamples:
    """It stands in for a `Comparison`."""

    log_evidence, groups = 0.0, 1

    def __init__(self, problem: Problem) -> None:
        reference, random = Reference(problem.statement), np.random.default_rng(0)
        self._rows, self._spacing = reference.draw(DRAWS, random), np.array(problem.grid.spacing)
        self._mean, self._cov = self._rows.mean(axis=0), np.atleast_2d(np.cov(self._rows.T))
        self._white = np.linalg.inv(np.linalg.cholesky(self._cov + 0.1 * np.eye(len(self._cov))))
        outside = (self._rows < 0) | (self._rows >= problem.grid.cells)
        self.off_grid = float(outside.any(axis=1).mean())
        before = Marginal.of_samples(reference.draw(DRAWS, random, moved=False), np.ones(DRAWS))
        self.unchanged = self.distance(Distribution((before,)))

    def distance(self, found: Distribution) -> float:
        """No more than the total variation, but for chance."""
        rows, weights = _listed(found)
        gaps = []
        for ours, exact in zip(_views(rows), _views(self._rows), strict=True):
            values = np.concatenate([ours, exact])
            signed = np.concatenate([weights, np.full(DRAWS, -1 / DRAWS)])
            gaps.append(np.abs(np.bincount(values - values.min(), signed).cumsum()).max())
        return float(max(gaps))

    def moment_errors(self, found: Distribution) -> tuple[float, float]:
        mean, cov = found.moments()
        scaled = (cov - self._cov) * np.outer(self._spacing, self._spacing)
        return float(np.abs((mean - self._mean) * self._spacing).max()), float(np.abs(scaled).max())

    def test_shots(self, found: Distribution, shots: int, bound: float) -> tuple[float, bool]:
        """The gaps by the Dvoretzky-Kiefer-Wolfowitz inequality, and the moments by Bernstein's."""
        axes = len(self._mean)
        odds = math.log(4 * (axes**2 + axes * (axes + 3) / 2) / FALSE_ALARM)
        limit = bound + sum(math.sqrt(odds / (2 * count)) for count in (shots, DRAWS))
        (rows, weights), rarity = _listed(found), 1 / shots + 1 / DRAWS
        passed = self.distance(found) <= limit
        for ours, exact in zip(self._moments(rows), self._moments(self._rows), strict=True):
            span = 2 * _CLIP**2
            chance = math.sqrt(2 * odds * rarity * (exact.var() + bound * span**2))
            passed &= abs(weights @ ours - exact.mean()) <= span * (bound + odds * rarity) + chance
        return limit, bool(passed)

    def _moments(self, rows: Array) -> Iterator[Array]:
        white = (self._white @ (rows - self._mean).T).clip(-_CLIP, _CLIP)
        yield from white
        yield from (left * right for left, right in combinations_with_replacement(white, 2))


def _views(rows: Array) -> Iterator[Array]:
    yield from rows.T
    for left, right in combinations(rows.T, 2):
        yield from (left + right, left - right)


def _listed(found: Distribution) -> tuple[Array, Array]:
    (part,) = found.parts
    return np.stack(part.cells, axis=1), part.weights
