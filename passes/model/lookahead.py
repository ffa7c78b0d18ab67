"""Look ahead: steer each step by the measurements to come, and reject shots only once.

This is Doob's h-transform, the "twisted" model of Guarniero, Johansen and Lee. Let h(x) be the
chance that the later updates accept a shot in cell x. A step P then becomes

    Q(x, y) = P(x, y) h_after(y) / h_before(x),

whose rows sum to 1. One update by the first h takes the place of all the others, and the accepted
paths have the same distribution as before. The backward pass that finds h is classical. It costs
what a classical filter costs, and does most of the inference.

A steered step needs a table, so the steps from one update or record to the next share one. Such a
run of steps is a *leg*. Axes that are independent of each other are steered apart.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from qdc import limits
from qdc.arrays import Array, marginal
from qdc.errors import LimitError
from qdc.ir import Dense, Density
from qdc.ir.graph import joined
from qdc.ir.model import LEAST_SHARE, ROUNDING, CellModel
from qdc.ir.patch import Patch
from qdc.ir.steps import CellStep, Convolution, Move, Weighting
from qdc.ir.steps.jump import transition
from qdc.ir.steps.recording import Recording
from qdc.passes.ledger import Term, total
from qdc.passes.model.backward import Outlook
from qdc.passes.model.base import ModelPass, Simplified
from qdc.passes.model.factoring import split_factors
from qdc.passes.model.merging import is_whole

_SHARE = 0.01  # of the budget, for the paths that are too rare to be worth a place in a table


@ModelPass
def look_ahead(model: CellModel, budget: float) -> Simplified:
    """Replace the updates by one at the start, and steer the steps before them by tables."""
    updates = [step for step in model.steps if step.weighs]
    if not updates:
        return Simplified(model)
    # The budget is over all the shots that reach the first step, and is spent on the accepted.
    model, budget = _with_products_split(model), budget / model.acceptance
    allowance = _SHARE * budget / len(model.steps) if model.has_state else 0.0
    groups = [_Group(model, axes, allowance) for axes in _groups(model)]
    groups = [group for group in groups if group.positions]
    log_scale = model.log_scale + sum(group.log_peak for group in groups)
    first = Weighting(updates[0].number, tuple(group.first_chances for group in groups), log_scale)
    steps = [*model.steps[: model.has_state], first]
    for position in range(model.has_state, len(model.steps)):
        steered = {axis for group in groups if position in group.positions for axis in group.axes}
        steps += _apart_from(model.steps[position], steered)
        steps += [step for group in groups for step in group.steered.get(position, ())]

    acceptance = math.prod(group.acceptance for group in groups) if model.has_state else 1.0
    terms = [term for group in groups for term in group.terms]
    terms += [Term("the noise's tails, cut off", *cut) for cut in _late_cuts(model, groups)]
    _check(acceptance, total(terms), budget)
    note = "a classical backward pass steers each step by the measurements to come"
    over_all_shots = (term._replace(error=term.error * acceptance) for term in terms)
    steered_model = replace(model, steps=tuple(steps), acceptance=max(acceptance, LEAST_SHARE))
    return Simplified(steered_model, tuple(over_all_shots), note)


class _Group:
    """Some independent axes, steered up to their last update.

    Attributes:
        positions: Those of the steps up to that update, if there is one.
        first_chances: The first h, on the cells that matter, and scaled to a peak of 1.
        log_peak: The logarithm of the number that it was divided by.
        acceptance: The share of the state that it accepts.
        steered: The new steps, by the position of the last old one that each stands for.
        terms: Bounds on the total variation of the accepted paths.
    """

    def __init__(self, model: CellModel, axes: tuple[int, ...], allowance: float) -> None:
        self._model, self.axes, self._allowance = model, axes, allowance
        own = {p: s for p, s in enumerate(model.steps) if (s.reads | s.changes) & set(axes)}
        last = max((position for position, step in own.items() if step.weighs), default=-1)
        self.positions = range(model.has_state, last + 1)
        if not self.positions:
            return
        self._outlook = outlook = Outlook.of(model, axes, self.positions)
        self.steered: dict[int, list[CellStep]] = defaultdict(list)
        self.terms = [term for p in self.positions if (term := self._unseen(p)).error > ROUNDING]

        start = self.positions.start
        box = outlook.smoothed(start).trimmed(allowance / (2 * len(axes)))
        self.terms.append(Term("rare paths, left out", _beyond_rounding(1 - box.masses.sum()), 0))
        chances = outlook.chances[start].on_box(box.start, box.masses.shape)
        self.first_chances = replace(box, masses=chances / chances.max())
        self.log_peak = outlook.log_peak + math.log(chances.max())
        self.acceptance = outlook.acceptance(start) * box.masses.sum() / chances.max()

        leg: list[int] = []
        for position, step in ((p, step) for p, step in own.items() if p in self.positions):
            # A whole linear move leaves nothing to steer, and an adder does it without a table.
            is_plain = is_whole(step, model.periods) and bool(step.reads & set(axes))
            if not (step.weighs or isinstance(step, Recording) or is_plain):
                leg.append(position)
                continue
            if leg:
                self.steered[leg[-1]].append(self._steered(leg))
            if is_plain:
                self.steered[position] += _apart_from(
                    step, set(range(len(model.periods))) - {*axes}
                )
            leg = []

    def _unseen(self, position: int) -> Term:
        """For the mass that was too faint to follow through a step, or was cut off its noise."""
        step = self._model.steps[position]
        lost = getattr(step, "cut", 0.0) + 2 * len(self.axes) * self._outlook.faint
        weight = 1 / self._outlook.acceptance(position + 1)
        if not self._model.has_state:  # One cell may hold all that the uniform start spreads out.
            weight *= self._outlook.masses[self.positions.start].masses.size
        return Term("tails cut off", lost * weight, step.number)

    def _steered(self, leg: list[int]) -> CellStep:
        """One step for a leg, less the cells and offsets that hardly any accepted path takes."""
        model, number = self._model, self._model.steps[leg[-1]].number
        box = self._outlook.smoothed(leg[0]).trimmed(self._allowance / (4 * len(self.axes)))
        sources, landings, chances = _routes(model, self._outlook, leg, box)
        cells = dict(zip(self.axes, landings.T, strict=True))
        chances = chances * self._outlook.chances[leg[-1] + 1].at(cells, model.periods, 0)
        sources, landings, chances = (part[chances > 0] for part in (sources, landings, chances))
        chances /= np.bincount(sources, chances)[sources]
        masses = box.masses.ravel()[sources] * chances

        moves = np.zeros((len(sources), len(model.periods)), int)
        moves[:, self.axes] = landings - _rows(box)[sources]
        offsets, outcomes = np.unique(
            _near_the_usual(moves, masses, model.periods), axis=0, return_inverse=True
        )
        outcomes = outcomes.ravel()
        is_common = np.bincount(outcomes, masses) >= self._allowance / (2 * len(offsets))
        kept = is_common[outcomes]
        if model.has_state:
            self.terms.append(
                Term("rare paths, left out", _beyond_rounding(1 - masses[kept].sum()), number)
            )

        limits.check_cells([box.masses.size, int(is_common.sum())], f"the table of step {number}")
        kernels = np.zeros((box.masses.size, is_common.sum()))
        kernels[sources[kept], (np.cumsum(is_common) - 1)[outcomes[kept]]] = chances[kept]
        # No accepted shot is in a cell without a kernel, so any will do there.
        kernels[~kernels.any(axis=1)] = kernels[sources[kept][masses[kept].argmax()]]
        kernels /= kernels.sum(axis=1, keepdims=True)
        low, shape = landings[kept].min(axis=0), np.ptp(landings[kept], axis=0) + 1
        lands = Patch(self.axes, tuple(low.tolist()), np.broadcast_to(0.0, shape))
        return transition(number, offsets[is_common], kernels, box, lands)


def _with_products_split(model: CellModel) -> CellModel:
    """Split the densities that are products in every cell, since updates may magnify any one."""
    split = split_factors.simplify(model, ROUNDING).model
    return model.with_steps_replaced(
        (old, new)
        for old, new in zip(model.convolutions, split.convolutions, strict=True)
        if len(new.couplings) > len(old.couplings)
        and np.allclose(new.density.dense(), old.density.dense(), rtol=ROUNDING, atol=0)
    )


def _groups(model: CellModel) -> list[tuple[int, ...]]:
    """The groups of axes that can be steered apart. Only qdc's own kinds of step can be split."""
    groups: list[tuple[int, ...]] = [(axis,) for axis in range(len(model.periods))]
    for step in model.steps:
        can_split = isinstance(step, Convolution | Move | Weighting | Recording)
        groups += step.couplings if can_split else [tuple(step.reads | step.changes)]
    return joined(groups)


def _apart_from(step: CellStep, axes: set[int]) -> Iterator[CellStep]:
    """What a step does to the other axes, if anything. No coupling leads from these to them."""
    if isinstance(step, Recording) or (
        axes.isdisjoint(step.reads | step.changes) and not step.weighs
    ):
        yield step
    elif isinstance(step, Convolution) and step.changes - axes:
        factors = [factor for factor in step.density.factors if axes.isdisjoint(factor.axes)]
        factors += [Dense((axis,), np.ones(1)) for axis in axes]
        start = tuple(0 if axis in axes else cell for axis, cell in enumerate(step.start))
        density = Density(tuple(sorted(factors, key=lambda factor: factor.axes)))
        yield replace(step, density=density, start=start)
    elif isinstance(step, Move) and step.changes - axes:
        stays = np.isin(range(len(step.offset)), list(axes))
        matrix = np.where(stays[:, None], np.eye(len(stays)), step.matrix)
        tables = tuple(None if axis in axes else table for axis, table in enumerate(step.tables))
        yield replace(step, matrix=matrix, offset=np.where(stays, 0, step.offset), tables=tables)


def _routes(
    model: CellModel, outlook: Outlook, leg: list[int], box: Patch
) -> tuple[Array, Array, Array]:
    """For each way through some steps: its place in the box, its last cell, and its chance."""
    from scipy.sparse import csr_array, identity

    product = csr_array(identity(box.masses.size))
    for position in leg:
        ahead = outlook.smoothed(position + 1).trimmed(0)
        lines = [place for place, axis in enumerate(ahead.axes) if not model.periods[axis]]
        axes, start = (tuple(own[place] for place in lines) for own in (ahead.axes, ahead.start))
        wanted = Patch(axes, start, marginal(ahead.masses, lines))
        matrix, landed = model.steps[position].operator(box, model.periods).matrix(wanted)
        box = replace(landed, masses=np.zeros(landed.masses.shape)).on_rings(model.periods)
        places = replace(box, masses=np.arange(box.masses.size).reshape(box.masses.shape))
        pairs = (product @ matrix).tocoo()
        columns = places.at(landed.cells, model.periods).ravel()[pairs.col]
        product = csr_array((pairs.data, (pairs.row, columns)), (pairs.shape[0], box.masses.size))
    pairs = product.tocoo()
    return pairs.row, _rows(box)[pairs.col], pairs.data


def _rows(box: Patch) -> Array:
    """A row for each of a box's cells, in order."""
    return np.asarray(np.argwhere(np.ones(box.masses.shape, bool)) + box.start)


def _near_the_usual(moves: Array, masses: Array, periods: tuple[int, ...]) -> Array:
    """Rows of moves, each taken on the lap of any ring that is nearest to the likeliest move."""
    ring = np.maximum(periods, 1)
    lowest = (moves[masses.argmax()] + ring // 2) % ring - 2 * (ring // 2)
    return np.where(periods, (moves - lowest) % ring + lowest, moves)


def _beyond_rounding(mass: float) -> float:
    return float(mass) if mass > ROUNDING / limits.STEPS else 0.0


def _late_cuts(model: CellModel, groups: list[_Group]) -> Iterator[tuple[float, int]]:
    """The tails that were cut off each noise after the last update, and the step's number."""
    for step in model.steps[max((group.positions.stop for group in groups), default=0) :]:
        if isinstance(step, Convolution) and step.cut > ROUNDING:
            yield step.cut, step.number


def _check(acceptance: float, error: float, budget: float) -> None:
    if acceptance < limits.LEAST_ACCEPTANCE:
        raise LimitError(
            f"even with looking ahead, the measurements accept only {acceptance:.2g} of the state,"
            f" under the limit of {limits.LEAST_ACCEPTANCE:g}; check them and their units, or move"
            " the state nearer to them"
        )
    if error > budget:
        raise LimitError(
            "the measurements favour paths so far out in the tails, where those had to be cut,"
            f" that the error may reach {min(error, 1):.2g}; check the measurements, widen the"
            " noises, or raise the tolerance"
        )
