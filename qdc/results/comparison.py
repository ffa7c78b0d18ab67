"""How far a distribution is from the exact result, and how far shots may be by chance.

The exact result is held as an array for each independent group of axes. A distribution is laid on
the same arrays, and compared with them in total variation.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from operator import mul
from typing import NamedTuple

import numpy as np

from qdc.arrays import Array, marginal, total_variation
from qdc.model.problem import Problem
from qdc.reference import Reference
from qdc.results.distribution import Distribution
from qdc.results.paths import Chain

# The most chance that a right circuit has of failing a test by shots, on one simulator.
FALSE_ALARM = 1e-4
# The share of that chance that goes to the count of accepted shots. The rest goes to their cells.
_ACCEPTANCE_SHARE = 0.1
# What a simulation's rounding may add to a total variation, and to an acceptance's relative error.
ROUNDING = 1e-11
_ACCEPTANCE_ROUNDING = 1e-9
# Up to this many cells the whole grid is compared at once, so that any false correlation shows.
_JOINT_CELLS = 2**20


class PathTest(NamedTuple):
    """A view of the paths, its total variation from the exact ones, and the most that passes."""

    name: str
    distance: float
    limit: float


class Comparison:
    """The exact result, over the whole grid if that is small, or else over groups of axes.

    With groups, a total variation is the sum over them, which is at least that of the whole.
    Axes that the circuit has `entangled` are kept in one group.

    Attributes:
        log_evidence: The logarithm of the exact evidence.
        groups: The number of groups.
        off_grid: The exact mass that wraps, or that lies beyond the state's grid.
        unchanged: The total variation from the state to the exact result.
    """

    def __init__(self, problem: Problem, entangled: Iterable[Sequence[int]] = ()) -> None:
        axes, reference = range(len(problem.grid.cells)), Reference(problem.statement)
        joined = [axes] if reference.fits(axes, _JOINT_CELLS) else entangled
        self._groups = list(map(reference.exact, reference.independent_axes(joined)))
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
        self._records = [problem.model.steps[place].number for place in problem.model.records]
        chains = (Chain.of_exact(reference.paths(g.axes)) for g in self._groups if self._records)
        self._paths = Distribution((), chains=tuple(chains))

    @property
    def mean(self) -> Array:
        """The exact mean, in cells."""
        return self._moments[0]

    def largest_difference(self, found: Distribution) -> tuple[Sequence[int], Array, float, float]:
        """The cell that differs most: its group's axes, its index, its found and its exact mass."""
        group = max(self._groups, key=lambda group: self._distance(found, group.axes, group.masses))
        ours = found.boxed(group.axes, self._start, self._shape)
        cell = np.unravel_index(np.abs(ours - group.masses).argmax(), ours.shape)
        return group.axes, np.add(cell, group.start), float(ours[cell]), float(group.masses[cell])

    def distance(self, found: Distribution) -> float:
        """The total variation from the exact result."""
        return sum(self._distance(found, group.axes, group.masses) for group in self._groups)

    def between(self, left: Distribution, right: Distribution) -> float:
        """The total variation between two distributions, on the exact result's cells."""
        boxes = ((group.axes, self._start, self._shape) for group in self._groups)
        return sum(total_variation(left.boxed(*box), right.boxed(*box)) for box in boxes)

    def moment_errors(self, found: Distribution) -> tuple[float, float]:
        """The largest errors of the mean and of the covariance, in the grid's units."""
        mean, cov = map(np.subtract, found.moments(), self._moments)
        scale = np.outer(self._spacing, self._spacing)
        return float(np.abs(mean * self._spacing).max()), float(np.abs(cov * scale).max())

    def test_shots(self, found: Distribution, shots: int, bound: float) -> tuple[float, bool]:
        """The limit for `distance`, and whether each group and each axis is within its own limit.

        By Jensen's inequality a cell's share of the shots is off by at most sqrt(p (1 - p) / s)
        on average, and never by more than 2 p. One shot moves the total variation by at most 1/s,
        so by McDiarmid's it exceeds its mean by t with probability at most exp(-2 s t^2).
        """
        views = {group.axes: group.masses for group in self._groups}
        for group in self._groups:
            views |= {(axis,): marginal(group.masses, [i]) for i, axis in enumerate(group.axes)}
        limits = {axes: bound + self._by_chance(p, shots, len(views)) for axes, p in views.items()}
        passed = all(self._distance(found, axes, views[axes]) <= limits[axes] for axes in views)
        return sum(limits[group.axes] for group in self._groups), passed

    def on_paths(self, found: Distribution, shots: int | None, bound: float) -> Iterator[PathTest]:
        """Test each record, and each record together with the next one or the final state."""
        tests = 2 * len(self._records) * len(self._groups)
        for record, step in enumerate(self._records):
            for view, name in (
                (Distribution.at_record, f"the record at step {step}"),
                (Distribution.from_record, f"the way on from the record at step {step}"),
            ):
                ours = view(found, record).parts
                for part in view(self._paths, record).parts:
                    masses = reduce(mul, (own.at(part) for own in ours))
                    distance = max(0.0, 1 - float(np.minimum(masses, part.weights).sum()))
                    chance = self._by_chance(part.weights, shots, tests) if shots else 0.0
                    yield PathTest(name, distance, bound + chance)

    def _by_chance(self, exact: Array, shots: int, tests: int) -> float:
        """The total variation that shots exceed too seldom to matter, in any of so many tests."""
        # The final state's tests and those of the paths each have half of the false alarms.
        false_alarm = (1 - _ACCEPTANCE_SHARE) * FALSE_ALARM / (2 if self._records else 1)
        cell_errors = np.minimum(np.sqrt(np.abs(exact - exact**2) / shots), 2 * exact)
        return math.sqrt(math.log(tests / false_alarm) / (2 * shots)) + float(cell_errors.sum() / 2)

    def _distance(self, found: Distribution, axes: Sequence[int], exact: Array) -> float:
        inside = found.boxed(axes, self._start, self._shape)
        # Heavy tails may lie off the array, so all that is off it counts as one more cell.
        outside = (found.total - inside.sum()) - (1 - exact.sum())
        return total_variation(inside, exact) + abs(float(outside)) / 2


def accepts_as_expected(found: float, expected: float, bound: float, shots: int | None) -> bool:
    """Whether the share of accepted shots is near enough to the expected one.

    The error bound's certificate keeps the acceptance within a factor of (1 - bound)^3. Shots may
    miss by as much again as Bernstein's inequality allows.
    """
    factor = (1 - min(bound + _ACCEPTANCE_ROUNDING, 0.999)) ** 3  # The cap keeps it above 0.
    low, high = expected * factor, expected / factor
    log_odds = math.log(4 / (_ACCEPTANCE_SHARE * FALSE_ALARM))
    variance = min(high, 0.25)  # This bounds that of one shot's acceptance.
    slack = math.sqrt(2 * variance * log_odds / shots) + log_odds / shots if shots else 0.0
    return low - slack <= found <= high + slack
