"""The text that OpenQASM 2 and 3 share. It keeps to what every reader reads alike."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from qdc.ir import Circuit, Measure, Multiplexor, Reset

_CHUNK = 2**14


@dataclass(frozen=True)
class Dialect:
    preamble: str
    qubits: str
    bits: str
    measure: str
    names: Mapping[str, str] = field(default_factory=dict)  # where they differ from the IR's
    padded: bool = False  # whether c2 is written c02 beside c10, for readers that sort by name


def number(value: float) -> str:
    """All the digits, and always a digit after a point: some readers misread 1e-05 and 1.e-05."""
    digits = repr(value)
    return digits if "." in digits else digits.replace("e", ".0e")


def write(circuit: Circuit, header: Sequence[str], dialect: Dialect) -> Iterator[str]:
    yield dialect.preamble
    yield from (f"// {line}\n" for line in header)
    measured = circuit.measured
    # PennyLane reads only whole-register measurements, and conditions need a register to a bit.
    whole = bool(measured) and measured == tuple(range(len(measured))) and not circuit.dynamic
    sizes = {"state": len(measured), "noise": circuit.width - len(measured)}
    sizes = sizes if whole else {"q": circuit.width}
    digits = len(str(len(measured) - 1)) if dialect.padded else 1
    single = [f"c{bit:0{digits}}" for bit in range(len(measured))]
    bits = {"c": len(measured)} if whole else dict.fromkeys(single, 1)
    if measured and not whole:
        yield "// Bit c[j] is the one-bit register cj.\n"
    for form, registers in ((dialect.qubits, sizes), (dialect.bits, bits)):
        yield from (form.format(name=name, size=size) for name, size in registers.items() if size)
    wires = [f"{name}[{index}]" for name, size in sizes.items() for index in range(size)]

    for op in circuit.ops:
        if isinstance(op, Multiplexor):
            yield from _multiplexor(op, wires)
            continue
        for gate in circuit.with_ops([op]).flat():
            if isinstance(gate, Reset):
                yield f"reset {wires[gate.qubit]};\n"
            elif not isinstance(gate, Measure):
                guard = "" if gate.condition is None else f"if ({single[gate.condition]} == 1) "
                name = dialect.names.get(gate.name, gate.name)
                angles = f"({', '.join(number(float(a)) for a in gate.angles)})" * bool(gate.angles)
                yield f"{guard}{name}{angles} {', '.join(wires[q] for q in gate.qubits)};\n"
            elif not whole:
                yield dialect.measure.format(qubit=wires[gate.qubit], bit=f"{single[gate.bit]}[0]")
    if whole:
        yield dialect.measure.format(qubit="state", bit="c")


def _multiplexor(op: Multiplexor, wires: Sequence[str]) -> Iterator[str]:
    """Straight from the arrays: most of a large circuit's text is this."""
    target = wires[op.target]
    steps = [f"cx {wire}, {target};\n" for wire in wires] + [""]
    for start in range(0, len(op.angles), _CHUNK):
        angles, controls = op.angles[start:][:_CHUNK], op.controls[start:][:_CHUNK]
        yield "".join(
            f"ry({number(angle)}) {target};\n{steps[control]}" if angle else steps[control]
            for angle, control in zip(angles.tolist(), [*controls.tolist(), -1], strict=False)
        )
