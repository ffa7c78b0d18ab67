"""Cirq: circuits, scripts, its simulator, and users' samplers."""

import cmath
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import count
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError, brief, require
from qdc.exporters.common import Counts, arguments, call_text, script, tally
from qdc.exporters.instructions import WIDEST_MATRIX, Instruction, conditioned, unknown
from qdc.exporters.listing import Call, Comment, Listing, Statement
from qdc.ir import GATES, Circuit, Gate, Measure, Reset
from qdc.ir.gates import phase_between
from qdc.ir.operations import Qubits

if TYPE_CHECKING:
    import cirq

NEEDS = ("cirq",)

DECLARES = ("rzz", "rx", "r", "rxx", "iswap", "ccx", "reuse", "structured")
# Three families of gates: Cirq's constants, fixed powers of a Pauli, and powers set by an angle.
_FIXED = {name: name.upper() for name in ("x", "y", "z", "h", "s", "t", "cx", "cz", "ccx", "iswap")}
_ROOTS = {"sdg": ("Z", -0.5), "tdg": ("Z", -0.25), "sx": ("X", 0.5), "sxdg": ("X", -0.5)}
_POWERS = {"p": "ZPowGate", "cp": "CZPowGate"}
_RUN = """\
    result = cirq.Simulator(dtype=np.complex128).run(circuit, repetitions=SHOTS)
    rows = np.hstack([result.measurements[key] for key in {keys}])
    return Counter(map(tuple, rows.tolist())).items()
"""
# A tuple of qubits stands for the one measurement at the end of a static circuit.
_Statement = Statement | Qubits


def _spelling(gate: Gate | Reset) -> tuple[str, dict[str, float]]:
    """The name in `cirq`, and the keywords to call it with if it is no constant."""
    if isinstance(gate, Reset):
        return "ResetChannel", {"dimension": 2}
    half_turns = [angle / math.pi for angle in gate.angles]
    if gate.name in _FIXED:
        return _FIXED[gate.name], {}
    if gate.name in _POWERS:
        return _POWERS[gate.name], {"exponent": half_turns[0]}
    if gate.name in _ROOTS:
        pauli, exponent = _ROOTS[gate.name]
        return f"{pauli}PowGate", {"exponent": exponent}
    if gate.name in ("rzz", "rxx"):
        return f"{gate.name[1:].upper()}PowGate", {"exponent": half_turns[0], "global_shift": -0.5}
    if gate.name == "r":
        return "PhasedXPowGate", {
            "exponent": half_turns[0],
            "phase_exponent": half_turns[1],
            "global_shift": -0.5,
        }
    if gate.name in ("rx", "ry", "rz"):
        return gate.name, {"rads": gate.angles[0]}
    theta, phi, lam = half_turns  # u3, up to a global phase
    exponents = {"x_exponent": theta, "z_exponent": phi + lam, "axis_phase_exponent": 0.5 - lam}
    return "PhasedXZGate", exponents


def _keys(circuit: Circuit) -> list[str]:
    """One key for all the bits, or one for each where conditions must tell them apart."""
    return [f"c{bit}" for bit in range(len(circuit.measured))] if circuit.dynamic else ["c"]


def _statements(listing: Listing) -> Iterator[_Statement]:
    """The listing's statements, with a static circuit's measurements gathered into one."""
    circuit = listing.circuit
    yield from (s for s in listing.statements() if circuit.dynamic or not isinstance(s, Measure))
    if circuit.measured and not circuit.dynamic:
        yield circuit.measured


def native(circuit: Circuit, structured: bool = False) -> "cirq.Circuit":
    """A `cirq.Circuit`. If `structured`, each box is a `CircuitOperation` with a tag."""
    cirq, listing = require("cirq", "cirq"), Listing.of(circuit, structured)
    boxes: dict[str, Any] = {}

    def operations(statements: Iterable[_Statement], line: list[object]) -> Iterator[object]:
        for statement in statements:
            match statement:
                case Comment():
                    pass
                case Call(name, qubits):
                    yield boxes[name].with_qubits(*(line[q] for q in qubits)).with_tags(name)
                case Measure(qubit, bit):
                    yield cirq.measure(line[qubit], key=f"c{bit}")
                case Gate() | Reset():
                    name, keywords = _spelling(statement)
                    gate = getattr(cirq, name)(**keywords) if keywords else getattr(cirq, name)
                    op = gate.on(*(line[qubit] for qubit in statement.qubits))
                    tested = _condition_of(statement)
                    yield op if tested is None else op.with_classical_controls(f"c{tested}")
                case _:
                    yield cirq.measure(*(line[qubit] for qubit in statement), key="c")

    for name, width, body in listing.definitions:
        line = cirq.LineQubit.range(width)
        boxes[name] = cirq.CircuitOperation(cirq.FrozenCircuit(operations(body, line)))
    registers = listing.registers.items()
    line = [q for name, size in registers for q in cirq.NamedQubit.range(size, prefix=f"{name}.")]
    if not line or circuit.contract.inputs:  # a block's qubits are known by their numbers
        line = cirq.LineQubit.range(circuit.width)
    line = [getattr(cirq, kind)(*values) for kind, values in _sites(circuit)] or line
    ops = list(operations(_statements(listing), line))
    if not circuit.measured and (phase := _missing_phase(circuit)):
        ops.append(cirq.global_phase_operation(cmath.exp(1j * phase)))
    return cirq.Circuit(ops)


def _sites(circuit: Circuit) -> Iterator[tuple[str, tuple[object, ...]]]:
    """For a circuit on a Cirq device, the class and the arguments of each of that one's qubits."""
    for label in circuit.names.qubits:
        if isinstance(label, tuple):
            yield "GridQubit", label
        else:
            yield "NamedQubit" if isinstance(label, str) else "LineQubit", (label,)


def _condition_of(op: Gate | Reset) -> int | None:
    """The classical bit that the operation waits for, if any."""
    return op.condition if isinstance(op, Gate) else None


def _missing_phase(circuit: Circuit) -> float:
    """The circuit's global phase, and what Cirq's spelling of each `u3` leaves out."""
    import cirq

    phase = circuit.phase
    for op in circuit.ops:
        if isinstance(op, Gate) and op.name == "u3" and not op.is_idle:
            spelled = cirq.unitary(cirq.PhasedXZGate(**_spelling(op)[1]))
            phase += phase_between(op.kind.matrix(*op.angles), spelled)
    return phase


def text(circuit: Circuit, header: Sequence[str], structured: bool = False) -> Iterator[str]:
    """A script that builds the circuit, and runs it on Cirq's simulator."""
    listing = Listing.of(circuit, structured)

    def wires(qubits: Qubits) -> str:
        return arguments(*(f"q[{qubit}]" for qubit in qubits))

    def line(statement: _Statement) -> str:
        match statement:
            case Comment(comment):
                return f"    # {comment}"
            case Call(name, qubits):
                return f'    {name}.with_qubits({wires(qubits)}).with_tags("{name}"),'
            case Measure(qubit, bit):
                return f'    cirq.measure(q[{qubit}], key="c{bit}"),'
            case Gate() | Reset():
                (name, keywords), condition = _spelling(statement), _condition_of(statement)
                gate = call_text(name, (), keywords) if keywords else name
                guard = "" if condition is None else f'.with_classical_controls("c{condition}")'
                return f"    cirq.{gate}.on({wires(statement.qubits)}){guard},"
        return f'    cirq.measure({wires(statement)}, key="c"),'

    def body() -> Iterator[str]:
        sites = [
            f"cirq.{kind}({arguments(*map(ascii, values))})" for kind, values in _sites(circuit)
        ]
        yield (
            f"q = [{arguments(*sites)}]" if sites else f"q = cirq.LineQubit.range({circuit.width})"
        )
        for name, _, statements in listing.definitions:
            yield f"{name} = cirq.CircuitOperation(cirq.FrozenCircuit(["
            yield from (*map(line, statements), "]))")
        if structured:
            sizes = listing.registers.items()
            named = (f'*cirq.NamedQubit.range({size}, prefix="{name}.")' for name, size in sizes)
            yield f"q = [{arguments(*named)}]"
        yield from ("circuit = cirq.Circuit([", *map(line, _statements(listing)), "])")

    run = _RUN.format(keys=_keys(circuit))
    return script(circuit, header, "import cirq\nimport numpy as np", body(), run)


def amplitudes(circuit: Circuit) -> Array:
    """The state vector of a circuit without measurements, with qubit 0 as the lowest bit."""
    import cirq

    order = cirq.LineQubit.range(circuit.width)[::-1]  # also keeps idle qubits
    result = cirq.Simulator(dtype=np.complex128).simulate(native(circuit), qubit_order=order)
    return np.asarray(result.final_state_vector)


def sample(circuit: Circuit, shots: int, seed: int) -> Counts:
    """Counts from Cirq's simulator."""
    import cirq

    return run_on(cirq.Simulator(dtype=np.complex128, seed=seed), circuit, shots, seed)


def read(built: "cirq.Circuit") -> Iterator[Instruction]:
    """Read unitary gates, measurements, resets, and conditions on one bit. It refuses all else."""
    import cirq

    def is_basic(op: "cirq.Operation") -> bool:
        nested = isinstance(op.without_classical_controls().untagged, cirq.CircuitOperation)
        return not nested and (len(op.qubits) <= 3 or cirq.is_measurement(op))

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
            found = list(_measured(plain.gate, on, bits[plain.gate.key], spare))
        elif isinstance(plain.gate, cirq.ResetChannel):
            found = [Instruction("reset", on)]
        elif len(on) <= WIDEST_MATRIX and cirq.has_unitary(plain):
            found = [Instruction(type(plain.gate).__name__, on, cirq.unitary(plain))] if on else []
        else:
            raise unknown(f"the operation {brief(plain, 120)}")
        if conditions := op.classical_controls:
            keys = {key for condition in conditions for key in condition.keys}
            if unmeasured := set(map(str, keys)) - bits.keys():
                raise unknown(f"a condition on {brief(unmeasured.pop())} and no such measurement")
            tested = [bit for key in keys for bit in bits[str(key)]]
            found = list(conditioned(found, tested, partial(_holds, conditions, keys.pop())))
        yield from found


def _bits_by_key(ops: Sequence["cirq.Operation"]) -> dict[str, range]:
    """The classical bits behind each measurement's key."""
    import cirq

    gates = [op.gate for op in ops if isinstance(op.gate, cirq.MeasurementGate)]
    bits, first = dict[str, range](), 0
    for gate in sorted(gates, key=lambda gate: _natural_order(gate.key)):
        if gate.key in bits:
            raise unknown(f"two measurements with the key {brief(gate.key)}")
        bits[gate.key] = range(first, first + gate.num_qubits())
        first += gate.num_qubits()
    return bits


def _measured(
    gate: "cirq.MeasurementGate", qubits: Qubits, bits: Sequence[int], spare: Iterator[int]
) -> Iterator[Instruction]:
    """The instructions of one measurement gate, with its invert mask and its confusion map.

    A confusion map misreports a bit at random. It acts as a coin on a spare qubit, which the true
    bit biases, and which is then measured in that bit's place.
    """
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


def _holds(conditions: Iterable["cirq.Condition"], key: object, value: int) -> bool:
    """Cirq's own verdict on its conditions, of whatever kind, for this value of a one-bit key."""
    import cirq

    record = cirq.ClassicalDataDictionaryStore()
    record.record_measurement(key, [value], [cirq.LineQubit(0)])
    return all(condition.resolve(record) for condition in conditions)


def run_on(engine: "cirq.Sampler", circuit: Circuit, shots: int, seed: int) -> Counts:
    """Counts from a user's sampler. A Cirq sampler has its own seed, so `seed` is not used."""
    return cast(Counts, counts_of(engine.run(native(circuit), repetitions=shots)))


def counts_of(result: object) -> object:
    """The counts in a result of our circuit, or of our OpenQASM, whose keys are c_0, c_1, etc."""
    if not hasattr(result, "measurements"):
        return result
    keys = sorted(result.measurements, key=_natural_order)
    if not keys or not all(re.fullmatch(r"(m_)?c\d*(_\d+)?", key) for key in keys):
        raise InputError(f"the result has the keys {brief(keys)}; run this program's circuit")
    return tally(np.hstack([result.measurements[key] for key in keys]))


def _natural_order(key: str) -> tuple[int, str]:
    """A sort key that puts c10 after c2."""
    return len(key), key
