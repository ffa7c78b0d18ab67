"""A forecast on arrays, for any model whose mass fits in them.

After each step the mass is held on a box. What strays from it becomes one further outcome, which
every later update accepts and which matches nothing. That can only raise a total variation.
A vector here has an entry for each cell of a box, and then that outcome's.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import TypeAlias

import numpy as np

from qdc import limits
from qdc.arrays import Array, marginal, mean_and_sd
from qdc.ir.convolution import convolved
from qdc.ir.evolution import Transfer, evolved, exact_outcomes
from qdc.ir.model import CellModel, Convolution, Fold, Move, Weighting
from qdc.ir.patch import Patch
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
from qdc.passes.scoring.windows import Windows

# The parts of one step that are as built, by their axes.
Swaps: TypeAlias = Mapping[tuple[int, ...], Loaded | Moved | Weighed]

_STRAY = 1e-5  # of the budget, for the exact mass that the boxes leave out
# The steps and cells over which a change is followed, while smoothing hides more of it.
_HORIZON, _HORIZON_CELLS = 8, 2**17
_CACHED_CELLS = 2**16


class DenseForecast(Forecast):
    """Raises `LimitError` if a box would have over `most` cells."""

    def __init__(self, model: CellModel, axes: tuple[int, ...], budget: float, most: int) -> None:
        self._model, self._axes = model, axes
        self._updates = [
            p for p, s in enumerate(model.steps) if s.reads & set(axes) and not s.changes
        ]
        self._within = model.negligible if self._updates else math.inf
        self._boxes = self._find_boxes(_STRAY * budget * model.acceptance, most)
        self._original, self._windows = cache(self._find_original), cache(self._find_windows)
        self._errors, self._prior = cache(self._find_error), cache(self._find_prior)
        self._transfers: dict[int, Transfer] = {}
        self._masses = {-1: np.array([1.0, 0.0])}
        for position in range(len(model.steps)):
            self._masses[position] = self._advanced(position, self._masses[position - 1])
        self._accepts = self._find_acceptances()
        last = self._masses[len(model.steps) - 1]
        self._acceptance, self._stray = last.sum(), last[-1] / last.sum()

    def original(self, site: Site) -> Patch:
        return self._original(site)

    def scorer(self, site: Site, rough: Rough) -> Callable[[Patch], float]:
        before, after = (self._prior(site.position + step, rough) for step in (-1, 0))
        return lambda masses: self._term(
            site.position, after, self._change(Loaded(site, masses), before, after, {})
        )

    def blur(self, position: int, axis: int) -> float:
        if position:
            return mean_and_sd(self._profile(position - 1, self._masses[position - 1], axis))[1]
        for step in self._model.steps[1:]:
            if isinstance(step, Convolution) and axis in step.changes:
                return mean_and_sd(step.density.ceiling(axis))[1]
        return 0.0

    def windows(self, position: int, axis: int) -> Windows:
        return self._windows(position, axis)

    def weights(self, position: int, axes: tuple[int, ...]) -> Patch | None:
        step, mass = self._model.steps[position], self._masses[position - 1]
        weighed = mass * self._accepts[position - 1]
        patch = self._patch(position - 1, weighed)
        if isinstance(step, Weighting):  # as if this factor accepted all
            others = (f for f in step.factors if f.axes != axes and f.axes[0] in self._axes)
            scale = math.prod(f.at(patch.cells, self._model.periods, 0) for f in others)
            later = self._patch(position, self._accepts[position]).at(
                patch.cells, self._model.moduli, 1
            )
            patch = self._patch(position - 1, mass).scaled(later * scale)
        places = [self._axes.index(axis) for axis in axes]
        masses = marginal(patch.masses, places) / patch.masses.sum()
        return Patch(axes, tuple(patch.start[place] for place in places), masses)

    def error(self, effect: Effect) -> float:
        if isinstance(effect, Wrapped):
            return self._errors(effect)
        return self._find_error(effect) if effect else 0.0

    def certify(self, effects: Sequence[Effect]) -> Certificate:
        """Parts are swapped in step by step. Loaders that have only a bound go last."""
        by_position: dict[int, list[tuple[int, Inexact]]] = {}
        for place, effect in sorted(enumerate(effects), key=lambda e: isinstance(e[1], Wrapped)):
            if effect and not (isinstance(effect, Loaded) and effect.masses is None):
                by_position.setdefault(effect.position, []).append((place, effect))
        terms, after = [0.0] * len(effects), self._masses[-1]
        for position in range(len(self._model.steps)):
            before, swaps = after, dict[tuple[int, ...], Loaded | Moved | Weighed]()
            after = self._advanced(position, before)
            for place, effect in by_position.get(position, ()):
                change = self._change(effect, before, after, swaps)
                terms[place] = self._term(position, after, change, isinstance(effect, Wrapped))
                if isinstance(effect, Wrapped):
                    after = self._wrapped(effect, after)
                else:
                    swaps[effect.axes] = effect
                    after = self._advanced(position, before, swaps)
        acceptance = float(after[:-1].sum()) if self._updates else 1.0
        for place, effect in enumerate(effects):
            if isinstance(effect, Loaded) and effect.masses is None:
                terms[place] = effect.bound / max(acceptance, 1e-300)
        if any(effects):
            terms[int(np.argmax(terms))] += self._stray
        return Certificate(terms, acceptance)

    def _find_error(self, effect: Inexact) -> float:
        position, wraps = effect.position, isinstance(effect, Wrapped)
        if isinstance(effect, Wrapped) and position >= max(self._updates, default=0):
            return self.windows(position, effect.axis).outside(effect.width, effect.offset)
        before, after = self._masses[position - 1], self._masses[position]
        return self._term(position, after, self._change(effect, before, after, {}), wraps)

    def _term(self, position: int, mass: Array, change: Array, at_once: bool = False) -> float:
        """A bound on what adding `change` to `mass` does to the final, normalised distribution.

        It also bounds half the change of the log of the evidence, which a posterior does not show.
        """
        accepts = self._accepts[position]
        accepted, extra = accepts @ mass, accepts @ change
        if not min(accepted, accepted + extra) > 0:
            return 1.0
        change, cells = change - mass * (extra / accepted), 0
        for later in range(position + 1, len(self._model.steps))[: 0 if at_once else _HORIZON]:
            if (cells := cells + len(change)) > _HORIZON_CELLS and later > 1:
                break
            change, accepts = self._advanced(later, change, signed=True), self._accepts[later]
        distance = accepts @ np.abs(change) / (accepted + extra)
        return min(1.0, max(distance, abs(math.log1p(extra / accepted))) / 2)

    def _change(self, effect: Inexact, before: Array, after: Array, swaps: Swaps) -> Array:
        if isinstance(effect, Wrapped):
            return self._wrapped(effect, after) - after
        if isinstance(effect, Loaded):  # linear in its kernel, so the change keeps its digits
            assert effect.masses is not None
            swaps = {
                **swaps,
                effect.axes: effect._replace(
                    masses=effect.masses.minus(self.original(effect.site))
                ),
            }
            return self._advanced(effect.position, np.append(before[:-1], 0), swaps, signed=True)
        return self._advanced(effect.position, before, {**swaps, effect.axes: effect}) - after

    def _advanced(
        self, position: int, mass: Array, swaps: Swaps | None = None, *, signed: bool = False
    ) -> Array:
        model, step, swaps = self._model, self._model.steps[position], swaps or {}
        patch = self._patch(position - 1, mass)
        if isinstance(step, Convolution):
            for factor in step.density.within(self._axes):
                own = swaps.get(factor.axes)
                kernel = own.masses if isinstance(own, Loaded) else None
                kernel = (kernel or self.original(Site(position, factor.axes))).shifted(step.start)
                patch = convolved(patch, kernel, signed=signed, within=self._within)
                patch = patch.on_rings(model.moduli)
        elif isinstance(step, Weighting):
            patch = patch.scaled(self._likelihood(step, patch, swaps))
        elif step.changes & set(self._axes):
            patch = self._transfer(position, step, swaps).forward(patch.masses)
        return self._boxed(position, patch, mass[-1])

    def _likelihood(self, step: Weighting, box: Patch, swaps: Swaps) -> Array:
        values = np.ones(())
        for factor in (factor for factor in step.factors if factor.axes[0] in self._axes):
            own = swaps.get(factor.axes)
            built = own.likelihood(box.cells) if isinstance(own, Weighed) else None
            values = values * (
                factor.at(box.cells, self._model.periods, 0) if built is None else built
            )
        return values

    def _transfer(self, position: int, step: Move | Fold, swaps: Swaps) -> Transfer:
        if not swaps and position in self._transfers:
            return self._transfers[position]
        box = self._boxes[position - 1]
        outcomes = exact_outcomes(step, box, self._model.periods)
        outcomes |= {
            own.axis: own.outcomes(box.cells) for own in swaps.values() if isinstance(own, Moved)
        }
        transfer = Transfer(box, outcomes, self._model.moduli)
        if not swaps and box.masses.size <= _CACHED_CELLS:
            self._transfers[position] = transfer
        return transfer

    def _wrapped(self, effect: Wrapped, mass: Array) -> Array:
        patch = self._patch(effect.position, mass).wrapped(
            effect.axis, 1 << effect.width, effect.offset
        )
        return self._boxed(effect.position, patch.on_rings(self._model.moduli), mass[-1])

    def _find_prior(self, position: int, rough: Rough) -> Array:
        if not rough or position < 0:
            return self._masses[position]
        swaps = {p.axes: Loaded(Site(0, p.axes), p) for p in rough if not position}
        return self._advanced(position, self._prior(position - 1, rough), swaps)

    def _find_boxes(self, allowance: float, most: int) -> dict[int, Patch]:
        """Before an update they have margins: mass there may be rejected, and stray mass is not."""
        model, mass = self._model, Patch.point(self._axes)
        boxes, followed, cure = {-1: mass}, 0, "use a coarser grid, or fewer steps"
        for position, step in enumerate(model.steps):
            if isinstance(step, Convolution):
                shape = np.add(mass.masses.shape, np.take(step.density.shape, self._axes)) - 1
                limits.check_cells(shape.tolist(), f"step {step.number}", cure, most)
            mass = evolved(mass, step, model, self._within).trimmed(
                allowance / (len(model.steps) * len(self._axes))
            )
            low, shape = np.array(mass.start), np.array(mass.masses.shape)
            roomy = position < max(self._updates, default=0) and mass.masses.size <= _CACHED_CELLS
            margin, moduli = (shape // 4 + 1) * roomy, np.take(model.moduli, self._axes)
            low, high = np.where(
                moduli,
                np.clip([low - margin, low + shape + margin], 0, moduli),
                [low - margin, low + shape + margin],
            )
            boxes[position] = Patch(
                self._axes, tuple(low.tolist()), np.broadcast_to(0.0, high - low)
            )
            limits.check_cells((high - low).tolist(), f"step {step.number}", cure, most)
            followed += boxes[position].masses.size
            limits.check_cells([followed], "following the mass", cure, limits.FOLLOWED_CELLS)
        return boxes

    def _find_acceptances(self) -> dict[int, Array]:
        """After each step, the chance that the later updates accept each outcome."""
        model, accepts = self._model, {}
        for position in reversed(range(-1, len(model.steps))):
            box = self._boxes[position]
            if position >= max(self._updates, default=-1):
                accepts[position] = np.broadcast_to(1.0, box.masses.size + 1)
                continue
            step = model.steps[position + 1]
            later = self._patch(position + 1, accepts[position + 1])
            # Straying is worth 1, and is worked out apart, so that faint chances keep their digits.
            held = self._pulled_back(position + 1, later)
            inside = self._pulled_back(
                position + 1, Patch(later.axes, later.start, np.ones(later.masses.shape))
            )
            strays = np.where(inside < 1 - 1e-14, 1 - inside, 0)
            scale = self._likelihood(step, box, {}) if isinstance(step, Weighting) else 1
            accepts[position] = np.append((held + strays) * scale, 1)
        return accepts

    def _pulled_back(self, position: int, values: Patch) -> Array:
        """For each cell before a step, the mean of the values where its mass lands."""
        step, box, moduli = (
            self._model.steps[position],
            self._boxes[position - 1],
            self._model.moduli,
        )
        if isinstance(step, Move | Fold):
            return self._transfer(position, step, {}).backward(values)
        for factor in step.density.within(self._axes) if isinstance(step, Convolution) else ():
            assert isinstance(step, Convolution)
            kernel = self.original(Site(position, factor.axes)).shifted(step.start)
            values = convolved(values, kernel.mirrored(), within=self._within).on_rings(moduli)
        return values.on_box(box.start, box.masses.shape)

    def _find_original(self, site: Site) -> Patch:
        step = self._model.steps[site.position]
        assert isinstance(step, Convolution)
        return Patch.of(step.density.within(site.axes)[0])

    def _find_windows(self, position: int, axis: int) -> Windows:
        """Before an update, mass counts both for itself and for its share of the posterior."""
        mass = self._masses[position]
        both = (mass, mass * self._accepts[position])
        masses = sum(self._profile(position, own / own.sum(), axis) for own in both) / 2
        first = self._boxes[position].start[self._axes.index(axis)]
        return Windows(np.asarray(masses), first, self._model.moduli[axis])

    def _profile(self, position: int, mass: Array, axis: int) -> Array:
        return marginal(self._patch(position, mass).masses, [self._axes.index(axis)])

    def _patch(self, position: int, mass: Array) -> Patch:
        box = self._boxes[position]
        return Patch(box.axes, box.start, mass[:-1].reshape(box.masses.shape))

    def _boxed(self, position: int, patch: Patch, stray: float) -> Array:
        box = self._boxes[position]
        held = Patch(box.axes, box.start, patch.on_box(box.start, box.masses.shape))
        if held.masses is not patch.masses:
            stray += (patch.masses - held.on_box(patch.start, patch.masses.shape)).sum()
        return np.append(held.masses, stray)
