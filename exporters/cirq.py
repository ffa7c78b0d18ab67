"""Cirq: circuits, scripts, its simulator, and users' samplers."""

import cmath
import math
import re
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError, brief, require
from qdc.exporters.common import Counts, arguments, script, tally
from qdc.exporters.instructions import CONDITION, Instruction
from qdc.ir import Circuit, Gate, Reset
from qdc.ir.gates import phase_between

NEEDS = ("cirq",)

_FIXED = {"x": "X", "h": "H", "cx": "CNOT", "cz": "CZ", "y": "Y", "z": "Z", "s": "S", "t": "T"}
_ROOTS = {"sdg": ("Z", -0.5), "tdg": ("Z", -0.25), "sx": ("X", 0.5), "sxdg": ("X", -0.5)}
_POWERS = {"p": "ZPowGate", "cp": "CZPowGate"}
_RUN = """\
    result = cirq.Simulator(dtype=np.complex128).run(circuit, repetitions=SHOTS)
    rows = np.hstack([result.measurements[key] for key in {keys}])
    return Counter(map(tuple, rows.tolist())).items()
"""


def _spelling(gate: Gate | Reset) -> tuple[str, dict[str, float]]:
    """The name in `cirq`, and the keywords to call it with if it is no constant."""
    if isinstance(gate, Reset):
        return "ResetChannel", {"dimension": 2}
    turns = [angle / math.pi for angle in gate.angles]
    if gate.name in _FIXED:
        return _FIXED[gate.name], {}
    if gate.name in _POWERS:
        return _POWERS[gate.name], {"exponent": turns[0]}
    if gate.name in _ROOTS:
        pauli, exponent = _ROOTS[gate.name]
        return f"{pauli}PowGate", {"exponent": exponent}
    if gate.name in ("ry", "rz"):
        return gate.name, {"rads": gate.angles[0]}
    theta, phi, lam = turns  # u3, up to a global phase
    exponents = {"x_exponent": theta, "z_exponent": phi + lam, "axis_phase_exponent": 0.5 - lam}
    return "PhasedXZGate", exponents


def _keys(circuit: Circuit) -> list[str]:
    """One key for all the bits, or one for each where conditions must tell them apart."""
    return [f"c{bit}" for bit in range(len(circuit.measured))] if circuit.dynamic else ["c"]


def _steps(circuit: Circuit) -> Iterator[tuple[Gate | Reset | None, Sequence[int], str | None]]:
    """Each gate with its qubits and its condition's key, or None with the qubits to measure."""
    dynamic = circuit.dynamic
    for op in circuit.flat():
        if isinstance(op, Reset):
            yield op, op.qubits, None
        elif isinstance(op, Gate):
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
    if not circuit.measured and (phase := _missing_phase(circuit)):
        ops.append(cirq.global_phase_operation(cmath.exp(1j * phase)))
    return cirq.Circuit(ops)


def _missing_phase(circuit: Circuit) -> float:
    """The circuit's global phase, and what Cirq's spelling of each `u3` leaves out."""
    import cirq

    phase = circuit.phase
    for op in circuit.ops:
        if isinstance(op, Gate) and op.name == "u3":
            spelled = cirq.unitary(cirq.PhasedXZGate(**_spelling(op)[1]))
            phase += phase_between(op.kind.matrix(*op.angles), spelled)
    return phase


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


def read(built: Any) -> Iterator[Instruction]:
    import cirq

    def is_small(op: Any) -> bool:
        nested = isinstance(op.untagged, cirq.CircuitOperation)
        return not nested and (len(op.qubits) <= 2 or cirq.is_measurement(op))

    ops = cirq.decompose(built.all_operations(), keep=is_small)
    qubits = sorted(built.all_qubits())
    on_line = all(isinstance(qubit, cirq.LineQubit) for qubit in qubits)
    place = {qubit: qubit.x if on_line else index for index, qubit in enumerate(qubits)}
    sizes = {cirq.measurement_key_name(op): len(op.qubits) for op in ops if cirq.is_measurement(op)}
    keys = sorted(sizes, key=_in_order)
    first_bit = dict(zip(keys, accumulate((sizes[key] for key in keys), initial=0), strict=False))
    for op in ops:
        on = tuple(place[qubit] for qubit in op.qubits)
        if cirq.is_measurement(op):
            first = first_bit[cirq.measurement_key_name(op)]
            inverted = (q for q, own in zip(on, op.gate.full_invert_mask(), strict=True) if own)
            flips = [Instruction("x", (qubit,), cirq.unitary(cirq.X)) for qubit in inverted]
            yield from flips
            yield from (Instruction("measure", (q,), bit=first + j) for j, q in enumerate(on))
            yield from flips
        elif isinstance(op.gate, cirq.ResetChannel):
            yield Instruction("reset", on)
        elif on:
            plain, tested = op.without_classical_controls(), list(op.classical_controls)
            keyed = [str(own.key) for own in tested if isinstance(own, cirq.KeyCondition)]
            if tested and (len(tested), [sizes.get(key) for key in keyed]) != (1, [1]):
                raise InputError(CONDITION)
            bit = first_bit[keyed[0]] if keyed else None
            yield Instruction(type(plain.gate).__name__, on, cirq.unitary(plain), bit)


def run_on(engine: Any, circuit: Circuit, shots: int, seed: int) -> Counts:
    counts: Counts = counts_of(engine.run(native(circuit), repetitions=shots))
    return counts


def counts_of(result: Any) -> Any:
    """Of a result of our circuit, or of our OpenQASM, whose keys are c_0, c_1, and so on."""
    if not hasattr(result, "measurements"):
        return result
    keys = sorted(result.measurements, key=_in_order)
    if not keys or not all(re.fullmatch(r"c\d*(_\d+)?", key) for key in keys):
        raise InputError(f"the result has the keys {brief(keys)}; run this program's circuit")
    return tally(np.hstack([result.measurements[key] for key in keys]))


def _in_order(key: str) -> tuple[int, str]:
    """So that c10 comes after c2."""
    return len(key), key
