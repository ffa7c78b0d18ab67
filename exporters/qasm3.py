"""OpenQASM 3. Its simulator reads the text back with Qiskit's reader, and runs that on Aer."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import redirect_stderr
from typing import Any

from qdc.arrays import Array
from qdc.errors import require
from qdc.exporters import qiskit as aer
from qdc.exporters.common import Counts
from qdc.exporters.instructions import Instruction
from qdc.exporters.qasm import Dialect, write
from qdc.ir import Circuit

NEEDS, EXTRA = (*aer.NEEDS, "qiskit_qasm3_import"), "qiskit"

_SHORT = 200  # lines that the full reader takes in under a second
_DIALECT = Dialect(
    preamble='OPENQASM 3.0;\ninclude "stdgates.inc";\n',
    qubits="qubit[{size}] {name};\n",
    bits="bit[{size}] {name};\n",
    measure="{bit} = measure {qubit};\n",
    names={"sxdg": "rx(-pi/2)"},
)


def text(circuit: Circuit, header: Sequence[str]) -> Iterator[str]:
    return write(circuit, header, _DIALECT)


def amplitudes(circuit: Circuit) -> Array:
    return aer.state_vector(_parsed("".join(text(circuit, ()))))


def sample(circuit: Circuit, shots: int, seed: int) -> Counts:
    return aer.counts_on_aer(_parsed("".join(text(circuit, ()))), shots, seed)


def read(source: str) -> Iterator[Instruction]:
    return aer.read(_parsed(source))


def parse(source: str) -> Any:
    """Anyone's text. Only the full reader takes all that others write."""
    with redirect_stderr(io.StringIO()):  # the parser prints its errors as well as raising them
        return require("qiskit_qasm3_import", EXTRA).parse(source)


def _parsed(source: str) -> Any:
    """Qiskit's full reader takes 300 gates a second. Its native one is quick, but has no `if`."""
    from qiskit import qasm3

    if "\nif " in source or source.count("\n") < _SHORT:
        return qasm3.loads(source)
    with warnings.catch_warnings(action="ignore"):
        return qasm3.loads_experimental(source)
