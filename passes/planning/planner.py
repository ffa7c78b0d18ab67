"""The planner: from a model to gates, with a loader for each density and an adder for each sum.

Each group of independent axes gets a `Forecast` of its exact densities, and a `schedule` of stages.
The `search` picks a candidate for each stage, and certifies the error of the whole.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import accumulate, product
from operator import itemgetter

from qdc import limits
from qdc.arrays import bits_for
from qdc.errors import LimitError
from qdc.ir import Circuit, Dense, Equivalence
from qdc.ir.assembly import Assembly
from qdc.ir.boxes import is_one_sum
from qdc.ir.counts import cx_by_role, has_rotations
from qdc.ir.graph import independent_axes, widest_component
from qdc.ir.model import CellModel
from qdc.passes.base import Accuracy, Context, Rewrite
from qdc.passes.effort import QUICK, Effort
from qdc.passes.ledger import Term, total
from qdc.passes.objective import Objective
from qdc.passes.planning.draft import Draft
from qdc.passes.planning.folds import with_folds
from qdc.passes.planning.fronts import Group
from qdc.passes.planning.plans import Pick
from qdc.passes.planning.search import Certified, search
from qdc.passes.scoring.base import Forecast
from qdc.passes.scoring.dense import DenseForecast
from qdc.passes.scoring.factored import FactoredForecast
from qdc.passes.steps.base import Scoring, Settings
from qdc.passes.steps.loading import Load
from qdc.support.progress import divided, left, portion
from qdc.support.threads import tuned_for_search

_SMALL = 2**16  # cells; a Gaussian up to this size is also tried as an array
_FOLLOWED = 2**19  # cells after a step, up to which the mass is followed even without an update
_LOOSE = 1e-3  # up to this budget, truncating a Fourier adder drops only a few phases
_MOSTLY_ADDER = 0.3  # of the CX; truncating a smaller adder saves less than the loaders then lose
# For the progress bar: the search's share of a plan's time, and that of a search for another adder
# beside the first's, whose fits it finds ready.
_SEARCHING, _REFITTED = 0.9, 0.05


@dataclass(frozen=True, kw_only=True)
class Planner:
    """The pass from a model to gates. Its prices are estimates, so it offers several plans."""

    adder: str = "qft"  # or ripple, or auto to choose for each sum
    rivals: tuple[str, ...] = ()  # other adders, which a model of one sum is short enough to try
    widest_rival: float = math.inf  # qubits that a rival's plan may entangle
    efforts: tuple[Effort, ...] = (QUICK,)
    seed: int = 0  # where the numerical fits start
    shares: tuple[float, ...] = (1.0,)  # of the budget, for plans to aim at
    truncation_shares: tuple[float, ...] = ()  # more of those, if truncation could use the rest
    dynamic: bool = False  # whether phases will be conditioned on measurements, and so be free
    qubit_price: float = 0  # the least, in CX, for a model whose qubits can be used again

    keeps = Equivalence.CHANNEL
    __name__ = "choose_loaders"

    def __call__(self, circuit: Circuit, context: Context) -> Rewrite:
        """As a pass over a textbook circuit, for users. The manager follows all the `plans`."""
        if (model := Draft.of(circuit).model) is None:
            return Rewrite(circuit, blocked=True)
        plans = self.plans(model, circuit.contract.keeps, context)
        return min(plans, key=lambda plan: context.cost(plan.circuit))

    def plans(self, model: CellModel, keeps: Equivalence, context: Context) -> Iterator[Rewrite]:
        """Circuits for the model, each with a certified error within the budget."""
        model, objective = context.cache.call(with_folds, model), Objective.of(context.cost)
        adders = [self.adder]
        if context.one_sum:
            adders[:0] = self.rivals
        else:
            objective = objective.with_qubits_at(self.qubit_price)
        seen = set()  # Other adders and efforts often lead to the same plan.
        for plan in self._searched(model, keeps, context, objective, adders):
            if (mark := (plan.terms, plan.circuit.cx, plan.circuit.width)) not in seen:
                seen.add(mark)
                yield plan

    def _searched(
        self,
        model: CellModel,
        keeps: Equivalence,
        context: Context,
        objective: Objective,
        adders: list[str],
    ) -> Iterator[Rewrite]:
        accuracy = context.accuracy or Accuracy(context.budget)
        seeds = range(self.seed, self.seed + objective.starts)
        searches = list(product(self.efforts, adders, seeds))
        times = [own.time * (1 if adder == adders[0] else _REFITTED) for own, adder, _ in searches]
        for effort, adder, seed in divided(searches, times):
            allowed = ("qft", "ripple") if adder == "auto" else (adder,)
            settings = Settings(
                objective, keeps, allowed, self.dynamic, seed, effort, context.cache
            )
            # Samplers may leave no rotation, and then no later pass needs any of the budget.
            if objective.spends_qubits and adder == self.adder:
                plan = _plan(model, accuracy, settings, 1.0)
                if not has_rotations(plan.circuit):
                    yield plan
                    continue
            for share in self.shares:
                plan = _plan(model, accuracy, settings, share)
                is_limited = adder != self.adder and self.widest_rival < math.inf
                if not is_limited or widest_component(plan.circuit) <= self.widest_rival:
                    yield plan
            # A phase that is dropped from a parity network saves less than a whole one.
            may_drop = accuracy.budget > _LOOSE or objective.free_angle
            if adder == "qft" and may_drop and _is_mostly_adder(plan.circuit):
                for share in self.truncation_shares:
                    yield _plan(model, accuracy, settings, share)


def _is_mostly_adder(circuit: Circuit) -> bool:
    return is_one_sum(circuit.ops) and cx_by_role(circuit)["adder"] > _MOSTLY_ADDER * circuit.cx


def _plan(model: CellModel, accuracy: Accuracy, settings: Settings, share: float) -> Rewrite:
    """The cheapest circuit found within `share` of the budget, or failing that within all of it."""
    for held_cells in _sizes_to_hold(model):
        with tuned_for_search(), portion(_SEARCHING * left()):
            groups = []
            for axes in independent_axes(model):
                forecast = settings.cache.call(_forecast, model, axes, held_cells, accuracy)
                groups.append(Group(Scoring(model, forecast, accuracy.budget), settings, axes))
            certified = search(groups, accuracy.budget, share * accuracy.budget)
        if certified is not None:
            return _assembled(certified, Assembly(model, settings.keeps))
    raise _refusal(model)


def _sizes_to_hold(model: CellModel) -> Iterator[int]:
    """Large Gaussians are made arrays only when no plan does without."""
    factors = (factor for step in model.convolutions for factor in step.density.factors)
    sizes = {math.prod(factor.shape) for factor in factors if not isinstance(factor, Dense)}
    yield _SMALL
    yield from sorted(size for size in sizes if _SMALL < size <= limits.DENSE_CELLS)


def _forecast(
    model: CellModel, axes: tuple[int, ...], held_cells: int, accuracy: Accuracy
) -> Forecast:
    """Only arrays can follow an update. Otherwise they are worth their time while they are small.

    A block has no state to follow, and the factors alone score one sum as sharply as arrays do.
    """
    budget, price = accuracy.budget, accuracy.moment_price
    if model.has_state and any(step.weighs and step.reads & set(axes) for step in model.steps):
        return DenseForecast(model, axes, budget, limits.DENSE_CELLS, price)
    if model.has_state and not model.is_one_sum:
        with suppress(LimitError):
            return DenseForecast(model, axes, budget, _FOLLOWED, price)
    return FactoredForecast(model, axes, held_cells, price)


def _assembled(certified: Certified, assembly: Assembly) -> Rewrite:
    """Emit the picks' gates. The groups take turns, so that the steps come in the model's order."""
    timed: list[tuple[int, tuple[Pick, float]]] = []
    for picks in certified.picks:
        reached = accumulate((pick.stage.position for pick, _ in picks), max)
        timed += zip(reached, picks, strict=True)
    terms, loaders = [], []
    for _, (pick, error) in sorted(timed, key=itemgetter(0)):
        pick.stage.emit(pick.candidate, assembly)
        terms.append(Term(pick.stage.describe(pick.candidate), error, pick.stage.number))
        if isinstance(pick.stage, Load):
            loaders.append(terms[-1].name)
    circuit, note = assembly.circuit(certified.acceptance), "; ".join(dict.fromkeys(loaders))
    return Rewrite(circuit, total(terms), note, terms=tuple(terms), planned=True)


def _refusal(model: CellModel) -> LimitError:
    for factor in (factor for step in model.convolutions for factor in step.density.factors):
        if isinstance(factor, Dense):
            padded = (1 << bits_for(cells) for cells in factor.shape)
            limits.check_cells(padded, "padded to powers of two, a density", "raise --tolerance")
    if len(model.convolutions) < len(model.steps):
        return LimitError(
            "no circuit was found within this tolerance: a move or a likelihood may depend on at"
            f" most {limits.TABLE_CELLS:,} cells, and a huge Gaussian needs room for its tails;"
            " raise --tolerance, or use a coarser grid"
        )
    return LimitError(
        "a correlated Gaussian this large is loaded by shears, which cannot reach this tolerance"
        " when the grid cuts its tails or it is under a cell wide in some direction;"
        " raise --tolerance, or widen or refine the grid"
    )
