"""Where a wrong distribution differs from the exact one, and the likeliest reason."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from qdc.arrays import Array
from qdc.ir import Readout
from qdc.model.grid import Grid
from qdc.results.comparison import Comparison
from qdc.results.distribution import Distribution, Marginal, to_cells

REVERSED = "the bits are in reversed order"
_WIDEST = 18  # bits of the readout, up to which each cause is tried
_EXPLAINS = 0.25  # a cause that leaves at most this share of the excess error is named


def diagnose(
    found: Distribution, comparison: Comparison, rules: Sequence[Readout], grid: Grid, limit: float
) -> str:
    axes, cell, ours, exact = comparison.largest_difference(found)
    where = ", ".join(
        f"{grid.names[a]} = {grid.origin[a] + grid.spacing[a] * own:g}"
        for a, own in zip(axes, cell, strict=True)
    )
    note = f"it differs most at {where}, with {ours:.3g} for {exact:.3g}"
    if sum(len(rule.bits) for rule in rules) > _WIDEST:
        return note
    start = [0 if rule.period else rule.offset for rule in rules]
    box = found.boxed(range(len(rules)), start, [r.period or 1 << len(r.bits) for r in rules])
    rows, weights = np.argwhere(box) + start, box[box != 0]

    def distance(cells: Array) -> float:
        return comparison.distance(Distribution((Marginal.of_samples(cells, weights),)))

    shift = np.round(comparison.mean - found.moments()[0]).astype(int)
    causes = [*_misread(rows, rules), *_misplaced(rows, rules, grid, shift)]
    least, cause = min(((distance(cells), name) for name, cells in causes), key=lambda own: own[0])
    error = distance(rows)
    if error > limit and least - limit <= _EXPLAINS * (error - limit):
        return f"{note}; likely cause: {cause}"
    return note


def _misread(rows: Array, rules: Sequence[Readout]) -> Iterator[tuple[str, Array]]:
    """Faults in the classical bits, each with the cells that undoing it would give."""
    bits: dict[int, Array] = {}
    for rule, cells in zip(rules, rows.T, strict=True):
        values = (cells - rule.offset) % rule.period if rule.period else cells - rule.offset
        bits |= {bit: values >> j & 1 for j, bit in enumerate(rule.bits)}

    def read(changed: dict[int, Array]) -> Array:
        own = bits | changed
        values = (sum((own[b] << j for j, b in enumerate(r.bits)), 0 * rows[:, 0]) for r in rules)
        return np.stack(list(map(to_cells, rules, values)), axis=1)

    def reversal(groups: Sequence[Sequence[int]]) -> Array:
        return read({a: bits[b] for own in groups for a, b in zip(own, own[::-1], strict=True)})

    yield REVERSED, reversal([sorted(bits)])
    yield "each axis's bits are in reversed order", reversal([rule.bits for rule in rules])
    for bit in bits:
        yield f"bit {bit} is flipped", read({bit: 1 - bits[bit]})
    for pair in combinations(bits, 2):
        yield f"bits {pair[0]} and {pair[1]} are swapped", reversal([pair])


def _misplaced(
    rows: Array, rules: Sequence[Readout], grid: Grid, shift: Array
) -> Iterator[tuple[str, Array]]:
    """The same for shifts. The means may not show one on a ring, so small ones are tried too."""
    periods, units = np.array([rule.period for rule in rules]), np.eye(len(rules), dtype=int)
    for own in (shift, *(step * unit for unit in units for step in (1, -1, 2, -2))):
        moves = (f"{-n:+d} along {name}" for n, name in zip(own, grid.names, strict=True) if n)
        cells = np.where(periods, (rows + own) % np.maximum(periods, 1), rows + own)
        yield f"the cells are shifted by {' and '.join(moves)}", cells
