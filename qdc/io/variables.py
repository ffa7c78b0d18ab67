"""Picking the density from a file that holds several named arrays, whatever its format."""

from collections.abc import Callable, Collection

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError, brief
from qdc.io.located import Located
from qdc.support.checks import vector


def from_variables(
    names: Collection[str], get: Callable[[str], Array], picked: str | None, matlab: bool = False
) -> Located:
    """Read the array that is `picked`, or else the obvious one. `get` loads an array by its name.

    The array named `masses` takes its grid from those named `origin` and `spacing`. In `matlab`
    every array has two axes or more, so a row or a column is one axis, unless the origin says
    otherwise.
    """
    if picked is None and len(names) == 1:
        (picked,) = names
    elif picked is None and "origin" in names:
        picked = "masses"
    if picked is None or picked not in names:
        if not names:
            raise InputError(
                "it holds no numeric array; save the masses as one, outside any struct"
            )
        raise InputError(f"it holds {brief(list(names), 200)}; pick one array, as in FILE:NAME")
    masses = np.atleast_1d(get(picked))
    gridded = picked == "masses" and ("origin" in names or "spacing" in names)
    axes = np.size(get("origin")) if gridded and "origin" in names else 1
    if matlab and axes == 1 and masses.ndim == 2 and 1 in masses.shape:
        masses = masses.ravel()
    elif matlab:  # MATLAB drops the last axes if they have one cell, so put them back.
        masses = masses.reshape(masses.shape + (1,) * (axes - masses.ndim))
    if not gridded:
        return Located(masses)
    if "origin" not in names:
        raise InputError("it has a spacing but no origin; add the first cell's position as origin")
    origin = vector(np.ravel(get("origin")), "origin", masses.ndim)
    spacing = vector(np.ravel(get("spacing") if "spacing" in names else 1), "spacing", masses.ndim)
    return Located(masses, tuple(origin.tolist()), tuple(spacing.tolist()))
