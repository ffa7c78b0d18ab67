"""Amazon Braket: circuits, scripts, and its local simulator.

Its `Circuit` has no reset and no condition, so a dynamic circuit is an OpenQASM `Program`.
"""

import logging
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from qdc.arrays import Array
from qdc.errors import LimitError, require
from qdc.exporters.common import Counts, arguments, script, tally
from qdc.exporters.instructions import Instruction
from qdc.exporters.qasm import number
from qdc.ir import Circuit, Gate, Measure

NEEDS = ("braket",)
SEEDED = False
SLOW_FEED_FORWARD = True  # a few shots a second on ten qubits
_WIDEST = 26  # qubits, as its simulator states
_METHODS = {
    "p": "phaseshift",
    "u3": "u",
    "sdg": "si",
    "tdg": "ti",
    "sx": "v",
    "sxdg": "vi",
    "cx": "cnot",
    "cp": "cphaseshift",
}
_IMPORTS = """\
from braket.circuits import Circuit
from braket.devices import LocalSimulator
from braket.ir.openqasm import Program"""
_RUN = """\
    return LocalSimulator().run(circuit, shots=SHOTS).result().measurement_counts.items()
"""


def _calls(circuit: Circuit) -> Iterator[tuple[str, tuple[Any, ...]]]:
    """An idle qubit vanishes unless it gets an identity. Bits follow the measurements' order."""
    gates = [op for op in circuit.flat() if isinstance(op, Gate)]
    busy = {qubit for gate in gates for qubit in gate.qubits}
    yield from (("i", (q,)) for q in circuit.measured or range(circuit.width) if q not in busy)
    yield from ((_METHODS.get(g.name, g.name), g.qubits + g.angles) for g in gates)
    if circuit.phase:
        yield "gphase", (circuit.phase,)
    if circuit.measured:
        yield "measure", (list(circuit.measured),)


def _source(circuit: Circuit) -> Iterator[str]:
    """It takes conditions only on a single register of bits, and no include."""
    yield f"OPENQASM 3.0;\nqubit[{circuit.width}] q;\nbit[{len(circuit.measured)}] c;"
    for op in circuit.flat():
        wires = ", ".join(f"q[{qubit}]" for qubit in op.qubits)
        if isinstance(op, Gate):
            guard = "" if op.condition is None else f"if (c[{op.condition}] == 1) "
            angles = f"({', '.join(number(float(a)) for a in op.angles)})" * bool(op.angles)
            name = "U" if op.name == "u3" else _METHODS.get(op.name, op.name)
            yield f"{guard}{name}{angles} {wires};"
        else:
            yield (
                f"c[{op.bit}] = measure {wires};" if isinstance(op, Measure) else f"reset {wires};"
            )


def native(circuit: Circuit) -> Any:
    if circuit.dynamic:
        return require("braket.ir.openqasm", "braket").Program(source="\n".join(_source(circuit)))
    built = require("braket.circuits", "braket").Circuit()
    for method, values in _calls(circuit):
        getattr(built, method)(*values)
    return built


def text(circuit: Circuit, header: Sequence[str]) -> Iterator[str]:
    def body() -> Iterator[str]:
        if circuit.dynamic:
            yield from ['circuit = Program(source="""\\', *_source(circuit), '""")']
        else:
            yield "circuit = Circuit()"
            yield from (f"circuit.{name}({arguments(*own)})" for name, own in _calls(circuit))

    return script(circuit, header, _IMPORTS, body(), _RUN)


def amplitudes(circuit: Circuit) -> Array:
    (vector,) = _run(native(circuit).state_vector(), circuit.width, 0).values
    return np.asarray(vector).reshape((2,) * circuit.width).T.ravel()  # qubit 0 is the highest bit


def sample(circuit: Circuit, shots: int, seed: int) -> Counts:
    return tally(_run(native(circuit), circuit.width, shots).measurements)


def _run(built: Any, width: int, shots: int) -> Any:
    from braket.devices import LocalSimulator

    if width > _WIDEST:
        raise LimitError(f"Braket's simulator stops at {_WIDEST} qubits; use another")
    logging.getLogger("braket.default_simulator").setLevel(logging.ERROR)  # notes about devices
    return LocalSimulator().run(built, shots=shots).result()


def read(built: Any) -> Iterator[Instruction]:
    """A `Program` is text, which only running it can check."""
    if not hasattr(built, "instructions"):
        raise NotImplementedError
    bit = 0
    for item in built.instructions:
        on, name = tuple(map(int, item.target)), item.operator.name
        if name == "Measure":
            yield Instruction("measure", on, bit=bit)
            bit += 1
        elif name not in ("I", "GPhase"):
            yield Instruction(name, on, item.operator.to_matrix())


def counts_of(result: Any) -> Any:
    """Of a task, or of its result."""
    result = result.result() if hasattr(result, "result") else result
    return getattr(result, "measurement_counts", result)
