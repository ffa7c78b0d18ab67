"""The intermediate representation: small, immutable, and independent of every SDK.

It may import `support`.
"""

from qdc.ir.circuit import Circuit, Readout
from qdc.ir.contract import Contract, Equivalence
from qdc.ir.densities import Dense, Density, Factor, Gaussian
from qdc.ir.gates import GATES
from qdc.ir.operations import (
    IQFT,
    QFT,
    Add,
    Coin,
    Gate,
    Measure,
    Multiplexor,
    Operation,
    PhaseAdd,
    Prepare,
    Reset,
    Role,
)

__all__ = [
    "GATES",
    "IQFT",
    "QFT",
    "Add",
    "Circuit",
    "Coin",
    "Contract",
    "Dense",
    "Density",
    "Equivalence",
    "Factor",
    "Gate",
    "Gaussian",
    "Measure",
    "Multiplexor",
    "Operation",
    "PhaseAdd",
    "Prepare",
    "Readout",
    "Reset",
    "Role",
]
