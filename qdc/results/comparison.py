"""How far a distribution is from the exact result, and how far shots may be by chance."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from qdc.arrays import Array, marginal, total_variation
from qdc.model.problem import Problem
from qdc.reference import Reference
from qdc.results.distribution import Distribution

FALSE_ALARM = 1e-4  # the chance that a right circuit fails a test by shots, on one simulator
ROUNDING = 1e-11
_ACCEPTANCE_ROUNDING = 1e-9
_RARER = 0.1  # of the false alarms, those by the count of accepted shots
_JOINT_CELLS = 2**20  # up to here the whole grid is compared at once


class Comparison:
    """The exact result, over the whole grid if that is small, or else over groups of axes.

    With groups, a total variation is the sum over them, which is at least that of the whole.
    """

    def __init__(self, problem: Problem, entangled: Iterable[Sequence[int]] = ()) -> None:
        axes, reference = range(len(problem.grid.cells)), Reference(problem.statement)
        joined = reference.independent_axes(
            [axes] if reference.fits(axes, _JOINT_CELLS) else entangled
        )
        self._groups = list(map(reference.exact, joined))
        self.log_evidence = sum(group.log_evidence for group in self._groups)
        self.groups = len(self._groups)
        self.off_grid = 1 - math.prod(1 - group.off_grid for group in self._groups)
        self.unchanged = min(1.0, float(sum(group.unchanged for group in self._groups)))
        self._spacing = np.array(problem.grid.spacing)
        self._start, self._shape = [0] * len(axes), [0] * len(axes)
        for group in self._groups:
            for axis, start, cells in zip(group.axes, group.start, group.masses.shape, strict=True):
                self._start[axis], self._shape[axis] = start, cells
        self._moments = Distribution.of_exact(self._groups).moments()

    @property
    def mean(self) -> Array:
        return self._moments[0]

    def largest_difference(self, found: Distribution) -> tuple[Sequence[int], Array, float, float]:
        """The axes of a group, a cell along them, and its found and its exact mass."""
        group = max(self._groups, key=lambda own: self._distance(found, own.axes, own.masses))
        ours = found.boxed(group.axes, self._start, self._shape)
        cell = np.unravel_index(np.abs(ours - group.masses).argmax(), ours.shape)
        return group.axes, np.add(cell, group.start), float(ours[cell]), float(group.masses[cell])

    def distance(self, found: Distribution) -> float:
        return sum(self._distance(found, group.axes, group.masses) for group in self._groups)

    def between(self, left: Distribution, right: Distribution) -> float:
        boxes = ((group.axes, self._start, self._shape) for group in self._groups)
        return sum(total_variation(left.boxed(*box), right.boxed(*box)) for box in boxes)

    def moment_errors(self, found: Distribution) -> tuple[float, float]:
        """The largest errors of the mean and of the covariance, in the grid's units."""
        mean, cov = (
            ours - exact for ours, exact in zip(found.moments(), self._moments, strict=True)
        )
        scale = np.outer(self._spacing, self._spacing)
        return float(np.abs(mean * self._spacing).max()), float(np.abs(cov * scale).max())

    def test_shots(self, found: Distribution, shots: int, bound: float) -> tuple[float, bool]:
        """The limit for `distance`, and whether each group and each single axis is within its own.

        By Jensen's inequality a cell's share of the shots is off by at most sqrt(p (1 - p) / s)
        on average, and never by more than 2 p. One shot moves the total variation by at most 1/s,
        so by McDiarmid's it exceeds its mean by t with probability at most exp(-2 s t^2).
        """
        views = {group.axes: group.masses for group in self._groups}
        for group in self._groups:
            views |= {(axis,): marginal(group.masses, [i]) for i, axis in enumerate(group.axes)}
        margin = bound + math.sqrt(
            math.log(len(views) / ((1 - _RARER) * FALSE_ALARM)) / (2 * shots)
        )
        limits = {
            axes: margin + float(np.minimum(np.sqrt(np.abs(p - p**2) / shots), 2 * p).sum() / 2)
            for axes, p in views.items()
        }
        passed = all(self._distance(found, axes, views[axes]) <= limits[axes] for axes in views)
        return sum(limits[group.axes] for group in self._groups), passed

    def _distance(self, found: Distribution, axes: Sequence[int], exact: Array) -> float:
        inside = found.boxed(axes, self._start, self._shape)
        outside = (found.total - inside.sum()) - (1 - exact.sum())  # heavy tails may lie there
        return total_variation(inside, exact) + abs(float(outside)) / 2


def accepts_as_expected(found: float, expected: float, bound: float, shots: int | None) -> bool:
    """A certificate keeps the acceptance within a factor of (1 - bound)^3.

    Shots may miss by as much as Bernstein's inequality allows.
    """
    factor = (1 - min(bound + _ACCEPTANCE_ROUNDING, 0.999)) ** 3
    low, high, odds = expected * factor, expected / factor, math.log(4 / (_RARER * FALSE_ALARM))
    slack = math.sqrt(2 * min(high, 0.25) * odds / shots) + odds / shots if shots else 0.0
    return low - slack <= found <= high + slack
