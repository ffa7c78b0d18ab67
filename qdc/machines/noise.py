"""A device's noise, cut down to the qubits that a circuit uses."""

import warnings
from collections.abc import Sequence
from typing import Any

from qdc.errors import require


def on_used_qubits(routed: Any, target: Any, qubits: Sequence[int]) -> tuple[Any, Any]:
    """The routed circuit on `qubits` alone, and Aer's gate and readout errors for them.

    These are the errors of `NoiseModel.from_backend`, which takes seconds for a whole device.
    """
    aer = require("qiskit_aer.noise", "qiskit")
    from qiskit import QuantumCircuit
    from qiskit.circuit import Qubit
    from qiskit.transpiler import Target

    place = {qubit: index for index, qubit in enumerate(qubits)}
    built = QuantumCircuit([Qubit() for _ in qubits], routed.clbits, *routed.cregs)
    for item in routed.data:
        built.append(
            item.operation, [place[routed.find_bit(q).index] for q in item.qubits], item.clbits
        )

    known = target.qubit_properties
    part = Target(
        num_qubits=len(qubits), dt=target.dt, qubit_properties=known and [known[q] for q in qubits]
    )
    for name, sites in target.items():
        inside = (site for site in sites if site and place.keys() >= set(site))
        if own := {tuple(place[qubit] for qubit in site): sites[site] for site in inside}:
            part.add_instruction(target.operation_from_name(name), own, name)

    noise = aer.NoiseModel(basis_gates=list(part.operation_names))
    if part.operation_names:  # an ideal backend lists no qubits
        with warnings.catch_warnings(action="ignore"):
            for site, error in aer.device.basic_device_readout_errors(target=part):
                noise.add_readout_error(error, site)
            for name, site, error in aer.device.basic_device_gate_errors(target=part):
                noise.add_quantum_error(error, name, site)
    return built, noise
