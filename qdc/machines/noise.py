"""A device's noise, cut down to the qubits that a circuit uses.

The errors are those of Aer's `NoiseModel.from_backend`, which takes seconds for a whole device.
"""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

from qdc.errors import require

if TYPE_CHECKING:
    from qiskit import QuantumCircuit
    from qiskit.transpiler import Target


def on_used_qubits(
    routed: "QuantumCircuit", target: "Target", qubits: Sequence[int]
) -> tuple["QuantumCircuit", object]:
    """The routed circuit on `qubits` alone, renumbered from 0, and Aer's noise model for it."""
    aer = require("qiskit_aer.noise", "qiskit")
    from qiskit import circuit, transpiler

    place = {qubit: index for index, qubit in enumerate(qubits)}
    built = circuit.QuantumCircuit([circuit.Qubit() for _ in qubits], routed.clbits, *routed.cregs)
    for item in routed.data:
        renumbered = [place[routed.find_bit(qubit).index] for qubit in item.qubits]
        built.append(item.operation, renumbered, item.clbits)

    # Describe the part of the device that those qubits make up, as if it were a whole device.
    properties = target.qubit_properties and [target.qubit_properties[qubit] for qubit in qubits]
    part = transpiler.Target(num_qubits=len(qubits), dt=target.dt, qubit_properties=properties)
    for name, sites in target.items():
        inside = (site for site in sites if site and place.keys() >= set(site))
        if calibrations := {tuple(place[qubit] for qubit in site): sites[site] for site in inside}:
            part.add_instruction(target.operation_from_name(name), calibrations, name)

    noise = aer.NoiseModel(basis_gates=list(part.operation_names))
    if part.operation_names:  # An ideal backend lists no qubits for its gates.
        with warnings.catch_warnings(action="ignore"):
            for site, error in aer.device.basic_device_readout_errors(target=part):
                noise.add_readout_error(error, site)
            for name, site, error in aer.device.basic_device_gate_errors(target=part):
                noise.add_quantum_error(error, name, site)
    return built, noise
