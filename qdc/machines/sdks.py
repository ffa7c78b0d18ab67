"""Machines as Qiskit and Cirq describe them, and those that their packages know by name."""

import difflib
import math
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from itertools import combinations, product
from typing import Any, TypeAlias

from qdc.errors import InputError, brief, require
from qdc.ir import GATES
from qdc.ir.unitaries import distance
from qdc.machines.machine import ENTANGLERS, FREE_ANGLE, ROTATIONS, Link, Machine, Pair, Site

WILLOW = "willow_pink"  # the processor whose calibration comes with cirq-google
# Qiskit's gates that are one of the IR's rotations, up to a global phase.
_QISKIT_NAMES = {"u3": ("u", "u3"), "rz": ("rz", "p", "u1")}
# A gate's name, and what makes it from angles.
_Spelling: TypeAlias = tuple[str, Callable[..., Any]]
_UNREAD = 0.5, 0.5  # the readout of a qubit that cannot be measured, which tells nothing
_ROUNDING = 1e-12
_ANY_ANGLE = 0.123  # A device that takes this takes every angle.


@cache  # A fake backend takes long to make, and saving a program asks for it again.
def named(name: str) -> Machine:
    """One of Qiskit's fake backends, or Cirq's Willow with its calibration."""
    if name == WILLOW:
        return _willow()
    fakes = require("qiskit_ibm_runtime.fake_provider", "devices")
    kinds = (getattr(fakes, own) for own in dir(fakes))
    known = {kind.backend_name: kind for kind in kinds if getattr(kind, "backend_name", None)}
    if name not in known:
        near = difflib.get_close_matches(name, [*known, WILLOW]) or ["fake_fez"]
        raise InputError(
            f"no fake backend is named {brief(name)}; try {', '.join(near)}, or describe your"
            " machine in a .toml file"
        )
    with warnings.catch_warnings(action="ignore"):
        return from_backend(known[name]())


def from_backend(backend: Any) -> Machine:
    """From a Qiskit backend."""
    is_a_fake = type(backend).__module__.startswith("qiskit_ibm_runtime.fake_provider.backends")
    return replace(from_qiskit(backend.target, str(backend.name)), is_a_fake=is_a_fake)


def from_qiskit(target: Any, name: str) -> Machine:
    """From a `Target`. Where a coupling has several gates, the most useful is taken."""
    if not target.num_qubits:
        raise InputError(f"{name} has no number of qubits; give a machine that has, or no device")
    spellings = dict(_qiskit_rotations(target))
    rotations = _rotations(spellings, name, target.operation_names)
    spellings |= _qiskit_entanglers(target)

    error = partial(_error, target)
    links: dict[Pair, Link] | Link = {}
    for gate in (gate for gate in reversed(ENTANGLERS) if gate in spellings):
        pairs = target[own := spellings[gate][0]]
        if None in pairs or not pairs:
            links = Link(gate, error(own, None))
        elif isinstance(links, dict):
            links = {pair: link for pair, link in links.items() if pair[::-1] not in pairs}
            links |= {pair: Link(gate, error(own, pair)) for pair in pairs}
    _check_coupled(links, target.num_qubits, name, target.operation_names)
    pulse = spellings[rotations[0]][0]
    sites = [Site(error(pulse, (q,)), readout_of(target, q)) for q in range(target.num_qubits)]
    if isinstance(links, dict):
        unread = {q for q, site in enumerate(sites) if site.readout == _UNREAD}
        links = {pair: link for pair, link in links.items() if unread.isdisjoint(pair)}
    needs = {"conditioned gates": "if_else", "resets": "reset"}
    lacks = frozenset(what for what, instruction in needs.items() if instruction not in target)
    unusual = {ir: make for ir, (own, make) in spellings.items() if own != {"u3": "u"}.get(ir, ir)}
    return Machine(name, sites, links, rotations, lacks, spellings=unusual)


def readout_of(target: Any, qubit: int) -> tuple[float, float]:
    """A qubit's chances to misread a 0 and a 1, in a `Target`."""
    if "measure" in target and not target.instruction_supported("measure", (qubit,)):
        return _UNREAD
    error = _error(target, "measure", (qubit,))
    return error, error


def _error(target: Any, gate: str, qubits: tuple[int, ...] | None) -> float:
    calibration = target[gate].get(qubits) if gate in target else None
    error = float(getattr(calibration, "error", None) or 0)
    return 0.0 if math.isnan(error) else error


def _qiskit_entanglers(target: Any) -> Iterator[tuple[str, _Spelling]]:
    """As `_qiskit_rotations`. IonQ's have other names, and take whole turns after any phases."""
    from qiskit.circuit import Gate
    from qiskit.quantum_info import Operator

    def made(like: Any, unit: float, angle: float) -> Any:
        return type(like)(*[0.0] * (len(like.params) - 1), angle / unit)

    for name in sorted(target.operation_names, key=lambda name: name in ENTANGLERS):
        gate = target.operation_from_name(name)
        if not (isinstance(gate, Gate) and gate.num_qubits == 2):
            continue
        if name in ENTANGLERS and gate.is_parameterized() == (name in FREE_ANGLE):
            yield name, (name, gate.base_class)
        elif gate.is_parameterized():
            for ir, unit in product(FREE_ANGLE, (1, math.tau)):
                matrix = Operator(made(gate, unit, _ANY_ANGLE)).data
                if distance(matrix, GATES[ir].matrix(_ANY_ANGLE)) < _ROUNDING:
                    yield ir, (name, partial(made, gate, unit))


def _qiskit_rotations(target: Any) -> Iterator[tuple[str, _Spelling]]:
    """Each of the IR's rotations that it has, with its spelling there."""
    from qiskit.circuit import Gate
    from qiskit.quantum_info import Operator

    gates = {name: target.operation_from_name(name) for name in sorted(target.operation_names)}
    gates = {
        n: gate for n, gate in gates.items() if isinstance(gate, Gate) and gate.num_qubits == 1
    }
    for ir in ("u3", "r", "rx", "ry", "rz"):
        names = (
            n for n in _QISKIT_NAMES.get(ir, (ir,)) if n in gates and gates[n].is_parameterized()
        )
        if name := next(names, None):
            yield ir, (name, type(gates[name]))
    # A fixed pulse goes by many names, and IonQ's has a phase, which is set to 0.
    for name, gate in sorted(gates.items(), key=lambda item: item[0] in GATES):
        if len(gate.params) == 1 and gate.is_parameterized():
            gate = type(gate)(0.0)
        for ir in ("sx", "x") if not gate.is_parameterized() else ():
            if distance(Operator(gate).data, GATES[ir].matrix()) < _ROUNDING:
                yield ir, (name, partial(lambda gate: gate, gate))


def from_cirq(device: Any, name: str) -> Machine:
    """From a `cirq.Device`, by asking which gates it takes. It knows no errors."""
    import cirq

    if device.metadata is None:
        raise InputError(f"the device {name} lists no qubits; give one with metadata")
    qubits = sorted(device.metadata.qubit_set)

    def takes(gate: Any, *on: int) -> bool:
        with suppress(ValueError):
            device.validate_operation(gate.on(*(qubits[place] for place in on)))
            return True
        return False

    turn = _ANY_ANGLE
    singles = {
        "u3": cirq.PhasedXZGate(x_exponent=turn, z_exponent=turn, axis_phase_exponent=turn),
        "r": cirq.PhasedXPowGate(exponent=turn, phase_exponent=turn),
    } | {"rx": cirq.X**turn, "ry": cirq.Y**turn, "rz": cirq.Z**turn, "sx": cirq.X**0.5, "x": cirq.X}
    doubles = {"rzz": cirq.ZZ**turn, "rxx": cirq.XX**turn, "cz": cirq.CZ, "cx": cirq.CX}
    doubles["iswap"] = cirq.ISWAP
    graph, links = device.metadata.nx_graph, dict[Pair, Link]()
    for first, second in combinations(range(len(qubits)), 2):
        ends = qubits[first], qubits[second]
        if graph.has_edge(*ends) or graph.has_edge(*ends[::-1]):
            ways = ((gate, pair) for gate in doubles for pair in ((first, second), (second, first)))
            for gate, pair in ways:
                if takes(doubles[gate], *pair):
                    links[pair] = Link(gate)
                    break
    _check_coupled(links, len(qubits), name, ())
    rotations = _rotations([ir for ir, gate in singles.items() if takes(gate, 0)], name, ())
    lacks = {"conditioned gates"} | ({"resets"} if not takes(cirq.ResetChannel(), 0) else set())
    labels = tuple(_label(qubit, name) for qubit in qubits)
    return Machine(name, [Site()] * len(qubits), links, rotations, frozenset(lacks), labels)


def _label(qubit: Any, name: str) -> int | str | tuple[int, ...]:
    import cirq

    match qubit:
        case cirq.GridQubit():
            return qubit.row, qubit.col
        case cirq.LineQubit():
            return int(qubit.x)
        case cirq.NamedQubit():
            return str(qubit.name)
    raise InputError(
        f"the device {name} has qubits of the class {type(qubit).__name__}; give one with grid,"
        " line or named qubits"
    )


def _willow() -> Machine:
    """Its Pauli errors are turned into infidelities, by the factor d / (d + 1) in d dimensions."""
    factory = require("cirq_google.engine.virtual_engine_factory", "google")
    device = factory.create_device_from_processor_id(WILLOW)
    machine, noise = from_cirq(device, WILLOW), factory.load_device_noise_properties(WILLOW)
    qubits = sorted(device.metadata.qubit_set)
    pauli = {(op.gate_type.__name__, op.qubits): e for op, e in noise.gate_pauli_errors.items()}
    sites = [
        Site(pauli["PhasedXZGate", (q,)] * 2 / 3, tuple(noise.readout_errors[q])) for q in qubits
    ]
    assert not isinstance(machine.links, Link)
    links = {
        (a, b): link._replace(error=pauli.get(("CZPowGate", (qubits[a], qubits[b])), 1) * 4 / 5)
        for (a, b), link in machine.links.items()
    }
    return replace(machine, sites=sites, links=links)


def _rotations(offered: Collection[str], name: str, theirs: Iterable[str]) -> tuple[str, ...]:
    if found := next((own for own in ROTATIONS if set(own) <= set(offered)), None):
        return found
    raise InputError(
        f"qdc cannot make every rotation from the gates of {name}{_listed(theirs)}; give a machine"
        " with u, with r, or with rz and one of rx, ry and sx"
    )


def _check_coupled(links: object, qubits: int, name: str, theirs: Iterable[str]) -> None:
    if not links and qubits > 1:
        raise InputError(
            f"qdc knows none of the two-qubit gates of {name}{_listed(theirs)}; give a machine with"
            f" one of {', '.join(ENTANGLERS)}"
        )


def _listed(names: Iterable[str]) -> str:
    return f", which are {brief(sorted(names), 200)}" if names else ""
