"""The builder for few T gates: a Grover-Rudolph tree whose coins are a sampler's.

A rotation by any angle takes some fifty T gates, and a tree on n qubits has up to 2^n of them. A
sampler (`synthesis/samplers.py`) takes a number that grows as the square root of that, and pays
with work qubits and CX. So it is only offered when T gates are what counts.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from qdc.arrays import Array
from qdc.ir.simulate import bit_reversal
from qdc.ir.steps.numerals import coin_by_coin, joint_of
from qdc.passes.effort import Effort
from qdc.passes.loaders.arrangements import Arrangement
from qdc.passes.loaders.base import BUILDERS, Builder, Goal, Loader, Sketch
from qdc.passes.objective import T_PER_ROTATION, Objective
from qdc.passes.synthesis import sampling
from qdc.passes.synthesis.samplers import Sampler
from qdc.passes.synthesis.sampling import Sampling, Wanted

_WIDEST_WITHOUT_WORK = 4  # qubits; without work qubits, a coin reads at most two others


class _Tree(NamedTuple):
    """An arrangement, and the search for its samplers."""

    arrangement: Arrangement
    search: Sampling

    @classmethod
    def of(cls, arrangement: Arrangement, goal: Goal) -> "_Tree":
        def error(chances: Sequence[Array]) -> float:
            return arrangement.sketch.error(_amplitudes(arrangement, chances), goal)

        may_work = goal.objective.spends_qubits
        return cls(arrangement, Sampling(0, _coins(arrangement), goal.budget, error, may_work))


def estimate(sketch: Sketch, budget: float) -> int | None:
    """Its T gates, in rotations, since the search takes each CX of an estimate to bring one."""
    if not (sketch.phases_free and 0 < sketch.width <= sampling.MOST_VARIABLES):
        return None
    if budget < sampling.FINEST:
        return None
    cells = int((np.cumsum(np.sort(np.abs(sketch.target.ravel()) ** 2)) > budget).sum())
    branches = [max(1, cells >> level) for level in range(1, sketch.width + 1)]
    return int(sampling.estimate(branches, budget) // T_PER_ROTATION)


def widest(objective: Objective, effort: Effort, estimate: int) -> int:
    """The most qubits of a sketch that it is offered for."""
    if objective.minimises != "t":
        return 0
    return sampling.MOST_VARIABLES if objective.spends_qubits else _WIDEST_WITHOUT_WORK


def build(sketch: Sketch, goal: Goal) -> Iterator[Loader]:
    """The samplers of the best arrangement, which is found by changing one choice at a time."""
    best = _Tree.of(Arrangement.interleaved(sketch), goal)
    for variants in (Arrangement.reordered, Arrangement.recoded, Arrangement.realigned):
        rivals = (_Tree.of(variant, goal) for variant in variants(best.arrangement))
        best = min((best, *rivals), key=lambda tree: tree.search.fewest_t)
    return (_loader(best.arrangement, sampler) for sampler, _ in best.search.samplers())


def _loader(arrangement: Arrangement, sampler: Sampler) -> Loader:
    sketch = arrangement.sketch
    first = sum(len(register.qubits) for register in sketch.outputs)
    gates = sampler.gates([*arrangement.order, *range(first, first + sampler.work)])
    amplitudes = _amplitudes(arrangement, sampler.chances)
    loader = sketch.loader("sampler", [*gates, *arrangement.decoding()], amplitudes)
    return replace(loader, work=sampler.work)


def _coins(arrangement: Arrangement) -> list[Wanted]:
    """What each coin of the tree should do."""
    masses = np.zeros(arrangement.places.size)
    masses[_outcomes(arrangement)] = np.abs(arrangement.sketch.target) ** 2
    return list(map(Wanted, *coin_by_coin(masses)))


def _amplitudes(arrangement: Arrangement, chances: Sequence[Array]) -> Array:
    """The sizes of the amplitudes that coins with these chances give the sketch's cells."""
    return np.asarray(np.sqrt(joint_of(chances, 1).ravel()[_outcomes(arrangement)]))


def _outcomes(arrangement: Arrangement) -> Array:
    """For each cell, its place with the first coin as the lowest bit, as a sampler has it."""
    return np.asarray(bit_reversal(arrangement.places.size)[arrangement.places])


BUILDERS.append(Builder(estimate, build, widest=widest, quick=True))
