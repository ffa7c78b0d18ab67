"""A circuit: operations on qubits that start at zero, and the rule that reads cells from bits."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from qdc import limits
from qdc.errors import InputError, LimitError, brief
from qdc.ir.gates import CONTROLLED, GATES
from qdc.ir.operations import Add, Gate, Measure, Multiplexor, Operation, PhaseAdd, Prepare, Role
from qdc.ir.text import describe


@dataclass(frozen=True)
class Readout:
    """Along one axis, the cell is `offset + sum(2^j * bit[bits[j]])`, modulo `period` if not 0."""

    bits: tuple[int, ...]
    offset: int = 0
    period: int = 0

    def __str__(self) -> str:
        terms = [str(self.offset), *(f"{2**j}*c[{bit}]" for j, bit in enumerate(self.bits))]
        rule = " + ".join(terms)
        return f"({rule}) mod {self.period}" if self.period else rule


@dataclass(frozen=True)
class Circuit:
    width: int
    ops: tuple[Operation, ...]
    readout: tuple[Readout, ...] = ()

    def with_ops(self, ops: Iterable[Operation]) -> "Circuit":
        return replace(self, ops=tuple(ops))

    @property
    def cx(self) -> int:
        return sum(op.cx for op in self.ops)

    @property
    def measured(self) -> tuple[int, ...]:
        """The qubit behind each classical bit."""
        pairs = sorted((op.bit, op.qubit) for op in self.ops if isinstance(op, Measure))
        return tuple(qubit for _, qubit in pairs)

    @property
    def dynamic(self) -> bool:
        return any(isinstance(op, Gate) and op.condition is not None for op in self.ops)

    @property
    def lowered(self) -> bool:
        return all(isinstance(op, Gate | Multiplexor | Measure) for op in self.ops)

    def flat(self) -> Iterator[Gate | Measure]:
        """The gates and measurements one by one. The circuit must be lowered."""
        for op in self.ops:
            if isinstance(op, Multiplexor):
                yield from op.gates()
            elif isinstance(op, Gate | Measure):
                yield op
            else:
                raise InputError(f"'{describe(op)}' is not a gate; run the pass 'lower' first")

    def deferred(self) -> "Circuit":
        """The same distribution, with conditions turned into controls and measurements last."""
        measured = self.measured
        body: list[Operation] = []
        for op in self.ops:
            if isinstance(op, Gate) and op.condition is not None:
                qubits = (measured[op.condition], *op.qubits)
                body.append(replace(op, name=CONTROLLED[op.name], qubits=qubits, condition=None))
            elif not isinstance(op, Measure):
                body.append(op)
        return self.with_ops([*body, *(Measure(q, bit) for bit, q in enumerate(measured))])

    def validate(self) -> None:
        """Raise `InputError` at the first rule of the IR that the circuit breaks."""
        if not 1 <= self.width <= limits.QUBITS:
            raise LimitError(
                f"a circuit has 1 to {limits.QUBITS} qubits, not {self.width};"
                " use fewer axes, cells or walk steps"
            )
        used: set[int] = set()
        measured: dict[int, int] = {}
        for place, op in enumerate(self.ops):
            if fault := _fault(op, self.width, used, measured):
                raise InputError(f"operation {place} of the circuit is invalid: {fault}")
            used.update(op.qubits)
            if isinstance(op, Measure):
                measured[op.bit] = op.qubit
        if sorted(measured) != list(range(len(measured))):
            raise InputError(f"classical bits must count from 0, not {brief(sorted(measured))}")
        read = [bit for axis in self.readout for bit in axis.bits]
        if len(set(read)) < len(read) or not set(read) <= measured.keys():
            raise InputError(f"the readout needs distinct measured bits, not {brief(read)}")

    def __str__(self) -> str:
        lines = [f"circuit on {self.width} qubits"]
        lines += [f"  {op.role:<5}  {describe(op)}" for op in self.ops]
        lines += [f"  axis {axis}: cell = {rule}" for axis, rule in enumerate(self.readout)]
        return "\n".join(lines)


def _fault(op: Operation, width: int, used: set[int], measured: dict[int, int]) -> str | None:
    qubits = set(op.qubits)
    if op.role not in get_args(Role):
        return f"its role {brief(op.role)} is unknown"
    if len(qubits) < len(op.qubits) or not all(0 <= qubit < width for qubit in qubits):
        return f"its qubits {brief(op.qubits)} must be distinct and below {width}"
    if not qubits.isdisjoint(measured.values()):
        return "it acts on a qubit that has been measured"
    match op:
        case Gate():
            return _gate_fault(op, measured)
        case Multiplexor() if len(op.angles) != op.cx + 1 or not np.isfinite(op.angles).all():
            return "it needs finite angles, one more than it has controls"
        case Measure() if op.bit in measured:
            return f"bit {op.bit} is written twice"
        case Prepare() if qubits & used:
            return "it prepares a qubit that is not fresh"
        case Prepare() if len(op.registers) != len(op.density.shape) or any(
            cells > 1 << len(r) for cells, r in zip(op.density.shape, op.registers, strict=True)
        ):
            return f"its registers do not hold a density of shape {op.density.shape}"
        case Add() | PhaseAdd() if len(op.source) != len(op.weights):
            return "it needs one weight for each source qubit"
    return None


def _gate_fault(gate: Gate, measured: dict[int, int]) -> str | None:
    if gate.name not in GATES:
        return f"{brief(gate.name)} is not one of {', '.join(GATES)}"
    if (len(gate.qubits), len(gate.angles)) != (gate.kind.arity, gate.kind.angles):
        return f"{gate.name} takes {gate.kind.arity} qubits and {gate.kind.angles} angles"
    if not all(abs(angle) < np.inf for angle in gate.angles):
        return f"its angles {gate.angles} must be finite"
    if gate.condition is not None and gate.condition not in measured:
        return f"its condition reads bit {gate.condition} before that is measured"
    if gate.condition is not None and gate.name not in CONTROLLED:
        return f"only {' and '.join(CONTROLLED)} can be conditioned"
    return None
