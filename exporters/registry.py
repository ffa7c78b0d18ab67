"""Targets by name, from the entry-point group `qdc.targets`. Each is loaded on demand."""

import sys
from collections.abc import Sequence
from contextlib import redirect_stdout, suppress
from functools import cache
from importlib.metadata import EntryPoint, entry_points
from importlib.util import find_spec
from typing import get_args

from qdc.errors import InputError, require
from qdc.exporters.target import Ability, Target, blaming
from qdc.support.checks import one_of

GROUP = "qdc.targets"
# The targets that come with qdc, in the order of a verdict's rows.
_OURS = ("qiskit", "cirq", "pennylane", "qasm3", "numpy", "qasm2", "braket", "pytket", "qir")
_RESERVED = ("ir", "emulator")  # qdc's own format and classical simulator, which are no targets


@cache
def entries() -> dict[str, EntryPoint]:
    """Every target's entry point, by name.

    Ours are also found without metadata, as in a bare checkout, and cannot be replaced.
    """
    found = {name: EntryPoint(name, f"{__package__}.{name}", GROUP) for name in _OURS}
    for entry in sorted(entry_points(group=GROUP), key=lambda entry: entry.name):
        if entry.name not in _RESERVED:
            found.setdefault(entry.name, entry)
    return found


def is_own(name: str) -> bool:
    """Whether the target comes with qdc."""
    return name in _OURS


@cache
def _loaded(name: str) -> Target | InputError:
    """The target, or why it cannot be loaded. A broken plug-in must not harm the others."""
    plug_in = None if is_own(name) else entries()[name].value
    try:
        with blaming(name, plug_in), redirect_stdout(sys.stderr):  # the output may carry a circuit
            target = Target(name, entries()[name].load(), plug_in)
            if not any(map(target.can, get_args(Ability))):
                raise TypeError("it has no text(circuit, header)")
    except InputError as error:
        return error
    return target


def fault(name: str) -> InputError | None:
    """Why a target cannot be loaded, if it cannot."""
    return found if isinstance(found := _loaded(name), InputError) else None


def can(name: object, ability: Ability) -> bool:
    """Whether `name` is that of a target that loads, and has this ability."""
    if not isinstance(name, str) or name not in entries():
        return False
    return isinstance(target := _loaded(name), Target) and target.can(ability)


def names(*abilities: Ability) -> list[str]:
    """The targets with any of these abilities."""
    able = (name for ability in abilities for name in entries() if can(name, ability))
    return list(dict.fromkeys(able))


def installed(name: str) -> bool:
    """Whether the target loads, and all that its simulator needs is there."""
    with suppress(ImportError):  # of a submodule's parent
        if isinstance(target := _loaded(name), Target):
            return all(map(find_spec, target.setting("NEEDS", tuple[str, ...]())))
    return False


def find(name: str, abilities: Sequence[Ability], what: str, others: Sequence[str] = ()) -> Target:
    """A target with any of these abilities. `others` are more names for the error to list."""
    target = _loaded(name) if isinstance(name, str) and name in entries() else None
    if isinstance(target, InputError):
        raise target
    if target is None or not any(map(target.can, abilities)):
        one_of(name, [*names(*abilities), *others], what)
    assert target is not None
    return target


def exporter(name: str, others: Sequence[str] = ()) -> Target:
    """A target that writes text."""
    return find(name, ["text"], "target", others)


def source(name: str) -> Target:
    """A target whose results can be decoded."""
    return find(name, ["native", "counts_of"], "source")


def simulator(name: str, sampled: bool = False, others: Sequence[str] = ()) -> Target:
    """A target that simulates, with its SDK imported. If `sampled`, one with only shots will do."""
    only_samples = can(name, "sample") and not can(name, "amplitudes")
    if only_samples and not sampled:
        raise InputError(f"the simulator {name} only gives shots; add --shots")
    target = find(name, ["sample" if only_samples else "amplitudes"], "a simulator", others)
    for needed in target.setting("NEEDS", tuple[str, ...]()):
        require(needed, target.setting("EXTRA", name))
    return target
