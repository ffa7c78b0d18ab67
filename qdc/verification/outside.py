"""Other people's circuits, read by the SDKs' own parsers as circuits for one of our programs."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from qdc import exporters, limits
from qdc.errors import InputError, LimitError, brief, require
from qdc.exporters import qasm2, qasm3
from qdc.exporters.importing import static_circuit
from qdc.exporters.instructions import Instruction
from qdc.ir import Circuit, Measure
from qdc.programs import Program
from qdc.results.counts import columns_of_bits

_CURE = "give the problem and the flags that it was compiled with, and keep its measurements"
_COMMENTS = re.compile(r"//[^\n]*|/\*.*?\*/", re.DOTALL)
# A register's size or a qubit's number. With a unit of time after it, a number is neither.
_SIZES = re.compile(r"(?:\[\s*|\$)(\d++)(?![\d_.eE+-]*+\s*(?:dt|[nuµm]?s)\b)")


def in_place_of(program: Program, theirs: Any) -> Circuit:
    """`theirs` with our readout, on the qubits in use. It must write the same classical bits."""
    ours = program.circuit
    try:
        circuit = static_circuit(_instructions(theirs, program))
    except (InputError, MemoryError):
        raise
    except Exception as error:  # an SDK's parser may raise anything
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"the circuit cannot be read: {cause}; export it again") from None
    bits = sorted(op.bit for op in circuit.ops if isinstance(op, Measure))
    if bits != list(range(len(ours.measured))):
        raise InputError(
            f"the circuit measures {len(bits)} classical bits, {brief(bits)}, and this program has"
            f" bits 0 to {len(ours.measured) - 1}; {_CURE}"
        )
    return replace(circuit, readout=ours.readout, contract=ours.contract)


def _instructions(circuit: Any, program: Program) -> Iterable[Instruction]:
    bits = len(program.circuit.measured)
    if isinstance(circuit, str):
        circuit = _parsed(circuit)
        if circuit.num_clbits != bits:
            raise InputError(
                f"the circuit has {circuit.num_clbits} classical bits, not {bits}; {_CURE}"
            )
    for base in type(circuit).__mro__:
        sdk = base.__module__.partition(".")[0]
        if base.__name__.endswith("Circuit") and exporters.can(sdk, "read"):
            target = exporters.exporter(sdk)
            if target.setting("BITS_ARE_QUBITS", False) and not program.circuit.dynamic:
                return _with_bits_by_qubit(list(target.read(circuit)), program._layouts(sdk))
            return target.read(circuit)
    raise InputError(
        f"cannot check a {type(circuit).__name__}; give OpenQASM text, or a Qiskit, Cirq, Braket or"
        " pytket circuit"
    )


def _with_bits_by_qubit(read: list[Instruction], layouts: Sequence[Circuit]) -> list[Instruction]:
    """With each measurement into the bit that `decode` would take its column for."""
    qubits = [instruction.qubits[0] for instruction in read if instruction.name == "measure"]
    bits = {qubits[column]: bit for bit, column in enumerate(columns_of_bits(qubits, layouts))}
    gates = [instruction for instruction in read if instruction.name != "measure"]
    return [*gates, *(Instruction("measure", (qubit,), bit=bit) for qubit, bit in bits.items())]


def _parsed(text: str) -> Any:
    bare = _COMMENTS.sub(" ", text).strip("\ufeff \t\r\n")
    if any(len(size) > 9 or int(size) > limits.QUBITS for size in _SIZES.findall(bare)):
        raise LimitError(f"the circuit has over {limits.QUBITS:,} qubits or bits; declare fewer")
    if ";" not in bare:
        raise InputError(f"{brief(text)} is not OpenQASM; give a circuit's whole text")
    require("qiskit", "qiskit")
    return (qasm2 if re.match(r"OPENQASM\s+2", bare) else qasm3).parse(bare)
