"""Best-first search for the cheapest plan that has a certificate."""

from collections.abc import Sequence
from typing import NamedTuple

from qdc.passes.planning.fronts import Group
from qdc.passes.planning.plans import Pick, combine
from qdc.support.progress import announce

_WORTH_BUILDING = 4  # a part this many times cheaper than the dearest unbuilt one can wait
_TIGHTENING = 0.95  # of the plans' allowance, after each certificate that fails for no known cause


class Certified(NamedTuple):
    picks: list[list[tuple[Pick, float]]]  # for each group, in order, each with its error
    acceptance: float

    @property
    def all(self) -> list[tuple[Pick, float]]:
        return [pair for own in self.picks for pair in own]


def search(groups: Sequence[Group], budget: float, aim: float) -> Certified | None:
    """Each stage's pick with its certified error, or None if the budget allows no plan.

    A plan within `aim` is preferred, which leaves the rest of the budget to later passes.

    The cheapest plan is taken with optimistic estimates for the parts not yet built. Those are
    then built, and so on until the cheapest plan is all real. A stage allows only so many builds.
    """
    allowance = aim
    while (front := combine((group.plans() for group in groups), budget)).plans:
        picks = list(front.cheapest(allowance).picks())
        if changed := _build(picks):
            _forget(groups, changed)
            continue
        certified = certify(groups, picks)
        if sum(error for _, error in certified.all) <= budget:
            return certified
        # Each part was scored as if the others were exact, and that was too kind.
        changed = [pick for pick in picks if pick.stage.reconsider(pick.candidate)]
        if not changed:
            allowance *= _TIGHTENING
            changed = [pick for pick, error in certified.all if error > pick.error]
            for pick, error in certified.all:
                pick.candidate.least_error = max(pick.candidate.least_error, error)
        if not changed:
            break
        _forget(groups, changed)
    return None


def certify(groups: Sequence[Group], picks: Sequence[Pick]) -> Certified:
    """The groups are independent, so their errors add."""
    certified, acceptance = [], 1.0
    for group in groups:
        own = [pick for pick in picks if pick.stage in group]
        found = group.settings.forecast.certify([p.stage.effect(p.candidate) for p in own])
        certified.append(list(zip(own, found.terms, strict=True)))
        acceptance *= found.acceptance
    return Certified(certified, acceptance)


def _build(picks: Sequence[Pick]) -> list[Pick]:
    """The dearest parts go first, since they may change what the others should be."""
    unbuilt = [pick for pick in picks if not pick.candidate.built]
    dearest = max((pick.candidate.cost for pick in unbuilt), default=0)
    due = [pick for pick in unbuilt if _WORTH_BUILDING * pick.candidate.cost >= dearest]
    for stage, candidate, layout, _ in due:
        announce(f"compiling: building {f'step {stage.step}' if stage.step else 'the state'}")
        stage.build(candidate, layout)
    return due


def _forget(groups: Sequence[Group], changed: Sequence[Pick]) -> None:
    for group in groups:
        for pick in changed:
            group.forget(pick.stage)
