"""A machine as a small TOML file, and as the JSON values that a saved program keeps of it."""

from numbers import Real
from pathlib import Path
from typing import Any

from qdc import limits
from qdc.errors import InputError, brief
from qdc.io.opening import reading
from qdc.machines.machine import ENTANGLERS, ROTATIONS, Link, Machine, Pair, Site
from qdc.model.model_file import check_format, check_keys, parsed
from qdc.support.checks import one_of, whole
from qdc.support.values import Json, JsonObject, each, integer, share, typed

FORMAT = 1
# The keys that a file must have, with an example of each.
_NEEDED = {"qubits": "20", "couplings": '"all"', "gate": '"cz"'}
# Each error's key, and the value at which the result would be noise alone.
_ERRORS = {"two_qubit": 0.5, "one_qubit": 0.5, "readout": 0.5}


def read_machine(file: Path) -> Machine:
    """The machine in a file. It has every one-qubit gate, and its couplings work both ways."""
    values = parsed(file)
    with reading(file):
        check_keys(values, ["format", "name", *_NEEDED, "errors"], "a machine")
        check_format(values, FORMAT)
        for key in (key for key in _NEEDED if key not in values):
            raise InputError(f"it has no {key}; add one at its top, as in {key} = {_NEEDED[key]}")
        qubits = whole(values["qubits"], "qubits", 1, limits.MACHINE_QUBITS)
        gate = values["gate"].lower() if isinstance(values["gate"], str) else values["gate"]
        errors = _errors(values.get("errors", {}))
        link = Link(one_of(gate, ENTANGLERS, "gate"), errors["two_qubit"])
        pairs = None if values["couplings"] == "all" else _pairs(values["couplings"], qubits)
        sites = [Site(errors["one_qubit"], (errors["readout"],) * 2)] * qubits
        name = str(values.get("name", file.stem))
        return Machine(name, sites, link if pairs is None else dict.fromkeys(pairs, link))


def _errors(table: object) -> dict[str, float]:
    if not isinstance(table, dict):
        raise InputError("write the errors as errors = { two_qubit = 1e-3, readout = 1e-2 }")
    check_keys(table, _ERRORS, "the table of errors")
    for key, value in table.items():
        if (
            isinstance(value, bool)
            or not isinstance(value, Real)
            or not 0 <= float(value) < _ERRORS[key]
        ):
            raise InputError(
                f"errors.{key} must be a number from 0 to below {_ERRORS[key]}, not {brief(value)};"
                " give the chance of an error, such as 1e-3, and not a fidelity or a percentage"
            )
    return {key: float(table.get(key, 0)) for key in _ERRORS}


def _pairs(given: object, qubits: int) -> list[Pair]:
    cure = 'write couplings = "all", or list pairs of qubits, as in [[0, 1], [1, 2]]'
    if not isinstance(given, list) or not (given or qubits == 1):
        raise InputError(f"couplings is {brief(given)}; {cure}")
    for pair in given:
        if not isinstance(pair, list) or list(map(type, pair)) != [int, int] or pair[0] == pair[1]:
            raise InputError(f"couplings holds {brief(pair)}, which is no pair of qubits; {cure}")
        if not 0 <= min(pair) <= max(pair) < qubits:
            raise InputError(
                f"couplings holds {pair}, but the qubits count from 0 to {qubits - 1}; mend the"
                " pair, or raise qubits"
            )
    return [pair for a, b in given for pair in ((a, b), (b, a))]


def saved(machine: Machine) -> JsonObject:
    """The machine as JSON values. Qiskit's own names for its gates are not kept."""
    links = machine.links
    return {
        "name": machine.name,
        "sites": [[site.error, *site.readout] for site in machine.sites],
        "links": {"gate": links.gate, "error": links.error}
        if isinstance(links, Link)
        else [[*pair, link.gate, link.error] for pair, link in links.items()],
        "rotations": machine.rotations,
        "lacks": sorted(machine.lacks),
        "labels": machine.labels,
    }


def loaded(values: Json) -> Machine:
    """The inverse of `saved`. Damaged values raise, as they do in the rest of a saved program."""

    def link(gate: Any, error: Any) -> Link:
        return Link(one_of(gate, ENTANGLERS, "a gate"), share(error))

    def label(own: Any) -> int | str | tuple[int, ...]:
        return (
            own
            if isinstance(own, str)
            else each(integer, own)[:2]
            if isinstance(own, list)
            else integer(own)
        )

    sites = [
        Site(share(e), (share(zero), share(one))) for e, zero, one in typed(list, values["sites"])
    ]
    given, labels = values["links"], each(label, values["labels"])
    links: dict[Pair, Link] | Link
    if isinstance(given, dict):
        links = link(given["gate"], given["error"])
    else:
        _pairs([own[:2] for own in given], len(sites))
        links = {(first, second): link(*rest) for first, second, *rest in given}
    rotations = each(str, values["rotations"])
    if rotations not in ROTATIONS or len(labels) not in (0, len(sites)):
        raise ValueError("its machine is impossible")
    lacks = frozenset(each(str, values["lacks"]))
    return Machine(typed(str, values["name"]), sites, links, rotations, lacks, labels)
