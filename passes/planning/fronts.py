"""The best plans for one group of axes, by dynamic programming over the schedule's rounds.

Between two rounds, all that matters of a partial plan is its `Layout`. So for each layout only the
Pareto front of cost and error is kept, and only a beam of the layouts goes on to the next round.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from itertools import islice
from typing import Any, TypeAlias

from qdc.ir.assembly import Assembly
from qdc.ir.register import Register
from qdc.passes.planning.plans import EMPTY, Front, Pick, Plan
from qdc.passes.planning.schedule import schedule
from qdc.passes.steps.base import Candidate, Layout, Scoring, Settings, Stage

Fronts: TypeAlias = dict[Layout, Front]

_WIDEST_BEAM, _NARROWEST_BEAM = 64, 8  # layouts carried from one round to the next
_BEAM_EFFORT = 384  # layouts over all rounds, within those limits
_ALLOWANCES = 10  # halvings of the budget at which layouts are ranked


class Group:
    """The search's state for some axes that no step ties to any other."""

    def __init__(self, scoring: Scoring, settings: Settings, axes: tuple[int, ...]) -> None:
        self.forecast, self._budget = scoring.forecast, scoring.budget
        self._rounds = schedule(scoring, settings, axes)
        self._round_of = {stage: n for n, stages in enumerate(self._rounds) for stage in stages}
        self._known: list[dict[Layout, Fronts]] = [{} for _ in self._rounds]
        self._least_errors: dict[Candidate, float] = {}
        self._plans: Front | None = None
        beam = _BEAM_EFFORT // (len(self._rounds) or 1)
        self._beam = min(_WIDEST_BEAM, max(_NARROWEST_BEAM, beam))
        empty = Assembly(scoring.model, settings.keeps)
        operands = tuple(tuple(map(Register.unplaced, inputs)) for inputs in empty.operands)
        self._first_layout = Layout(operands, tuple(map(Register.unplaced, empty.held)))

    def __contains__(self, stage: Stage[Any]) -> bool:
        return stage in self._round_of

    def forget(self, stage: Stage[Any]) -> None:
        """Take note that a stage's offers have changed."""
        if stage in self:
            self._known[self._round_of[stage]].clear()
            self._plans = None

    def distrust(self, candidate: Candidate, error: float) -> None:
        """From now on, expect of a candidate at least the error that a certificate found."""
        self._least_errors[candidate] = max(self._least_errors.get(candidate, 0.0), error)

    def plans(self) -> Front:
        """The front of the whole plans that the stages now offer."""
        if self._plans is None:
            fronts = {self._first_layout: EMPTY}
            for number in range(len(self._rounds)):
                fronts = self._narrowed(self._extended(fronts, partial(self._round, number)))
            plans = (plan for front in fronts.values() for plan in front.plans)
            self._plans = Front.of(plans, self._budget)
        return self._plans

    def _round(self, number: int, layout: Layout) -> Fronts:
        """The ways through one round from a layout, by the layout that they end in."""
        if layout not in self._known[number]:
            fronts = {layout: EMPTY}
            for stage in self._rounds[number]:
                fronts = self._extended(fronts, partial(self._stage, stage))
            self._known[number][layout] = fronts
        return self._known[number][layout]

    def _stage(self, stage: Stage[Any], layout: Layout) -> Fronts:
        found = defaultdict(list)
        for candidate, error, after, least_cost in stage.offers(layout):
            cost = max(candidate.cost, least_cost)
            error = max(error, self._least_errors.get(candidate, 0.0))
            found[after].append(Plan(cost, error, Pick(stage, candidate, layout, cost, error)))
        return {after: Front(plans) for after, plans in found.items()}

    def _extended(self, fronts: Fronts, extensions: Callable[[Layout], Fronts]) -> Fronts:
        found = defaultdict(list)
        for layout, front in fronts.items():
            for after, more in extensions(layout).items():
                found[after].append((front, more))
        joined = {after: Front.joined(pairs, self._budget) for after, pairs in found.items()}
        return {after: front for after, front in joined.items() if front.plans}

    def _narrowed(self, fronts: Fronts) -> Fronts:
        """Keep the most accurate layout, and then the most promising at each allowance in turn.

        Layouts in Fourier space are ranked apart, since they have already paid for a QFT.
        """
        if len(fronts) <= self._beam:
            return fronts
        plain = [layout for layout in fronts if not _is_spectral(layout)] or list(fronts)
        surest = min(plain, key=lambda layout: (fronts[layout].plans[-1].error, len(layout.rough)))
        rankings = [
            sorted(fronts, key=lambda layout: _rank(layout, fronts[layout], allowance, spectral))
            for allowance in (self._budget / 2**k for k in range(_ALLOWANCES))
            for spectral in {False, len(plain) < len(fronts)}
        ]
        ranked: Iterable[Layout] = (layout for row in zip(*rankings, strict=True) for layout in row)
        kept = islice(dict.fromkeys([surest, *ranked]), self._beam)
        return {layout: fronts[layout] for layout in kept}


def _is_spectral(layout: Layout) -> bool:
    return any(register.spectrum for operands in layout.operands for register in operands)


def _rank(layout: Layout, front: Front, allowance: float, spectral: bool) -> tuple[float, ...]:
    """Sorts first a layout within the allowance, of the wanted kind, and cheap with its adders."""
    cheapest = front.cheapest(allowance)
    adders = sum(len(register.qubits) ** 2 for operands in layout.operands for register in operands)
    return max(cheapest.error, allowance), _is_spectral(layout) != spectral, cheapest.cost + adders
