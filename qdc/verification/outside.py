"""Other people's circuits, read by the SDKs' own parsers as circuits for one of our programs."""

import re
from dataclasses import replace
from typing import Any

from qdc import exporters, limits
from qdc.errors import InputError, LimitError, brief, require
from qdc.exporters import qasm2, qasm3
from qdc.exporters.importing import static_circuit
from qdc.exporters.instructions import Instruction
from qdc.ir import Circuit, Measure
from qdc.ir.boxes import has_ands
from qdc.ir.operations import in_section

_CURE = "give the problem and the flags that it was compiled with, and keep its measurements"
_COMMENTS = re.compile(r"//[^\n]*|/\*.*?\*/", re.DOTALL)
# This finds a register's size or a qubit's number. A number with a unit of time is neither.
_SIZES = re.compile(r"(?:\[\s*|\$)(\d++)(?![\d_.eE+-]*+\s*(?:dt|[nuµm]?s)\b)")


def readings(ours: Circuit, theirs: object) -> list[Circuit]:
    """Their circuit in the IR, with the readout of ours, whose classical bits it must write.

    An SDK without classical bits leaves two readings, if the qubits are ours but in another order:
    by the order of the measurements, as after routing, and by their qubits.
    """
    try:
        sdk, built = _of_an_sdk(theirs, len(ours.measured))
        found = [exporters.exporter(sdk).read(built)]
        if exporters.exporter(sdk).setting("BITS_ARE_QUBITS", False):
            found += _by_qubit(found[0], ours)
        return [_with_readout(static_circuit(read), ours) for read in found]
    except (InputError, MemoryError):
        raise
    except Exception as error:  # An SDK's parser may raise anything.
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"the circuit cannot be read: {cause}; export it again") from None


def _with_readout(theirs: Circuit, ours: Circuit) -> Circuit:
    bits = sorted(op.bit for op in theirs.ops if isinstance(op, Measure))
    if bits != list(range(len(ours.measured))):
        raise InputError(
            f"the circuit measures {len(bits)} classical bits, {brief(bits)}, and this program has"
            f" bits 0 to {len(ours.measured) - 1}; {_CURE}"
        )
    if has_ands(ours.ops):  # Theirs has lost the labels, but may be just as nearly classical.
        theirs = theirs.with_ops(in_section(theirs.ops, "lookup"))
    return replace(theirs, readout=ours.readout, records=ours.records, contract=ours.contract)


def _of_an_sdk(circuit: object, bits: int) -> tuple[str, object]:
    """The name of the SDK that can read the circuit, and the circuit as that SDK's object."""
    if isinstance(circuit, str):
        parsed = _parsed(circuit)
        if parsed.num_clbits != bits:
            raise InputError(
                f"the circuit has {parsed.num_clbits} classical bits, not {bits}; {_CURE}"
            )
        return "qiskit", parsed
    for base in type(circuit).__mro__:
        sdk = base.__module__.partition(".")[0]
        if base.__name__.endswith("Circuit") and exporters.can(sdk, "read"):
            return sdk, circuit
    raise InputError(
        f"cannot check a {type(circuit).__name__}; give OpenQASM text, or a Qiskit, Cirq, Braket or"
        " pytket circuit"
    )


def _by_qubit(read: list[Instruction], ours: Circuit) -> list[list[Instruction]]:
    """The reading in which each measured qubit writes the bit that it does in ours, if new."""
    qubits = tuple(step.qubits[0] for step in read if step.name == "measure")
    if qubits == ours.measured or sorted(qubits) != sorted(ours.measured):
        return []
    ends = (Instruction("measure", (qubit,), bit=bit) for bit, qubit in enumerate(ours.measured))
    return [[*(step for step in read if step.name != "measure"), *ends]]


def _parsed(text: str) -> Any:
    """OpenQASM as a Qiskit circuit. Sizes are checked first, since the parser allocates them."""
    bare = _COMMENTS.sub(" ", text).strip("\ufeff \t\r\n")
    if any(len(size) > 9 or int(size) > limits.QUBITS for size in _SIZES.findall(bare)):
        raise LimitError(f"the circuit has over {limits.QUBITS:,} qubits or bits; declare fewer")
    if ";" not in bare:
        raise InputError(f"{brief(text)} is not OpenQASM; give a circuit's whole text")
    require("qiskit", "qiskit")
    return (qasm2 if re.match(r"OPENQASM\s+2", bare) else qasm3).parse(bare)
