"""The paper's four cases, with the figures of its Table 1."""

import warnings
from typing import Any, NamedTuple

from qdc.compiler import compile
from qdc.errors import QdcWarning
from qdc.programs import Program


class Case(NamedTuple):
    name: str
    state: str
    noise: str
    variance: int  # of the noise
    adder: tuple[int, int, int]  # one-qubit gates, CX, depth
    steps: int
    walk: tuple[int, int, int]

    def compile(self, **options: Any) -> Program:
        with warnings.catch_warnings(action="ignore", category=QdcWarning):  # the paper wraps
            return compile(self.state, self.noise, qubits=4, boundary="wrap", **options)


_BINOMIAL = "table({-4: 1/16, -2: 1/4, 0: 3/8, 2: 1/4, 4: 1/16})"
CASES = (
    Case("P1", "normal(7, 1)", "normal(0, 1)", 1, (104, 66, 89), 1, (576, 361, 732)),
    Case("P2", "normal(7, 1)", "normal(0, 2)", 4, (104, 66, 89), 4, (2259, 1411, 2832)),
    Case("P3", "point(7)", "normal(0, 1)", 1, (103, 66, 89), 4, (2258, 1411, 2832)),
    Case("P4", "point(7)", _BINOMIAL, 4, (95, 59, 89), 4, (2258, 1411, 2832)),
)
