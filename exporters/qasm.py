"""The text that OpenQASM 2 and 3 share. It keeps to what every reader reads alike."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from qdc.exporters.listing import MEASUREMENT, Call, Comment, Listing, Statement, by_step
from qdc.ir import Circuit, Gate, Measure, Multiplexor, Reset
from qdc.ir.circuit import flattened
from qdc.ir.operations import IDLE_ANGLE

_CHUNK = 2**14  # a multiplexor's rotations in one piece of text, which bounds the memory
_FINEST_FRACTION = 2**12  # the largest denominator with which an angle is written as a part of pi
# Machines' gates that neither standard library has, up to a global phase, in gates that both have.
# Qiskit's reader takes a gate's parameters in alphabetical order, so they are named in that order.
_DEFINITIONS = {
    "r": "gate r(amount, axis) a { rz(-axis) a; rx(amount) a; rz(axis) a; }",
    "rzz": "gate rzz(theta) a, b { cx a, b; rz(theta) b; cx a, b; }",
    "rxx": "gate rxx(theta) a, b { cx a, b; rx(theta) a; cx a, b; }",
    "ecr": "gate ecr a, b { s a; rx(pi/2) b; cx a, b; x a; }",
    "iswap": "gate iswap a, b { s a; s b; h a; cx a, b; cx b, a; h b; }",
}


@dataclass(frozen=True)
class Dialect:
    """How one version of OpenQASM spells things. The first four are templates."""

    preamble: str
    qubits: str
    bits: str
    measure: str
    names: Mapping[str, str] = field(default_factory=dict)  # where they differ from the IR's
    padded: bool = False  # whether c2 is written c02 beside c10, for readers that sort by name
    most_cx_with_pi: float = math.inf  # a circuit with more has all its angles in decimals


def decimal_text(angle: float) -> str:
    """An angle in full, with a digit after a point, since some readers misread 1e-05 and 1.e-05."""
    digits = repr(float(angle))
    return digits if "." in digits else digits.replace("e", ".0e")


def angle_text(angle: float) -> str:
    """An angle as a fraction of pi, if that gives exactly this number, or else in full."""
    parts = angle / math.pi * _FINEST_FRACTION
    if 0 < abs(whole := round(parts)) <= 4 * _FINEST_FRACTION and abs(parts - whole) < 1e-9:
        common = math.gcd(whole, _FINEST_FRACTION)
        numerator, denominator = whole // common, _FINEST_FRACTION // common
        if numerator * math.pi / denominator == angle:
            multiple = {1: "pi", -1: "-pi"}.get(numerator, f"{numerator}*pi")
            return multiple if denominator == 1 else f"{multiple}/{denominator}"
    return decimal_text(angle)


def gate_text(
    name: str, gate: Gate, wires: Sequence[str], spell: Callable[[float], str] = angle_text
) -> str:
    """A gate under this name, without its condition. `wires` names the qubits."""
    angles = f"({', '.join(map(spell, gate.angles))})" if gate.angles else ""
    return f"{name}{angles} {', '.join(wires[qubit] for qubit in gate.qubits)};"


def write(
    circuit: Circuit, header: Sequence[str], dialect: Dialect, structured: bool
) -> Iterator[str]:
    """The whole text in pieces, with the header's lines as comments. Boxes become `gate`s."""
    yield dialect.preamble
    yield from (f"// {line}\n" for line in header)
    used = {op.name for op in circuit.ops if isinstance(op, Gate)}
    yield from (f"{text}\n" for name, text in _DEFINITIONS.items() if name in used)
    # PennyLane reads only whole-register measurements, and conditions need a register to a bit.
    count = len(circuit.measured)
    one_register = count > 0 and circuit.measured == tuple(range(count)) and not circuit.dynamic
    listing = Listing.of(circuit, structured)
    spell = angle_text if circuit.cx <= dialect.most_cx_with_pi else decimal_text
    if one_register:
        registers = listing.registers or {"state": count, "noise": circuit.width - count}
        bit_registers = {"c": count}
    else:
        registers = listing.registers or {"q": circuit.width}
        digits = len(str(count - 1)) if dialect.padded else 1
        bit_registers = {f"c{bit:0{digits}}": 1 for bit in range(count)}
        yield "// Bit c[j] is the one-bit register cj.\n" if count else ""

    for name, width, body in listing.definitions:
        inner = _Lines(dialect, spell, [f"q{place}" for place in range(width)], [])
        yield f"gate {name} {', '.join(inner.wires)} {{\n"
        yield from (f"  {inner.of(statement)}" for statement in body)
        yield "}\n"
    for template, sizes in ((dialect.qubits, registers), (dialect.bits, bit_registers)):
        yield from (template.format(name=name, size=size) for name, size in sizes.items() if size)

    lines = _Lines(dialect, spell, _entries(registers), _entries(bit_registers))
    if structured:
        yield from map(lines.of, listing.statements())
        return
    gates = [op for op in circuit.ops if not (one_register and isinstance(op, Measure))]
    for comment, ops in by_step(circuit.with_ops(gates)):
        yield lines.of(comment)
        for op in ops:
            if isinstance(op, Multiplexor):
                yield from lines.of_multiplexor(op)
            else:
                yield from map(lines.of, flattened([op]))
    if one_register:
        yield lines.of(MEASUREMENT) + dialect.measure.format(qubit="state", bit="c")


def _entries(registers: Mapping[str, int]) -> list[str]:
    """The text of every qubit or bit of these registers, in order."""
    return [f"{name}[{index}]" for name, size in registers.items() for index in range(size)]


@dataclass(frozen=True)
class _Lines:
    """Writes statements, given the text of each qubit and of each classical bit."""

    dialect: Dialect
    spell: Callable[[float], str]  # for an angle
    wires: list[str]
    bits: list[str]

    def of(self, statement: Statement) -> str:
        """The line for one statement."""
        match statement:
            case Comment(text):
                return f"// {text}\n"
            case Call(name, qubits):
                return f"{name} {', '.join(self.wires[qubit] for qubit in qubits)};\n"
            case Reset(qubit):
                return f"reset {self.wires[qubit]};\n"
            case Measure(qubit, bit):
                return self.dialect.measure.format(qubit=self.wires[qubit], bit=self.bits[bit])
        name = self.dialect.names.get(statement.name, statement.name)
        text = f"{gate_text(name, statement, self.wires, self.spell)}\n"
        if statement.condition is None:
            return text
        return f"if ({self.bits[statement.condition].removesuffix('[0]')} == 1) {text}"

    def of_multiplexor(self, op: Multiplexor) -> Iterator[str]:
        """A multiplexor's lines, straight from its arrays, since most of a large text is these."""
        target = self.wires[op.target]
        flips = [f"cx {wire}, {target};\n" for wire in self.wires] + [""]  # -1 gives no CX
        for start in range(0, len(op.angles), _CHUNK):
            angles, controls = op.angles[start:][:_CHUNK], op.controls[start:][:_CHUNK]
            yield "".join(
                f"ry({self.spell(angle)}) {target};\n{flips[control]}"
                if abs(angle) > IDLE_ANGLE
                else flips[control]
                for angle, control in zip(angles.tolist(), [*controls.tolist(), -1], strict=False)
            )
