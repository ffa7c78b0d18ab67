"""Partial plans, and Pareto fronts of them in cost and error.

A plan is a candidate for each of some stages. Costs add, and so, as an estimate, do errors. The
search goes through millions of plans, so they are held in arrays, many fronts at a time. A plan
only points back to the two that it was joined from, and its picks are looked up if it wins.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from qdc.arrays import Array
from qdc.passes.steps.base import Candidate, Layout, Stage
from qdc.support.native import native

# Of the plans whose errors lie within about this share of each other, only the cheapest is kept.
_RESOLUTION = 0.02
_NEGLIGIBLE = 1e-4  # of the budget; errors below this are hardly told apart
_BANDS = 3 + int(math.log(1 + 1 / _NEGLIGIBLE) / _RESOLUTION)


class Pick(NamedTuple):
    """A stage's candidate in some plan, with the cost and the error that the plan expects."""

    stage: Stage[Any]
    candidate: Candidate
    layout: Layout  # before the stage
    cost: float
    error: float


# Given a plan's place, its picks, each with an earlier plan that it may follow.
_Source: TypeAlias = Callable[[int], Sequence["Pick | tuple[_Source, int]"]]


@dataclass(eq=False, slots=True)
class Plans:
    """Some plans, each with a whole number as its *label*. Only plans of one label compete.

    In a *front*, the plans are sorted by label, and those of one label by rising error and so by
    falling cost.

    Attributes:
        labels: For each plan, its label, such as the number of the layout that it ends in.
        costs: For each plan, the sum of its picks' costs.
        errors: The same for their errors.
        source: Given a plan's place, what it consists of: picks, and places in other sources.
    """

    labels: Array
    costs: Array
    errors: Array
    source: _Source = lambda place: ()

    @classmethod
    def empty(cls, labels: Sequence[int]) -> "Plans":
        """For each label, the plan that does nothing."""
        return cls(np.array(labels, int), np.zeros(len(labels)), np.zeros(len(labels)))

    @classmethod
    def chained(cls, several: Sequence["Plans"]) -> "Plans":
        """All the plans of `several`, in a row."""
        if len(several) <= 1:
            return several[0] if several else cls.empty([])
        sources = [plans.source for plans in several]
        firsts = list(accumulate((len(plans.labels) for plans in several), initial=0))

        def source(place: int) -> Sequence[tuple[_Source, int]]:
            which = bisect_right(firsts, place) - 1
            return [(sources[which], place - firsts[which])]

        return cls(
            np.concatenate([plans.labels for plans in several]),
            np.concatenate([plans.costs for plans in several]),
            np.concatenate([plans.errors for plans in several]),
            source,
        )

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, places: Array) -> "Plans":
        source = self.source
        figures = self.labels[places], self.costs[places], self.errors[places]
        return Plans(*figures, lambda place: [(source, places[place])])

    def labelled(self, labels: Array | int) -> "Plans":
        """The same plans, with other labels."""
        return Plans(np.full(len(self), labels), self.costs, self.errors, self.source)

    def picks(self, place: int) -> Iterator[Pick]:
        """Of one plan, in the order of their stages."""
        waiting: list[Pick | tuple[_Source, int]] = [(self.source, place)]
        while waiting:
            if isinstance(part := waiting.pop(), Pick):
                yield part
            else:
                source, place = part
                waiting += reversed(source(place))

    def cheapest(self, allowance: float) -> int:
        """In a front of one label, the cheapest plan within the allowance, or else the surest."""
        return max(0, int(np.searchsorted(self.errors, allowance, "right")) - 1)

    def runs(self) -> Array:
        """In a front, the place of each label's first plan."""
        is_first = np.ones(len(self), bool)
        np.not_equal(self.labels[1:], self.labels[:-1], out=is_first[1:])
        return np.nonzero(is_first)[0]

    def joined(
        self, sequels: Sequence["Plans"], which: Array, budget: float, bases: Array | None = None
    ) -> "Plans":
        """The front of the ways to follow a plan of this front by one of its label's sequels.

        Those of the k-th label are `sequels[which[k]]`. A joined plan has its sequel's label, plus
        `bases[k]` if that is given.
        """
        later, runs = Plans.chained(sequels), np.append(self.runs(), len(self))
        sizes = np.array([len(sequel.labels) for sequel in sequels], int)
        # A *branch* is a run of this front's plans, with one plan to follow them.
        counts = sizes[which]
        run = np.repeat(np.arange(len(which)), counts)
        sequel = np.arange(len(run)) + (sizes.cumsum()[which] - counts.cumsum())[run]
        labels = later.labels[sequel] if bases is None else later.labels[sequel] + bases[run]
        order = labels.argsort(kind="stable")
        labels, run, sequel = labels[order], run[order], sequel[order]
        branches = labels, runs[run], runs[run + 1], later.costs[sequel], later.errors[sequel]
        rows, kept = _unbeaten(self.costs, self.errors, *branches, float(budget))
        columns = sequel[kept]
        costs = self.costs[rows] + later.costs[columns]
        errors = self.errors[rows] + later.errors[columns]
        return Plans(labels[kept], costs, errors, _pairs(self.source, rows, later.source, columns))


def combine(fronts: Iterable[Plans], budget: float) -> Plans:
    """The front of all the ways to take one plan from each front, whatever their labels."""
    total = Plans.empty([0])
    for front in fronts:
        total = total.joined([front.labelled(0)], total.labels[:1], budget)
    return total


def _pairs(first: _Source, rows: Array, second: _Source, columns: Array) -> _Source:
    return lambda place: [(first, rows[place]), (second, columns[place])]


@native
def _unbeaten(
    costs: Array,
    errors: Array,
    labels: Array,
    firsts: Array,
    ends: Array,
    more_costs: Array,
    more_errors: Array,
    budget: float,
) -> tuple[Array, Array]:
    """The plan and the branch of each pair that belongs to the front, in the front's order.

    All but the first two arrays are by branch, and are sorted by label. Each label's pairs are
    dealt into bands of like error, of which each keeps its cheapest. Band 0 keeps the pair of least
    error, or a long model could thin its way out of the budget.
    """
    room = 0
    for branch in range(len(labels)):
        room += ends[branch] - firsts[branch]
    kept, count = np.empty((2, room), np.int64), 0
    holders, figures = np.zeros((_BANDS, 2), np.int64), np.full((_BANDS, 2), np.inf)
    scale, highest = 1 / (_NEGLIGIBLE * budget) if budget else 0.0, 0
    for branch, label in enumerate(labels):
        for plan in range(firsts[branch], ends[branch]):
            cost, error = costs[plan] + more_costs[branch], errors[plan] + more_errors[branch]
            if not error <= budget:
                break
            band = 1 + int(math.log(1 + error * scale) / _RESOLUTION)
            highest = max(highest, band)
            for place, first, second in ((0, error, cost), (band, cost, error)):
                if (first, second) < (figures[place, 0], figures[place, 1]):
                    figures[place, 0], figures[place, 1] = first, second
                    holders[place, 0], holders[place, 1] = plan, branch
        if branch + 1 == len(labels) or labels[branch + 1] != label:
            least, figures[0, 0] = np.inf, figures[0, 1]  # Now each band's cost comes first.
            for band in range(highest + 1):
                if figures[band, 0] < least:
                    least, count = figures[band, 0], count + 1
                    kept[0, count - 1], kept[1, count - 1] = holders[band, 0], holders[band, 1]
                figures[band, 0] = figures[band, 1] = np.inf
            highest = 0
    return kept[0, :count].copy(), kept[1, :count].copy()
