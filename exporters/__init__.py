"""Exporters, one to a file, each with its simulator. An SDK is imported only when it is used."""

import importlib
from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from typing import Any, Protocol

from qdc.arrays import Array
from qdc.errors import require
from qdc.exporters.common import Counts
from qdc.ir import Circuit


class Exporter(Protocol):
    def text(self, circuit: Circuit, header: Sequence[str]) -> Iterator[str]:
        """A file's contents in pieces, with the header's lines as comments. Needs no SDK."""

    def native(self, circuit: Circuit) -> Any:
        """The SDK's own object. Only the targets in `SDKS` have one."""


class Simulator(Protocol):
    def amplitudes(self, circuit: Circuit) -> Array:
        """The state vector of a circuit without measurements. Qubit 0 is the lowest bit."""

    def sample(self, circuit: Circuit, shots: int, seed: int) -> Counts: ...


SDKS = ("qiskit", "cirq", "pennylane")
TARGETS = ("qasm3", "qasm2", *SDKS)

# For each simulator: the extra that installs it, and the modules it needs.
SIMULATORS = {
    "qiskit": ("qiskit", ("qiskit", "qiskit_aer")),
    "cirq": ("cirq", ("cirq",)),
    "pennylane": ("pennylane", ("pennylane",)),
    "qasm3": ("qiskit", ("qiskit", "qiskit_aer", "qiskit_qasm3_import")),
    "numpy": ("", ()),
}


def exporter(target: str) -> Exporter:
    module: Any = importlib.import_module(f"qdc.exporters.{target}")
    found: Exporter = module
    return found


def installed(name: str) -> bool:
    return all(find_spec(module) for module in SIMULATORS[name][1])


def simulator(name: str) -> Simulator:
    extra, modules = SIMULATORS[name]
    for needed in modules:
        require(needed, extra)
    module: Any = importlib.import_module(f"qdc.exporters.{name}")
    found: Simulator = module
    return found
