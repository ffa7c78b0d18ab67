"""The best plans for one group of axes, by dynamic programming over the schedule's rounds.

Between two rounds, all that matters of a partial plan is its `Layout`. So for each layout only the
Pareto front of cost and error is kept, and only a beam of the layouts goes on to the next round.
Layouts are numbered as they turn up, and a plan's label is the number of the one that it ends in.

A build changes one stage's offers. What the other stages offered, the ways through the other
rounds, and the plans up to that round are all kept.
"""

from collections import defaultdict
from collections.abc import Iterable
from itertools import islice, pairwise
from typing import Any

import numpy as np

from qdc.ir.assembly import Assembly
from qdc.ir.register import Register
from qdc.passes.planning.plans import Pick, Plans
from qdc.passes.planning.schedule import schedule
from qdc.passes.steps.base import Candidate, Layout, Scoring, Settings, Stage
from qdc.support.progress import divided

_WIDEST_BEAM, _NARROWEST_BEAM = 64, 8  # layouts carried from one round to the next
_BEAM_EFFORT = 384  # layouts over all rounds, within those limits
_ALLOWANCES = 0.5 ** np.arange(10)  # shares of the budget at which layouts are ranked
# Within a round, a label is the place of the layout that a plan started from times this, plus the
# number of its present one.
_ORIGIN = 1 << 32


class Group:
    """The search's state for some axes that no step ties to any other."""

    def __init__(self, scoring: Scoring, settings: Settings, axes: tuple[int, ...]) -> None:
        self.forecast, self._budget = scoring.forecast, scoring.budget
        self._rounds = schedule(scoring, settings, axes)
        self._round_of = {stage: n for n, stages in enumerate(self._rounds) for stage in stages}
        self._pinned: dict[int, int] = {}  # by round, the layout before it in the last plan
        self._least_errors: dict[Candidate, float] = {}
        beam = _BEAM_EFFORT // (len(self._rounds) or 1)
        self._beam = min(_WIDEST_BEAM, max(_NARROWEST_BEAM, beam))
        empty = Assembly(scoring.model, settings.keeps)
        operands = tuple(tuple(map(Register.unplaced, inputs)) for inputs in empty.operands)
        self._layouts = [Layout(operands, tuple(map(Register.unplaced, empty.held)))]
        self._numbers = {self._layouts[0]: 0}
        # From each layout, the ways through each stage, and through each round.
        self._offers = defaultdict[Stage[Any], dict[int, Plans]](dict)
        self._ways: list[dict[int, Plans]] = [{} for _ in self._rounds]
        self._fronts = [Plans.empty([0])]  # before each round, as far as they are up to date

    def __contains__(self, stage: Stage[Any]) -> bool:
        return stage in self._round_of

    def forget(self, stage: Stage[Any]) -> None:
        """Take note that a stage's offers have changed."""
        if stage in self:
            number = self._round_of[stage]
            self._offers[stage].clear()
            self._ways[number].clear()
            del self._fronts[number + 1 :]

    def pin(self, picks: Iterable[Pick]) -> None:
        """Keep a plan's layouts in the beam, so that the fits which are made for it stay usable."""
        for pick in picks:
            if pick.stage in self and self._rounds[self._round_of[pick.stage]][0] is pick.stage:
                self._pinned[self._round_of[pick.stage]] = self._numbers[pick.layout]

    def learn(self) -> None:
        """Let each stage take in what the trials have shown."""
        for stage in self._round_of:
            if stage.learn():
                self.forget(stage)

    def settle(self) -> None:
        """Let no stage offer anything that is still to be fitted."""
        for stage in self._round_of:
            if stage.settle():
                self.forget(stage)

    def distrust(self, candidate: Candidate, error: float) -> None:
        """From now on, expect of a candidate at least the error that a certificate found."""
        self._least_errors[candidate] = max(self._least_errors.get(candidate, 0.0), error)

    def plans(self) -> Plans:
        """The front of the whole plans that the stages now offer."""
        for number in divided(range(len(self._fronts) - 1, len(self._rounds))):
            front = self._fronts[number]
            ways = self._through_round(number, front.labels[front.runs()].tolist())
            front = front.joined(ways, np.arange(len(ways)), self._budget)
            self._fronts.append(self._narrowed(front, self._pinned.get(number + 1)))
        return self._fronts[-1]

    def _through_round(self, number: int, layouts: list[int]) -> list[Plans]:
        """From each of the layouts, the ways through one round."""
        known, stages = self._ways[number], self._rounds[number]
        if len(stages) == 1:
            return [self._through_stage(stages[0], layout) for layout in layouts]
        if new := [layout for layout in layouts if layout not in known]:
            ways = Plans.empty([place * _ORIGIN + layout for place, layout in enumerate(new)])
            for stage in stages:
                labels = ways.labels[ways.runs()]
                distinct, which = np.unique(reached := labels % _ORIGIN, return_inverse=True)
                offers = [self._through_stage(stage, layout) for layout in distinct.tolist()]
                ways = ways.joined(offers, which, self._budget, labels - reached)
            ends = np.searchsorted(ways.labels // _ORIGIN, range(len(new)), "right").tolist()
            ways = ways.labelled(ways.labels % _ORIGIN)
            for layout, (start, end) in zip(new, pairwise([0, *ends]), strict=True):
                known[layout] = ways[np.arange(start, end)]
        return [known[layout] for layout in layouts]

    def _through_stage(self, stage: Stage[Any], number: int) -> Plans:
        """A stage's offers after the layout with this number, as plans of one pick each."""
        known = self._offers[stage]
        if number not in known:
            layout = self._layouts[number]
            candidates, labels, costs, errors = [], [], [], []
            for candidate, error, after, least_cost in stage.offers(layout):
                candidates.append(candidate)
                labels.append(self._number(after))
                costs.append(max(candidate.cost, least_cost))
                errors.append(max(error, self._least_errors.get(candidate, 0.0)))
            known[number] = Plans(
                np.array(labels, int),
                np.array(costs, float),
                np.array(errors, float),
                lambda place: [Pick(stage, candidates[place], layout, costs[place], errors[place])],
            )
        return known[number]

    def _number(self, layout: Layout) -> int:
        number = self._numbers.setdefault(layout, len(self._layouts))
        if number == len(self._layouts):
            self._layouts.append(layout)
        return number

    def _narrowed(self, front: Plans, pinned: int | None) -> Plans:
        """Keep the most accurate layout, and then the most promising at each allowance in turn.

        Layouts in Fourier space are ranked apart, since they have already paid for a QFT.
        """
        starts = front.runs()
        if len(starts) <= self._beam:
            return front
        layouts = [self._layouts[number] for number in front.labels[starts].tolist()]
        spectral, adders, rough = np.array([_traits(layout) for layout in layouts]).T
        surest = np.lexsort((rough, front.errors[starts], spectral))[0]
        # At each allowance, each layout's cheapest plan within it, or else its most accurate.
        allowances = self._budget * _ALLOWANCES[:, None]
        within = np.add.reduceat(front.errors <= allowances, starts, axis=1, dtype=int)
        cheapest = starts + np.maximum(within - 1, 0)
        errors = np.maximum(front.errors[cheapest], allowances)
        costs = front.costs[cheapest] + adders
        rankings = [
            np.lexsort((costs, np.broadcast_to(spectral != wanted, costs.shape), errors))
            for wanted in ((0, 1) if 0 < spectral.sum() < len(layouts) else (0,))
        ]
        ranked = np.transpose(rankings)[: self._beam].ravel().tolist()
        is_kept = np.asarray(front.labels[starts] == pinned)
        is_kept[list(islice(dict.fromkeys([surest, *ranked]), self._beam))] = True
        return front[np.flatnonzero(is_kept.repeat(np.diff(starts, append=len(front))))]


def _traits(layout: Layout) -> tuple[bool, int, int]:
    """Whether it is in Fourier space, roughly its adders' cost, and its rough factors."""
    spectral, adders = False, 0
    for operands in layout.operands:
        for register in operands:
            spectral |= register.spectrum > 0
            adders += len(register.qubits) ** 2
    return spectral, adders, len(layout.rough)
