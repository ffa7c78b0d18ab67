"""Best-first search for the cheapest plan that has a certificate."""

from collections.abc import Sequence

from qdc.passes.planning.fronts import Group
from qdc.passes.planning.plans import Pick, combine
from qdc.support.progress import announce

_WORTH_BUILDING = 4  # a part this many times cheaper than the dearest unbuilt one can wait
_TIGHTENING = 0.95  # of the plans' allowance, after each certificate that fails for no known cause


def search(groups: Sequence[Group], budget: float, aim: float) -> list[tuple[Pick, float]] | None:
    """Each stage's pick with its certified error, or None if the budget allows no plan.

    A plan within `aim` is preferred, which leaves the rest of the budget to later passes.

    The cheapest plan is taken with optimistic estimates for the parts not yet built. Those are
    then built, and so on until the cheapest plan is all real. A stage allows only so many builds.
    """
    allowance = aim
    while plans := combine((group.plans() for group in groups), budget):
        plan = next((plan for plan in plans if plan.error <= allowance), plans[-1])
        picks = list(plan.picks())
        if changed := _build(picks):
            _forget(groups, changed)
            continue
        certified = certify(groups, picks)
        if sum(error for _, error in certified) <= budget:
            return certified
        # Each part was scored as if the others were exact, and that was too kind.
        changed = [pick for pick in picks if pick.stage.reconsider(pick.candidate)]
        if not changed:
            allowance *= _TIGHTENING
            changed = [pick for pick, error in certified if error > pick.error]
            for pick, error in certified:
                pick.candidate.least_error = max(pick.candidate.least_error, error)
        if not changed:
            break
        _forget(groups, changed)
    return None


def certify(groups: Sequence[Group], picks: Sequence[Pick]) -> list[tuple[Pick, float]]:
    """The groups are independent, so their errors add."""
    certified: list[tuple[Pick, float]] = []
    for group in groups:
        own = [pick for pick in picks if pick.stage in group]
        errors = group.settings.forecast.certify([p.stage.effect(p.candidate) for p in own])
        certified += zip(own, errors, strict=True)
    return certified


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
