"""A forecast on arrays, for any model whose mass fits in them.

It runs the exact filter forwards, and the chance of being accepted later backwards. An inexact part
changes the mass after its step. That change, followed for some steps and weighed by the chance of
acceptance, bounds what the part does to the result.

With records the result is a whole path, and nothing hides a change from a record. So a change is
followed no further than the next one. And after one, mass that comes from different cells belongs
to different paths, so what a part adds from one cell cannot cancel what it takes from another.

After each step the mass is held on a box. What strays from it becomes one further outcome, which
every later update accepts and which matches nothing. That can only raise a total variation.
A vector here has an entry for each cell of a box, and then that outcome's.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from qdc import limits
from qdc.arrays import Array, marginal, mean_and_sd
from qdc.ir.evolution import evolved
from qdc.ir.model import CellModel
from qdc.ir.patch import Patch
from qdc.ir.steps import Convolution
from qdc.ir.steps.operators import Operator, Transfer
from qdc.passes.scoring.base import (
    Certificate,
    Effect,
    Forecast,
    Inexact,
    Loaded,
    Moved,
    Rough,
    Site,
    Weighed,
    Wrapped,
)
from qdc.passes.scoring.moments import influences
from qdc.passes.scoring.windows import Windows

# One part of a step, as it is built.
Swap: TypeAlias = Loaded | Moved | Weighed

_STRAY = 1e-5  # of the budget, for the exact mass that the boxes leave out
# The steps and cells over which a change is followed, while smoothing hides more of it.
_HORIZON, _HORIZON_CELLS = 8, 2**17
_CACHED_CELLS = 2**16  # in a box that is small enough to be given margins, and a cached operator
_UNCANCELLED = 0.3  # of a fit's misses, the share that adds up in a moment. Tuned.
_ALL_INSIDE = 1 - 1e-14  # a share of the mass that differs from 1 only by rounding


class DenseForecast(Forecast):
    """The forecast for some independent axes. Refuses a box of over `most` cells."""

    def __init__(
        self,
        model: CellModel,
        axes: tuple[int, ...],
        budget: float,
        most: int,
        moment_price: float = 0,
    ) -> None:
        self._model, self._axes = model, axes
        self._budget, self._moment_price = budget, moment_price
        self._updates = [p for p, s in enumerate(model.steps) if s.weighs and s.reads & set(axes)]
        self._first_record = min(model.records, default=len(model.steps))
        self._within = model.negligible if self._updates else math.inf
        self._boxes = self._find_boxes(_STRAY * budget * model.acceptance, most)
        self._original, self._windows = cache(self._find_original), cache(self._find_windows)
        self._errors, self._prior = cache(self._find_error), cache(self._find_prior)
        self._operators: dict[int, Operator[Any]] = {}
        self._masses = {-1: np.array([1.0, 0.0])}
        for position in range(len(model.steps)):
            self._masses[position] = self._advanced(position, self._masses[position - 1])
        self._accepts = self._find_acceptances()
        self._influences = self._find_influences() if moment_price else {}
        last = self._masses[len(model.steps) - 1]
        self._acceptance, self._stray = last.sum(), last[-1] / last.sum()

    def original(self, site: Site) -> Patch:
        return self._original(site)

    def scorer(self, site: Site, rough: Rough) -> Callable[[Patch], float]:
        before, after = (self._prior(site.position + step, rough) for step in (-1, 0))
        return lambda masses: max(self._charges(Loaded(*site, masses), before, after))

    def blur(self, position: int, axis: int) -> float:
        if position:
            return mean_and_sd(self._profile(position - 1, self._masses[position - 1], axis))[1]
        for step in self._model.steps[1 : self._first_record]:
            if isinstance(step, Convolution) and axis in step.changes:
                return mean_and_sd(step.density.ceiling(axis))[1]
        return 0.0

    def windows(self, position: int, axis: int) -> Windows:
        return self._windows(position, axis)

    def weights(self, position: int, axes: tuple[int, ...]) -> Patch | None:
        mass = self._masses[position - 1]
        patch = self._patch(position - 1, mass * self._stakes(position - 1))
        if self._model.steps[position].weighs:  # as if the factor on these axes accepted all
            others = self._operator(position).with_part(axes, 1).acceptance
            later = self._patch(position, self._stakes(position))
            patch = self._patch(position - 1, mass)
            patch = patch.scaled(later.at(patch.cells, self._model.moduli, 1) * others)
        places = [self._axes.index(axis) for axis in axes]
        masses = marginal(patch.masses, places) / patch.masses.sum()
        return Patch(axes, tuple(patch.start[place] for place in places), masses)

    def error(self, effect: Effect) -> float:
        if isinstance(effect, Wrapped):
            return self._errors(effect)
        return self._find_error(effect) if effect else 0.0

    def certify(self, effects: Sequence[Effect]) -> Certificate:
        """Parts are swapped in step by step. Loaders that have only a bound go last.

        The parts that a record sees in full go before all those, from the last one back. So each is
        charged on the exact masses, and a path that has gone astray is not charged again.
        """
        by_position: dict[int, list[tuple[int, Inexact]]] = {}
        for place, effect in sorted(enumerate(effects), key=lambda e: isinstance(e[1], Wrapped)):
            if effect and not (isinstance(effect, Loaded) and effect.masses is None):
                by_position.setdefault(effect.position, []).append((place, effect))
        terms, blame, after = [0.0] * len(effects), [0.0] * len(effects), self._masses[-1]
        acceptance = 1.0
        for position in range(len(self._model.steps)):
            parts, is_seen = by_position.get(position, ()), self._is_seen_in_full(position)
            if is_seen and not self._influences:  # Nothing is left for the masses as built to tell.
                for place, effect in parts:
                    terms[place] = blame[place] = self._find_error(effect)
                continue
            before, swaps = after, list[Swap]()
            after = self._advanced(position, before)
            for place, effect in parts:
                terms[place], moments = self._charges(effect, before, after, swaps)
                if is_seen:
                    exact = self._masses[position - 1], self._masses[position]
                    terms[place], _ = self._charges(effect, *exact)
                blame[place] = max(terms[place], moments)
                if isinstance(effect, Wrapped):
                    after = self._wrapped(effect, after)
                else:
                    swaps.append(effect)
                    after = self._advanced(position, before, swaps)
            if position in self._updates[-1:]:  # What strayed earlier may or may not be accepted.
                acceptance = float(after[:-1].sum() + (after[-1] - before[-1]))
        for place, effect in enumerate(effects):
            if isinstance(effect, Loaded) and effect.masses is None:
                terms[place] = effect.bound / max(acceptance, 1e-300)
        if any(effects):
            terms[int(np.argmax(terms))] += self._stray
        last = len(self._model.steps) - 1
        moved = (
            self._moment_charge(last, after, after - self._masses[last]) if self._influences else 0
        )
        keeps_moments = moved <= self._budget
        return Certificate(terms, acceptance, () if keeps_moments else blame)

    def _is_seen_in_full(self, position: int) -> bool:
        """Whether a step follows a record and every update, so that each miss is a wrong path."""
        return position > max([self._first_record, *self._updates[-1:]])

    def _find_error(self, effect: Inexact) -> float:
        position = effect.position
        is_late = position >= max(self._updates, default=0)
        if isinstance(effect, Wrapped) and is_late and not self._influences:
            return self.windows(position, effect.axis).outside(effect.width, effect.offset)
        is_all_seen = self._is_seen_in_full(position) and not self._influences
        if isinstance(effect, Moved) and effect.mean is not None and is_all_seen:
            return effect.mean
        before, after = self._masses[position - 1], self._masses[position]
        return max(self._charges(effect, before, after))

    def _charges(
        self, effect: Inexact, before: Array, after: Array, swaps: Sequence[Swap] = ()
    ) -> tuple[float, float]:
        """For one more part: its term of the bound, and the price of the moments' change."""
        position, change = effect.position, self._change(effect, before, after, swaps)
        is_on_paths = position > self._first_record
        if is_on_paths and not isinstance(effect, Weighed):
            misses = self._misses(effect, before, change, swaps)
            term = self._term_on_paths(position, after, change, misses)
        else:
            term = self._term(position, after, change, is_on_paths or isinstance(effect, Wrapped))
        return term, self._moment_charge(position, after, change)

    def _moment_charge(self, position: int, mass: Array, change: Array) -> float:
        if not self._influences:
            return 0.0
        moved = np.abs(self._influences[position] @ change[:-1]).max()
        return float(self._moment_price * moved / max(self._accepts[position] @ mass, 1e-300))

    def _stakes(self, position: int) -> Array:
        """What mass in each cell after a step counts for: more, if it would move the moments."""
        accepts = self._accepts[position]
        if not self._influences:
            return accepts
        worst = np.append(np.abs(self._influences[position]).max(axis=0), 0)
        return np.asarray(accepts + _UNCANCELLED * self._moment_price * worst)

    def _term(self, position: int, mass: Array, change: Array, at_once: bool = False) -> float:
        """A bound on what adding `change` to `mass` does to the final, normalised distribution.

        It also bounds half the change of the log of the evidence, which a posterior does not show.
        Unless it is bounded `at_once`, the change is followed for a while, since noise smooths it.
        """
        accepts = self._accepts[position]
        accepted, extra = accepts @ mass, accepts @ change
        if not min(accepted, accepted + extra) > 0:
            return 1.0
        change, cells = change - mass * (extra / accepted), 0
        for later in range(position + 1, self._first_record)[: 0 if at_once else _HORIZON]:
            if (cells := cells + len(change)) > _HORIZON_CELLS and later > 1:
                break
            change, accepts = self._advanced(later, change, signed=True), self._accepts[later]
        distance = accepts @ np.abs(change) / (accepted + extra)
        return min(1.0, max(distance, abs(math.log1p(extra / accepted))) / 2)

    def _term_on_paths(self, position: int, mass: Array, change: Array, misses: Array) -> float:
        """As `_term`, where `misses` is the change with nothing cancelled between paths."""
        accepts = self._accepts[position]
        accepted, extra = accepts @ mass, accepts @ change
        if not min(accepted, accepted + extra) > 0:
            return 1.0
        return min(1.0, float(accepts @ misses + abs(extra)) / (accepted + extra) / 2)

    def _misses(
        self, effect: Loaded | Moved | Wrapped, before: Array, change: Array, swaps: Sequence[Swap]
    ) -> Array:
        """The sizes of the changes that a part makes to the mass from each cell, added up."""
        if isinstance(effect, Wrapped):  # It takes from some cells, and adds only to others.
            return np.abs(change)
        if isinstance(effect, Loaded):
            excess = self._excess(effect)
            missing: Swap = effect._replace(masses=replace(excess, masses=np.abs(excess.masses)))
        else:
            exact = self._operator(effect.position)
            assert isinstance(exact, Transfer)
            ways = exact.misses(effect.axes, effect.part(exact.box.cells))
            missing = effect._replace(part=lambda cells: ways)
        return self._advanced(effect.position, np.append(before[:-1], 0), [*swaps, missing])

    def _excess(self, effect: Loaded) -> Patch:
        assert effect.masses is not None
        return effect.masses.minus(self.original(Site(effect.position, effect.axes)))

    def _change(
        self, effect: Inexact, before: Array, after: Array, swaps: Sequence[Swap] = ()
    ) -> Array:
        """What one more part adds to `after`, the mass after a step with `swaps` as built."""
        if isinstance(effect, Wrapped):
            return self._wrapped(effect, after) - after
        if isinstance(effect, Loaded):  # linear in its kernel, so the change keeps its digits
            swaps = [*swaps, effect._replace(masses=self._excess(effect))]
            return self._advanced(effect.position, np.append(before[:-1], 0), swaps, signed=True)
        return self._advanced(effect.position, before, [*swaps, effect]) - after

    def _advanced(
        self, position: int, mass: Array, swaps: Sequence[Swap] = (), *, signed: bool = False
    ) -> Array:
        """The mass after a step, of which the parts in `swaps` are as built, and the rest exact."""
        operator = self._operator(position)
        for swap in swaps:
            operator = operator.with_part(swap.axes, swap.part(operator.box.cells))
        before = mass[:-1].reshape(operator.box.masses.shape)
        return self._boxed(
            position, operator.forward(before, self._within, signed=signed), mass[-1]
        )

    def _operator(self, position: int) -> Operator[Any]:
        if position in self._operators:
            return self._operators[position]
        box = self._boxes[position - 1]
        operator = self._model.steps[position].operator(box, self._model.periods)
        if box.masses.size <= _CACHED_CELLS:
            self._operators[position] = operator
        return operator

    def _wrapped(self, effect: Wrapped, mass: Array) -> Array:
        patch = self._patch(effect.position, mass)
        patch = patch.wrapped(effect.axis, 1 << effect.width, effect.offset)
        return self._boxed(effect.position, patch.on_rings(self._model.moduli), mass[-1])

    def _find_prior(self, position: int, rough: Rough) -> Array:
        """The mass after a step, if the state is loaded as in `rough` and all else is exact."""
        if not rough or position < 0:
            return self._masses[position]
        swaps = [Loaded(0, factor.axes, factor) for factor in rough if position == 0]
        return self._advanced(position, self._prior(position - 1, rough), swaps)

    def _find_boxes(self, allowance: float, most: int) -> dict[int, Patch]:
        """The box after each step. Together they leave out at most `allowance` of the mass.

        Before an update they have margins: mass there may be rejected, and stray mass is not.
        """
        model, mass = self._model, Patch.point(self._axes)
        boxes, followed, cure = {-1: mass}, 0, "use a coarser grid, or fewer steps"
        moduli = np.take(model.moduli, self._axes)
        for position, step in enumerate(model.steps):
            if isinstance(step, Convolution):  # refused before its kernel takes any memory
                shape = np.add(mass.masses.shape, np.take(step.density.shape, self._axes)) - 1
                limits.check_cells(shape.tolist(), f"step {step.number}", cure, most)
            mass = evolved(mass, step, model, self._within)
            mass = mass.trimmed(allowance / (len(model.steps) * len(self._axes)))
            ends = np.array([mass.start, np.add(mass.start, mass.masses.shape)])
            if position < max(self._updates, default=0) and mass.masses.size <= _CACHED_CELLS:
                ends += np.outer([-1, 1], np.array(mass.masses.shape) // 4 + 1)
            low, high = np.where(moduli, np.clip(ends, 0, moduli), ends)
            zeros = np.broadcast_to(0.0, high - low)
            boxes[position] = Patch(self._axes, tuple(low.tolist()), zeros)
            if step.weighs and self._moment_price:  # It matters where a flag wrongly accepts.
                boxes[position] = boxes[position - 1]
            limits.check_cells(zeros.shape, f"step {step.number}", cure, most)
            followed += zeros.size
            limits.check_cells([followed], "following the mass", cure, limits.FOLLOWED_CELLS)
        return boxes

    def _find_acceptances(self) -> dict[int, Array]:
        """After each step, the chance that the later updates accept each outcome."""
        accepts = {}
        for position in reversed(range(-1, len(self._model.steps))):
            if position >= max(self._updates, default=-1):
                accepts[position] = np.broadcast_to(1.0, self._boxes[position].masses.size + 1)
                continue
            operator = self._operator(position + 1)
            later = self._patch(position + 1, accepts[position + 1])
            # Straying is worth 1, and is worked out apart, so that faint chances keep their digits.
            held = operator.backward(later, self._within)
            inside = operator.backward(
                replace(later, masses=np.ones_like(later.masses)), self._within
            )
            kept = operator.acceptance
            strays = np.where(inside < _ALL_INSIDE * kept, kept - inside, 0)
            accepts[position] = np.append(held + strays, 1)
        return accepts

    def _find_influences(self) -> dict[int, Array]:
        """After each step, how mass in each cell moves each moment of the final density."""
        last = len(self._model.steps) - 1
        final = influences(self._patch(last, self._masses[last]))
        # Operators take no negative values. So each row is lifted, and the lift is followed too.
        lift = -final.min(axis=1, keepdims=True)
        rows, found = [*final + lift, np.ones(final.shape[1])], {last: final}
        for position in reversed(range(last)):
            operator = self._operator(position + 1)
            later = (self._patch(position + 1, np.append(row, 0)) for row in rows)
            rows = [operator.backward(patch, self._within).ravel() for patch in later]
            found[position] = rows[:-1] - lift * rows[-1]
        return found

    def _find_original(self, site: Site) -> Patch:
        kernel: Patch = self._operator(site.position).parts[site.axes]
        return kernel

    def _find_windows(self, position: int, axis: int) -> Windows:
        """Before an update, mass counts both for itself and for its share of the posterior."""
        mass = self._masses[position]
        both = (mass, mass * self._accepts[position])
        masses = sum(self._profile(position, part / part.sum(), axis) for part in both) / 2
        first = self._boxes[position].start[self._axes.index(axis)]
        return Windows(np.asarray(masses), first, self._model.moduli[axis])

    def _profile(self, position: int, mass: Array, axis: int) -> Array:
        return marginal(self._patch(position, mass).masses, [self._axes.index(axis)])

    def _patch(self, position: int, mass: Array) -> Patch:
        """A vector's cells on their box, without the stray outcome."""
        box = self._boxes[position]
        return Patch(box.axes, box.start, mass[:-1].reshape(box.masses.shape))

    def _boxed(self, position: int, patch: Patch, stray: float) -> Array:
        """A patch as a vector. What lies off the step's box joins the `stray` mass."""
        start, shape = self._boxes[position].start, self._boxes[position].masses.shape
        vector = np.empty(math.prod(shape) + 1)
        vector[:-1] = patch.on_box(start, shape).ravel()
        vector[-1] = stray + patch.off_box(start, shape)
        return vector
