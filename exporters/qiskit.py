"""Qiskit: circuits, scripts, Aer, and users' samplers and backends."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError, LimitError, brief, require
from qdc.exporters.common import Counts, arguments, script
from qdc.exporters.instructions import CONDITION, Instruction
from qdc.ir import Circuit, Gate, Measure, Reset

NEEDS = ("qiskit", "qiskit_aer")

_METHODS = {"u3": "u"}  # where QuantumCircuit's differ from the IR's names
_RUN = """\
    from qiskit_aer import AerSimulator

    counts = AerSimulator().run(circuit, shots=SHOTS).result().get_counts()
    return [(key[::-1], count) for key, count in counts.items()]  # bit 0 is rightmost
"""


def _call(op: Gate | Measure | Reset) -> tuple[str, tuple[float, ...], int | None]:
    if isinstance(op, Measure):
        return "measure", (op.qubit, op.bit), None
    if isinstance(op, Reset):
        return "reset", op.qubits, None
    return _METHODS.get(op.name, op.name), op.angles + op.qubits, op.condition


def native(circuit: Circuit) -> Any:
    built = require("qiskit", "qiskit").QuantumCircuit(circuit.width, len(circuit.measured))
    built.global_phase = circuit.phase
    for method, values, bit in map(_call, circuit.flat()):
        with nullcontext() if bit is None else built.if_test((built.clbits[bit], 1)):
            getattr(built, method)(*values)
    return built


def text(circuit: Circuit, header: Sequence[str]) -> Iterator[str]:
    def body() -> Iterator[str]:
        yield f"circuit = QuantumCircuit({circuit.width}, {len(circuit.measured)})"
        if circuit.phase:
            yield f"circuit.global_phase = {circuit.phase}"
        for method, values, bit in map(_call, circuit.flat()):
            guard = (
                "" if bit is None else f"with circuit.if_test((circuit.clbits[{bit}], 1)):\n    "
            )
            yield f"{guard}circuit.{method}({arguments(*values)})"

    return script(circuit, header, "from qiskit import QuantumCircuit", body(), _RUN)


def amplitudes(circuit: Circuit) -> Array:
    return state_vector(native(circuit))


def sample(circuit: Circuit, shots: int, seed: int) -> Counts:
    return counts_on_aer(native(circuit), shots, seed)


def read(built: Any) -> Iterator[Instruction]:
    qubits = {qubit: index for index, qubit in enumerate(built.qubits)}
    bits = {bit: index for index, bit in enumerate(built.clbits)}
    for item in built.data:
        on = tuple(qubits[qubit] for qubit in item.qubits)
        if item.name == "measure":
            yield Instruction("measure", on, bit=bits[item.clbits[0]])
        elif item.name == "reset":
            yield Instruction("reset", on)
        elif item.name == "if_else":
            (tested, value), (body, *otherwise) = item.operation.condition, item.operation.blocks
            tested = list(tested) if tested not in bits else [tested]
            if len(tested) != 1 or value != 1 or otherwise:
                raise InputError(CONDITION)
            for inner in read(body):
                if inner.matrix is None or inner.bit is not None:
                    raise InputError("only gates can wait for a measurement, and for only one")
                yield inner._replace(qubits=tuple(on[q] for q in inner.qubits), bit=bits[tested[0]])
        elif item.name in ("barrier", "delay") or not on:
            continue
        elif len(on) > 2 or not hasattr(item.operation, "__array__"):
            if (definition := getattr(item.operation, "definition", None)) is None:
                raise InputError(f"{brief(item.name)} is no gate that qdc can simulate; remove it")
            for inner in read(definition):
                bit = None if inner.bit is None else bits[item.clbits[inner.bit]]
                yield inner._replace(qubits=tuple(on[q] for q in inner.qubits), bit=bit)
        else:  # Qiskit's matrices have the first qubit as the lowest bit
            order = np.arange(1 << len(on)).reshape((2,) * len(on)).T.ravel()
            yield Instruction(item.name, on, item.operation.to_matrix()[np.ix_(order, order)])


def state_vector(built: Any) -> Array:
    built.save_statevector()
    return np.asarray(_run_on_aer(built, shots=1).get_statevector())


def counts_on_aer(built: Any, shots: int, seed: int, **options: Any) -> Counts:
    return _from_counts(
        _run_on_aer(built, shots=shots, seed_simulator=seed, **options).get_counts()
    )


def _run_on_aer(built: Any, **options: Any) -> Any:
    """Aer runs every gate of the table as it is. Transpiling would drop small angles."""
    from qiskit_aer import AerSimulator

    result = AerSimulator(method="statevector", precision="double").run(built, **options).result()
    if not result.success:
        raise LimitError(f"Aer failed with {brief(result.status, 160)}; try a smaller circuit")
    return result


def run_on(engine: Any, circuit: Circuit, shots: int, seed: int) -> Counts:
    """Run on a backend or a version 2 sampler, transpiled for it if it names a backend."""
    from qiskit import transpile
    from qiskit.providers import Backend

    backend = engine if isinstance(engine, Backend) else getattr(engine, "backend", None)
    backend = backend or getattr(engine, "_backend", None)  # Aer's sampler does not show its own
    backend = backend() if callable(backend) else backend
    built = native(circuit)
    if backend is not None:  # level 1, since higher ones drop small angles
        built = transpile(built, backend, optimization_level=1, seed_transpiler=seed)
    if not isinstance(engine, Backend):
        return _from_counts(counts_of(engine.run([built], shots=shots).result()))
    seeded = {"seed_simulator": seed} if hasattr(engine.options, "seed_simulator") else {}
    return _from_counts(engine.run(built, shots=shots, **seeded).result().get_counts())


def counts_of(result: Any) -> Any:
    """Of a backend's or a sampler's result, or of any part of one down to its `BitArray`."""
    kinds = {kind.__name__ for kind in type(result).__mro__}
    if "PrimitiveResult" in kinds:
        if len(result) != 1:
            raise InputError(f"the result is of {len(result)} circuits; pick one, as in result[0]")
        return counts_of(result[0])
    if "PubResult" in kinds:
        return counts_of(result.data)
    if "DataBin" in kinds:
        registers = list(result.values())
        return type(registers[0]).concatenate_bits(registers).get_counts()
    return result.get_counts() if hasattr(result, "get_counts") else result


def _from_counts(counts: Mapping[str, int]) -> Counts:
    return {key.replace(" ", "")[::-1]: count for key, count in counts.items()}
