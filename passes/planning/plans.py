"""Partial plans, and Pareto fronts of them in cost and error.

A plan is a candidate for each of some stages. Costs add, and so, as an estimate, do errors.
"""

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from itertools import accumulate
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from qdc.arrays import Array
from qdc.passes.steps.base import Candidate, Layout, Stage

# A dearer plan must have at most this share of the error, which keeps fronts short.
_CLEARLY_BETTER = 0.97


class Pick(NamedTuple):
    """A stage's candidate in some plan, with the cost and the error that the plan expects."""

    stage: Stage[Any]
    candidate: Candidate
    layout: Layout  # before the stage
    cost: float
    error: float


# A plan's picks, in pairs within pairs, so that plans are joined without copying.
_Tree: TypeAlias = "Pick | tuple[_Tree, _Tree] | None"


class Plan(NamedTuple):
    """Some picks, with the sums of their costs and errors."""

    cost: float = 0.0
    error: float = 0.0
    tree: _Tree = None

    def picks(self) -> Iterator[Pick]:
        """In the order of their stages."""
        waiting = [self.tree]
        while waiting:
            if isinstance(node := waiting.pop(), Pick):
                yield node
            elif node:
                waiting += node[::-1]


class Front:
    """Plans within the budget that no other beats in both respects, cheapest first."""

    def __init__(self, plans: list[Plan]) -> None:
        self.plans = plans
        self.figures = np.array([plan[:2] for plan in plans]).reshape(-1, 2)

    @classmethod
    def of(cls, plans: Iterable[Plan], budget: float) -> "Front":
        """The front of any plans."""
        given = cls(list(plans))
        return cls([given.plans[place] for place in _best(given.figures, budget)])

    @classmethod
    def joined(cls, pairs: Sequence[tuple["Front", "Front"]], budget: float) -> "Front":
        """The front of every way to follow a plan of a pair's first front by one of its second."""
        sums = [(first.figures[:, None] + second.figures).reshape(-1, 2) for first, second in pairs]
        ends, figures, plans = list(accumulate(map(len, sums))), np.concatenate(sums), []
        for place in _best(figures, budget):
            pair = bisect_right(ends, place)
            first, second = pairs[pair]
            row, column = divmod(place - ends[pair] + len(sums[pair]), len(second.plans))
            cost, error = figures[place].tolist()
            plans.append(Plan(cost, error, (first.plans[row].tree, second.plans[column].tree)))
        return cls(plans)

    def cheapest(self, allowance: float) -> Plan:
        """The cheapest plan within the allowance, or if there is none, the most accurate."""
        beyond = int(np.count_nonzero(self.figures[:, 1] > allowance))
        return self.plans[min(beyond, len(self.plans) - 1)]


EMPTY = Front([Plan()])  # the one plan that does nothing


def combine(fronts: Iterable[Front], budget: float) -> Front:
    """The front of all ways to take one plan from each."""
    return reduce(lambda total, other: Front.joined([(total, other)], budget), fronts, EMPTY)


def _best(figures: Array, budget: float) -> list[int]:
    """Which rows of (cost, error) make up the front, cheapest first."""
    (order,) = np.nonzero(figures[:, 1] <= budget)
    order = order[np.lexsort(figures[order].T[::-1])]
    errors = figures[order, 1]
    unbeaten = errors < np.minimum.accumulate(np.append(np.inf, errors))[:-1]
    kept, bar = [], np.inf
    for place, error in zip(order[unbeaten].tolist(), errors[unbeaten].tolist(), strict=True):
        if error < bar:
            kept.append(place)
            bar = _CLEARLY_BETTER * error
    # Without the most accurate one, a long model could thin its way out of the budget.
    return list(dict.fromkeys(kept + order[unbeaten][-1:].tolist()))
