"""Cirq: circuits, scripts, its simulator, and users' samplers."""

import cmath
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError, brief, require
from qdc.exporters.common import Counts, arguments, script, tally
from qdc.exporters.instructions import WIDEST_MATRIX, Instruction, conditioned, unknown
from qdc.ir import GATES, Circuit, Gate, Reset
from qdc.ir.gates import phase_between
from qdc.ir.unitaries import on_pairs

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
    """Unitary gates, measurements, resets, and conditions on one bit. It refuses all else."""
    import cirq

    def is_basic(op: Any) -> bool:
        nested = isinstance(op.without_classical_controls().untagged, cirq.CircuitOperation)
        return not nested and (len(op.qubits) <= 2 or cirq.is_measurement(op))

    ops = cirq.decompose(built.all_operations(), keep=is_basic, on_stuck_raise=None)
    qubits = sorted({qubit for op in ops for qubit in op.qubits})
    if any(qubit.dimension != 2 for qubit in qubits):
        raise unknown("a qudit")
    on_line = all(isinstance(qubit, cirq.LineQubit) for qubit in qubits)
    place = {qubit: qubit.x if on_line else index for index, qubit in enumerate(qubits)}
    spare, bits = count(1 + max(place.values(), default=0)), _bits_by_key(ops)
    for op in ops:
        on, plain = tuple(place[qubit] for qubit in op.qubits), op.without_classical_controls()
        if isinstance(plain.gate, cirq.MeasurementGate):
            read = list(_measured(plain.gate, on, bits[plain.gate.key], spare))
        elif isinstance(plain.gate, cirq.ResetChannel):
            read = [Instruction("reset", on)]
        elif len(on) <= WIDEST_MATRIX and cirq.has_unitary(plain):
            pieces = on_pairs(cirq.unitary(plain), on) if on else ()
            read = [Instruction(type(plain.gate).__name__, *piece) for piece in pieces]
        else:
            raise unknown(f"the operation {brief(plain, 120)}")
        if conditions := op.classical_controls:
            keys = {key for condition in conditions for key in condition.keys}
            if unmeasured := set(map(str, keys)) - bits.keys():
                raise unknown(f"a condition on {brief(unmeasured.pop())} and no such measurement")
            tested = [bit for key in keys for bit in bits[str(key)]]
            read = list(conditioned(read, tested, partial(_holds, conditions, keys.pop())))
        yield from read


def _bits_by_key(ops: Sequence[Any]) -> dict[str, range]:
    """The classical bits behind each measurement's key."""
    import cirq

    gates = [op.gate for op in ops if isinstance(op.gate, cirq.MeasurementGate)]
    bits, first = dict[str, range](), 0
    for gate in sorted(gates, key=lambda gate: _in_order(gate.key)):
        if gate.key in bits:
            raise unknown(f"two measurements with the key {brief(gate.key)}")
        bits[gate.key] = range(first, first := first + gate.num_qubits())
    return bits


def _measured(
    gate: Any, qubits: Sequence[int], bits: Sequence[int], spare: Iterator[int]
) -> Iterator[Instruction]:
    """A confusion map acts as a coin that the true bit biases."""
    if any(len(places) > 1 for places in gate.confusion_map):
        raise unknown("a confusion_map over several bits")
    for place, (qubit, bit) in enumerate(zip(qubits, bits, strict=True)):
        if (confusion := gate.confusion_map.get((place,))) is not None:
            if gate.full_invert_mask()[place]:  # Cirq's samplers differ on which comes first
                raise unknown("a confusion_map and an invert_mask on one bit")
            yield Instruction("measure", (qubit,), bit=bit)
            qubit = next(spare)
            if_zero, if_one = 2 * np.arcsin(np.sqrt(np.asarray(confusion)[:, 1]))
            yield Instruction("ry", (qubit,), GATES["ry"].matrix(if_zero))
            yield Instruction("ry", (qubit,), GATES["ry"].matrix(if_one - if_zero), bit)
        flips = [Instruction("x", (qubit,), GATES["x"].matrix())]
        flips = flips if gate.full_invert_mask()[place] else []
        yield from (*flips, Instruction("measure", (qubit,), bit=bit), *flips)


def _holds(conditions: Iterable[Any], key: Any, value: int) -> bool:
    """Cirq's own verdict on its conditions, of whatever kind, for this value of a one-bit key."""
    import cirq

    record = cirq.ClassicalDataDictionaryStore()
    record.record_measurement(key, [value], [cirq.LineQubit(0)])
    return all(condition.resolve(record) for condition in conditions)


def run_on(engine: Any, circuit: Circuit, shots: int, seed: int) -> Counts:
    counts: Counts = counts_of(engine.run(native(circuit), repetitions=shots))
    return counts


def counts_of(result: Any) -> Any:
    """Of a result of our circuit, or of our OpenQASM, whose keys are c_0, c_1, and so on."""
    if not hasattr(result, "measurements"):
        return result
    keys = sorted(result.measurements, key=_in_order)
    if not keys or not all(re.fullmatch(r"(m_)?c\d*(_\d+)?", key) for key in keys):
        raise InputError(f"the result has the keys {brief(keys)}; run this program's circuit")
    return tally(np.hstack([result.measurements[key] for key in keys]))


def _in_order(key: str) -> tuple[int, str]:
    """So that c10 comes after c2."""
    return len(key), key
