"""A machine's noise, for Aer: each gate depolarises by its error, and each bit may be misread.

Turns about Z are done in software and have no error. Idle qubits get none either.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from qdc.errors import require
from qdc.exporters import qiskit
from qdc.ir import Circuit, Gate
from qdc.machines.machine import Machine

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


def error_of(gate: Gate, machine: Machine) -> float:
    """The infidelity of one of the machine's own gates."""
    if len(gate.qubits) == 2:
        return machine.link(*gate.qubits)[0].error
    return 0.0 if gate.kind.diagonal else machine.sites[gate.qubits[0]].error


def on_used_qubits(
    native: Circuit, machine: Machine, qubits: Sequence[int]
) -> tuple["QuantumCircuit", object]:
    """A circuit of the machine's gates on `qubits` alone, from 0, and Aer's noise model for it."""
    aer = require("qiskit_aer.noise", "qiskit")
    from qiskit.circuit.library import UnitaryGate

    built, noise = qiskit.native(native.renumbered(qubits)), aer.NoiseModel()
    for place, item in enumerate(built.data):
        if item.name == "iswap":  # Aer lacks it, and knows a matrix by its label.
            built.data[place] = item.replace(operation=UnitaryGate(item.operation, label="iswap"))
    gates = {(op.name, op.qubits): op for op in native.ops if isinstance(op, Gate)}
    for gate in gates.values():
        if error := error_of(gate, machine):
            size = 1 << len(gate.qubits)
            channel = aer.depolarizing_error(min(1, error * size / (size - 1)), len(gate.qubits))
            name = "u" if gate.name == "u3" else gate.name
            noise.add_quantum_error(
                channel, name, list(map(qubits.index, gate.qubits)), warnings=False
            )
    for place, qubit in enumerate(qubits):
        if any(misreads := machine.sites[qubit].readout):
            zero, one = misreads
            noise.add_readout_error([[1 - zero, zero], [one, 1 - one]], [place])
    return built, noise
