"""Amazon Braket: circuits, scripts, and its local simulator.

Its `Circuit` has no reset and no condition, so a dynamic circuit is an OpenQASM `Program`.
"""

import logging
import re
from collections.abc import Iterator, Sequence
from itertools import count
from typing import TYPE_CHECKING, Any

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError, LimitError, brief, require
from qdc.exporters.common import ByQubit, Counts, arguments, script, tally
from qdc.exporters.instructions import WIDEST_MATRIX, Instruction, unknown
from qdc.exporters.qasm import gate_text
from qdc.ir import Circuit, Gate, Measure

if TYPE_CHECKING:
    from braket import circuits, ir, tasks

NEEDS = ("braket",)
SEEDED = False  # its simulator takes no seed
BITS_ARE_QUBITS = True  # its `Circuit` has no classical bits; results name the measured qubits
SLOW_FEED_FORWARD = True  # a few shots a second on ten qubits
DECLARES = ("rzz", "rx", "r", "rxx", "ecr", "iswap", "ccx")

_MAX_SIMULATED_QUBITS = 26  # as its simulator states
# Braket's names for the gates, where they differ from the IR's: on one qubit, and on several.
_METHODS = {"p": "phaseshift", "u3": "u", "sdg": "si", "tdg": "ti", "sx": "v", "sxdg": "vi"}
_METHODS |= {"cx": "cnot", "cp": "cphaseshift", "rzz": "zz", "ccx": "ccnot"}
_METHODS |= {"r": "prx", "rxx": "xx"}
_IMPORTS = """\
from braket.circuits import Circuit
from braket.devices import LocalSimulator
from braket.ir.openqasm import Program"""
_RUN = """\
    return LocalSimulator().run(circuit, shots=SHOTS).result().measurement_counts.items()
"""


def _calls(circuit: Circuit) -> Iterator[tuple[str, tuple[object, ...]]]:
    """The methods of a `Circuit` that build a static circuit, each with its arguments.

    An idle qubit vanishes unless it gets an identity. Bits follow the measurements' order.
    """
    gates = [op for op in circuit.flat() if isinstance(op, Gate)]
    busy = {qubit for gate in gates for qubit in gate.qubits}
    yield from (("i", (q,)) for q in circuit.measured or range(circuit.width) if q not in busy)
    yield from ((_METHODS.get(g.name, g.name), g.qubits + g.angles) for g in gates)
    if circuit.phase:
        yield "gphase", (circuit.phase,)
    if circuit.measured:
        yield "measure", (list(circuit.measured),)


def _source(circuit: Circuit) -> Iterator[str]:
    """A dynamic circuit in Braket's OpenQASM, which takes one register of bits, and no include."""
    yield f"OPENQASM 3.0;\nqubit[{circuit.width}] q;\nbit[{len(circuit.measured)}] c;"
    wires = [f"q[{qubit}]" for qubit in range(circuit.width)]
    for op in circuit.flat():
        if isinstance(op, Gate):
            guard = "" if op.condition is None else f"if (c[{op.condition}] == 1) "
            name = "U" if op.name == "u3" else _METHODS.get(op.name, op.name)
            yield guard + gate_text(name, op, wires)
        elif isinstance(op, Measure):
            yield f"c[{op.bit}] = measure {wires[op.qubit]};"
        else:
            yield f"reset {wires[op.qubit]};"


def native(circuit: Circuit) -> "circuits.Circuit | ir.openqasm.Program":
    """A Braket `Circuit`, or if the circuit is dynamic, an OpenQASM `Program`."""
    if circuit.dynamic:
        return require("braket.ir.openqasm", "braket").Program(source="\n".join(_source(circuit)))
    built = require("braket.circuits", "braket").Circuit()
    for method, values in _calls(circuit):
        getattr(built, method)(*values)
    return built


def text(circuit: Circuit, header: Sequence[str]) -> Iterator[str]:
    """A script that builds the circuit, and runs it on Braket's local simulator."""

    def body() -> Iterator[str]:
        if circuit.dynamic:
            yield from ['circuit = Program(source="""\\', *_source(circuit), '""")']
        else:
            yield "circuit = Circuit()"
            yield from (f"circuit.{name}({arguments(*args)})" for name, args in _calls(circuit))

    return script(circuit, header, _IMPORTS, body(), _RUN)


def amplitudes(circuit: Circuit) -> Array:
    """The state vector of a circuit without measurements, with qubit 0 as the lowest bit."""
    (vector,) = _run(native(circuit).state_vector(), circuit.width, 0).values
    return np.asarray(vector).reshape((2,) * circuit.width).T.ravel()  # qubit 0 is the highest bit


def sample(circuit: Circuit, shots: int, seed: int) -> Counts:
    """Counts from the local simulator. It takes no seed, so they are not repeatable."""
    return tally(_run(native(circuit), circuit.width, shots).measurements)


def _run(built: object, width: int, shots: int) -> "tasks.GateModelQuantumTaskResult":
    from braket.devices import LocalSimulator

    if width > _MAX_SIMULATED_QUBITS:
        raise LimitError(f"Braket's simulator stops at {_MAX_SIMULATED_QUBITS} qubits; use another")
    logging.getLogger("braket.default_simulator").setLevel(logging.ERROR)  # notes about devices
    return LocalSimulator().run(built, shots=shots).result()


def read(built: "circuits.Circuit") -> Iterator[Instruction]:
    """Read gates with their powers and controls, measurements, barriers and verbatim boxes.

    It refuses all else. A `Program` is text, which only running it can check.
    """
    from braket.circuits import Gate as BraketGate

    if not hasattr(built, "instructions"):
        raise NotImplementedError
    if built.basis_rotation_instructions:
        raise unknown("an observable that turns the basis of its measurement")
    bits = count()
    for item in built.instructions:
        on, kind = tuple(map(int, (*item.control, *item.target))), type(item.operator).__name__
        if isinstance(item.operator, BraketGate) and kind != "PulseGate":
            if len(on) > WIDEST_MATRIX:
                raise unknown(f"a gate on {len(on)} qubits")
            if on and kind != "I":
                yield Instruction(kind, on, _matrix(item))
        elif kind == "Measure" and not item.control and item.power == 1:
            yield from (Instruction("measure", (qubit,), bit=next(bits)) for qubit in on)
        elif kind not in ("Barrier", "StartVerbatimBox", "EndVerbatimBox"):
            raise unknown(f"the instruction {brief(item.operator)}")


def _matrix(item: "circuits.Instruction") -> Array:
    """The matrix of a gate to its power, on its controls and then its targets."""
    from scipy.linalg import fractional_matrix_power

    matrix = np.asarray(item.operator.to_matrix(), complex)
    if item.power != 1:
        matrix = fractional_matrix_power(matrix, item.power)
    whole = np.eye(len(matrix) << len(item.control), dtype=complex)
    first = item.control_state.as_int * len(matrix) if item.control else 0
    whole[first : first + len(matrix), first : first + len(matrix)] = matrix
    return whole


def counts_of(result: Any) -> object:
    """The counts in a task or its result, or with `shots=0`, its result type `probability`."""
    result = result.result() if hasattr(result, "result") else result
    if not hasattr(result, "measurement_counts"):
        return result
    if result.measurement_counts is not None:
        return ByQubit(result.measurement_counts, result.measured_qubits)
    for entry in result.result_types:
        if type(entry.type).__name__ == "Probability":
            qubits = _qubits_of(entry.type.targets, result.additional_metadata.action.source)
            likely = np.flatnonzero(entry.value)
            return ByQubit({f"{k:0{len(qubits)}b}": entry.value[k] for k in likely}, qubits)
    raise InputError("the result has no shots; take some, or add the result type probability()")


def _qubits_of(targets: Sequence[int] | None, source: str) -> Sequence[int]:
    """The qubits of a vector of probabilities. With no targets, all that the circuit acts on."""
    if not targets:
        return sorted({int(qubit) for qubit in re.findall(r"(?:\bq\[|\$)(\d+)", source)})
    ranks = np.argsort(np.argsort(targets))
    if not np.array_equal(ranks, np.argsort(ranks)):  # its local simulator applies the inverse
        raise InputError(
            f"Braket does not keep to the order of probability({list(targets)}); ask for"
            f" probability({sorted(targets)})"
        )
    return targets
