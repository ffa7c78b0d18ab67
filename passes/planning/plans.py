"""Partial plans, and Pareto fronts of them in cost and error.

A plan is a candidate for each of some stages. Costs add, and so, as an estimate, do errors. The
search goes through millions of plans, so they are held in arrays, many fronts at a time. A plan
only points back to the two that it was joined from, and its picks are looked up if it wins.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from qdc.arrays import Array
from qdc.passes.steps.base import Candidate, Layout, Stage

# Of the plans whose errors lie within about this share of each other, only the cheapest is kept.
_RESOLUTION = 0.02
_NEGLIGIBLE = 1e-4  # of the budget; errors below this are hardly told apart
_ERROR_STEPS = (
    2**30
)  # Errors are sorted to this part of the budget, which leaves 32 bits for labels.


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

    def joined(
        self, sequels: Sequence["Plans"], which: Array, budget: float, base: Array | None = None
    ) -> "Plans":
        """The front of all the ways to follow each plan `i` by one of `sequels[which[i]]`.

        A joined plan has its sequel's label, plus `base[i]` if that is given.
        """
        later = Plans.chained(sequels)
        sizes = np.array([len(sequel.labels) for sequel in sequels], int)
        counts = sizes[which]
        rows = np.repeat(np.arange(len(self)), counts)
        columns = np.arange(len(rows)) + (sizes.cumsum()[which] - counts.cumsum())[rows]
        labels = later.labels[columns] if base is None else later.labels[columns] + base[rows]
        costs = self.costs[rows] + later.costs[columns]
        errors = self.errors[rows] + later.errors[columns]
        kept = _unbeaten(labels, costs, errors, budget)
        source = _pairs(self.source, rows[kept], later.source, columns[kept])
        return Plans(labels[kept], costs[kept], errors[kept], source)


def combine(fronts: Iterable[Plans], budget: float) -> Plans:
    """The front of all the ways to take one plan from each front, whatever their labels."""
    total = Plans.empty([0])
    for front in fronts:
        total = total.joined([front.labelled(0)], total.labels, budget)
    return total


def starts_of_runs(values: Array) -> Array:
    """For each value, whether it differs from the one before."""
    starts = np.ones(len(values), bool)
    np.not_equal(values[1:], values[:-1], out=starts[1:])
    return starts


def _pairs(first: _Source, rows: Array, second: _Source, columns: Array) -> _Source:
    return lambda place: [(first, rows[place]), (second, columns[place])]


def _unbeaten(labels: Array, costs: Array, errors: Array, budget: float) -> Array:
    """The places of the plans that make up the front, in its order."""
    (places,) = np.nonzero(errors <= budget)
    if len(places) <= 1:
        return places
    # Sorting by one whole number is several times as fast as by a label and then an error.
    steps = np.ceil(errors[places] * (_ERROR_STEPS / (budget or 1))).astype(np.int64)
    keys = labels[places] * (2 * _ERROR_STEPS) + steps
    order = keys.argsort()
    places, keys = places[order], keys[order]
    # Each label's costs are moved below those of the last, so that one running minimum serves all.
    lowered = costs[places]
    lowered -= (lowered.max() + 1) * starts_of_runs(labels[places]).cumsum()
    is_cheaper = starts_of_runs(np.minimum.accumulate(lowered))
    places, keys = places[is_cheaper], keys[is_cheaper]
    firsts = starts_of_runs(labels[places])
    bands = np.floor(np.log(errors[places] + (_NEGLIGIBLE * budget or 1)) / _RESOLUTION)
    # The least error has a band to itself, or a long model could thin its way out of the budget.
    bands[keys == keys[firsts][firsts.cumsum() - 1]] = -np.inf
    is_last_of_band = np.ones(len(places), bool)
    is_last_of_band[:-1] = (firsts | starts_of_runs(bands))[1:]
    return places[is_last_of_band]
