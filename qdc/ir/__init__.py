"""The intermediate representation: small, immutable, and independent of every SDK.

A `Circuit` is a tuple of operations, with a `Readout` that turns its measured bits into grid cells
and a `Contract` that says what a pass must keep. High operations, such as `Prepare` and `Add`, say
what to compute, and lowering turns them into `Gate` and `Multiplexor`. Qubits count from 0, and a
register lists its lowest bit first.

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
