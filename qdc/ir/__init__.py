"""The intermediate representation: small, immutable, and independent of every SDK."""

from qdc.ir.circuit import Circuit, Readout
from qdc.ir.densities import Dense, Density, Factor, Gaussian
from qdc.ir.gates import GATES
from qdc.ir.operations import (
    IQFT,
    QFT,
    Add,
    Gate,
    Measure,
    Multiplexor,
    Operation,
    PhaseAdd,
    Prepare,
    Role,
)

__all__ = [
    "GATES",
    "IQFT",
    "QFT",
    "Add",
    "Circuit",
    "Dense",
    "Density",
    "Factor",
    "Gate",
    "Gaussian",
    "Measure",
    "Multiplexor",
    "Operation",
    "PhaseAdd",
    "Prepare",
    "Readout",
    "Role",
]
