"""A table with named columns is a list of cells: find its masses and its coordinates.

The columns' names decide where they can, by the rules in `names`. Failing that the numbers do,
since coordinates lie on an even grid and give each row a cell of its own.
"""

from collections.abc import Sequence

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError, brief, warn
from qdc.io import names
from qdc.io.located import (
    Located,
    are_distinct,
    cells_along,
    could_be_coordinates,
    fill_a_grid,
    locate,
)
from qdc.support.checks import NEGATIVE_ROUNDING

_BIN_ROUNDING = 0.02  # Printed bins' widths may differ by this share, and still count as even.


def listed(
    values: Array, header: Sequence[str], places: Sequence[str], picked: str | None
) -> Located:
    """Read a list of cells under a header.

    `places` says where each row stood, for messages. `picked` names the column of masses, if the
    user did.
    """
    mass = _mass_column(values, header, picked)
    check_masses(values[:, [mass]], places)
    values, header, others = _with_bin_centres(values, list(header), mass)
    columns = _coordinates(values, header, others, mass)
    axes = [header[column] for column in columns]
    only_row_numbers = axes == [""] and counts(values[:, columns[0]])
    if not columns or only_row_numbers:
        return Located(values[:, mass], _numbered=only_row_numbers)
    return locate(values[:, columns], values[:, mass], places, axes)


def counts(values: Array) -> bool:
    """Whether the values are row numbers: they count up from 0 or from 1."""
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def check_masses(masses: Array, places: Sequence[str]) -> None:
    """Refuse the first row with a mass that is more negative than rounding could make it."""
    negative = (masses < -NEGATIVE_ROUNDING * max(masses.max(), 0)).any(axis=1)
    if negative.any():
        row = int(negative.argmax())
        raise InputError(
            f"{places[row]}: the mass {masses[row].min():g} is negative; clip it at 0,"
            " or if it is a coordinate, name the column of masses p"
        )


def _mass_column(values: Array, header: Sequence[str], picked: str | None) -> int:
    """Find the masses by name, or else as the column that leaves the others a grid, or the last."""
    if picked is not None:
        if list(header).count(picked) != 1:
            raise InputError(
                f"it has the columns {brief(list(header), 200)}; pick one, as in FILE:NAME"
            )
        return list(header).index(picked)
    last, ranks = len(header) - 1, [names.mass_rank(name) for name in header]
    possible = [column for column, rank in enumerate(ranks) if rank == min(ranks)]
    if min(ranks) < names.WEAK_MASS:
        masses_last = header[last].startswith("mass") and fill_a_grid(values[:, :last])
        if len(possible) == 1 or masses_last:
            return possible[-1]
    else:
        unknown = [c for c, name in enumerate(header) if name and not names.is_known(name)]
        possible = [c for c in unknown or [last] if _leaves_a_grid(values, header, c)]
        if not possible and len(header) > 2 and not any(map(names.is_known, header)):
            raise InputError(
                f"the columns {brief(list(header), 200)} are no coordinates with masses;"
                " name them, as in x, y and p"
            )
        weakly_named = [c for c in possible if ranks[c] < names.NO_MASS]
        possible = weakly_named if len(weakly_named) == 1 else possible or unknown[-1:] or [last]
        if len(possible) == 1 or (last in possible and _are_sorted(values[:, :last])):
            return possible[-1]
    raise InputError(
        f"the masses could be any of the columns {brief([header[c] for c in possible], 200)};"
        " pick one, as in FILE:NAME, or keep only one"
    )


def _leaves_a_grid(values: Array, header: Sequence[str], mass: int) -> bool:
    """Whether this column could be masses, and all the others their coordinates."""
    rest = [c for c in range(len(header)) if c != mass]
    even = all(names.is_known(header[c]) or could_be_coordinates(values[:, c]) for c in rest)
    least = -NEGATIVE_ROUNDING * np.abs(values[:, mass]).max()
    return not rest or (even and are_distinct(values[:, rest]) and values[:, mass].min() >= least)


def _are_sorted(points: Array) -> bool:
    """Whether some column only rises or only falls, as the slowest axis of a listed grid does."""
    steps = np.diff(points, axis=0)
    return bool(((steps >= 0).all(axis=0) | (steps <= 0).all(axis=0)).any())


def _with_bin_centres(
    values: Array, header: list[str], mass: int
) -> tuple[Array, list[str], list[int]]:
    """Merge each two columns of bins' ends. Also list the columns left, apart from the masses."""
    values, others = values.copy(), [column for column in range(len(header)) if column != mass]
    for low in list(others):
        for high in [column for column in others if names.are_edges(header[low], header[column])]:
            widths = values[:, high] - values[:, low]
            if widths.min() > 0 and not fill_a_grid(values[:, [low, high]]):
                if not np.allclose(widths, widths[0], rtol=_BIN_ROUNDING):
                    raise InputError(
                        f"the bins from {brief(header[low])} differ in width; make them even"
                    )
                values[:, low] += widths / 2
                header[low] = f"x{others.index(low) - header.count('')}"
                others.remove(high)
    return values, header, others


def _coordinates(values: Array, header: list[str], others: list[int], mass: int) -> list[int]:
    """Pick the columns of coordinates from `others`.

    Ever wider choices are tried, until one gives each row its own cell. An index column serves
    only if there is nothing else.
    """
    before = [c for c in others if c < mass and header[c]]
    named_after = any(names.is_coordinate(header[c]) for c in others if c > mass)
    if before and fill_a_grid(values[:, before]) and not named_after:
        return before
    index = [c for c in others if names.is_index(header[c]) and are_distinct(values[:, [c]])]
    data = [c for c in others if c not in index and names.mass_rank(header[c]) >= names.WEAK_MASS]
    named = [c for c in data if names.is_coordinate(header[c])]
    underived = [c for c in data if not names.is_derived(header[c])]
    even = [c for c in underived if c in named or cells_along(values[:, c]) is not None]
    # Coordinates with unknown names may follow the masses only if none come before them.
    after = [c for c in even if mass < min(data) and could_be_coordinates(values[:, c])]
    likely = [c for c in even if c in named or c < mass or c in after]
    for columns in [likely, even, data] if data else [[c] for c in index]:
        if are_distinct(values[:, columns]):
            if skipped := [header[c] for c in data if c not in columns]:
                warn(
                    f"the columns {brief(skipped, 200)} are neither masses nor coordinates,"
                    " and are skipped"
                )
            return columns
    return data
