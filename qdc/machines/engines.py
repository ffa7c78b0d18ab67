"""Other people's engines: Qiskit samplers and backends, Cirq samplers, PennyLane devices."""

import numpy as np

from qdc.errors import InputError, brief
from qdc.exporters import cirq, names, pennylane, qiskit
from qdc.ir import Circuit
from qdc.results.counts import cells_of, pooled
from qdc.results.distribution import Distribution

DEFAULT_SHOTS = 4096  # An engine gives no exact result, so it takes this many unless told.

# An engine is known by the package and name of a base class, so that no SDK is imported to ask.
_RUNNERS = {
    ("qiskit", "Backend"): qiskit.run_on,
    ("qiskit", "BaseSamplerV2"): qiskit.run_on,
    ("cirq", "Sampler"): cirq.run_on,
    ("pennylane", "Device"): pennylane.run_on,
}


def run_on(engine: object, circuit: Circuit, shots: int, seed: int | None) -> Distribution:
    """Take shots of a circuit on the user's engine. Its failures are reported as InputError."""
    for base in type(engine).__mro__:
        if runner := _RUNNERS.get((base.__module__.partition(".")[0], base.__name__)):
            # Hashing the seed keeps it within 31 bits, and sets neighbouring seeds far apart.
            engine_seed = int(np.random.default_rng(seed).integers(2**31))
            try:
                counts = runner(engine, circuit, shots, engine_seed)
            except (InputError, MemoryError):
                raise
            except Exception as error:  # An engine may raise anything.
                conditions = " and conditions" if circuit.dynamic else ""
                raise InputError(
                    f"{type(engine).__name__} failed with {brief(error, 300)}; check that it takes"
                    f" {circuit.width} qubits{conditions}"
                ) from error
            return pooled([cells_of(counts, circuit)])
    raise InputError(
        f"cannot run on {brief(engine)}; give one of {', '.join(names('amplitudes'))}, a Qiskit"
        " backend or version 2 sampler, a Cirq sampler or a PennyLane device"
    )
