"""Share an error budget among the levels of a Grover-Rudolph tree.

The tree prepares a state one qubit at a time. Each *level* is a uniformly controlled rotation, with
an angle for each *branch*, or value of the qubits before it. A level has many candidate circuits,
from cheap and rough to dear and exact, and a loader takes one for each level.

A loader's *score* is the total variation that it causes once its density is convolved with the
other one, the state or the noise. The levels' errors are nearly independent, so their squared
scores are taken to add. That predicts the cheapest choice for any score, and a few real scores then
correct the prediction. The search scores every loader again, so one that misses the budget here is
only wasted work.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qdc.arrays import Array, bits_for
from qdc.ir import Operation
from qdc.passes.loaders.arrangements import Arrangement
from qdc.passes.loaders.base import Goal, Loader
from qdc.passes.loaders.exact import real_target
from qdc.passes.synthesis.ansatz import Ansatz
from qdc.passes.synthesis.bloch import CZChain
from qdc.passes.synthesis.pareto import Front
from qdc.passes.synthesis.rotations import Level, chain, levels
from qdc.passes.synthesis.walsh_terms import WalshSeries, angles_of, branch_weights, walsh_series

# The shares of the spare budget to make selections for. The search may prefer a dearer, closer
# one, which leaves more of the budget to the rest of the circuit. Tuned.
_SHARES = (0.97, 0.85, 0.7, 0.5, 0.3, 0.15, 0.05)
# The scores, in budgets, of the selections that polishing tries to bring within the budget. Tuned.
_LOOSE_SCORES = (1.5, 2.2, 3.3, 5, 8, 12, 20)
# The most real scores that go to finding the cheapest selection within the budget.
_MOST_TRIALS = 8
# After each trial that misses the budget, the next aims lower by this factor.
_CAUTION = 0.93
# The greedy choice of Walsh terms ends when a CX gains less than a cell's share of the squared
# budget, over this. A tree that is only to be ranked stops sooner. Both are tuned.
_FINENESS, _RANKING_FINENESS = 30, 3
_LEAST_SENSITIVITY = 1e-9  # so that exact levels stay the closest


@dataclass(frozen=True, eq=False)
class LevelCandidate:
    """One way to build a level."""

    cost: int  # In CX, or in rotations if T gates are minimised.
    misfit: float  # The weighted sum of the squared errors of its angles.
    circuit: WalshSeries | CZChain
    branches: int

    @cached_property
    def angles(self) -> Array:
        """The Ry angle that it amounts to on each of the level's branches."""
        if isinstance(self.circuit, CZChain):
            return self.circuit.angles()
        return angles_of(*self.circuit.terms(), self.branches)

    @cached_property
    def splits(self) -> Array:
        """For each branch, the amplitudes that it gives to 0 and to 1."""
        return np.asarray(np.exp(0.5j * self.angles).view(float).reshape(-1, 2))


class Selection(NamedTuple):
    """A whole loader: a candidate for each level, or for each after those that `top` replaces."""

    top: Ansatz | None  # A fitted general circuit on the first qubits.
    levels: list[LevelCandidate]
    score: float = 0.0  # As far as it is known, or else predicted.

    @property
    def cost(self) -> int:
        """The cost of the levels and the top together."""
        return sum(level.cost for level in self.levels) + (self.top.cz if self.top else 0)

    @property
    def has_chains(self) -> bool:
        """Whether some level is a fitted chain of CZ."""
        return any(isinstance(level.circuit, CZChain) for level in self.levels)


@dataclass(frozen=True, eq=False)
class Tree:
    """A sketch's amplitudes, in one order and code of its qubits, with candidates for each level.

    Each list is by level.
    """

    arrangement: Arrangement
    goal: Goal
    target: Array  # The real amplitudes, with the first-loaded qubit as the highest bit.
    levels: list[Level]  # The exact angles, and the masses of the branches.
    weights: list[Array]  # What each branch's squared error counts for in a misfit.
    candidates: list[list[LevelCandidate]]  # The first for each level is exact.
    sensitivity: list[float]  # The squared score that a unit of misfit costs.
    # The gates of each part, which many selections share.
    _gates: dict[Ansatz | LevelCandidate, Sequence[Operation]] = field(default_factory=dict)

    @classmethod
    def of(cls, arrangement: Arrangement, goal: Goal, *, to_rank: bool = False) -> "Tree":
        """The tree whose candidates are Walsh series of each level's angles."""
        sketch, by_terms = arrangement.sketch, goal.objective.minimises == "t"
        target = np.zeros(sketch.target.size)
        target[arrangement.places.ravel()] = real_target(sketch, goal.budget)
        fineness = _RANKING_FINENESS if to_rank else _FINENESS
        least_gain = goal.budget**2 / (fineness * min(target.size, 1024))
        exact, weights, candidates = levels(target), [], []
        for level in exact:
            # Where phases matter, the error is a norm of amplitudes, and the masses weigh it.
            weights.append(branch_weights(level) if sketch.phases_free else level.masses)
            found = walsh_series(level, weights[-1], least_gain, not sketch.phases_free, by_terms)
            candidates.append(
                [
                    LevelCandidate(
                        s.rotations if by_terms else s.cx, s.misfit, s, len(level.masses)
                    )
                    for s in found
                ]
            )
        tree = cls(arrangement, goal, target, exact, weights, candidates, [])
        return replace(tree, sensitivity=[_sensitivity(tree, n) for n in range(len(exact))])

    @cached_property
    def fronts(self) -> list[Front]:
        """For the levels from each one on, the best choices by predicted squared score."""
        fronts, most = [Front.of_nothing()], (2 * _LOOSE_SCORES[-1] * self.goal.budget) ** 2
        for level, sensitivity in zip(self.candidates[::-1], self.sensitivity[::-1], strict=True):
            costs, misfits = np.array([c.cost for c in level]), np.array([c.misfit for c in level])
            fronts.append(fronts[-1].after(costs, sensitivity * misfits, most))
        return fronts[::-1]

    def error(self, selection: Selection) -> float:
        """The goal's score for what a selection loads."""
        return self.arrangement.sketch.error(self._amplitudes(selection), self.goal)

    def loader(self, selection: Selection) -> Loader:
        """The gates of a selection, named after the methods that it uses."""
        top = selection.top
        parts: Sequence[Ansatz | LevelCandidate] = (
            [top, *selection.levels] if top else selection.levels
        )
        for part in parts:
            if part not in self._gates:
                self._gates[part] = self._gates_of(part)
        ops = [op for part in parts for op in self._gates[part]] + self.arrangement.decoding()
        method = "fitted levels" if selection.has_chains else "sparse rotations"
        if top:
            method = f"fitted top, {method}"
        if self.arrangement.gray:
            method = f"Gray code, {method}"
        return self.arrangement.sketch.loader(method, ops, self._amplitudes(selection))

    def _gates_of(self, part: Ansatz | LevelCandidate) -> Sequence[Operation]:
        order = self.arrangement.order
        if isinstance(part, Ansatz):
            return part.gates(order[: part.width][::-1])
        depth = bits_for(part.branches)
        target, controls = order[depth], order[:depth][::-1]
        if isinstance(part.circuit, CZChain):
            return part.circuit.gates(controls, target)
        return [chain(target, controls, *part.circuit.terms())]

    def _amplitudes(self, selection: Selection) -> Array:
        """What a selection prepares, up to any free phases, shaped like the sketch's target."""
        amplitudes = np.abs(selection.top.state()) if selection.top else np.ones(1)
        for level in selection.levels:
            amplitudes = (amplitudes[:, None] * level.splits).ravel()
        return np.asarray(amplitudes[self.arrangement.places])


class Selector:
    """The cheapest selections of a tree's levels under one top, for any score.

    Attributes:
        cheapest: The one that uses nearly all the budget, or None if none meets it.
    """

    def __init__(self, tree: Tree, top: Ansatz | None = None) -> None:
        self.tree, self.top, self._first = tree, top, top.width if top else 0
        self._front, self._budget = tree.fronts[self._first], tree.goal.budget
        self._scale = 1.0  # of the real squared scores over the predicted ones
        self._floor = 0.0
        self._floor = tree.error(self._at(-1))  # No choice beats exact levels.
        self.cheapest = self._searched() if self._floor < self._budget else None

    def within_budget(self) -> Iterator[Selection]:
        """The cheapest, and then dearer ones that leave more and more of the budget."""
        if self.cheapest:
            yield self.cheapest
            places = dict.fromkeys(self._place(self._allowed(share)) for share in _SHARES[1:])
            yield from (s for s in map(self._at, places) if s.cost > self.cheapest.cost)

    def loose(self) -> Iterator[Selection]:
        """Ever cheaper ones that miss the budget, whose angles `polishing.py` may fit again."""
        scores = (times * self._budget for times in _LOOSE_SCORES)
        return map(self._at, dict.fromkeys(self._place(s) for s in scores if s > self._floor))

    def _searched(self) -> Selection:
        """Narrow a bracket on the front, by trying where the corrected prediction points."""
        allowed = aim = self._allowed(_SHARES[0])
        missed, met, best = -1, len(self._front.costs) - 1, self._at(-1)
        for _ in range(_MOST_TRIALS):
            if met - missed == 1:
                break
            place = min(max(self._place(aim), missed + 1), met - 1)
            score = self.tree.error(trial := self._at(place))
            if score > self._floor:
                self._scale = (score**2 - self._floor**2) / self._front.errors[place]
            if score <= allowed:
                met, best, aim = place, trial._replace(score=score), allowed
            else:
                missed, aim = place, self._floor + _CAUTION * (aim - self._floor)
        return best

    def _allowed(self, share: float) -> float:
        return self._floor + share * (self._budget - self._floor)

    def _place(self, score: float) -> int:
        return self._front.within((score**2 - self._floor**2) / self._scale)

    def _at(self, place: int) -> Selection:
        picks = zip(self.tree.candidates[self._first :], self._front.picks[place], strict=True)
        score = math.sqrt(self._floor**2 + self._scale * self._front.errors[place])
        return Selection(self.top, [level[pick] for level, pick in picks], score)


def _sensitivity(tree: Tree, depth: int) -> float:
    """The squared score that a unit of one level's misfit costs, measured with the others exact.

    It differs between levels, since the other density smooths the fine ones more than the coarse.
    The probe is the candidate whose misfit is nearest to that of 8 budgets. That size is tuned, and
    so is the answer for a level whose candidates are all too good to measure.
    """
    chosen, budget = [level[0] for level in tree.candidates], tree.goal.budget
    inexact = [candidate for candidate in tree.candidates[depth] if candidate.misfit > budget**2]
    if not inexact:
        return 0.1
    chosen[depth] = min(inexact, key=lambda probe: abs(math.log(probe.misfit / (8 * budget) ** 2)))
    return max(tree.error(Selection(None, chosen)) ** 2 / chosen[depth].misfit, _LEAST_SENSITIVITY)
