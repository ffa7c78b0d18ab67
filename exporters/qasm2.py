"""OpenQASM 2. Its simulator reads the text back with Qiskit's strict reader, and runs it on Aer."""

from collections.abc import Iterator, Sequence
from typing import Any

from qdc.arrays import Array
from qdc.exporters import qiskit as aer
from qdc.exporters.common import Counts
from qdc.exporters.instructions import Instruction
from qdc.exporters.qasm import Dialect, write
from qdc.ir import Circuit

NEEDS, EXTRA = aer.NEEDS, "qiskit"

_DIALECT = Dialect(
    preamble='OPENQASM 2.0;\ninclude "qelib1.inc";\n',
    qubits="qreg {name}[{size}];\n",
    bits="creg {name}[{size}];\n",
    measure="measure {qubit} -> {bit};\n",
    names={"p": "u1", "cp": "cu1"},
)


def text(circuit: Circuit, header: Sequence[str]) -> Iterator[str]:
    return write(circuit, header, _DIALECT)


def amplitudes(circuit: Circuit) -> Array:
    return aer.state_vector(_parsed("".join(text(circuit, ()))))


def sample(circuit: Circuit, shots: int, seed: int) -> Counts:
    return aer.counts_on_aer(_parsed("".join(text(circuit, ()))), shots, seed)


def read(source: str) -> Iterator[Instruction]:
    return aer.read(_parsed(source))


def _parsed(source: str) -> Any:
    from qiskit import qasm2

    return qasm2.loads(source, strict=True)
