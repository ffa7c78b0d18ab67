"""OpenQASM 2. Its simulator reads the text back with Qiskit's strict reader, and runs it on Aer."""

import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from qdc.arrays import Array
from qdc.exporters import qiskit as aer
from qdc.exporters.common import Counts
from qdc.exporters.instructions import Instruction
from qdc.exporters.qasm import Dialect, write
from qdc.ir import Circuit

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

NEEDS, EXTRA = aer.NEEDS, "qiskit"

DECLARES = ("rzz", "rx", "r", "rxx", "ecr", "iswap", "ccx", "reuse", "structured")
_DIALECT = Dialect(
    preamble='OPENQASM 2.0;\ninclude "qelib1.inc";\n',
    qubits="qreg {name}[{size}];\n",
    bits="creg {name}[{size}];\n",
    measure="measure {qubit} -> {bit};\n",
    names={"p": "u1", "cp": "cu1", "sx": "rx(pi/2)", "sxdg": "rx(-pi/2)"},
    padded=True,
)


def text(circuit: Circuit, header: Sequence[str], structured: bool = False) -> Iterator[str]:
    """The circuit as OpenQASM 2, in pieces. If `structured`, each box is a `gate`."""
    return write(circuit, header, _DIALECT, structured)


def amplitudes(circuit: Circuit) -> Array:
    """The state vector that Aer gets from the text, with qubit 0 as the lowest bit."""
    return aer.state_vector(_parsed("".join(text(circuit, ()))))


def sample(circuit: Circuit, shots: int, seed: int) -> Counts:
    """The counts that Aer gets from the text."""
    return aer.counts_on_aer(_parsed("".join(text(circuit, ()))), shots, seed)


def read(source: str) -> Iterator[Instruction]:
    """What Qiskit takes our own text to mean."""
    return aer.read(_parsed(source))


def parse(source: str) -> "QuantumCircuit":
    """Parse anyone's text, with the gates that Qiskit's own export takes for granted."""
    from qiskit import qasm2

    legacy = qasm2.LEGACY_CUSTOM_INSTRUCTIONS
    defined = set(re.findall(r"\bgate\s+(\w+)", source))  # the text's own meaning comes first
    known = [gate for gate in legacy if gate.name not in defined and gate.name != "delay"]
    return qasm2.loads(source, include_path=(), custom_instructions=known)


def _parsed(source: str) -> "QuantumCircuit":
    """Parse our own text, which must keep strictly to the specification."""
    from qiskit import qasm2

    return qasm2.loads(source, strict=True)
