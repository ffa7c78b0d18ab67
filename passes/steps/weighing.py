"""An update: a flag that is set with the likelihood's chance, and must read 1."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from qdc.arrays import Array
from qdc.ir.assembly import Assembly
from qdc.ir.patch import Patch
from qdc.ir.steps.operators import Cells
from qdc.ir.steps.reading import Reading
from qdc.passes.scoring.base import Effect, Weighed
from qdc.passes.steps.base import Candidate, Scoring, Settings
from qdc.passes.steps.tables import Lookup, Table, Tossing

_CLIPPED = 0.02  # of the budget: the posterior that may be lost above the peak that is scaled to 1
_WORTHWHILE = 1.05  # a smaller gain in acceptance is not worth any error


@dataclass(frozen=True, eq=False, kw_only=True)
class Flag(Table):
    """The table of a flag: the likelihoods over their peak."""

    peak: float  # the likelihood that is accepted with certainty
    likelihoods: Array


class Weigh(Lookup[Flag]):
    """The stage for one factor of a likelihood."""

    def __init__(self, scoring: Scoring, settings: Settings, position: int, factor: Patch) -> None:
        super().__init__(scoring, settings, position, factor.axes)
        self._factor = factor

    def emit(self, candidate: Tossing[Flag], assembly: Assembly) -> None:
        assembly.flags += self._tossed(candidate, assembly, "update")
        assembly.log_scale += math.log(candidate.table.peak)

    def describe(self, candidate: Candidate) -> str:
        return f"update{list(self._factor.axes)}: the flag's chances"

    def _tables(self, reading: Reading) -> Iterator[Flag]:
        controls = range(len(reading.places))
        if (masses := self._masses(reading, controls)) is None:
            return
        values = self._factor.at(reading.cells(controls), self.model.periods, 0)
        if (posterior := masses @ values) <= 0 and self.model.has_state:
            return
        peak = self._peak(values, masses * values / posterior) if posterior else 1.0
        yield Flag(
            reading=reading,
            controls=controls,
            chances=[np.minimum(values / peak, 1)],
            masses=masses * peak / (posterior or 1),
            exact=values.max() <= peak,
            peak=peak,
            likelihoods=values,
        )

    def _peak(self, values: Array, posterior: Array) -> float:
        """The likelihood to accept with certainty. The lower it is, the more shots are accepted.

        So it is the highest that the mass reaches. A block's mass may be anywhere.
        """
        if not self.model.has_state:
            return 1.0
        order = np.argsort(-values)
        allowed = _CLIPPED * self.scoring.allowance
        reached = values[order[np.searchsorted(np.cumsum(posterior[order]), allowed, "right")]]
        return float(reached if reached * _WORTHWHILE < values.max() else values.max())

    def _effect(self, table: Flag, chances: Sequence[Array]) -> Effect:
        model, reading, real = self.model, table.reading, chances[0] * table.peak
        misses = real - table.likelihoods

        def likelihood(cells: Cells) -> Array:
            branch = reading.branches(cells, model.moduli, table.controls)
            # A sum is charged for the mass that overflows, as if the flag were exact where that
            # lands. So this is charged for its miss there. The registers never hold such a cell,
            # and a certificate stands whatever chance it is given.
            overflowed = (self._factor.at(cells, model.periods, 0) + misses[branch]).clip(0, 1)
            return np.where(reading.holds(cells, model.moduli), real[branch], overflowed)

        worst = float(np.abs(misses).max())
        return Weighed(self.position, self._factor.axes, likelihood, worst)
