"""Targets, one to a file: an exporter, and the simulator and reader of its SDK.

They may import `support` and `ir`. An SDK is imported only when it is used.
"""

import importlib
from collections.abc import Iterator, Sequence
from functools import cache
from importlib.util import find_spec
from typing import Any, Literal, Protocol, TypeAlias

from qdc.arrays import Array
from qdc.errors import require
from qdc.exporters.common import Counts
from qdc.exporters.instructions import Instruction
from qdc.ir import Circuit
from qdc.support.checks import one_of

Ability: TypeAlias = Literal["text", "native", "amplitudes", "sample", "read"]

_OWN = ("qiskit", "cirq", "pennylane", "qasm3", "numpy", "qasm2")


class Target(Protocol):
    """A module or an object with any of these. `NEEDS` names the modules that simulating takes."""

    def text(self, circuit: Circuit, header: Sequence[str]) -> Iterator[str]:
        """A file's contents in pieces, with the header's lines as comments. Needs no SDK."""

    def native(self, circuit: Circuit) -> Any:
        """The SDK's own object."""

    def amplitudes(self, circuit: Circuit) -> Array:
        """The state vector of a circuit without measurements. Qubit 0 is the lowest bit."""

    def sample(self, circuit: Circuit, shots: int, seed: int) -> Counts: ...

    def read(self, exported: Any) -> Iterator[Instruction]:
        """What the SDK takes the native object, or else the text, to mean."""


@cache
def _load(name: str) -> Target:
    module: Any = importlib.import_module(f"qdc.exporters.{name}")
    found: Target = module
    return found


def names(ability: Ability) -> list[str]:
    return [name for name in _OWN if can(name, ability)]


def can(name: str, ability: Ability) -> bool:
    return hasattr(_load(name), ability)


def exporter(name: str) -> Target:
    return _load(one_of(name, names("text"), "target"))


def installed(name: str) -> bool:
    return all(map(find_spec, getattr(_load(name), "NEEDS", ())))


def simulator(name: str) -> Target:
    target = _load(one_of(name, names("amplitudes"), "a simulator"))
    for needed in getattr(target, "NEEDS", ()):
        require(needed, getattr(target, "EXTRA", name))
    return target
