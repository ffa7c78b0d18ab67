"""The pass that plans a model: a loader for each density, and a register for each sum."""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import accumulate
from operator import itemgetter

from qdc import limits
from qdc.arrays import bits_for
from qdc.errors import LimitError
from qdc.ir import Circuit, Dense, Equivalence
from qdc.ir.graph import independent_axes
from qdc.ir.model import CellModel, Weighting
from qdc.passes.base import Accuracy, Context, Memo, Rewrite, keeps
from qdc.passes.effort import QUICK, THOROUGH
from qdc.passes.ledger import Term, total
from qdc.passes.objective import Objective
from qdc.passes.planning.folds import with_folds
from qdc.passes.planning.fronts import Group
from qdc.passes.planning.plain import model_of
from qdc.passes.planning.plans import Pick
from qdc.passes.planning.search import Certified, search
from qdc.passes.scoring.base import Forecast
from qdc.passes.scoring.dense import DenseForecast
from qdc.passes.scoring.factored import FactoredForecast
from qdc.passes.steps.assembly import Assembly
from qdc.passes.steps.base import Settings
from qdc.passes.steps.loading import Load
from qdc.support.threads import one_thread

_SMALL = 2**16  # cells; a Gaussian up to this size is also tried as an array
_FOLLOWED = 2**19  # cells after a step, up to which the mass is followed even without an update


@keeps(Equivalence.CHANNEL)
def choose_loaders(
    circuit: Circuit,
    context: Context,
    *,
    adder: str = "qft",
    dynamic: bool = False,
    seed: int = 0,
    share: float = 1.0,
    thorough: bool = False,
) -> Rewrite:
    """Replace a model's plain circuit by the cheapest one found whose certificate fits the budget.

    `adder` is qft, ripple, or auto to choose for each sum. `dynamic` says that phases will be
    conditioned, so that they can be priced. `seed` sets where the numerical fits start.
    It aims to spend only `share` of the budget. A `thorough` search may take minutes.
    """
    if (model := model_of(circuit)) is None:
        return Rewrite(circuit, blocked=True)
    if (with_folds, model) not in context.memo:
        context.memo[with_folds, model] = with_folds(model)
    model = context.memo[with_folds, model]
    objective, contract = Objective.of(context.cost), circuit.contract
    accuracy = context.accuracy or Accuracy(context.budget)
    adders = ("qft", "ripple") if adder == "auto" else (adder,)
    for held_cells in _sizes_to_hold(model):
        with one_thread():
            groups = []
            for axes in independent_axes(model):
                forecast = _forecast(model, axes, held_cells, accuracy.budget, context.memo)
                settings = Settings(
                    model,
                    forecast,
                    accuracy.budget,
                    accuracy.moment_tolerance,
                    objective,
                    contract.keeps,
                    adders,
                    dynamic,
                    seed,
                    THOROUGH if thorough else QUICK,
                    context.memo,
                )
                groups.append(Group(settings, axes))
            certified = search(groups, accuracy.budget, share * accuracy.budget)
        if certified is not None:
            return _assembled(certified, Assembly(model, contract.keeps))
    raise _refusal(model)


def _sizes_to_hold(model: CellModel) -> Iterator[int]:
    """Large Gaussians are made arrays only when no plan does without."""
    factors = (factor for step in model.convolutions for factor in step.density.factors)
    sizes = {math.prod(factor.shape) for factor in factors if not isinstance(factor, Dense)}
    yield _SMALL
    yield from sorted(size for size in sizes if _SMALL < size <= limits.DENSE_CELLS)


def _forecast(
    model: CellModel, axes: tuple[int, ...], held_cells: int, budget: float, memo: Memo
) -> Forecast:
    """Only arrays can follow an update. Without one, they are worth their time if small."""
    if (key := (model, axes, held_cells)) not in memo:
        updates = any(isinstance(s, Weighting) and s.reads & set(axes) for s in model.steps)
        if model.has_state and updates:
            memo[key] = DenseForecast(model, axes, budget, limits.DENSE_CELLS)
        elif model.has_state and not model.is_lone_diffusion:
            with suppress(LimitError):
                memo[key] = DenseForecast(model, axes, budget, _FOLLOWED)
    if key not in memo:
        memo[key] = FactoredForecast(model, axes, held_cells)
    forecast: Forecast = memo[key]
    return forecast


def _assembled(certified: Certified, assembly: Assembly) -> Rewrite:
    """The groups take turns, step by step."""
    timed: list[tuple[int, tuple[Pick, float]]] = []
    for picks in certified.picks:
        reached = accumulate((pick.stage.position for pick, _ in picks), max)
        timed += zip(reached, picks, strict=True)
    terms, notes = [], []
    for _, ((stage, candidate, _, _), error) in sorted(timed, key=itemgetter(0)):
        stage.emit(candidate, assembly)
        terms.append(Term(stage.describe(candidate), error, stage.step))
        notes += [terms[-1].name] * isinstance(stage, Load)
    return Rewrite(
        assembly.circuit(certified.acceptance),
        total(terms),
        "; ".join(dict.fromkeys(notes)),
        terms=tuple(terms),
        planned=True,
    )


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
