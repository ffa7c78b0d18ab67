"""OpenQASM 2."""

from collections.abc import Iterator, Sequence

from qdc.exporters.qasm import Dialect, write
from qdc.ir import Circuit

_DIALECT = Dialect(
    preamble='OPENQASM 2.0;\ninclude "qelib1.inc";\n',
    qubits="qreg {name}[{size}];\n",
    bits="creg {name}[{size}];\n",
    measure="measure {qubit} -> {bit};\n",
    names={"p": "u1", "cp": "cu1"},
)


def text(circuit: Circuit, header: Sequence[str]) -> Iterator[str]:
    return write(circuit, header, _DIALECT)
