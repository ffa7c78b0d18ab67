"""pytket: circuits, scripts, and the Aer backends of pytket-qiskit. Its angles are half-turns."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError, require
from qdc.exporters.common import Counts, arguments, script, tally
from qdc.exporters.instructions import CONDITION, Instruction
from qdc.ir import Circuit, Measure, Reset

NEEDS = ("pytket", "qiskit", "qiskit_aer", "pytket.extensions.qiskit")
ROUNDING = 1e-10  # it takes an angle within 1e-11 half-turns of a quarter turn for exactly that
_METHODS = {
    "p": "U1",
    "cp": "CU1",
    "ry": "Ry",
    "rz": "Rz",
    "sdg": "Sdg",
    "tdg": "Tdg",
    "sxdg": "SXdg",
}
_RUN = """\
    from pytket.extensions.qiskit import AerBackend

    used = circuit.copy()
    used.remove_blank_wires()
    return AerBackend().run_circuit(used, n_shots=SHOTS).get_counts().items()
"""


def _calls(circuit: Circuit) -> Iterator[tuple[str, tuple[float, ...], dict[str, Any]]]:
    if circuit.phase:
        yield "add_phase", (circuit.phase / math.pi,), {}
    for op in circuit.flat():
        if isinstance(op, Measure):
            yield "Measure", (op.qubit, op.bit), {}
        elif isinstance(op, Reset):
            yield "Reset", op.qubits, {}
        else:
            guard = {"condition_bits": [op.condition], "condition_value": 1}
            values = (*(angle / math.pi for angle in op.angles), *op.qubits)
            name = _METHODS.get(op.name, op.name.upper())
            yield name, values, {} if op.condition is None else guard


def native(circuit: Circuit) -> Any:
    built = require("pytket", "pytket").Circuit(circuit.width, len(circuit.measured))
    for method, values, keywords in _calls(circuit):
        getattr(built, method)(*values, **keywords)
    return built


def text(circuit: Circuit, header: Sequence[str]) -> Iterator[str]:
    def body() -> Iterator[str]:
        yield f"circuit = Circuit({circuit.width}, {len(circuit.measured)})"
        for method, values, keywords in _calls(circuit):
            named = (f"{key}={value}" for key, value in keywords.items())
            yield f"circuit.{method}({arguments(*values, *named)})"

    return script(circuit, header, "from pytket import Circuit", body(), _RUN)


def amplitudes(circuit: Circuit) -> Array:
    from pytket.circuit import BasisOrder
    from pytket.extensions.qiskit import AerStateBackend

    return np.asarray(
        AerStateBackend().run_circuit(native(circuit)).get_state(basis=BasisOrder.dlo)
    )


def sample(circuit: Circuit, shots: int, seed: int) -> Counts:
    from pytket.extensions.qiskit import AerBackend

    return tally(AerBackend().run_circuit(native(circuit), n_shots=shots, seed=seed).get_shots())


def read(built: Any) -> Iterator[Instruction]:
    from pytket import OpType
    from pytket.passes import AutoRebase, DecomposeBoxes

    DecomposeBoxes().apply(built := built.copy())
    if any(len(c.qubits) > 2 and c.op.type != OpType.Barrier for c in built.get_commands()):
        AutoRebase({OpType.CX, OpType.TK1}).apply(built)
    qubits, bits = ({unit: i for i, unit in enumerate(own)} for own in (built.qubits, built.bits))
    for command in built.get_commands():
        op, on, bit = command.op, tuple(qubits[qubit] for qubit in command.qubits), None
        if op.type == OpType.Conditional:
            if (op.width, op.value) != (1, 1) or command.bits:
                raise InputError(CONDITION)
            op, bit = op.op, bits[command.args[0]]
        if op.type == OpType.Measure:
            yield Instruction("measure", on, bit=bits[command.bits[0]])
        elif op.type == OpType.Reset and bit is None:
            yield Instruction("reset", on)
        elif op.type not in (OpType.Barrier, OpType.Phase):
            yield Instruction(op.type.name, on, op.get_unitary(), bit)


def counts_of(result: Any) -> Any:
    """Of a `BackendResult`."""
    return result.get_counts() if hasattr(result, "get_counts") else result
