"""Partial plans, and Pareto fronts of them in CX and error."""

from collections.abc import Iterable
from typing import NamedTuple

from qdc.passes.search.candidates import Option, Setting, Slot
from qdc.passes.search.sums import Sum


class Pick(NamedTuple):
    slot: Slot
    option: Option
    setting: Setting


class Plan(NamedTuple):
    cx: float = 0.0
    error: float = 0.0
    picks: tuple[Pick, ...] = ()
    sums: tuple[Sum, ...] = ()


def front(plans: Iterable[Plan], budget: float) -> list[Plan]:
    """The plans within the budget that no other beats in both respects, cheapest first."""
    kept: list[Plan] = []
    for plan in sorted(plans, key=lambda plan: plan[:2]):
        # A plan that is dearer must be clearly better, which keeps fronts short.
        if plan.error <= budget and (not kept or plan.error < 0.97 * kept[-1].error):
            kept.append(plan)
    return kept


def combine(fronts: Iterable[list[Plan]], budget: float) -> list[Plan]:
    """The front of all ways to take one plan from each."""
    total = [Plan()]
    for other in fronts:
        pairs = ((a, b) for a in total for b in other if a.error + b.error <= budget)
        plans = (
            Plan(a.cx + b.cx, a.error + b.error, a.picks + b.picks, a.sums + b.sums)
            for a, b in pairs
        )
        total = front(plans, budget)
    return total
