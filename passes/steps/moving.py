"""One axis of a move. It only gathers operands; a sum adds them up later.

The move is split, by `Shift`, into whole cells that the read qubits add, and a remainder. Coins
spell out the remainder from a table. If that would be too large, it is computed in fixed point.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from qdc.arrays import Array
from qdc.ir.assembly import Assembly
from qdc.ir.register import Register
from qdc.ir.steps import Move
from qdc.ir.steps.operators import Cells, Outcomes, along_one_axis, shared
from qdc.ir.steps.reading import Reading
from qdc.ir.steps.shifts import Code, Shift
from qdc.passes.scoring.base import Effect, Moved
from qdc.passes.steps.base import Candidate, Layout, Offer, Scoring, Settings
from qdc.passes.steps.fixed_point import FixedPoint, Rounding
from qdc.passes.steps.tables import Lookup, Table, Tossing

_CLIPPED = (0, 0.2)  # of the budget: the mass whose moves may be cut to a narrower range
_MOST_UNARY = 3  # coins; with more, a binary code takes fewer
_SMALL_TABLE = 7  # controls up to which a table beats arithmetic in fixed point
_LARGE_TABLE = 14  # and from which it never does


@dataclass(frozen=True, eq=False, kw_only=True)
class Remainder(Table):
    """The table of the coins that spell out a shift's remainder, in some code."""

    shift: Shift
    code: Code


class Displace(Lookup[Remainder]):
    """The stage for one axis of a move. Its candidates are tables, and `Rounding`s."""

    def __init__(
        self, scoring: Scoring, settings: Settings, position: int, move: Move, axis: int
    ) -> None:
        super().__init__(scoring, settings, position, move.sources(axis))
        self._move, self._axis = move, axis
        self._shift = cache(lambda reading: move.shift(axis, reading, self.model.periods))
        self._roundings = cache(lambda reading: list(self._rounded(self._shift(reading))))

    def offers(self, layout: Layout) -> Iterator[Offer]:
        yield from super().offers(layout)
        for rounding in self._roundings(Reading.of(self._reads, layout.held)):
            way = rounding.way
            yield Offer(rounding, rounding.error, self._shifted(way.shift, way.result, layout))

    def effect(self, candidate: Rounding | Tossing[Remainder]) -> Effect:
        if isinstance(candidate, Rounding):
            return self._rounding_effect(candidate.way)
        return super().effect(candidate)

    def emit(self, candidate: Rounding | Tossing[Remainder], assembly: Assembly) -> None:
        reading = Reading.of(self._reads, assembly.held)
        if isinstance(candidate, Rounding):
            shift = candidate.way.shift
            pieces, added = candidate.way.gates(reading.qubits, assembly.spare)
            for piece in pieces:
                assembly.append(piece, "move", self.number)
        else:
            shift, code = candidate.table.shift, candidate.table.code
            added = Register(code.low, code.weights, self._tossed(candidate, assembly, "move"))
        before = assembly.operands[self._axis]
        assembly.operands[self._axis] = shift.operands(before, reading, added)

    def describe(self, candidate: Candidate) -> str:
        if isinstance(candidate, Rounding):
            return f"axis {self._axis}: slopes rounded to {candidate.way.bits} binary places"
        return f"axis {self._axis}: the table of its moves"

    def _after(self, table: Remainder, layout: Layout) -> Layout:
        code = table.code
        added = Register(code.low, code.weights, tuple(range(len(code.weights))))
        return self._shifted(table.shift, added, layout)

    def _shifted(self, shift: Shift, added: Register, layout: Layout) -> Layout:
        operands = shift.operands(layout.operands[self._axis], shift.reading, added)
        return layout.with_axis(self._axis, *map(Register.unplaced, operands))

    def _tables(self, reading: Reading) -> Iterator[Remainder]:
        plain = self._shift(reading)
        needless = not plain.table and len(plain.controls) > _LARGE_TABLE and self.scoring.budget
        if needless or (masses := self._masses(reading, plain.controls)) is None:
            return
        shifts = [plain]
        if plain.table and ((level := plain.without_trend(masses)).whole != plain.whole).any():
            shifts.append(level)
        for shift in shifts:
            values = shift.remainders
            for code in dict.fromkeys(self._codes(values, masses)):
                yield Remainder(
                    reading=reading,
                    controls=shift.controls,
                    chances=code.chances(values),
                    masses=masses,
                    exact=code.low <= values.min() and values.max() <= code.low + code.span,
                    shift=shift,
                    code=code,
                )

    def _codes(self, values: Array, masses: Array) -> Iterator[Code]:
        """A code for all the values, and then for those that matter, if that saves a coin."""
        order, fewest = np.argsort(values), math.inf
        below, above = np.cumsum(masses[order]), np.cumsum(masses[order][::-1])[::-1]
        for cut in (-1, *(share * self.scoring.allowance / 2 for share in _CLIPPED)):
            kept = values[order][(below > cut) & (above > cut)]
            if not kept.size:
                return
            low, high = math.floor(kept[0]), math.ceil(kept[-1])
            # Whole values lie a pitch apart. Others have none, and a last coin shares them out.
            pitch = 0 if (kept % 1).any() else int(np.gcd.reduce(kept.astype(int) - low)) or 1
            unary = not pitch and high - low <= _MOST_UNARY
            code = Code.unary(low, high) if unary else Code.binary(low, high, pitch)
            if len(code.weights) < fewest:
                fewest = len(code.weights)
                yield code

    def _effect(self, table: Remainder, chances: Sequence[Array]) -> Effect:
        code, shift = table.code, table.shift
        sums = {0: np.ones(len(table.masses))}  # each sum of the coins that vary, with its chance
        certain = np.full(len(table.masses), code.low)
        for weight, chance in zip(code.weights, chances, strict=True):
            if not (chance % 1).any():
                certain += weight * chance.astype(int)
                continue
            tails = {added: share * (1 - chance) for added, share in sums.items()}
            heads = {added + weight: share * chance for added, share in sums.items()}
            sums = {added: tails.get(added, 0) + heads.get(added, 0) for added in tails | heads}
        # The right chance of each sum is the share that its cell has of the exact remainder.
        right = (np.maximum(1 - np.abs(certain + added - shift.remainders), 0) for added in sums)
        worst = 1 - np.min(sum(map(np.minimum, sums.values(), right)))

        def remainder(cells: Cells) -> Outcomes:
            branch = shift.reading.branches(cells, self.model.moduli, shift.controls)
            return [(certain[branch] + added, share[branch]) for added, share in sums.items()]

        return self._moved(shift, remainder, max(0.0, float(worst)))

    def _rounded(self, shift: Shift) -> Iterator[Rounding]:
        if shift.table or len(shift.controls) <= _SMALL_TABLE:
            return
        for way in FixedPoint.ladder(shift, self.scoring.allowance):
            error = self.forecast.error(self._rounding_effect(way))
            if error <= self.scoring.budget:
                cost = self.settings.objective.price(way.resources)
                yield Rounding(cost=cost, way=way, error=error)

    def _rounding_effect(self, way: FixedPoint) -> Effect:
        def remainder(cells: Cells) -> Outcomes:
            return shared(way.remainders(cells, self.model.moduli))

        return self._moved(way.shift, remainder, way.worst) if way.worst else None

    def _moved(self, shift: Shift, remainder: Callable[[Cells], Outcomes], worst: float) -> Moved:
        """Mass that the registers cannot hold is taken to move exactly: a sum is charged for it."""
        model, reading, axis = self.model, shift.reading, self._axis

        def outcomes(cells: Cells) -> Outcomes:
            base = reading.weighted(cells, model.moduli, dict(enumerate(map(int, shift.whole))))
            if axis not in reading.axes:
                base = base + cells[axis]
            held = reading.holds(cells, model.moduli)
            built = [(base + added, chance * held) for added, chance in remainder(cells)]
            if held.all():
                return built
            exact = self._move.outcomes(axis, cells, model.periods)
            return built + [(to, chance * ~held) for to, chance in exact]

        return Moved(self.position, (axis,), lambda at: along_one_axis(outcomes(at)), worst)
