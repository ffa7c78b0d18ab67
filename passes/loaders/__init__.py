"""Techniques for loading one factor of a density, one to a file.

They may import every sibling folder up to `gates`.

A *sketcher* decides what to load: which cells or frequencies, on how many qubits. A *builder*
finds gates for a sketch. A *recipe* does both at once. None of them is ever given another
density, only `Hints` with a few sizes, and a `Goal` that gives each candidate a score.
"""

from qdc.passes.loaders import (  # noqa: F401 (each registers itself)
    coarse,
    coins,
    exact,
    fitted,
    moments,
    shears,
    smeared,
    sparse,
    spectrum,
    squeezed,
    windows,
)
