"""A transition: a row of coins, each controlled by the cell and by the coins before it.

They spell either the offset, which a sum then adds, or the new cell itself, which needs no adder.
"""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.ir.assembly import Assembly
from qdc.ir.operations import Qubits
from qdc.ir.register import Register
from qdc.ir.steps import Jump
from qdc.ir.steps.numerals import (
    Numeral,
    Spelling,
    coin_by_coin,
    joint_of,
    last_has_three_values,
    with_draft,
)
from qdc.ir.steps.operators import Cells, Ways
from qdc.ir.steps.reading import Reading
from qdc.passes.scoring.base import Effect, Moved
from qdc.passes.steps.base import Candidate, Layout, Scoring, Settings
from qdc.passes.steps.experience import Experience
from qdc.passes.steps.tables import Lookup, Table, Tossing

_CLIPPED = (0, 0.3)  # of a stage's allowance: the mass whose draws may be cut to a narrower range
_MOST_EXTRA_COINS = 2  # to spell the new cell; each doubles the table, so an adder is soon cheaper


@dataclass(frozen=True, eq=False, kw_only=True)
class Draw(Table):
    """The table of the coins that spell a transition's outcome."""

    spelling: Spelling
    anew: frozenset[int]  # the axes whose new cell is spelled, and not their offset
    joint: Array  # of `chances`
    misspelled: Array  # for each branch, the chance of a draw that the spelling cannot hold

    @property
    def kind(self) -> Hashable:
        return self.anew, self.spelling.is_drafted


class Draws(Lookup[Draw]):
    """The stage for a transition."""

    def __init__(
        self,
        scoring: Scoring,
        settings: Settings,
        position: int,
        jump: Jump,
        experience: Experience,
    ) -> None:
        super().__init__(scoring, settings, position, jump.rows.axes, experience)
        self._jump = jump

    def emit(self, candidate: Tossing[Draw], assembly: Assembly) -> None:
        coins = self._tossed(candidate, assembly, "move")
        for axis, operands in self._operands(candidate.table, coins, assembly.operands):
            assembly.operands[axis] = operands

    def describe(self, candidate: Candidate) -> str:
        return f"transition{list(self._jump.axes)}: the table of its kernels"

    def _after(self, table: Draw, layout: Layout) -> Layout:
        coins = tuple(range(table.spelling.width))
        for axis, operands in self._operands(table, coins, layout.operands):
            layout = layout.with_axis(axis, *map(Register.unplaced, operands))
        return layout

    def _operands(
        self, table: Draw, coins: Qubits, before: Sequence[Sequence[Register]]
    ) -> Iterator[tuple[int, list[Register]]]:
        for axis, draw in zip(self._jump.axes, table.spelling.registers(coins), strict=True):
            yield axis, [draw] if axis in table.anew else [*before[axis], draw]

    def _tables(self, reading: Reading) -> Iterator[Draw]:
        jump, controls = self._jump, range(len(reading.places))
        if (masses := self._masses(reading, controls)) is None:
            return
        cells = reading.cells(controls)
        chances = jump.chances(cells, self.model.periods)
        weights, fewest_for_offsets = chances * masses, None
        for anew in dict.fromkeys([frozenset[int](), frozenset(jump.reads & jump.changes)]):
            values = [
                self._on_ring(
                    axis, offsets[:, None] + (cells[axis] if axis in anew else 0), weights
                )
                for axis, offsets in zip(jump.axes, jump.offsets.T, strict=True)
            ]
            for spelling in dict.fromkeys(self._spellings(values, chances, masses)):
                if not anew:
                    fewest_for_offsets = spelling.width
                elif (
                    fewest_for_offsets is not None
                    and spelling.width > fewest_for_offsets + _MOST_EXTRA_COINS
                ):
                    continue
                if len(masses) << spelling.width > 2 * limits.TABLE_CELLS:
                    continue
                joint, is_held = spelling.joint(values, chances), np.ones(chances.shape, bool)
                for numeral, own in zip(spelling.numerals, values, strict=True):
                    is_held &= numeral.low + numeral.pitch * numeral.nearest(own) == own
                misspelled = (chances * ~is_held).sum(axis=0)
                if last_has_three_values(joint) and spelling.numerals[-1].width == 2:
                    spelling, joint = spelling._replace(is_drafted=True), with_draft(joint)
                wanted, reached = coin_by_coin(joint)
                yield Draw(
                    reading=reading,
                    controls=controls,
                    chances=wanted,
                    reached=reached,
                    masses=masses,
                    exact=not misspelled.any(),
                    spelling=spelling,
                    anew=anew,
                    joint=joint,
                    misspelled=misspelled,
                )

    def _on_ring(self, axis: int, values: Array, weights: Array) -> Array:
        """Values on a ring, from its first lap on, and within one lap if they are that wide."""
        if not (modulus := self.model.moduli[axis]):
            return values
        if np.ptp(values) < modulus:
            return np.asarray(values - values.min() // modulus * modulus)
        # The ring is cut open opposite the mass, so that a narrower numeral may hold most of that.
        turn = np.angle((weights * np.exp(2j * np.pi * values / modulus)).sum()) / (2 * np.pi)
        lowest = round((turn - 0.5) * modulus) % modulus
        return np.asarray((values - lowest) % modulus + lowest)

    def _spellings(self, values: list[Array], chances: Array, masses: Array) -> Iterator[Spelling]:
        """One for all the draws, and then for those that matter, if that saves a coin."""
        possible = chances > 0
        drawn = [np.broadcast_to(own, chances.shape)[possible] for own in values]
        yield (last := Spelling(tuple(map(Numeral.holding, drawn))))
        weights = (chances * masses)[possible]
        for share in _CLIPPED:
            cut = share * self.scoring.allowance / len(drawn)
            spelling = Spelling(tuple(_numeral_for(own, weights, cut) for own in drawn))
            if spelling.width < last.width:
                yield (last := spelling)

    def _effect(self, table: Draw, chances: Sequence[Array]) -> Effect:
        jump, reading, model = self._jump, table.reading, self.model
        joint = joint_of(chances, len(table.masses))
        numbers = np.transpose(table.spelling.numbers())

        def ways(cells: Cells) -> Ways:
            """Mass that the registers cannot hold moves exactly: a sum is charged for it."""
            branch = reading.branches(cells, model.moduli, table.controls)
            held = reading.holds(cells, model.moduli)
            starts = [0 if axis in table.anew else cells[axis] for axis in jump.axes]
            built = [
                (tuple(map(np.add, starts, numbers[outcome])), joint[outcome, branch] * held)
                for outcome in np.flatnonzero(joint.any(axis=1))
            ]
            if held.all():
                return built
            return built + [(to, chance * ~held) for to, chance in jump.ways(cells, model.periods)]

        misses = np.abs(joint - table.joint).sum(axis=0) / 2 + table.misspelled
        return Moved(
            self.position,
            jump.axes,
            ways,
            min(1.0, float(misses.max())),
            float(table.masses @ misses),
        )


def _numeral_for(values: Array, weights: Array, cut: float) -> Numeral:
    """The narrowest numeral that leaves out at most `cut` of the weight, where it holds most."""
    whole = Numeral.holding(values[weights > 0])
    masses = np.bincount(whole.nearest(values), weights)
    sums = np.concatenate([[0], np.cumsum(masses)])
    for width in range(whole.width if cut else 0):
        held = sums[1 << width :] - sums[: -(1 << width)]
        if sums[-1] - held.max() <= cut:
            return Numeral(whole.low + whole.pitch * int(held.argmax()), whole.pitch, width)
    return whole
