"""The paper's four cases, with the figures of its Table 1."""

import warnings
from typing import Any, NamedTuple

from qdc.compiler import compile
from qdc.errors import QdcWarning
from qdc.programs import Program


class Case(NamedTuple):
    """One diffusion on a ring of 16 cells, and what the paper's two circuits for it cost."""

    name: str
    state: str
    noise: str
    variance: int  # The noise's, in cells squared.
    adder: tuple[int, int, int]  # The one-qubit gates, the CX and the depth with the QFT adder.
    steps: int  # The steps that the paper gives its quantum walk.
    walk: tuple[int, int, int]  # The same three counts with that walk.

    def compile(self, **options: Any) -> Program:
        """Compile the case, with any further keywords of `qdc.compile`."""
        # Mass that wraps round the ring draws a warning, but the paper means it to.
        with warnings.catch_warnings(action="ignore", category=QdcWarning):
            return compile(self.state, self.noise, qubits=4, boundary="wrap", **options)


_BINOMIAL = "table({-4: 1/16, -2: 1/4, 0: 3/8, 2: 1/4, 4: 1/16})"
CASES = (
    Case("P1", "normal(7, 1)", "normal(0, 1)", 1, (104, 66, 89), 1, (576, 361, 732)),
    Case("P2", "normal(7, 1)", "normal(0, 2)", 4, (104, 66, 89), 4, (2259, 1411, 2832)),
    Case("P3", "point(7)", "normal(0, 1)", 1, (103, 66, 89), 4, (2258, 1411, 2832)),
    Case("P4", "point(7)", _BINOMIAL, 4, (95, 59, 89), 4, (2258, 1411, 2832)),
)
