"""The best plans for one group of axes, by dynamic programming over the layouts between rounds."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from itertools import islice
from typing import TypeAlias

from qdc.arrays import bits_for
from qdc.ir.register import NOTHING, Register
from qdc.passes.planning.plans import EMPTY, Front, Pick, Plan
from qdc.passes.planning.schedule import schedule
from qdc.passes.steps.base import Layout, Settings, Stage

Fronts: TypeAlias = dict[Layout, Front]

_WIDEST_BEAM, _NARROWEST_BEAM = 64, 8  # layouts carried from one round to the next
_BEAM_EFFORT = 384  # layouts over all rounds, within those limits
_ALLOWANCES = 10  # halvings of the budget at which layouts are ranked


class Group:
    """Axes that no step ties to any other."""

    def __init__(self, settings: Settings, axes: tuple[int, ...]) -> None:
        self.settings, self._budget = settings, settings.budget
        self._rounds = schedule(settings, axes)
        self._round_of = {stage: n for n, stages in enumerate(self._rounds) for stage in stages}
        self._known: list[dict[Layout, Fronts]] = [{} for _ in self._rounds]
        self._beam = min(
            _WIDEST_BEAM, max(_NARROWEST_BEAM, _BEAM_EFFORT // (len(self._rounds) or 1))
        )
        self._plans: Front | None = None

    def __contains__(self, stage: Stage) -> bool:
        return stage in self._round_of

    def forget(self, stage: Stage) -> None:
        """A stage's offers have changed."""
        if stage in self:
            self._known[self._round_of[stage]].clear()
            self._plans = None

    def plans(self) -> Front:
        if self._plans is None:
            fronts = {self._first_layout(): EMPTY}
            for number in range(len(self._rounds)):
                fronts = self._narrowed(self._extended(fronts, partial(self._round, number)))
            self._plans = Front.of(
                (plan for own in fronts.values() for plan in own.plans), self._budget
            )
        return self._plans

    def _first_layout(self) -> Layout:
        model = self.settings.model
        if model.has_state:
            return Layout(((),) * len(model.periods), (NOTHING,) * len(model.periods))
        inputs = tuple(Register.binary(0, range(bits_for(period))) for period in model.periods)
        return Layout(tuple((register,) for register in inputs), inputs)

    def _round(self, number: int, layout: Layout) -> Fronts:
        if layout not in self._known[number]:
            fronts = {layout: EMPTY}
            for stage in self._rounds[number]:
                fronts = self._extended(fronts, partial(self._stage, stage))
            self._known[number][layout] = fronts
        return self._known[number][layout]

    def _stage(self, stage: Stage, layout: Layout) -> Fronts:
        found = defaultdict(list)
        for candidate, error, after in stage.offers(layout):
            error = max(error, candidate.least_error)
            found[after].append(Plan(candidate.cost, error, Pick(stage, candidate, layout, error)))
        return {after: Front(plans) for after, plans in found.items()}

    def _extended(self, fronts: Fronts, extensions: Callable[[Layout], Fronts]) -> Fronts:
        found = defaultdict(list)
        for layout, front in fronts.items():
            for after, more in extensions(layout).items():
                found[after].append((front, more))
        joined = {after: Front.joined(pairs, self._budget) for after, pairs in found.items()}
        return {after: front for after, front in joined.items() if front.plans}

    def _narrowed(self, fronts: Fronts) -> Fronts:
        """Keep the most accurate layout, and the most promising at each allowance."""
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
        return {
            layout: fronts[layout]
            for layout in islice(dict.fromkeys([surest, *ranked]), self._beam)
        }


def _is_spectral(layout: Layout) -> bool:
    return any(register.spectrum for operands in layout.operands for register in operands)


def _rank(layout: Layout, front: Front, allowance: float, spectral: bool) -> tuple[float, ...]:
    """Sorts first a layout within the allowance, of the wanted kind, and cheap with its adders."""
    cheapest = front.cheapest(allowance)
    adders = sum(len(register.qubits) ** 2 for operands in layout.operands for register in operands)
    return max(cheapest.error, allowance), _is_spectral(layout) != spectral, cheapest.cost + adders
