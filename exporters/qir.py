"""QIR, as LLVM text from pyqir. It runs on the QDK's local simulator, which gives only shots."""

import math
import os
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from qdc.errors import require
from qdc.exporters.common import Counts, tally
from qdc.ir import Circuit, Gate, Measure, Reset

NEEDS = ("pyqir", "qdk")
_NAMES = {"p": "rz__body", "sdg": "s__adj", "tdg": "t__adj"}


def _intrinsics(gate: Gate) -> list[tuple[str, tuple[float, ...], tuple[int, ...]]]:
    """Equal to the gate up to a global phase."""
    on = gate.qubits
    match gate.name, gate.angles:
        case "u3", (theta, phi, lam):
            return [("rz__body", (lam,), on), ("ry__body", (theta,), on), ("rz__body", (phi,), on)]
        case "cp", (angle,):
            halves = [("rz__body", (angle / 2,), (qubit,)) for qubit in on]
            flip = ("cx__body", (), on)
            return [*halves, flip, ("rz__body", (-angle / 2,), on[1:]), flip]
        case "sx" | "sxdg", _:
            return [("rx__body", (math.pi / (2 if gate.name == "sx" else -2),), on)]
    return [(_NAMES.get(gate.name, f"{gate.name}__body"), gate.angles, on)]


class _Writer:
    """pyqir's own gates name CX as the QDK does not, so each is declared here."""

    def __init__(self, circuit: Circuit) -> None:
        self._qir = qir = require("pyqir", "qir")
        self._context = context = qir.Context()
        self.module = qir.qir_module(context, "qdc")
        self._builder, self._declared = qir.Builder(context), dict[str, Any]()
        self._null = qir.Constant.null(qir.PointerType(qir.IntType(context, 8)))
        kind = qir.FunctionType(qir.IntType(context, 64), [])
        self._main = qir.Function(kind, qir.Linkage.EXTERNAL, "main", self.module)
        attributes = {
            "entry_point": "",
            "output_labeling_schema": "",
            "qir_profiles": "adaptive_profile" if circuit.dynamic else "base_profile",
            "required_num_qubits": str(circuit.width),
            "required_num_results": str(len(circuit.measured)),
        }
        for key, value in attributes.items():
            qir.add_string_attribute(self._main, key, value)
        self._builder.insert_at_end(self._block("entry"))
        self._call("rt__initialize", self._null)

    def add(self, op: Gate | Measure | Reset) -> None:
        qubit = self._qubit(op.qubits[0])
        if isinstance(op, Measure):
            self._call("qis__mz__body", qubit, self._result(op.bit))
        elif isinstance(op, Reset):
            self._call("qis__reset__body", qubit)
        elif op.condition is None:
            self._gate(op)
        else:
            is_set = self._call("rt__read_result", self._result(op.condition), bits=1)
            then, after = self._block("then"), self._block("continue")
            self._builder.condbr(is_set, then, after)
            self._builder.insert_at_end(then)
            self._gate(op)
            self._builder.br(after)
            self._builder.insert_at_end(after)

    def finish(self, bits: int) -> None:
        self._call("rt__array_record_output", self._integer(bits), self._null)
        for bit in range(bits):
            self._call("rt__result_record_output", self._result(bit), self._null)
        self._builder.ret(self._integer(0))

    def _gate(self, gate: Gate) -> None:
        double = self._qir.Type.double(self._context)
        for name, angles, qubits in _intrinsics(gate):
            turns = (self._qir.const(double, float(angle)) for angle in angles)
            self._call(f"qis__{name}", *turns, *map(self._qubit, qubits))

    def _call(self, name: str, *values: Any, bits: int = 0) -> Any:
        """`bits` is the width of the integer that it returns, if it does."""
        qir, context = self._qir, self._context
        if name not in self._declared:
            gives = qir.IntType(context, bits) if bits else qir.Type.void(context)
            kind = qir.FunctionType(gives, [value.type for value in values])
            own = qir.Function(kind, qir.Linkage.EXTERNAL, f"__quantum__{name}", self.module)
            if name in ("qis__mz__body", "qis__reset__body"):
                qir.add_string_attribute(own, "irreversible", "")
            self._declared[name] = own
        return self._builder.call(self._declared[name], values)

    def _block(self, name: str) -> Any:
        return self._qir.BasicBlock(self._context, name, self._main)

    def _qubit(self, qubit: int) -> Any:
        return self._qir.qubit(self._context, qubit)

    def _result(self, bit: int) -> Any:
        return self._qir.result(self._context, bit)

    def _integer(self, value: int) -> Any:
        return self._qir.const(self._qir.IntType(self._context, 64), value)


def text(circuit: Circuit, header: Sequence[str]) -> Iterator[str]:
    writer, ops = _Writer(circuit), list(circuit.flat())
    if not circuit.dynamic:  # the base profile has every measurement last
        ops.sort(key=lambda op: isinstance(op, Measure))
    for op in ops:
        writer.add(op)
    writer.finish(len(circuit.measured))
    yield from (f"; {line}\n" for line in header)
    yield str(writer.module)


def sample(circuit: Circuit, shots: int, seed: int) -> Counts:
    os.environ.update(QDK_PYTHON_TELEMETRY="none", QSHARP_PYTHON_TELEMETRY="none")
    qdk, simulation = require("qdk", "qir"), require("qdk.simulation", "qir")
    rows = simulation.run_qir("".join(text(circuit, ())), shots, seed=seed, type="cpu")
    return tally(np.array([[bit == qdk.Result.One for bit in row] for row in rows]))
