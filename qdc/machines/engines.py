"""Other people's engines: Qiskit samplers and backends, Cirq samplers, PennyLane devices."""

from typing import Any

import numpy as np

from qdc.errors import InputError, brief
from qdc.exporters import cirq, names, pennylane, qiskit
from qdc.ir import Circuit
from qdc.results.counts import cells_of, pooled
from qdc.results.distribution import Distribution

DEFAULT_SHOTS = 4096

# An engine is known by a base class, so that no SDK is imported just to ask.
_RUNNERS = {
    ("qiskit", "Backend"): qiskit.run_on,
    ("qiskit", "BaseSamplerV2"): qiskit.run_on,
    ("cirq", "Sampler"): cirq.run_on,
    ("pennylane", "Device"): pennylane.run_on,
}


def run_on(engine: Any, circuit: Circuit, shots: int, seed: int | None) -> Distribution:
    for base in type(engine).__mro__:
        if runner := _RUNNERS.get((base.__module__.partition(".")[0], base.__name__)):
            spaced = int(np.random.default_rng(seed).integers(2**31))
            try:
                counts = runner(engine, circuit, shots, spaced)
            except (InputError, MemoryError):
                raise
            except Exception as error:  # an engine may raise anything
                raise InputError(
                    f"{type(engine).__name__} failed with {brief(error, 300)}; check that it takes"
                    f" {circuit.width} qubits{' and conditions' * circuit.dynamic}"
                ) from error
            return pooled([cells_of(counts, circuit)])
    raise InputError(
        f"cannot run on {brief(engine)}; give one of {', '.join(names('amplitudes'))}, a Qiskit"
        " backend or version 2 sampler, a Cirq sampler or a PennyLane device"
    )
