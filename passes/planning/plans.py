"""Partial plans, and Pareto fronts of them in cost and error."""

from collections.abc import Iterable, Iterator
from operator import itemgetter
from typing import Any, NamedTuple

from qdc.passes.steps.base import Candidate, Layout, Stage

_CLEARLY_BETTER = (
    0.97  # a dearer plan must have at most this share of the error, to keep fronts short
)


class Pick(NamedTuple):
    stage: Stage
    candidate: Candidate
    layout: Layout  # before the stage
    error: float


class Plan(NamedTuple):
    cost: float = 0.0
    error: float = 0.0
    tree: Any = None  # None, a pick or a pair of trees, so that plans are joined without copying

    def picks(self) -> Iterator[Pick]:
        waiting = [self.tree]
        while waiting:
            if isinstance(node := waiting.pop(), Pick):
                yield node
            elif node:
                waiting += node[::-1]


def front(plans: Iterable[Plan], budget: float) -> list[Plan]:
    """The plans within the budget that no other beats in both respects, cheapest first."""
    kept: list[Plan] = []
    best = None
    for plan in sorted(plans, key=itemgetter(0, 1)):
        if plan.error <= budget and (best is None or plan.error < best.error):
            best = plan
            if not kept or plan.error < _CLEARLY_BETTER * kept[-1].error:
                kept.append(plan)
    # Without the most accurate one, a long model could thin its way out of the budget.
    return kept if best is None or best is kept[-1] else [*kept, best]


def pairs(firsts: list[Plan], seconds: list[Plan], budget: float) -> list[Plan]:
    """Every way to follow one of the first plans by one of the second, within the budget."""
    return [
        Plan(cost + other_cost, error + other_error, (tree, other_tree))
        for cost, error, tree in firsts
        for other_cost, other_error, other_tree in seconds
        if error + other_error <= budget
    ]


def combine(fronts: Iterable[list[Plan]], budget: float) -> list[Plan]:
    """The front of all ways to take one plan from each."""
    total = [Plan()]
    for other in fronts:
        total = front(pairs(total, other, budget), budget)
    return total
