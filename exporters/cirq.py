"""Cirq: circuits, scripts, its simulator, and users' samplers."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from qdc.arrays import Array
from qdc.errors import require
from qdc.exporters.common import Counts, arguments, script, tally
from qdc.ir import Circuit, Gate, Measure

_FIXED = {"x": "X", "h": "H", "cx": "CNOT", "cz": "CZ"}
_POWERS = {"p": "ZPowGate", "cp": "CZPowGate"}
_RUN = """\
    result = cirq.Simulator(dtype=np.complex128).run(circuit, repetitions=SHOTS)
    rows = np.hstack([result.measurements[key] for key in {keys}])
    return Counter(map(tuple, rows.tolist())).items()
"""


def _spelling(gate: Gate) -> tuple[str, dict[str, float]]:
    """The name in `cirq`, and the keywords to call it with if it is no constant."""
    turns = [angle / math.pi for angle in gate.angles]
    if gate.name in _FIXED:
        return _FIXED[gate.name], {}
    if gate.name in _POWERS:
        return _POWERS[gate.name], {"exponent": turns[0]}
    if gate.name == "ry":
        return "ry", {"rads": gate.angles[0]}
    theta, phi, lam = turns  # u3, up to a global phase
    exponents = {"x_exponent": theta, "z_exponent": phi + lam, "axis_phase_exponent": 0.5 - lam}
    return "PhasedXZGate", exponents


def _keys(circuit: Circuit) -> list[str]:
    """One key for all the bits, or one for each where conditions must tell them apart."""
    return [f"c{bit}" for bit in range(len(circuit.measured))] if circuit.dynamic else ["c"]


def _steps(circuit: Circuit) -> Iterator[tuple[Gate | None, Sequence[int], str | None]]:
    """Each gate with its qubits and its condition's key, or None with the qubits to measure."""
    dynamic = circuit.dynamic
    for op in circuit.flat():
        if not isinstance(op, Measure):
            yield op, op.qubits, None if op.condition is None else f"c{op.condition}"
        elif dynamic:
            yield None, op.qubits, f"c{op.bit}"
    if circuit.measured and not dynamic:
        yield None, circuit.measured, "c"


def native(circuit: Circuit) -> Any:
    cirq = require("cirq", "cirq")
    line, ops = cirq.LineQubit.range(circuit.width), []
    for gate, qubits, key in _steps(circuit):
        wires = [line[qubit] for qubit in qubits]
        if gate is None:
            ops.append(cirq.measure(*wires, key=key))
            continue
        name, keywords = _spelling(gate)
        op = (getattr(cirq, name)(**keywords) if keywords else getattr(cirq, name)).on(*wires)
        ops.append(op.with_classical_controls(key) if key else op)
    return cirq.Circuit(ops)


def text(circuit: Circuit, header: Sequence[str]) -> Iterator[str]:
    def body() -> Iterator[str]:
        yield f"q = cirq.LineQubit.range({circuit.width})\ncircuit = cirq.Circuit(["
        for gate, qubits, key in _steps(circuit):
            wires = arguments(*(f"q[{qubit}]" for qubit in qubits))
            if gate is None:
                yield f'    cirq.measure({wires}, key="{key}"),'
                continue
            name, keywords = _spelling(gate)
            call = f"({arguments(*(f'{k}={v}' for k, v in keywords.items()))})" * bool(keywords)
            guard = f'.with_classical_controls("{key}")' if key else ""
            yield f"    cirq.{name}{call}.on({wires}){guard},"
        yield "])"

    run = _RUN.format(keys=_keys(circuit))
    return script(circuit, header, "import cirq\nimport numpy as np", body(), run)


def amplitudes(circuit: Circuit) -> Array:
    import cirq

    order = cirq.LineQubit.range(circuit.width)[::-1]  # also keeps idle qubits
    result = cirq.Simulator(dtype=np.complex128).simulate(native(circuit), qubit_order=order)
    return np.asarray(result.final_state_vector)


def sample(circuit: Circuit, shots: int, seed: int) -> Counts:
    import cirq

    return run_on(cirq.Simulator(dtype=np.complex128, seed=seed), circuit, shots, seed)


def run_on(engine: Any, circuit: Circuit, shots: int, seed: int) -> Counts:
    return from_result(engine.run(native(circuit), repetitions=shots), circuit)


def from_result(result: Any, circuit: Circuit) -> Counts:
    return tally(np.hstack([result.measurements[key] for key in _keys(circuit)]))
