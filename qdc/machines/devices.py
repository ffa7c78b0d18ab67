"""A device to compile for: pricing a circuit on its machine, and routing it there.

Most machines have two-qubit gates only between coupled qubits, so a circuit must be routed, with
swaps. Both the search of `beam` and Qiskit's Sabre are tried, and the fewest native gates win.
"""

from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from qdc.errors import InputError, LimitError, brief, require
from qdc.exporters.instructions import instructions
from qdc.ir import Circuit, Gate, Reset
from qdc.ir.circuit import with_only
from qdc.machines import native, routing, sdks
from qdc.machines.beam import Couplings
from qdc.machines.machine import Machine
from qdc.machines.machine_file import read_machine
from qdc.machines.placement import placed
from qdc.machines.routed import Routed
from qdc.passes.base import Context
from qdc.passes.gates.constants import propagate_constants
from qdc.passes.gates.lowering import lower
from qdc.support.progress import announce
from qdc.support.threads import in_parallel

if TYPE_CHECKING:
    from qiskit.transpiler import Target

# The effort of routing, which is tuned. A beam search is given as its breadth and its lookahead.
_SABRE_SEEDS = 8
_QUICK_BEAM = (128, 1.0)  # It prices each circuit that the compiler considers.
_WIDE_BEAMS = ((2048, 1.0), (1024, 0.4), (1024, 2.2))  # They run only on the circuit it chooses.
_MOST_BEAM_WORK = 300_000  # The most breadth times CX. A longer circuit gets a narrower beam.
_MOST_BEAM_CX = 3000  # A circuit with more CX is left to Sabre.


class Device:
    """A machine, in any form that `device=` takes. A name is looked up only when first needed.

    Attributes:
        name: The machine's name.
        stored: A saved program's figures for this device, which stand even without Qiskit.
        is_mitigated: Whether its readout errors will be undone, and so need not be avoided.
    """

    def __init__(self, device: object) -> None:
        self._costs: dict[Hashable, float] = {}
        self.stored: dict[str, Any] | None = None
        self.is_mitigated = False
        if isinstance(device, str) and not _is_file(device):
            self.name = device
        else:
            self.machine = _described(device)
            self.name = self.machine.name

    @classmethod
    def of_saved(cls, machine: Machine | None, figures: dict[str, Any]) -> "Device":
        """That of a saved program. Its name is never taken for a file's."""
        device = cls(machine or "")
        device.name, device.stored = figures["name"], figures
        return device

    @cached_property
    def machine(self) -> Machine:
        """The description that was given, or else that of the machine with this name."""
        return sdks.named(self.name)

    @cached_property
    def is_found_by_name(self) -> bool:
        """Whether a saved program need not keep the description."""
        if "machine" not in vars(self):
            return True
        if not self.machine.is_a_fake:
            return False
        found = sdks.named(self.name)  # The user may have edited the backend's target.
        return (found.sites, found.links) == (self.machine.sites, self.machine.links)

    def cost(self, circuit: Circuit) -> float:
        """Native two-qubit gates after a quick routing; infinite if the device is too small."""
        if circuit.width > self.machine.usable:
            return np.inf
        circuit = lower(circuit, Context()).circuit
        if self.machine.has_free_angle:  # or a textbook QFT would pay for qubits that are still 0
            circuit = propagate_constants(circuit, Context()).circuit
        # Circuits that differ only in angles and one-qubit gates are taken to cost the same.
        structure = tuple((op.qubits, op.cx) for op in circuit.flat() if op.cx)
        if structure not in self._costs:
            self._costs[structure] = self._gates(next(self._routings(circuit, [_QUICK_BEAM])))
        return self._costs[structure]

    def route(self, circuit: Circuit, *, quickly: bool = False) -> Routed:
        """The routing with the fewest gates, on the quietest qubits, in the machine's gates."""
        machine = self.machine
        if circuit.width > machine.usable:
            raise LimitError(
                f"the circuit needs {circuit.width} qubits and {self.name} has {machine.usable}"
                " that are joined; raise the tolerance, or pick a larger device"
            )
        has_conditions = any(
            isinstance(op, Gate) and op.condition is not None for op in circuit.ops
        )
        has_resets = any(isinstance(op, Reset) for op in circuit.ops)
        for what, is_needed in (("conditioned gates", has_conditions), ("resets", has_resets)):
            if is_needed and what in machine.lacks:
                raise InputError(
                    f"{self.name} has no {what}; pick another device, or leave out --dynamic"
                )
        announce(f"routing for {self.name}")
        routings = self._routings(circuit, [_QUICK_BEAM, *(() if quickly else _WIDE_BEAMS)])
        laid = next(routings) if quickly else min(routings, key=self._gates)
        if machine.working and machine.is_noisy:
            laid = routing.on_quietest(laid, self._target)
        return Routed(machine, circuit, native.translated(laid, machine))

    def _gates(self, laid: Circuit) -> int:
        return native.two_qubit_gates(laid, self.machine)

    @cached_property
    def _target(self) -> "Target":
        return routing.as_target(self.machine)

    @cached_property
    def _couplings(self) -> Couplings:
        return Couplings(len(self.machine.sites), self.machine.working or [])

    def _routings(self, circuit: Circuit, beams: Sequence[tuple[int, float]]) -> Iterator[Circuit]:
        """The circuit on the couplings: from each beam search if they apply, then from Sabre."""
        require("qiskit", "qiskit")
        sites = self.machine.sites
        if not self.machine.working:  # Any qubits will do, so the quietest are taken.
            quiet = self.machine.quietest(circuit.width)
            laid = circuit.with_ops(op.on(quiet) for op in with_only(circuit, ()).flat())
            yield routing.shortened(laid, instructions(laid), len(sites))
            return
        if not circuit.dynamic and circuit.cx <= _MOST_BEAM_CX:
            couplings, widest = self._couplings, _MOST_BEAM_WORK // (circuit.cx + 1)

            def searched(beam: tuple[int, float]) -> Circuit:
                breadth, lookahead = beam
                return placed(circuit, couplings, min(breadth, widest), lookahead)

            for laid in in_parallel(searched, beams):
                yield routing.shortened(laid, instructions(laid), laid.width)
        for seed in range(_SABRE_SEEDS):
            yield routing.routed(circuit, self._target, seed)


def _is_file(name: str) -> bool:
    return any(mark in name for mark in "./\\")


def _described(device: Any) -> Machine:
    """An SDK's object is known by the names of its classes, so that no SDK is imported to ask."""
    kinds = {(own.__module__.partition(".")[0], own.__name__) for own in type(device).__mro__}
    if isinstance(device, Machine):
        return device
    if isinstance(device, str | PathLike):
        return read_machine(Path(device))
    if ("qiskit", "Target") in kinds:
        return sdks.from_qiskit(device, device.description or "the target")
    if hasattr(device, "target") and hasattr(device, "name"):
        return sdks.from_backend(device)
    if ("cirq", "Device") in kinds:
        return sdks.from_cirq(device, type(device).__name__)
    raise InputError(
        "a device is a Qiskit backend or Target, a Cirq device, a .toml file, or a name like"
        f" fake_fez, not {brief(device)}"
    )
