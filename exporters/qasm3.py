"""OpenQASM 3. Its simulator reads the text back with Qiskit's reader, and runs that on Aer."""

import io
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import redirect_stderr
from dataclasses import replace
from typing import TYPE_CHECKING

from qdc.arrays import Array
from qdc.errors import require
from qdc.exporters import qiskit as aer
from qdc.exporters.common import Counts
from qdc.exporters.instructions import Instruction, unknown
from qdc.exporters.qasm import Dialect, write
from qdc.ir import Circuit

if TYPE_CHECKING:
    from qiskit import QuantumCircuit

NEEDS, EXTRA = (*aer.NEEDS, "qiskit_qasm3_import"), "qiskit"

_SHORT_TEXT = 200  # lines that the full reader takes in under a second
DECLARES = ("rzz", "rx", "r", "rxx", "ecr", "iswap", "ccx", "reuse", "structured")
_DIALECT = Dialect(
    preamble='OPENQASM 3.0;\ninclude "stdgates.inc";\n',
    qubits="qubit[{size}] {name};\n",
    bits="bit[{size}] {name};\n",
    measure="{bit} = measure {qubit};\n",
    names={"sxdg": "rx(-pi/2)"},
    # Qiskit's quick reader does not know pi, and its full one would take over 5 seconds.
    most_cx_with_pi=600,
)
_NEEDS_FULL_READER = re.compile(r"^(if|reset|gate) |^\w+\([^)]*pi", re.MULTILINE)


def text(circuit: Circuit, header: Sequence[str], structured: bool = False) -> Iterator[str]:
    """The circuit as OpenQASM 3, in pieces. If `structured`, each box is a `gate`."""
    return write(circuit, header, _DIALECT, structured)


def amplitudes(circuit: Circuit) -> Array:
    """The state vector that Aer gets from the text, with qubit 0 as the lowest bit."""
    return aer.state_vector(_through_text(circuit))


def sample(circuit: Circuit, shots: int, seed: int) -> Counts:
    """The counts that Aer gets from the text."""
    return aer.counts_on_aer(_through_text(circuit), shots, seed)


def read(source: str) -> Iterator[Instruction]:
    """What Qiskit takes our own text to mean."""
    return aer.read(_parsed(source, in_a_hurry=source.count("\n") >= _SHORT_TEXT))


def parse(source: str) -> "QuantumCircuit":
    """Parse anyone's text. Only Qiskit's full reader takes all that others write."""
    importer = require("qiskit_qasm3_import", EXTRA)
    with redirect_stderr(io.StringIO()):  # the parser prints its errors as well as raising them
        program = require("openqasm3", EXTRA).parse(source)
    _prepare_for_qiskit(program)
    return importer.convert(program)


def _prepare_for_qiskit(program: object) -> None:
    """Refuse the annotations that Qiskit would skip, and respell Cirq's `if (c != 0)` for it."""
    from openqasm3 import ast
    from openqasm3.visitor import QASMVisitor

    single_bits: set[str] = set()

    def visit(node: object, context: None = None) -> None:
        match node:
            case ast.Annotation(keyword):
                raise unknown(f"the annotation @{keyword}")
            case ast.ClassicalDeclaration(ast.BitType(ast.IntegerLiteral(1)), identifier):
                single_bits.add(identifier.name)
            case ast.BinaryExpression(operator, ast.Identifier(name), ast.IntegerLiteral(0 | 1)):
                if operator.name == "!=" and name in single_bits:
                    node.op, node.rhs.value = ast.BinaryOperator["=="], 1 - node.rhs.value
        visitor.generic_visit(node)

    visitor = QASMVisitor()
    visitor.visit = visit
    visit(program)


def _through_text(circuit: Circuit) -> "QuantumCircuit":
    """The circuit as Qiskit reads its text. The angles are decimals, for the quick reader."""
    dialect = replace(_DIALECT, most_cx_with_pi=0)
    return _parsed("".join(write(circuit, (), dialect, structured=False)), in_a_hurry=True)


def _parsed(source: str, *, in_a_hurry: bool) -> "QuantumCircuit":
    """Parse our own text.

    Qiskit's full reader takes 300 gates a second. Its experimental one is quick, and is used in a
    hurry, unless the text has the conditions, resets, boxes or pi which it refuses.
    """
    from qiskit import qasm3

    if in_a_hurry and not _NEEDS_FULL_READER.search(source):
        with warnings.catch_warnings(action="ignore"):
            return qasm3.loads_experimental(source)
    return qasm3.loads(source)
