"""Share an error budget among the levels of a Grover-Rudolph tree.

The tree prepares a state one qubit at a time. Each *level* is a uniformly controlled rotation, with
an angle for each *branch*, or value of the qubits before it. A level has many candidate circuits,
from cheap and rough to dear and exact, and a loader takes one for each level.

The choice is made by Lagrangian relaxation. At a given price of error, each level on its own takes
the candidate with the least cost plus priced error. A bisection then finds the lowest price at
which the whole loader's true *score* is within the budget. That is the total variation which it
causes once the density is convolved with the other one, the state or the noise. The search scores
every loader again, so one that misses the budget here is only wasted work.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from qdc.arrays import Array
from qdc.ir import Operation
from qdc.passes.loaders.arrangements import Arrangement
from qdc.passes.loaders.base import Goal, Loader
from qdc.passes.loaders.exact import real_target
from qdc.passes.synthesis.ansatz import Ansatz
from qdc.passes.synthesis.bloch import CZChain
from qdc.passes.synthesis.rotations import Level, chain, levels, split
from qdc.passes.synthesis.walsh_terms import WalshSeries, angles_of, branch_weights, walsh_series

# The shares of the spare budget to make selections for. The search may prefer a dearer, closer
# one, which leaves more of the budget to the rest of the circuit. Tuned.
_SHARES = (0.97, 0.85, 0.7, 0.5, 0.3, 0.15, 0.05)
# The steps of a bisection, and the fewer that save time on a target of more than so many cells.
_BISECTIONS, _FEWER_BISECTIONS, _LARGE_TARGET = 9, 7, 2**14


class LevelCandidate(NamedTuple):
    """One way to build a level."""

    cost: float  # In CX, or in rotations if T gates are minimised.
    misfit: float  # The weighted sum of the squared errors of its angles.
    circuit: WalshSeries | CZChain

    def angles(self, branches: int) -> Array:
        """The Ry angle that it amounts to on each of the level's branches."""
        if isinstance(self.circuit, CZChain):
            # Its state is the z coordinate on the Bloch sphere, which is the angle's cosine.
            return np.asarray(np.arccos(self.circuit.state().clip(-1, 1)))
        return angles_of(*self.circuit.terms(), branches)


class Selection(NamedTuple):
    """A whole loader: a candidate for each level, or for each after those that `top` replaces."""

    top: Ansatz | None  # A fitted general circuit on the first qubits.
    levels: list[LevelCandidate]

    @property
    def cost(self) -> float:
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

    @classmethod
    def of(cls, arrangement: Arrangement, goal: Goal) -> "Tree":
        """The tree whose candidates are Walsh series of each level's angles."""
        sketch, by_terms = arrangement.sketch, goal.objective.minimises == "t"
        target = np.zeros(sketch.target.size)
        target[arrangement.places.ravel()] = real_target(sketch, goal.budget)
        # A CX must gain a fraction of one cell's share of the squared budget. This is tuned.
        least_gain = goal.budget**2 / (30 * min(target.size, 1024))
        exact, weights, candidates = levels(target), [], []
        for level in exact:
            # Where phases matter, the error is a norm of amplitudes, and the masses weigh it.
            weights.append(branch_weights(level) if sketch.phases_free else level.masses)
            found = walsh_series(level, weights[-1], least_gain, not sketch.phases_free, by_terms)
            costs = [series.rotations if by_terms else series.cx for series in found]
            candidates.append(list(map(LevelCandidate, costs, (s.misfit for s in found), found)))
        tree = cls(arrangement, goal, target, exact, weights, candidates, [])
        return replace(tree, sensitivity=[_sensitivity(tree, n) for n in range(len(exact))])

    @cached_property
    def cheapest(self) -> Selection | None:
        """The selection with no top that uses nearly all the budget, or None if none meets it."""
        return next(self.selections(None, _SHARES[:1]), None)

    def selections(
        self, top: Ansatz | None, shares: tuple[float, ...] = _SHARES
    ) -> Iterator[Selection]:
        """The cheapest selection under `top` for each share of the budget, without repeats.

        A share up to 1 is of the budget that exact levels would leave spare. A larger one is a
        multiple of the whole budget, for selections whose angles `polishing.py` will fit again.
        """
        first, budget = top.width if top else 0, self.goal.budget
        candidates = self.candidates[first:]
        tables = [np.array([(c.cost, c.misfit) for c in level]) for level in candidates]

        def picks_at(log_price: float) -> tuple[int, ...]:
            """Each level's best candidate, if a unit of squared score costs 2^log_price."""
            prices = (np.array([1, 2**log_price * s]) for s in self.sensitivity[first:])
            return tuple(int((t @ p).argmin()) for t, p in zip(tables, prices, strict=True))

        def selection(picks: tuple[int, ...]) -> Selection:
            return Selection(top, [level[i] for level, i in zip(candidates, picks, strict=True)])

        error = cache(lambda picks: self.error(selection(picks)))
        floor, seen = error((0,) * len(candidates)), set()  # No choice beats exact levels.
        # The bisection's range is tuned, about the price at which the whole budget costs one CX.
        unit = -2 * math.log2(budget)
        for share in (share for share in shares if floor < budget * max(1, share)):
            allowed, low, high = floor + share * (budget - floor), unit - 8, unit + 24
            if share > 1:
                allowed, low = share * budget, low - 4
            for _ in range(_FEWER_BISECTIONS if self.target.size > _LARGE_TARGET else _BISECTIONS):
                middle = (low + high) / 2
                low, high = (low, middle) if error(picks_at(middle)) <= allowed else (middle, high)
            if (picks := picks_at(high)) not in seen:
                seen.add(picks)
                yield selection(picks)

    def error(self, selection: Selection) -> float:
        """The goal's score for what a selection loads."""
        return self.arrangement.sketch.error(self._amplitudes(selection), self.goal)

    def loader(self, selection: Selection) -> Loader:
        """The gates of a selection, named after the methods that it uses."""
        order, top = self.arrangement.order, selection.top
        first = top.width if top else 0
        ops: list[Operation] = [gate.on(order[:first][::-1]) for gate in top.gates()] if top else []
        for depth, level in enumerate(selection.levels, first):
            target, controls = order[depth], order[:depth][::-1]
            if isinstance(level.circuit, CZChain):
                ops += level.circuit.gates(controls, target)
            else:
                ops.append(chain(target, controls, *level.circuit.terms()))
        ops += self.arrangement.decoding()
        method = "fitted levels" if selection.has_chains else "sparse rotations"
        if top:
            method = f"fitted top, {method}"
        if self.arrangement.gray:
            method = f"Gray code, {method}"
        return self.arrangement.sketch.loader(method, ops, self._amplitudes(selection))

    def _amplitudes(self, selection: Selection) -> Array:
        """What a selection prepares, up to any free phases, shaped like the sketch's target."""
        amplitudes = np.abs(selection.top.state()) if selection.top else np.ones(1)
        for level in selection.levels:
            amplitudes = split(amplitudes, level.angles(amplitudes.size))
        return np.asarray(amplitudes[self.arrangement.places])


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
    return tree.error(Selection(None, chosen)) ** 2 / chosen[depth].misfit
