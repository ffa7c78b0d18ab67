"""Targets by name, from the entry-point group `qdc.targets`. Each is loaded on demand."""

import pkgutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout, suppress
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal, Protocol, TypeAlias, get_args

from qdc.arrays import Array
from qdc.errors import InputError, brief, require
from qdc.exporters.common import Counts
from qdc.exporters.instructions import Instruction
from qdc.ir import Circuit
from qdc.support.checks import one_of

Ability: TypeAlias = Literal["text", "native", "amplitudes", "sample", "read", "counts_of"]

GROUP = "qdc.targets"
_FIRST = (
    "qiskit",
    "cirq",
    "pennylane",
    "qasm3",
    "numpy",
    "qasm2",
)  # a verdict's rows keep this order
_RESERVED = ("ir", "emulator")


class Target(Protocol):
    """A module or an object with any of these. `NEEDS` names the modules that simulating takes."""

    def text(self, circuit: Circuit, header: Sequence[str]) -> Iterator[str]:
        """A file's contents in pieces, with the header's lines as comments."""

    def native(self, circuit: Circuit) -> Any:
        """The SDK's own object."""

    def amplitudes(self, circuit: Circuit) -> Array:
        """The state vector of a circuit without measurements. Qubit 0 is the lowest bit."""

    def sample(self, circuit: Circuit, shots: int, seed: int) -> Counts: ...

    def read(self, exported: Any) -> Iterator[Instruction]:
        """What the SDK takes the native object, or else the text, to mean."""

    def counts_of(self, result: Any) -> Any:
        """The counts or the shots inside one of the SDK's results. Anything else stays as it is."""


@cache
def entries() -> dict[str, EntryPoint]:
    """Ours are also found without metadata, as in a bare checkout, and cannot be replaced."""
    modules = (module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)]))
    own = (EntryPoint(name, f"{__package__}.{name}", GROUP) for name in (*_FIRST, *modules))
    found = {entry.name: entry for entry in own if _abilities(entry.load())}
    for entry in sorted(entry_points(group=GROUP), key=lambda entry: entry.name):
        if entry.name not in _RESERVED:
            found.setdefault(entry.name, entry)
    return found


def is_own(name: str) -> bool:
    return entries()[name].value.startswith(f"{__package__}.")


@contextmanager
def blaming(name: str) -> Iterator[None]:
    """Whatever another package's target raises becomes an error that names it."""
    try:
        yield
    except (Exception, SystemExit) as error:
        if is_own(name) or isinstance(error, InputError | MemoryError):
            raise
        raise InputError(
            f"the target {name}, from {entries()[name].value}, fails with {brief(error, 200)};"
            " mend or uninstall its package"
        ) from error


@cache
def _loaded(name: str) -> Target | InputError:
    try:
        with blaming(name), redirect_stdout(sys.stderr):  # standard output may carry a circuit
            target: Target = entries()[name].load()
            if not _abilities(target):
                raise TypeError("it has no text(circuit, header)")
    except InputError as error:
        return error
    return target


def _abilities(target: object) -> list[Ability]:
    return [own for own in get_args(Ability) if callable(getattr(target, own, None))]


def fault(name: str) -> InputError | None:
    return found if isinstance(found := _loaded(name), InputError) else None


def can(name: str, ability: Ability) -> bool:
    return name in entries() and ability in _abilities(_loaded(name))


def names(ability: Ability) -> list[str]:
    return [name for name in entries() if can(name, ability)]


def installed(name: str) -> bool:
    with suppress(ImportError):  # of a submodule's parent
        return not fault(name) and all(map(find_spec, getattr(_loaded(name), "NEEDS", ())))
    return False


def find(name: Any, ability: Ability, what: str, others: Sequence[str] = ()) -> Target:
    """`others` are further names that the caller takes, for the error to list."""
    known = isinstance(name, str) and name in entries()
    if known and isinstance(target := _loaded(name), InputError):
        raise target
    if not known or not can(name, ability):
        one_of(name, [*names(ability), *others], what)
    assert not isinstance(target, InputError)
    return target


def exporter(name: str, others: Sequence[str] = ()) -> Target:
    return find(name, "text", "target", others)


def sources() -> list[str]:
    """The targets whose results can be decoded."""
    return list(dict.fromkeys([*names("native"), *names("counts_of")]))


def source(name: str) -> Target:
    if isinstance(name, str) and can(name, "counts_of"):
        return find(name, "counts_of", "source")
    return find(name, "native", "source", sources()[len(names("native")) :])


def simulator(name: str, sampled: bool = False, others: Sequence[str] = ()) -> Target:
    """One that gives no amplitudes will do for shots."""
    only_samples = isinstance(name, str) and can(name, "sample") and not can(name, "amplitudes")
    if only_samples and not sampled:
        raise InputError(f"the simulator {name} only gives shots; add --shots")
    target = find(name, "sample" if only_samples else "amplitudes", "a simulator", others)
    for needed in getattr(target, "NEEDS", ()):
        require(needed, getattr(target, "EXTRA", name))
    return target
