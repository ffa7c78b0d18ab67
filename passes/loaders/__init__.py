"""State preparation: techniques for loading one factor of a density, one to a file.

They may import every sibling folder up to `gates`.

To load a density is to prepare qubits whose measurement follows it. Phases are free, and the
result is added to another density, which blurs its errors. The techniques use both facts to save
CX, and the search picks among all that they offer. `base.py` has their interface.

- A *sketcher* decides what to load: which cells or frequencies, on how many qubits. These are
  `windows`, `coarse`, `moments`, `squeezed`, `smeared` and `spectrum`.
- A *builder* finds gates for a sketch. These are `exact`, `sparse`, `fitted` and `sampled`.
- A *recipe* does both at once. These are `coins` and `shears`.

None of them is ever given another density, only `Hints` with a few sizes, and a `Goal` that gives
each candidate a score.
"""

from qdc.passes.loaders import (  # noqa: F401 (each registers itself)
    coarse,
    coins,
    exact,
    fitted,
    moments,
    sampled,
    shears,
    smeared,
    sparse,
    spectrum,
    squeezed,
    windows,
)
