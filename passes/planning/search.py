"""Best-first search for the cheapest plan that has a certificate.

Fitting a loader or a table takes long, so most candidates start as optimistic estimates, and are
built only once the cheapest plan holds them. A plan's own error is an estimate too: it scores each
part as if the others were exact. The certificate is the proof, from all the gates together.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import product
from typing import NamedTuple

from qdc.passes.planning.fronts import Group
from qdc.passes.planning.plans import Pick, Plans, combine
from qdc.support.progress import announce, divided, left, portion

_WORTH_BUILDING = 4  # a part this many times cheaper than the dearest unbuilt one can wait
# A plan is long if no part has the first share of its cost. Fits of less than the second are then
# the last, or a model would be planned again for each of hundreds of stragglers.
_DOMINANT, _STRAGGLING = 0.1, 0.01
# Shares of what is left of the progress bar, since nobody knows how many turns a search will take.
# They are for planning, for building, and for building more if that is a plan's whole cost. Tuned.
_PLANNING, _BUILDING, _BUILDING_ALL = 0.1, 0.15, 0.6
_TRIALS = 3  # tables of one kind, whose fits tell what the others will cost
_TIGHTENING = 0.95  # of the plans' allowance, after each certificate that fails for no known cause


class Certified(NamedTuple):
    """A plan with proven errors, and the share of its shots that is accepted."""

    picks: list[list[tuple[Pick, float]]]  # for each group, in order, each with its error
    acceptance: float
    blamed: list[tuple[Pick, float]]  # those with a larger error than was planned
    keeps_moments: bool

    @property
    def all(self) -> list[tuple[Pick, float]]:
        """Every group's picks."""
        return [pair for group in self.picks for pair in group]


def search(groups: Sequence[Group], budget: float, aim: float) -> Certified | None:
    """Each stage's pick with its certified error, or None if the budget allows no plan.

    A plan within `aim` is preferred, which leaves the rest of the budget to later passes.

    The cheapest plan is taken with optimistic estimates for the parts not yet built. Those are
    then built, and so on until the cheapest plan is all real. A stage allows only so many builds.
    """
    allowance, proven = aim, None  # A proven plan may still move the moments too far.
    while front := _planned(groups, budget):
        picks = list(front.picks(front.cheapest(allowance)))
        for group in groups:
            group.pin(picks)
        if changed := _try_out(groups, picks) or _build(groups, picks):
            _forget(groups, changed)
            continue
        certified = certify(groups, picks)
        is_proven = sum(error for _, error in certified.all) <= budget
        if is_proven and (certified.keeps_moments or not certified.blamed):
            return certified
        # Each part was scored as if the others were exact, and that was too kind.
        changed = [pick for pick in picks if pick.stage.reconsider(pick.candidate)]
        if not changed:
            allowance *= _TIGHTENING
            changed = [pick for pick, _ in certified.blamed]
            for group, (pick, error) in product(groups, certified.blamed):
                if pick.stage in group:
                    group.distrust(pick.candidate, error)
        proven = certified if is_proven else proven
        if not changed:
            break
        _forget(groups, changed)
    return proven


def certify(groups: Sequence[Group], picks: Sequence[Pick]) -> Certified:
    """Bound the error of each pick. The groups are independent, so their errors add."""
    certified, acceptance, blamed, keeps_moments = [], 1.0, [], True
    for group in groups:
        members = [pick for pick in picks if pick.stage in group]
        found = group.forecast.certify([pick.stage.effect(pick.candidate) for pick in members])
        certified.append(list(zip(members, found.terms, strict=True)))
        errors = zip(members, found.blame or found.terms, strict=True)
        blamed += [(pick, error) for pick, error in errors if error > pick.error]
        acceptance *= found.acceptance
        keeps_moments &= not found.blame
    return Certified(certified, acceptance, blamed, keeps_moments)


def _planned(groups: Sequence[Group], budget: float) -> Plans:
    with portion(_PLANNING * left()):
        return combine([group.plans() for group in divided(groups)], budget)


def _try_out(groups: Sequence[Group], picks: Sequence[Pick]) -> list[Pick]:
    """Build a few picks of each kind that is still to be tried, from all along the model."""
    by_kind: dict[Hashable, list[Pick]] = defaultdict(list)
    for pick in picks:
        if not pick.candidate.built and (kind := pick.stage.trial(pick.candidate)):
            by_kind[kind].append(pick)
    due = [
        own[place]
        for own in by_kind.values()
        for place in sorted({(2 * k + 1) * len(own) // (2 * _TRIALS) for k in range(_TRIALS)})
    ]
    for pick in due:
        pick.stage.build(pick.candidate, pick.layout)
    for group in groups if due else ():
        group.learn()
    return due


def _build(groups: Sequence[Group], picks: Sequence[Pick]) -> list[Pick]:
    """Build some unbuilt picks, and give those. The dearest go first: they may change the rest."""
    unbuilt = [pick for pick in picks if not pick.candidate.built]
    dearest, whole = max((pick.cost for pick in unbuilt), default=0), _cost(picks)
    due = [pick for pick in unbuilt if _WORTH_BUILDING * pick.cost >= dearest]
    is_long = all(pick.cost < _DOMINANT * whole for pick in picks)
    if is_long and _cost(due) < _STRAGGLING * whole:
        due = unbuilt
    announce("compiling: fitting circuits")
    with portion(left() * (_BUILDING + _BUILDING_ALL * _cost(due) / (whole or 1))):
        for pick in divided(due, [pick.cost for pick in due]):
            pick.stage.build(pick.candidate, pick.layout)
    if is_long and 0 < _cost(unbuilt) < _STRAGGLING * whole:
        for group in groups:
            group.settle()
    return due


def _cost(picks: Sequence[Pick]) -> float:
    return sum(pick.cost for pick in picks)


def _forget(groups: Sequence[Group], changed: Sequence[Pick]) -> None:
    for group in groups:
        for pick in changed:
            group.forget(pick.stage)
