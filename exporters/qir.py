"""QIR 2.0, as LLVM text. It runs on the QDK's local simulator, which gives only shots.

A static circuit follows the base profile, and a dynamic one the adaptive profile.
"""

import math
import os
import struct
from collections.abc import Iterator, Sequence
from itertools import count
from types import ModuleType

import numpy as np

from qdc.errors import require
from qdc.exporters.common import Counts, tally
from qdc.exporters.listing import MEASUREMENT, Call, Comment, Listing
from qdc.ir import Circuit, Gate, Measure, Reset
from qdc.ir.circuit import with_measurements_last

NEEDS = ("qdk",)
DECLARES = ("rzz", "rx", "rxx", "reuse")
# QIR's intrinsics, where they are not NAME__body. RZ is P, up to a global phase.
_NAMES = {"p": "rz__body", "sdg": "s__adj", "tdg": "t__adj"}
_IRREVERSIBLE = ("qis__mz__body", "qis__reset__body")  # QIR requires these to be marked so

_ENDING = """
attributes #0 = {{ "entry_point" "output_labeling_schema"="labeled" "qir_profiles"="{profile}" \
"required_num_qubits"="{qubits}" "required_num_results"="{bits}" }}
attributes #1 = {{ "irreversible" }}

!llvm.module.flags = !{{!0, !1, !2, !3}}

!0 = !{{i32 1, !"qir_major_version", i32 2}}
!1 = !{{i32 7, !"qir_minor_version", i32 0}}
!2 = !{{i32 1, !"dynamic_qubit_management", i1 false}}
!3 = !{{i32 1, !"dynamic_result_management", i1 false}}
"""

# An argument of a call: its type, and its value.
Argument = tuple[str, str]


def text(circuit: Circuit, header: Sequence[str]) -> Iterator[str]:
    """The circuit as an LLVM module, in pieces.

    Its output is an array with the label `c`, whose entry j has the label `cj` and is bit j.
    """
    bits, writer = len(circuit.measured), _Writer()
    yield from (f"; {line}\n" for line in header)
    for label in ["c", *(f"c{bit}" for bit in range(bits))]:
        yield f'\n@{label} = internal constant [{len(label) + 1} x i8] c"{label}\\00"'
    yield "\n\ndefine i64 @main() #0 {\nentry:\n"
    yield writer.call("rt__initialize", ("ptr", "null"))
    yield _next_block("body")
    for statement in Listing.of(with_measurements_last(circuit), structured=False).statements():
        if statement == MEASUREMENT and not circuit.dynamic:
            yield _next_block("measurements")
        elif isinstance(statement, Comment):
            yield f"  ; {statement.text}\n"
        elif not isinstance(statement, Call):
            yield writer.operation(statement)
    yield _next_block("output")
    yield writer.call("rt__array_record_output", ("i64", str(bits)), ("ptr", "@c"))
    for bit in range(bits):
        yield writer.call("rt__result_record_output", _pointer(bit), ("ptr", f"@c{bit}"))
    yield "  ret i64 0\n}\n\n"
    yield from writer.declarations.values()
    profile = "adaptive_profile" if circuit.dynamic else "base_profile"
    yield _ENDING.format(profile=profile, qubits=circuit.width, bits=bits)


class _Writer:
    """Writes calls, and remembers how to declare the functions that they use."""

    def __init__(self) -> None:
        self.declarations: dict[str, str] = {}  # by the function's name
        self._branches = count()

    def operation(self, op: Gate | Measure | Reset) -> str:
        """The calls for one operation, under a branch if it has a condition."""
        if isinstance(op, Measure):
            return self.call("qis__mz__body", _pointer(op.qubit), _pointer(op.bit, "ptr writeonly"))
        if isinstance(op, Reset):
            return self.call("qis__reset__body", _pointer(op.qubit))
        calls = "".join(
            self.call(f"qis__{name}", *map(_double, angles), *map(_pointer, qubits))
            for name, angles, qubits in _intrinsics(op)
        )
        if op.condition is None:
            return calls
        branch = next(self._branches)
        test = self.call("rt__read_result", _pointer(op.condition, "ptr readonly"), gives="i1")
        return (
            f"  %is_set{branch} = {test.lstrip()}"
            f"  br i1 %is_set{branch}, label %then{branch}, label %continue{branch}\n\n"
            f"then{branch}:\n{calls}{_next_block(f'continue{branch}')}"
        )

    def call(self, name: str, *arguments: Argument, gives: str = "void") -> str:
        """The line that calls `__quantum__NAME`, which returns the type `gives`."""
        function, kinds = f"{gives} @__quantum__{name}", ", ".join(kind for kind, _ in arguments)
        attributes = " #1" if name in _IRREVERSIBLE else ""
        self.declarations[name] = f"declare {function}({kinds}){attributes}\n"
        return f"  call {function}({', '.join(map(' '.join, arguments))})\n"


def _intrinsics(gate: Gate) -> list[tuple[str, tuple[float, ...], tuple[int, ...]]]:
    """The name, angles and qubits of the intrinsics that equal the gate, up to a global phase."""
    on = gate.qubits
    match gate.name, gate.angles:
        case "u3", (theta, phi, lam):
            return [("rz__body", (lam,), on), ("ry__body", (theta,), on), ("rz__body", (phi,), on)]
        case "cp", _:
            return [call for part in gate.expanded() for call in _intrinsics(part)]
        case "sx" | "sxdg", _:
            return [("rx__body", (math.pi / (2 if gate.name == "sx" else -2),), on)]
    return [(_NAMES.get(gate.name, f"{gate.name}__body"), gate.angles, on)]


def _next_block(name: str) -> str:
    """End the current basic block with a jump to a new one."""
    return f"  br label %{name}\n\n{name}:\n"


def _pointer(number: int, kind: str = "ptr") -> Argument:
    """A qubit or a result, which QIR numbers by its address."""
    return kind, f"inttoptr (i64 {number} to ptr)" if number else "null"


def _double(angle: float) -> Argument:
    """An angle as its bits, which every version of LLVM reads exactly."""
    return "double", f"0x{struct.pack('>d', angle).hex().upper()}"


def from_qdk(module: str, extra: str) -> ModuleType:
    """One of the QDK's modules. Its telemetry can be turned off only before the first import."""
    os.environ.update(QDK_PYTHON_TELEMETRY="none", QSHARP_PYTHON_TELEMETRY="none")
    return require(f"qdk.{module}", extra)


def sample(circuit: Circuit, shots: int, seed: int) -> Counts:
    """Counts from the QDK's simulator, with its telemetry turned off."""
    simulation = from_qdk("simulation", "qir")
    rows = simulation.run_qir("".join(text(circuit, ())), shots, seed=seed, type="cpu")
    return tally(np.array(counts_of(rows)))


def counts_of(rows: object) -> object:
    """The QDK's rows of `Result.Zero` and `Result.One`, as a matrix of bits."""
    if not isinstance(rows, list) or not rows or not isinstance(rows[0], list | tuple):
        return rows
    bits = {"Zero": 0, "One": 1}  # a lost qubit is neither, and is refused with the other values
    return [[bits.get(str(result), result) for result in row] for row in rows]
