"""One axis of a move. It only gathers operands; a sum adds them up later."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from qdc.arrays import Array
from qdc.ir.evolution import Outcomes, shared
from qdc.ir.model import Cells, Move
from qdc.ir.register import Register
from qdc.passes.scoring.base import Effect, Moved
from qdc.passes.steps.assembly import Assembly
from qdc.passes.steps.base import Candidate, Layout, Offer, Settings
from qdc.passes.steps.fixed_point import FixedPoint, Rounding
from qdc.passes.steps.reading import Reading
from qdc.passes.steps.shifts import Code, Shift
from qdc.passes.steps.tables import Lookup, Table, Tossing

_CLIPPED = (0, 0.2)  # of the budget: the mass whose moves may be cut to a narrower range
_MOST_UNARY = 3  # coins; with more, a binary code takes fewer
_SMALL_TABLE = 7  # controls up to which a table beats arithmetic in fixed point
_LARGE_TABLE = 14  # and from which it never does


@dataclass(frozen=True, eq=False, kw_only=True)
class Remainder(Table):
    shift: Shift
    code: Code


class Displace(Lookup[Remainder]):
    def __init__(self, settings: Settings, position: int, axis: int) -> None:
        move = settings.model.steps[position]
        assert isinstance(move, Move)
        super().__init__(settings, position, move.sources(axis))
        self._move, self._axis = move, axis
        self._shift = cache(lambda reading: Shift.of(move, axis, reading, settings.model.periods))
        self._roundings = cache(lambda reading: list(self._rounded(self._shift(reading))))

    def offers(self, layout: Layout) -> Iterator[Offer]:
        yield from super().offers(layout)
        for rounding in self._roundings(Reading.of(self._reads, layout.held)):
            way = rounding.way
            yield Offer(rounding, rounding.error, self._shifted(way.shift, way.result, layout))

    def effect(self, candidate: Candidate) -> Effect:
        if isinstance(candidate, Rounding):
            return self._rounding_effect(candidate.way)
        return super().effect(candidate)

    def emit(self, candidate: Candidate, assembly: Assembly) -> None:
        reading = Reading.of(self._reads, assembly.held)
        if isinstance(candidate, Rounding):
            shift = candidate.way.shift
            pieces, added = candidate.way.gates(reading.qubits, assembly.spare)
            for piece in pieces:
                assembly.append(piece, "move", self.step)
        else:
            assert isinstance(candidate, Tossing)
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
        needless = not plain.table and len(plain.controls) > _LARGE_TABLE and self.settings.budget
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
        """For all the values, and then for those that matter, if that saves a coin."""
        order, fewest = np.argsort(values), math.inf
        below, above = np.cumsum(masses[order]), np.cumsum(masses[order][::-1])[::-1]
        for cut in (-1, *(share * self.settings.allowance / 2 for share in _CLIPPED)):
            kept = values[order][(below > cut) & (above > cut)]
            if not kept.size:
                return
            low, high = math.floor(kept[0]), math.ceil(kept[-1])
            pitch = 0 if (kept % 1).any() else int(np.gcd.reduce(kept.astype(int) - low)) or 1
            unary = not pitch and high - low <= _MOST_UNARY
            code = Code.unary(low, high) if unary else Code.binary(low, high, pitch)
            if len(code.weights) < fewest:
                fewest = len(code.weights)
                yield code

    def _effect(self, table: Remainder, chances: Sequence[Array]) -> Effect:
        code, shift = table.code, table.shift
        sums = {0: np.ones(len(table.masses))}  # the chance of each, from the coins that vary
        certain = np.full(len(table.masses), code.low)
        for weight, chance in zip(code.weights, chances, strict=True):
            if not (chance % 1).any():
                certain += weight * chance.astype(int)
                continue
            tails = {own: share * (1 - chance) for own, share in sums.items()}
            heads = {own + weight: share * chance for own, share in sums.items()}
            sums = {own: tails.get(own, 0) + heads.get(own, 0) for own in tails | heads}
        right = (np.maximum(1 - np.abs(certain + own - shift.remainders), 0) for own in sums)
        worst = 1 - np.min(sum(map(np.minimum, sums.values(), right)))

        def remainder(cells: Cells) -> Outcomes:
            branch = shift.reading.branches(cells, self.settings.model.moduli, shift.controls)
            return [(certain[branch] + own, share[branch]) for own, share in sums.items()]

        return self._moved(shift, remainder, max(0.0, float(worst)))

    def _rounded(self, shift: Shift) -> Iterator[Rounding]:
        if shift.table or len(shift.controls) <= _SMALL_TABLE:
            return
        for way in FixedPoint.ladder(shift, self.settings.allowance):
            error = self.settings.forecast.error(self._rounding_effect(way))
            if error <= self.settings.budget:
                cost = self.settings.objective.price(way.resources)
                yield Rounding(cost=cost, way=way, error=error)

    def _rounding_effect(self, way: FixedPoint) -> Effect:
        def remainder(cells: Cells) -> Outcomes:
            return shared(way.remainders(cells, self.settings.model.moduli))

        return self._moved(way.shift, remainder, way.worst) if way.worst else None

    def _moved(self, shift: Shift, remainder: Callable[[Cells], Outcomes], worst: float) -> Moved:
        model, reading, axis = self.settings.model, shift.reading, self._axis

        def outcomes(cells: Cells) -> Outcomes:
            whole = reading.weighted(cells, model.moduli, dict(enumerate(map(int, shift.whole))))
            base, held = (
                whole + cells[axis] * (axis not in reading.axes),
                reading.holds(cells, model.moduli),
            )
            built = [(base + added, chance * held) for added, chance in remainder(cells)]
            if held.all():
                return built
            exact = shared(self._move.target(axis, cells, model.periods))
            return built + [(to, chance * ~held) for to, chance in exact]

        return Moved(self.position, axis, outcomes, worst)
