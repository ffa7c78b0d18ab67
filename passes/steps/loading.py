"""Loading one factor of the state or of a noise.

The loading techniques give finished `Loader`s, and `Sketch`es whose gates a `Builder` must still
fit. A sketch is offered at its estimated cost, and built only when the search asks.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from qdc.ir import Dense, Factor, Role
from qdc.ir.assembly import Assembly
from qdc.ir.model import ROUNDING
from qdc.ir.patch import Patch
from qdc.ir.register import Register
from qdc.ir.steps import Convolution
from qdc.passes.loaders.base import Loader
from qdc.passes.objective import Resources
from qdc.passes.scoring.base import Effect, Loaded, Rough, Site
from qdc.passes.steps.base import Candidate, Layout, Offer, Scoring, Settings, Stage
from qdc.passes.steps.catalogue import Catalogues, Estimate, Placing, Sums

_WIDE = 6  # qubits from which a build takes seconds, so that fewer are allowed
_VAST_TREE, _VAST_FIT = 12, 9  # qubits past which one build counts for several wide ones
_VAST_WEIGHT = 3
_SLOW_FIT = 8  # qubits from which a general circuit takes longer to fit than a tree
_SHOWN_DEPTH = 0.3  # of a noise loader's depth; the rest runs beside the state's loader
_WIDEST_SIMULATED = 20  # qubits, for a loader that has a proof to fall back on


@dataclass(frozen=True, eq=False, kw_only=True)
class Loading(Candidate):
    """A loader, or a sketch and the builder that would find its gates."""

    registers: tuple[Register, ...]
    loaded: Patch | None  # None if `bound` holds without any scoring
    bound: float = 0.0
    rough: Rough = ()  # what later parts must be scored under, if this loads the state
    loader: Loader | None = None
    unbuilt: Estimate | None = None


class Load(Stage[Loading]):
    """The stage that loads one factor onto fresh qubits, as a new operand of each of its axes."""

    def __init__(
        self,
        scoring: Scoring,
        settings: Settings,
        position: int,
        step: Convolution,
        factor: Factor,
        sums: Sums,
    ) -> None:
        super().__init__(scoring, settings, position)
        self._site, self._factor = Site(position, factor.axes), factor
        self._role: Role = "noise" if self.number else "state"
        self._start = [step.start[axis] for axis in factor.axes]
        catalogues = settings.cache.call(Catalogues, scoring)
        self._placing = settings.cache.call(Placing, scoring, self._site, factor, sums, catalogues)
        self._catalogue = self._placing.catalogue
        self._builds = self._wide_builds = 0  # of the inexact ones so far
        self._candidates: list[Loading] = []
        self._keep(map(self._finished, self._catalogue.loaders))
        self._keep(
            self._estimated(own)
            for own in self._catalogue.estimates
            if not (widest := own.builder.widest)
            or own.sketch.width <= widest(settings.objective, settings.effort, own.cx)
        )

    def offers(self, layout: Layout) -> Iterator[Offer]:
        after: dict[tuple[tuple[Register, ...], Rough], Layout] = {}
        for candidate in self._candidates:
            if (key := (candidate.registers, candidate.rough)) not in after:
                operands = list(layout.operands)
                for axis, register in zip(self._site.axes, candidate.registers, strict=True):
                    operands[axis] += (register,)
                after[key] = Layout(tuple(operands), layout.held, layout.rough + candidate.rough)
            yield Offer(candidate, self._error(candidate, layout), after[key])

    def build(self, candidate: Loading, layout: Layout) -> None:
        candidate = self._first_to_build(candidate)
        assert candidate.unbuilt
        self._candidates.remove(candidate)
        built = self._placing.build(candidate.unbuilt, self._rough_of(layout), self.settings)
        self._keep(self._finished(loader, candidate.rough) for loader in built)
        sketch, builder, _ = candidate.unbuilt
        if builder.is_limited:
            self._builds += 1
            if sketch.width > (_VAST_FIT if builder.widest else _VAST_TREE):
                self._wide_builds += _VAST_WEIGHT
            elif sketch.width >= _WIDE:
                self._wide_builds += 1
        self._candidates = list(filter(self._is_affordable, self._candidates))

    def settle(self) -> bool:
        before, self._builds = len(self._candidates), self.settings.effort.builds
        self._candidates = list(filter(self._is_affordable, self._candidates))
        return len(self._candidates) < before

    def reconsider(self, candidate: Loading) -> bool:
        """A loaded state may be rougher than the original, and hide less of a noise's error."""
        if self.number or candidate.loaded is None or candidate.loaded in candidate.rough:
            return False
        place = self._candidates.index(candidate)
        self._candidates[place] = replace(candidate, rough=(candidate.loaded,))
        return True

    def effect(self, candidate: Loading) -> Effect:
        assert candidate.loader
        loader, original = candidate.loader, self._placing.original
        if loader.loaded is None and loader.bound and loader.width > _WIDEST_SIMULATED:
            return Loaded(*self._site, None, loader.bound)
        real = self._catalogue.simulated(loader)
        if original is None:
            return Loaded(*self._site, None, self._distance_unheld(real))
        if loader.loaded is None and self._is_rounding(real, original):
            return None
        return Loaded(*self._site, real)

    def emit(self, candidate: Loading, assembly: Assembly) -> None:
        assert candidate.loader
        qubits = assembly.fresh(candidate.loader.width)
        ops = (op.on(qubits) for op in candidate.loader.ops)
        piece = assembly.append(ops, self._role, self.number)
        placed = zip(self._site.axes, candidate.loader.registers, self._start, strict=True)
        for axis, register, start in placed:
            if register.spectrum:
                assembly.coherent[axis] = piece
            operand = register.on(qubits)._replace(offset=register.offset + start)
            assembly.operands[axis].append(operand)

    def describe(self, candidate: Loading) -> str:
        assert candidate.loader
        point = "a point mass, folded into the readout offset"
        method = candidate.loader.name if candidate.loader.width else point
        return f"{self._role}{list(self._site.axes)}: {method}"

    def _first_to_build(self, candidate: Loading) -> Loading:
        """A slow fit waits for any quicker builder of its sketch, whose loaders set its ceiling."""
        assert candidate.unbuilt
        sketch, builder, _ = candidate.unbuilt
        if builder.widest and sketch.width >= _SLOW_FIT and self.settings.objective.counts_cx_alone:
            for other in self._candidates:
                if (
                    (own := other.unbuilt)
                    and own.sketch is sketch
                    and not (own.builder.widest or own.builder.exact)
                ):
                    return other
        return candidate

    def _finished(self, loader: Loader, rough: Rough = ()) -> Loading:
        return Loading(
            cost=self._price(self._catalogue.resources(loader)),
            registers=self._shifted(loader.registers),
            loaded=loader.loaded,
            bound=loader.bound,
            rough=rough,
            loader=loader,
        )

    def _estimated(self, estimate: Estimate) -> Loading:
        sketch, _, cx = estimate
        loaded = None if sketch.exact else sketch.ideal
        hoped = Resources.of_rotations(cx * self.settings.effort.optimism, sketch.width)
        # A state on a coarse lattice is a comb, which smooths nothing between its teeth.
        is_comb = any(r.weights and r.weights[0] > 1 for r in sketch.outputs) and not self.number
        return Loading(
            cost=self._price(hoped),
            built=False,
            registers=self._shifted(sketch.outputs),
            loaded=loaded,
            rough=(loaded,) if loaded and is_comb else (),
            unbuilt=estimate,
        )

    def _price(self, resources: Resources) -> float:
        depth = resources.depth * (_SHOWN_DEPTH if self.number else 1)
        return self.settings.objective.price(resources._replace(depth=depth))

    def _shifted(self, registers: Iterable[Register]) -> tuple[Register, ...]:
        return tuple(map(Register.unplaced, registers, self._start))

    def _keep(self, candidates: Iterable[Loading]) -> None:
        """Offer those within the budget. One in Fourier space needs a QFT adder to take it out."""
        takes_spectra = "qft" in self.settings.adders and self.model.has_state
        for candidate in candidates:
            is_usable = takes_spectra or not any(r.spectrum for r in candidate.registers)
            if is_usable and self._error(candidate, Layout((), ())) <= self.scoring.budget:
                self._candidates.append(candidate)

    def _rough_of(self, layout: Layout) -> Rough:
        """The state's factors are each scored as if the others were exact."""
        return layout.rough if self.number else ()

    def _error(self, candidate: Loading, layout: Layout) -> float:
        if candidate.loaded is None:
            return candidate.bound
        return self._placing.score(candidate.loaded, self._rough_of(layout))

    def _is_affordable(self, candidate: Loading) -> bool:
        """Whether it is built, or the effort still allows building it."""
        if candidate.unbuilt is None:
            return True
        (sketch, builder, _), effort = candidate.unbuilt, self.settings.effort
        is_too_wide = sketch.width >= _WIDE and self._wide_builds >= effort.wide_builds
        return not builder.is_limited or (self._builds < effort.builds and not is_too_wide)

    def _is_rounding(self, real: Patch, original: Patch) -> bool:
        """Whether the two differ by a rounding error, even once the updates have magnified it."""
        if (distance := real.distance(original)) <= self.model.negligible:
            return True
        return distance <= ROUNDING and self.forecast.scorer(self._site, ())(real) <= ROUNDING

    def _distance_unheld(self, real: Patch) -> float:
        """From a Gaussian that is no array, which is evaluated on the loader's cells alone."""
        assert not isinstance(self._factor, Dense)
        least = self._factor.floor(real.start, real.masses.shape)
        return max(0.0, 1 - float(least.clip(max=real.masses).sum()))
