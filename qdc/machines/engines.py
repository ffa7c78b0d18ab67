"""Other people's engines: Qiskit samplers and backends, Cirq samplers, PennyLane devices."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from qdc.errors import InputError, brief
from qdc.exporters import cirq, exporter, names, pennylane, qiskit
from qdc.exporters.common import Counts
from qdc.ir import Circuit
from qdc.machines import sdks
from qdc.machines.devices import Device
from qdc.machines.mitigation import Misreads
from qdc.machines.routed import Routed
from qdc.results.shots import batches

DEFAULT_SHOTS = 4096  # An engine gives no exact result, so it takes this many unless told.
_IBM_JOB = 10**7  # The most shots in a job of IBM's runtime.
# An engine is known by the package and name of a base class, so that no SDK is imported to ask.
_SDKS = {
    ("qiskit", "Backend"): "qiskit",
    ("qiskit", "BaseSamplerV2"): "qiskit",
    ("cirq", "Sampler"): "cirq",
    ("pennylane", "Device"): "pennylane",
}
_Job: TypeAlias = Callable[[int, int], Counts]  # from a number of shots and a seed


class Shots(NamedTuple):
    """An engine's counts.

    Attributes:
        counts: Of all the jobs.
        was_routed: Whether the program's own routed circuit gave them.
        misreads: If so, each bit's readout errors, where the engine shows what those are.
    """

    counts: Counts
    was_routed: bool
    misreads: Sequence[Misreads] | None


class _Sent(NamedTuple):
    """How to run a job. The rest is as in `Shots`."""

    job: _Job
    was_routed: bool = False
    misreads: Sequence[Misreads] | None = None


def run_on(
    engine: Any, circuit: Circuit, routed: Routed | None, shots: int, seed: int | None
) -> Shots:
    """Take shots on the user's engine, in as many jobs as it needs. A failure is an `InputError`.

    It is sent the `routed` circuit as it is, if there is one and the engine can take that.
    """
    bases = ((base.__module__.partition(".")[0], base.__name__) for base in type(engine).__mro__)
    if (sdk := next(filter(None, map(_SDKS.get, bases)), None)) is None:
        raise InputError(
            f"cannot run on {brief(engine)}; give one of {', '.join(names('amplitudes'))}, a Qiskit"
            " backend or version 2 sampler, a Cirq sampler or a PennyLane device"
        )
    # Hashing the seed keeps it within 31 bits, and sets neighbouring seeds far apart.
    random, counts = np.random.default_rng(seed), Counter[str]()
    try:
        send = {"qiskit": _qiskit, "cirq": _cirq, "pennylane": _pennylane}[sdk]
        job, was_routed, misreads = send(engine, circuit, routed)
        for size in batches(shots, _most_shots(engine) or shots):
            counts.update(job(size, int(random.integers(2**31))))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # An engine may raise anything.
        conditions = " and conditions" if circuit.dynamic else ""
        raise InputError(
            f"{type(engine).__name__} failed with {brief(error, 300)}; check that it takes"
            f" {circuit.width} qubits{conditions}"
        ) from error
    return Shots(dict(counts), was_routed, misreads)


def _qiskit(engine: Any, circuit: Circuit, routed: Routed | None) -> _Sent:
    from qiskit import transpile

    backend = _backend(engine)
    if routed and backend is not None and _takes(backend.target, routed.native):
        misreads = [sdks.readout_of(backend.target, qubit) for qubit in routed.placed.measured]
        job = partial(qiskit.run_on, engine, routed.native)
        return _Sent(job, True, misreads if np.any(misreads) else None)
    built = qiskit.native(circuit)
    if backend is not None:  # level 1, since higher ones drop small angles
        built = transpile(built, backend, optimization_level=1, seed_transpiler=0)
    return _Sent(partial(qiskit.run_on, engine, built))


def _backend(engine: Any) -> Any:
    """A Qiskit engine's, if it is one or names one. Aer's sampler does not show its own."""
    if hasattr(engine, "target"):
        return engine
    backend = getattr(engine, "backend", None) or getattr(engine, "_backend", None)
    return backend() if callable(backend) else backend


def _takes(target: Any, built: Any) -> bool:
    def places(item: Any) -> tuple[int, ...]:
        return tuple(built.find_bit(qubit).index for qubit in item.qubits)

    fits = target.num_qubits is None or built.num_qubits <= target.num_qubits
    return fits and all(target.instruction_supported(i.name, places(i)) for i in built.data)


def _cirq(engine: Any, circuit: Circuit, routed: Routed | None) -> _Sent:
    """A sampler with a device of its own gets that one's qubits and gates, in any case."""
    owner = getattr(engine, "processor", engine)
    device = owner.get_device() if hasattr(owner, "get_device") else getattr(owner, "device", None)
    if getattr(device, "metadata", None) is not None:
        theirs = Device(device)
        if routed and routed.machine.labels == theirs.machine.labels:
            return _Sent(partial(cirq.run_on, engine, routed.named), True, routed.misreads)
        return _Sent(partial(cirq.run_on, engine, theirs.route(circuit).named))
    sent = exporter("cirq").prepared(routed.named) if routed else circuit
    return _Sent(partial(cirq.run_on, engine, sent), bool(routed))


def _pennylane(engine: Any, circuit: Circuit, routed: Routed | None) -> _Sent:
    if routed and engine.wires is not None and len(engine.wires) >= routed.placed.width:
        sent = exporter("pennylane").prepared(routed.placed)
        return _Sent(partial(pennylane.run_on, engine, sent), True)
    return _Sent(partial(pennylane.run_on, engine, circuit))


def _most_shots(engine: Any) -> int | None:
    """The most that one job may take, wherever the engine or its backend says so."""
    backend = _backend(engine)
    configuration = backend.configuration() if hasattr(backend, "configuration") else None
    stated = [getattr(own, "max_shots", None) for own in (engine, backend, configuration)]
    bounds = getattr(getattr(backend, "options", None), "validator", {}).get("shots")
    stated += [bounds[1]] if isinstance(bounds, tuple) else []
    stated += [_IBM_JOB] if type(engine).__module__.startswith("qiskit_ibm_runtime") else []
    return min((int(most) for most in stated if most), default=None)
