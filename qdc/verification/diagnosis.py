"""Where a wrong distribution differs from the exact one, and the likeliest reason.

Most faults in somebody else's circuit or counts are in the readout: bits in another order, a bit
flipped, or the cells shifted. Each such fault is undone in turn, and the one that brings the
distribution nearest to the exact one is named, if it explains most of the error.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations
from operator import itemgetter

import numpy as np

from qdc.arrays import Array
from qdc.ir import Readout
from qdc.model.grid import Grid
from qdc.results.comparison import Comparison
from qdc.results.distribution import Distribution, Marginal, to_cells

REVERSED = "the bits are in reversed order"
# Causes are tried only up to this many bits of readout, since the trial lists every outcome.
_MAX_READOUT_BITS = 18
# A cause is named if undoing it leaves at most this share of the error in excess of the limit.
_MAX_UNEXPLAINED = 0.25


def diagnose(
    found: Distribution, comparison: Comparison, rules: Sequence[Readout], grid: Grid, limit: float
) -> str:
    """A note on the cell that differs most, and on the likely cause of an error over `limit`."""
    axes, cell, ours, exact = comparison.largest_difference(found)
    point = np.take(grid.origin, axes) + np.take(grid.spacing, axes) * cell
    where = ", ".join(f"{grid.names[axis]} = {x:g}" for axis, x in zip(axes, point, strict=True))
    note = f"it differs most at {where}, with {ours:.3g} for {exact:.3g}"
    if sum(len(rule.bits) for rule in rules) > _MAX_READOUT_BITS:
        return note
    start = [0 if rule.period else rule.offset for rule in rules]
    box = found.boxed(range(len(rules)), start, [r.period or 1 << len(r.bits) for r in rules])
    rows, weights = np.argwhere(box) + start, box[box != 0]

    def distance(cells: Array) -> float:
        return comparison.distance(Distribution((Marginal.of_samples(cells, weights),)))

    shift = np.round(comparison.mean - found.moments()[0]).astype(int)
    causes = [*_misread(rows, rules), *_misplaced(rows, rules, grid, shift)]
    least, cause = min(((distance(cells), name) for name, cells in causes), key=itemgetter(0))
    error = distance(rows)
    if error > limit and least - limit <= _MAX_UNEXPLAINED * (error - limit):
        return f"{note}; likely cause: {cause}"
    return note


def _misread(rows: Array, rules: Sequence[Readout]) -> Iterator[tuple[str, Array]]:
    """Faults in the classical bits, each with the cells that undoing it would give."""
    bits: dict[int, Array] = {}
    for rule, cells in zip(rules, rows.T, strict=True):
        values = (cells - rule.offset) % rule.period if rule.period else cells - rule.offset
        bits |= {bit: values >> j & 1 for j, bit in enumerate(rule.bits)}

    def read(changed: dict[int, Array]) -> Array:
        new, zeros = bits | changed, np.zeros_like(rows[:, 0])
        values = (sum((new[bit] << j for j, bit in enumerate(r.bits)), zeros) for r in rules)
        return np.stack(list(map(to_cells, rules, values)), axis=1)

    def reversal(groups: Sequence[Sequence[int]]) -> Array:
        return read({bit: bits[group[-1 - j]] for group in groups for j, bit in enumerate(group)})

    yield REVERSED, reversal([sorted(bits)])
    yield "each axis's bits are in reversed order", reversal([rule.bits for rule in rules])
    for bit in bits:
        yield f"bit {bit} is flipped", read({bit: 1 - bits[bit]})
    for pair in combinations(bits, 2):
        yield f"bits {pair[0]} and {pair[1]} are swapped", reversal([pair])


def _misplaced(
    rows: Array, rules: Sequence[Readout], grid: Grid, shift: Array
) -> Iterator[tuple[str, Array]]:
    """Shifts of the cells, each with the cells that undoing it would give.

    `shift` is the difference of the means. That can mislead on a ring, so small ones are tried too.
    """
    periods, units = np.array([rule.period for rule in rules]), np.eye(len(rules), dtype=int)
    for undo in (shift, *(step * unit for unit in units for step in (1, -1, 2, -2))):
        moves = (f"{-n:+d} along {name}" for n, name in zip(undo, grid.names, strict=True) if n)
        cells = np.where(periods, (rows + undo) % np.maximum(periods, 1), rows + undo)
        yield f"the cells are shifted by {' and '.join(moves)}", cells
