"""Techniques for loading one factor of a density, one to a file.

A *sketcher* decides what to load: which cells or frequencies, on how many qubits. A *builder*
finds gates for a sketch. A *recipe* does both at once. None of them is ever given the other
density, only a `Room` with a few sizes, and a judge that gives each candidate a score.
"""

from qdc.passes.loaders import (
    coarse,
    coins,
    exact,
    fitted,
    moments,
    shears,
    sparse,
    spectrum,
    windows,
)
from qdc.passes.loaders.base import Builder, Recipe, Sketcher

SKETCHERS: tuple[Sketcher, ...] = (windows.sketch, coarse.sketch, moments.sketch, spectrum.sketch)
EXACT = Builder(exact.guess, exact.build)  # quick, and the answer of last resort
BUILDERS = (
    EXACT,
    Builder(fitted.guess, fitted.build),
    Builder(sparse.guess, sparse.build),
)
RECIPES: tuple[Recipe, ...] = (coins.load, shears.load)
