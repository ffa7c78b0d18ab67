"""Loading one factor of the state or of a noise. Gates are found only when the search asks."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import TypeAlias

from qdc.ir import Dense, Factor, Role
from qdc.ir.model import ROUNDING, Convolution
from qdc.ir.patch import Patch
from qdc.ir.register import Register
from qdc.passes.effort import Effort
from qdc.passes.loaders.base import (
    BUILDERS,
    RECIPES,
    SKETCHERS,
    Builder,
    Goal,
    Hints,
    Loader,
    Sketch,
)
from qdc.passes.loaders.simulation import loaded_by
from qdc.passes.objective import Objective, Resources
from qdc.passes.scoring.base import Effect, Loaded, Rough, Site
from qdc.passes.scoring.moments import moment_change
from qdc.passes.steps.assembly import Assembly
from qdc.passes.steps.base import Candidate, Layout, Offer, Settings, Stage

_OVERFLOW_SHARES = (0.7, 0.3, 0.03)  # of the budget, for the widths that a spectrum is tried on
_WIDE, _WIDE_BUILDS = 6, 3  # builds on this many qubits take most of the time, so they are fewer
_VAST, _VAST_FIT = 12, 9  # a tree or a whole fit on more qubits takes the place of them all
_SHOWN_DEPTH = 0.3
_WIDEST_SIMULATED = 20  # qubits, for a loader that has a proof to fall back on

# Each entry has, for each of a factor's axes, a step after which it may leave Fourier space.
Sums: TypeAlias = Sequence[tuple[int, ...]]


@dataclass(eq=False, kw_only=True)
class Loading(Candidate):
    """A loader, or a sketch and the builder that would find its gates."""

    registers: tuple[Register, ...]
    loaded: Patch | None  # None if `bound` holds without any scoring
    bound: float = 0.0
    rough: Rough = ()  # what later parts must be scored under, if this loads the state
    loader: Loader | None = None
    unbuilt: tuple[Sketch, Builder] | None = None


class Catalogue:
    """What the techniques offer for one factor. Searches with other adders share it."""

    def __init__(self, settings: Settings, site: Site, factor: Factor, sums: Sums) -> None:
        forecast, budget = settings.forecast, settings.allowance
        self.original, self._budget = forecast.original(site), budget
        self._settings, self._site = settings, site
        self._scorer = cache(self._new_scorer)
        self.score = cache(lambda loaded, rough: self._scorer(rough)(loaded))
        self.build = cache(self._build)
        summed = (list(map(forecast.windows, positions, site.axes)) for positions in sums)
        widths = (
            tuple(w.narrowest(share * budget) for w in own)
            for own in summed
            for share in _OVERFLOW_SHARES
        )
        hints = Hints(
            budget,
            blur=tuple(forecast.blur(site.position, axis) for axis in site.axes),
            moduli=tuple(settings.model.moduli[axis] for axis in site.axes),
            widths=tuple(dict.fromkeys(widths)),
        )
        self._blur = hints.blur
        own = Dense(site.axes, self.original.masses) if self.original else factor
        self.loaders = [loader for recipe in RECIPES for loader in recipe(own, hints)]
        sketches = [s for make in SKETCHERS if self.original for s in make(self.original, hints)]
        self.estimates = [
            (sketch, builder, cx)
            for sketch in sorted(sketches, key=lambda sketch: not sketch.exact)
            for builder in BUILDERS
            if (cx := builder.estimate(sketch, budget)) is not None
        ]

    def _new_scorer(self, rough: Rough) -> Callable[[Patch], float]:
        settings, original = self._settings, self.original
        score = settings.forecast.scorer(self._site, rough)
        if settings.moment_tolerance is None or original is None:
            return score
        return lambda loaded: max(
            score(loaded), settings.charge(moment_change(loaded, original, self._blur))
        )

    def _build(
        self,
        sketch: Sketch,
        builder: Builder,
        rough: Rough,
        seed: int,
        style: Objective,
        effort: Effort,
    ) -> list[Loader]:
        goal = Goal(self._budget, self._scorer(rough), seed, self._blur, style, effort)
        return list(builder.build(sketch, goal))


class Load(Stage):
    def __init__(self, settings: Settings, position: int, factor: Factor, sums: Sums) -> None:
        super().__init__(settings, position)
        self._site, self._factor = Site(position, factor.axes), factor
        self._role: Role = "noise" if self.step else "state"
        step = settings.model.steps[position]
        assert isinstance(step, Convolution)
        self._start = [step.start[axis] for axis in factor.axes]
        key = (settings.forecast, self._site, settings.budget, settings.moment_tolerance)
        if key not in settings.memo:
            settings.memo[key] = Catalogue(settings, self._site, factor, sums)
        self._catalogue: Catalogue = settings.memo[key]
        self._efforts: list[int] = []  # of each build so far, in wide builds
        self._candidates: list[Loading] = []
        self._keep(map(self._finished, self._catalogue.loaders))
        self._keep(
            self._estimated(sketch, builder, cx)
            for sketch, builder, cx in self._catalogue.estimates
            if not builder.widest
            or sketch.width <= builder.widest(settings.objective, settings.effort, cx)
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

    def build(self, candidate: Candidate, layout: Layout) -> None:
        assert isinstance(candidate, Loading) and candidate.unbuilt
        sketch, builder = candidate.unbuilt
        self._candidates.remove(candidate)
        settings, rough = self.settings, self._under(layout)
        style = replace(settings.objective, rates=Resources())  # so that all prices share a build
        loaders = self._catalogue.build(
            sketch, builder, rough, settings.seed, style, settings.effort
        )
        self._keep(self._finished(loader, candidate.rough) for loader in loaders)
        if not builder.exact:
            vast = sketch.width > (_VAST_FIT if builder.widest else _VAST)
            self._efforts.append(_WIDE_BUILDS if vast else sketch.width >= _WIDE)
        self._candidates = [c for c in self._candidates if c.built or self._affordable(c)]

    def reconsider(self, candidate: Candidate) -> bool:
        assert isinstance(candidate, Loading)
        if self.step or candidate.loaded is None or candidate.loaded in candidate.rough:
            return False
        candidate.rough = (candidate.loaded,)
        return True

    def effect(self, candidate: Candidate) -> Effect:
        assert isinstance(candidate, Loading) and candidate.loader
        loader, original = candidate.loader, self._catalogue.original
        if loader.loaded is None and loader.bound and loader.width > _WIDEST_SIMULATED:
            return Loaded(self._site, None, loader.bound)
        real = loaded_by(loader, self._site.axes)
        if original is None:
            return Loaded(self._site, None, self._distance_unheld(real))
        if loader.loaded is None and self._is_rounding(real, original):
            return None
        return Loaded(self._site, real)

    def emit(self, candidate: Candidate, assembly: Assembly) -> None:
        assert isinstance(candidate, Loading) and candidate.loader
        place = assembly.fresh(candidate.loader.width)
        piece = assembly.append(
            (op.on(place) for op in candidate.loader.ops), self._role, self.step
        )
        placed = zip(self._site.axes, candidate.loader.registers, self._start, strict=True)
        for axis, register, start in placed:
            if register.spectrum:
                assembly.coherent[axis] = piece
            assembly.operands[axis].append(
                register.on(place)._replace(offset=register.offset + start)
            )

    def describe(self, candidate: Candidate) -> str:
        assert isinstance(candidate, Loading) and candidate.loader
        point = "a point mass, folded into the readout offset"
        method = candidate.loader.name if candidate.loader.width else point
        return f"{self._role}{list(self._site.axes)}: {method}"

    def _finished(self, loader: Loader, rough: Rough = ()) -> Loading:
        return Loading(
            cost=self._price(Resources.of(loader.ops, loader.width)),
            registers=self._shifted(loader.registers),
            loaded=loader.loaded,
            bound=loader.bound,
            rough=rough,
            loader=loader,
        )

    def _estimated(self, sketch: Sketch, builder: Builder, cx: int) -> Loading:
        loaded = None if sketch.exact else sketch.ideal
        coarse = any(r.weights and r.weights[0] > 1 for r in sketch.outputs) and not self.step
        return Loading(
            cost=self._price(
                Resources.of_rotations(cx * self.settings.effort.optimism, sketch.width)
            ),
            built=False,
            registers=self._shifted(sketch.outputs),
            loaded=loaded,
            rough=(loaded,) if loaded and coarse else (),
            unbuilt=(sketch, builder),
        )

    def _price(self, resources: Resources) -> float:
        """A noise is loaded beside the state, so little of its depth shows."""
        depth = resources.depth * (_SHOWN_DEPTH if self.step else 1)
        return self.settings.objective.price(resources._replace(depth=depth))

    def _shifted(self, registers: Iterable[Register]) -> tuple[Register, ...]:
        return tuple(map(Register.unplaced, registers, self._start))

    def _keep(self, candidates: Iterable[Loading]) -> None:
        for candidate in candidates:
            spectral = any(register.spectrum for register in candidate.registers)
            usable = not spectral or (
                "qft" in self.settings.adders and self.settings.model.has_state
            )
            if usable and self._error(candidate, Layout((), ())) <= self.settings.budget:
                self._candidates.append(candidate)

    def _under(self, layout: Layout) -> Rough:
        """The state's factors are each scored as if the others were exact."""
        return layout.rough if self.step else ()

    def _error(self, candidate: Loading, layout: Layout) -> float:
        if candidate.loaded is None:
            return candidate.bound
        return self._catalogue.score(candidate.loaded, self._under(layout))

    def _affordable(self, candidate: Loading) -> bool:
        assert candidate.unbuilt
        sketch, builder = candidate.unbuilt
        wide = sum(self._efforts)
        effort = self.settings.effort
        spent = len(self._efforts) >= effort.builds or (
            sketch.width >= _WIDE and wide >= effort.wide_builds
        )
        return builder.exact or not spent

    def _is_rounding(self, real: Patch, original: Patch) -> bool:
        """Whether the two differ by a rounding error, even once the updates have magnified it."""
        settings, distance = self.settings, real.distance(original)
        if distance <= settings.model.negligible:
            return True
        return distance <= ROUNDING and settings.forecast.scorer(self._site, ())(real) <= ROUNDING

    def _distance_unheld(self, real: Patch) -> float:
        """From a Gaussian that is no array, which is evaluated on the loader's cells alone."""
        assert not isinstance(self._factor, Dense)
        least = self._factor.floor(real.start, real.masses.shape)
        return max(0.0, 1 - float(least.clip(max=real.masses).sum()))
