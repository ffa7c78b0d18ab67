"""pytket: circuits, scripts, and the Aer backends of pytket-qiskit. Its angles are half-turns."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from operator import eq
from typing import Any

import numpy as np

from qdc.arrays import Array
from qdc.errors import require
from qdc.exporters.common import Counts, arguments, script, tally
from qdc.exporters.instructions import Instruction, bit_numbers, conditioned, unknown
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
    """Gates, boxes, measurements, resets, and conditions on one bit. It refuses all else."""
    from pytket import OpType
    from pytket.passes import AutoRebase, DecomposeBoxes

    DecomposeBoxes().apply(built := built.copy())
    if any(len(c.qubits) > 2 and c.op.type != OpType.Barrier for c in built.get_commands()):
        AutoRebase({OpType.CX, OpType.TK1}).apply(built)
    numbers = bit_numbers([bit.reg_name for bit in built.bits]) or range(len(built.bits))
    bits = dict(zip(built.bits, numbers, strict=True))
    qubits = {qubit: index for index, qubit in enumerate(built.qubits)}
    for command in built.get_commands():
        on, is_conditional = tuple(map(qubits.__getitem__, command.qubits)), False
        if (op := command.op).type == OpType.Conditional:
            op, is_conditional = op.op, True
        if op.type in (OpType.Barrier, OpType.Phase):
            continue
        if op.type == OpType.Measure:
            instruction = Instruction("measure", on, bit=bits[command.args[-1]])
        elif op.type == OpType.Reset:
            instruction = Instruction("reset", on)
        elif op.is_gate() and op.type != OpType.Collapse:
            instruction = Instruction(op.type.name, on, op.get_unitary())
        else:
            raise unknown(f"the operation {op.type.name}")
        if is_conditional:
            tested = [bits[bit] for bit in command.args[: command.op.width]]
            yield from conditioned([instruction], tested, partial(eq, command.op.value))
        else:
            yield instruction


def counts_of(result: Any) -> Any:
    """Of a `BackendResult`, or of either of the distributions that it gives."""
    for method in ("get_counts", "as_counter", "as_dict"):
        if hasattr(result, method):
            return getattr(result, method)()
    return result
