"""Walls. One that almost no mass reaches is left out, and the mass that passes it is the error."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

from qdc.ir.assembly import Assembly
from qdc.ir.steps import Reflection
from qdc.ir.steps.operators import along_one_axis
from qdc.passes.scoring.base import Effect, Moved
from qdc.passes.steps.base import Candidate, Layout, Offer, Scoring, Settings, Stage
from qdc.passes.steps.verbatim import own_gates

# The outermost images of the grid, with no wall, with either, and with each wall passed just once.
_FEWER_IMAGES = ((0, 0), (-1, 0), (0, 1), (-1, 1))


@dataclass(frozen=True, eq=False, kw_only=True)
class Walls(Candidate):
    """A reflection that may tell fewer images apart than the step's."""

    built_as: Reflection


class Reflect(Stage[Walls]):
    """The stage for the walls of one axis."""

    def __init__(
        self, scoring: Scoring, settings: Settings, position: int, step: Reflection
    ) -> None:
        super().__init__(scoring, settings, position)
        self._step = step
        self._inexact = [replace(step, images=images) for images in _FEWER_IMAGES]
        self._candidate = cache(Walls)  # The search knows one again by its identity.
        self._error = cache(lambda built: self.forecast.error(self._effect(built)))

    def offers(self, layout: Layout) -> Iterator[Offer]:
        held = layout.held[self._step.axis]
        # Of those that have the same gates, the exact one is kept.
        for built in {own.images_of(held): own for own in (*self._inexact, self._step)}.values():
            if (error := self._error(built)) <= self.scoring.budget:
                cost, after = own_gates(built, layout, self.model, self.settings)
                yield Offer(self._candidate(cost=cost, built_as=built), error, after)

    def effect(self, candidate: Walls) -> Effect:
        return self._effect(candidate.built_as)

    def emit(self, candidate: Walls, assembly: Assembly) -> None:
        (assembly.operands[self._step.axis],) = candidate.built_as.emit(assembly).values()

    def describe(self, candidate: Walls) -> str:
        return f"axis {self._step.axis}: mass past a wall that is left out"

    def _effect(self, built: Reflection) -> Effect:
        if built is self._step:
            return None
        axis, periods = built.axis, self.model.periods
        return Moved(
            self.position,
            (axis,),
            lambda cells: along_one_axis(built.outcomes(axis, cells, periods)),
            worst=1.0,
        )
