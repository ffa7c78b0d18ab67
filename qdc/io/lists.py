"""A table with named columns is a list of cells: find its masses and its coordinates."""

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


def listed(
    values: Array, header: Sequence[str], places: Sequence[str], picked: str | None
) -> Located:
    """`picked` names the column of masses, if the user did."""
    mass = _mass_column(values, header, picked)
    check_masses(values[:, [mass]], places)
    values, header, others = _with_bin_centres(values, list(header), mass)
    columns = _coordinates(values, header, others, mass)
    if not columns or (
        [header[column] for column in columns] == [""] and counts(values[:, columns[0]])
    ):
        return Located(values[:, mass], _numbered=bool(columns))
    return locate(values[:, columns], values[:, mass], places, [header[c] for c in columns])


def counts(values: Array) -> bool:
    """Whether they are row numbers, from 0 or from 1."""
    return bool(values[0] in (0, 1) and (np.diff(values) == 1).all())


def check_masses(masses: Array, places: Sequence[str]) -> None:
    negative = (masses < -NEGATIVE_ROUNDING * max(masses.max(), 0)).any(axis=1)
    if negative.any():
        row = int(negative.argmax())
        raise InputError(
            f"{places[row]}: the mass {masses[row].min():g} is negative; clip it at 0,"
            " or if it is a coordinate, name the column of masses p"
        )


def _mass_column(values: Array, header: Sequence[str], picked: str | None) -> int:
    """By its name. Failing that, the one that leaves the others a grid, or else the last."""
    if picked is not None:
        if list(header).count(picked) != 1:
            raise InputError(
                f"it has the columns {brief(list(header), 200)}; pick one, as in FILE:NAME"
            )
        return list(header).index(picked)
    last, ranks = len(header) - 1, [names.mass_rank(name) for name in header]
    possible = [column for column, rank in enumerate(ranks) if rank == min(ranks)]
    if min(ranks) < names.NO_MASS - 1:
        if len(possible) == 1 or (
            header[last].startswith("mass") and fill_a_grid(values[:, :last])
        ):
            return possible[-1]
    else:
        unnamed = [c for c, name in enumerate(header) if not names.is_known(name) and name]
        possible = [c for c in unnamed or [last] if _leaves_a_grid(values, header, c)]
        if not possible and len(header) > 2 and not any(map(names.is_known, header)):
            raise InputError(
                f"the columns {brief(list(header), 200)} are no coordinates with masses;"
                " name them, as in x, y and p"
            )
        weakly_named = [c for c in possible if ranks[c] < names.NO_MASS]
        possible = weakly_named if len(weakly_named) == 1 else possible or unnamed[-1:] or [last]
        if len(possible) == 1 or (last in possible and _are_sorted(values[:, :last])):
            return possible[-1]
    raise InputError(
        f"the masses could be any of the columns {brief([header[c] for c in possible], 200)};"
        " pick one, as in FILE:NAME, or keep only one"
    )


def _leaves_a_grid(values: Array, header: Sequence[str], mass: int) -> bool:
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
    """Two columns for the ends of each bin become one. Also gives the columns that are left."""
    values, others = values.copy(), [column for column in range(len(header)) if column != mass]
    for low in list(others):
        for high in [column for column in others if names.are_edges(header[low], header[column])]:
            widths = values[:, high] - values[:, low]
            if widths.min() > 0 and not fill_a_grid(values[:, [low, high]]):
                if not np.allclose(widths, widths[0], rtol=0.02):
                    raise InputError(
                        f"the bins from {brief(header[low])} differ in width; make them even"
                    )
                values[:, low] += widths / 2
                header[low] = f"x{others.index(low) - header.count('')}"
                others.remove(high)
    return values, header, others


def _coordinates(values: Array, header: list[str], others: list[int], mass: int) -> list[int]:
    """The fewest kinds of column that tell the rows apart. Row numbers are the last resort."""
    before = [c for c in others if c < mass and header[c]]
    if (
        before
        and fill_a_grid(values[:, before])
        and not any(names.is_coordinate(header[c]) for c in others if c > mass)
    ):
        return before
    index = [c for c in others if names.is_index(header[c]) and are_distinct(values[:, [c]])]
    data = [c for c in others if c not in index and names.mass_rank(header[c]) >= names.NO_MASS - 1]
    named = [c for c in data if names.is_coordinate(header[c])]
    even = [
        c
        for c in data
        if c in named or (cells_along(values[:, c]) is not None and not names.is_derived(header[c]))
    ]
    after = [c for c in even if mass < min(data) and could_be_coordinates(values[:, c])]
    likely = [c for c in even if c in named or c < mass or c in after]
    for columns in (likely, even, data, *([[c] for c in index] if not data else [])):
        if are_distinct(values[:, columns]):
            if skipped := [header[c] for c in data if c not in columns]:
                warn(
                    f"the columns {brief(skipped, 200)} are neither masses nor coordinates,"
                    " and are skipped"
                )
            return columns
    return data
