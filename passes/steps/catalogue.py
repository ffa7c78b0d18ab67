"""What the loading techniques offer for a density, and how each place that loads it judges that.

A model may add the same noise at a hundred steps. Where it is added to a state of about the same
width, those steps share one `Catalogue`, and so each of its fits. Each step scores them for itself.
"""

import math
from collections.abc import Hashable
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple, TypeAlias

from qdc.ir import Dense, Factor
from qdc.ir.patch import Patch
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
from qdc.passes.objective import Resources
from qdc.passes.scoring.base import Rough, Site
from qdc.passes.steps.base import Scoring, Settings
from qdc.support.memory import digest

_OVERFLOW_SHARES = (0.7, 0.3, 0.03)  # of the budget, for the widths that a spectrum is tried on
_LIKE_BLURS = 0.5  # octaves; steps whose blurs round to the same multiple of this share their fits
_LEAST_BLUR = 0.1  # cells; blurs well below this are all alike
_CLOSE = 0.4  # of the spare budget; a loader within this leaves little to gain by a dearer one

# Each entry has, for each of a factor's axes, a step after which it may leave Fourier space.
Sums: TypeAlias = tuple[tuple[int, ...], ...]


class Estimate(NamedTuple):
    """A sketch, the builder that would find its gates, and an optimistic count of their CX."""

    sketch: Sketch
    builder: Builder
    cx: int


class Catalogue:
    """The loaders of one density, and the estimates of those that are not built yet."""

    def __init__(self, density: Factor, original: Patch | None, hints: Hints) -> None:
        self.hints = hints
        self.loaders = [loader for recipe in RECIPES for loader in recipe(density, hints)]
        sketches = [own for make in SKETCHERS if original for own in make(original, hints)]
        self.estimates = [
            Estimate(sketch, builder, cx)
            for sketch in sorted(sketches, key=lambda sketch: not sketch.exact)
            for builder in BUILDERS
            if (cx := builder.estimate(sketch, hints.budget)) is not None
        ]
        self.has_spectra = any(own.spectrum for sketch in sketches for own in sketch.outputs)
        self.builds: dict[Hashable, list[Loader]] = {}
        self.built_from: dict[Sketch, list[Loader]] = {sketch: [] for sketch in sketches}
        self.resources = cache(lambda loader: Resources.of(loader.ops, loader.width))
        self.simulated = cache(lambda loader: loaded_by(loader, density.axes))


class Catalogues:
    """All those of the steps that one `Scoring` judges."""

    def __init__(self, scoring: Scoring) -> None:
        self._forecast = scoring.forecast
        self._known: dict[Hashable, Catalogue] = {}

    def at(self, site: Site, factor: Factor, hints: Hints) -> Catalogue:
        """The catalogue for a step's factor. It is an earlier step's, if that would do."""
        original = self._forecast.original(site)
        density = Dense(site.axes, original.masses) if original else factor
        key: Hashable = digest(density), site.position == 0, tuple(map(_size_class, hints.blur))
        # The widths of the sum's registers matter only to a density that is loaded as a spectrum.
        if (
            (like := self._known.get(key))
            and like.has_spectra
            and like.hints.widths != hints.widths
        ):
            key = key, hints.widths
        if key not in self._known:
            self._known[key] = Catalogue(density, original, hints)
        return self._known[key]


class Placing:
    """One factor of one step, with its catalogue. Searches with other settings share it."""

    def __init__(
        self,
        scoring: Scoring,
        site: Site,
        factor: Factor,
        sums: Sums,
        catalogues: Catalogues,
    ) -> None:
        forecast, budget = scoring.forecast, scoring.allowance
        self.original = forecast.original(site)
        self._scoring = scoring
        self._scorer = cache(partial(forecast.scorer, site))
        self.score = cache(lambda loaded, rough: self._scorer(rough)(loaded))
        blur = tuple(forecast.blur(site.position, axis) for axis in site.axes)
        summed = (list(map(forecast.windows, positions, site.axes)) for positions in sums)
        widths = (
            tuple(axis.narrowest(share * budget) for axis in windows)
            for windows in summed
            for share in _OVERFLOW_SHARES
        )
        moduli = tuple(scoring.model.moduli[axis] for axis in site.axes)
        hints = Hints(budget, blur=blur, moduli=moduli, widths=tuple(dict.fromkeys(widths)))
        self.catalogue = catalogues.at(site, factor, hints)

    def build(self, estimate: Estimate, rough: Rough, settings: Settings) -> list[Loader]:
        """The loaders that an estimate stands for.

        The first step to ask sets their goal, unless they are so quick that each can have its own.
        """
        style = replace(settings.objective, rates=Resources())  # so that all prices share a build
        catalogue, owner = self.catalogue, self if estimate.builder.quick else None
        key = estimate, owner, rough, settings.seed, style, settings.effort
        if key not in catalogue.builds:
            budget, blur = catalogue.hints.budget, catalogue.hints.blur
            goal = Goal(budget, self._scorer(rough), settings.seed, blur, style, settings.effort)
            if style.counts_cx_alone:
                goal = goal._replace(ceiling=self._ceiling(estimate.sketch, rough))
            catalogue.builds[key] = list(estimate.builder.build(estimate.sketch, goal))
            catalogue.built_from[estimate.sketch] += catalogue.builds[key]
        return catalogue.builds[key]

    def _ceiling(self, sketch: Sketch, rough: Rough) -> float:
        """The CX of the cheapest loader so far that is close to the sketch."""
        if not (known := self.catalogue.built_from[sketch]):
            return math.inf
        floor = self.score(sketch.ideal, rough)
        close = floor + _CLOSE * (self._scoring.allowance - floor)
        good = (own for own in known if not own.loaded or self.score(own.loaded, rough) <= close)
        return min((self.catalogue.resources(own).cx for own in good), default=math.inf)


def _size_class(blur: float) -> int:
    return round(math.log2(blur + _LEAST_BLUR) / _LIKE_BLURS)
