"""A circuit: operations, their contract, and the rule that reads cells from bits."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, NamedTuple, get_args

import numpy as np

from qdc import limits
from qdc.errors import InputError, LimitError, brief
from qdc.ir.contract import Contract
from qdc.ir.gates import CONTROLLED, CONTROLLED_PHASES, GATES
from qdc.ir.operations import (
    Add,
    Coin,
    Gate,
    Measure,
    Multiplexor,
    Operation,
    PhaseAdd,
    Prepare,
    Reset,
    Role,
    inverse,
)
from qdc.ir.text import describe

_ROLES = get_args(Role)

if TYPE_CHECKING:
    from qdc.ir.model import CellModel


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


class Source(NamedTuple):
    """A model and its textbook circuit. A circuit that still equals that may be planned anew."""

    model: "CellModel"
    textbook: "Circuit"


class Names(NamedTuple):
    """What the user calls the parts of a circuit. Only exports show these."""

    axes: tuple[str, ...] = ()
    steps: Mapping[int, str] = MappingProxyType({})  # the kind of each step, by its number


@dataclass(frozen=True)
class Circuit:
    width: int
    ops: tuple[Operation, ...]
    readout: tuple[Readout, ...] = ()
    _: KW_ONLY
    contract: Contract = field(default_factory=Contract)
    phase: float = 0.0  # global, in radians
    source: Source | None = field(default=None, compare=False, repr=False)
    names: Names = field(default=Names(), compare=False, repr=False)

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
    def given(self) -> set[int]:
        """The qubits that need not start at 0."""
        return {qubit for register in self.contract.inputs for qubit in register}

    @property
    def observed(self) -> tuple[int, ...]:
        """The qubits that matter at the end: those measured, and the contract's."""
        return sum(self.contract.outputs, self.measured) + self.contract.flags

    @cached_property
    def dynamic(self) -> bool:
        """Whether a gate waits for a measurement, or a qubit is reset or used after one."""
        measured: set[int] = set()
        for op in self.ops:
            is_conditioned = isinstance(op, Gate) and op.condition is not None
            if is_conditioned or isinstance(op, Reset) or not measured.isdisjoint(op.qubits):
                return True
            if isinstance(op, Measure):
                measured.add(op.qubit)
        return False

    @property
    def lowered(self) -> bool:
        return all(isinstance(op, Gate | Multiplexor | Measure | Reset) for op in self.ops)

    def flat(self) -> Iterator[Gate | Measure | Reset]:
        """The gates and measurements one by one, less any gate that does nothing."""
        return flattened(self.ops)

    def deferred(self) -> "Circuit":
        """The same distribution from a static circuit, with its measurements last.

        Conditions become controls, and a qubit that is reset or used again takes a new one.
        """
        circuit = with_measured_copies(self)
        wire, width, measured = list(range(circuit.width)), circuit.width, {}
        body: list[Operation] = []
        for op in circuit.ops:
            if isinstance(op, Reset):
                wire[op.qubit], width = width, width + 1
                continue
            op = op.on(wire) if width > circuit.width else op
            if isinstance(op, Measure):
                measured[op.bit] = op.qubit
            elif isinstance(op, Gate) and op.condition is not None:
                qubits = (measured[op.condition], *op.qubits)
                body.append(replace(op, name=CONTROLLED[op.name], qubits=qubits, condition=None))
            else:
                body.append(op)
        body += [Measure(qubit, bit) for bit, qubit in sorted(measured.items())]
        return replace(self, width=width, ops=tuple(body))

    def adjoint(self) -> "Circuit":
        """The gates that undo a lowered circuit without measurements."""
        if self.measured or not self.lowered:
            raise InputError("only gates can be undone; lower the circuit, and measure nothing")
        return Circuit(self.width, tuple(map(inverse, reversed(self.ops))), phase=-self.phase)

    def renumbered(self, order: Sequence[int]) -> "Circuit":
        """With the qubits of `order` as 0, 1, and so on. All others must be idle."""
        place = {qubit: index for index, qubit in enumerate(order)}
        ops = tuple(op.on(place) for op in self.ops)
        return replace(self, width=len(order), ops=ops, contract=self.contract.on(place))

    def validate(self) -> None:
        """Raise `InputError` at the first rule of the IR that the circuit breaks."""
        if not 1 <= self.width <= limits.QUBITS:
            raise LimitError(
                f"a circuit has 1 to {limits.QUBITS} qubits, not {self.width};"
                " use fewer axes, cells or steps, or --adder qft"
            )
        used = self.given
        if not all(
            0 <= qubit < self.width for qubit in used.union(self.observed[len(self.measured) :])
        ):
            raise InputError(f"the contract names a qubit that is not below {self.width}")
        bits: set[int] = set()
        for place, op in enumerate(self.ops):
            if fault := _fault(op, self.width, used, bits):
                raise InputError(f"operation {place} of the circuit is invalid: {fault}")
            used.update(op.qubits)
            if isinstance(op, Reset):
                used.remove(op.qubit)
            if isinstance(op, Measure):
                bits.add(op.bit)
        if sorted(bits) != list(range(len(bits))):
            raise InputError(f"classical bits must count from 0, not {brief(sorted(bits))}")
        read = [*(bit for axis in self.readout for bit in axis.bits), *self.contract.accept]
        if len(set(read)) < len(read) or not set(read) <= bits:
            raise InputError(f"the readout needs distinct measured bits, not {brief(read)}")

    def __str__(self) -> str:
        lines = [f"circuit on {self.width} qubits"]
        lines += [f"  {op.role:<5}  {describe(op)}" for op in self.ops]
        lines += [f"  axis {axis}: cell = {rule}" for axis, rule in enumerate(self.readout)]
        if self.contract.accept:
            lines.append(f"  accept if c{list(self.contract.accept)} are 1")
        return "\n".join(lines)


def flattened(ops: Iterable[Operation]) -> Iterator[Gate | Measure | Reset]:
    """Lowered operations gate by gate, less any gate that does nothing."""
    for op in ops:
        if isinstance(op, Multiplexor):
            yield from op.gates()
        elif not isinstance(op, Gate | Measure | Reset):
            raise InputError(f"'{describe(op)}' is not a gate; run the pass 'lower' first")
        elif not (isinstance(op, Gate) and op.is_idle):
            yield op


def with_only(circuit: Circuit, declared: Collection[str]) -> Circuit:
    """With its definition in place of each gate that is neither a basic one nor `declared`."""

    def as_known(op: Operation) -> Sequence[Operation]:
        if isinstance(op, Gate) and op.name not in (*CONTROLLED_PHASES, *declared):
            return op.expanded()
        return [op]

    return circuit.with_ops(known for op in circuit.ops for known in as_known(op))


def with_measurements_last(circuit: Circuit) -> Circuit:
    """A static circuit with all its gates before its measurements. A dynamic one stays as it is."""
    if circuit.dynamic:
        return circuit
    return circuit.with_ops(sorted(circuit.ops, key=lambda op: isinstance(op, Measure)))


def with_measured_copies(circuit: Circuit) -> Circuit:
    """Where a qubit is used again after its measurement, measure a copy of it on a new qubit."""
    if not circuit.dynamic:
        return circuit
    in_use, width = set[int](), circuit.width  # in use later, with no reset in between
    ops: list[Operation] = []
    for op in reversed(circuit.ops):
        if isinstance(op, Measure) and op.qubit in in_use:
            ops += [replace(op, qubit=width), Gate("cx", (op.qubit, width), part=op.part)]
            width += 1
            continue
        ops.append(op)
        in_use.update(op.qubits)
        if isinstance(op, Reset):
            in_use.remove(op.qubit)
    return replace(circuit, width=width, ops=tuple(reversed(ops)))


def _fault(op: Operation, width: int, used: set[int], bits: set[int]) -> str | None:
    qubits = set(op.qubits)
    if op.role not in _ROLES:
        return f"its role {brief(op.role)} is unknown"
    if (
        len(qubits) < len(op.qubits)
        or not 0 <= min(qubits, default=0) <= max(qubits, default=0) < width
    ):
        return f"its qubits {brief(op.qubits)} must be distinct and below {width}"
    match op:
        case Gate():
            return _gate_fault(op, bits)
        case Multiplexor() if len(op.angles) != op.cx + 1 or not np.isfinite(op.angles).all():
            return "it needs finite angles, one more than it has controls"
        case Measure() if op.bit in bits:
            return f"bit {op.bit} is written twice"
        case Prepare() | Coin() if not used.isdisjoint(qubits - set(getattr(op, "controls", ()))):
            return "it prepares a qubit that is not fresh"
        case Prepare() if len(op.registers) != len(op.density.shape) or any(
            cells > 1 << len(r) for cells, r in zip(op.density.shape, op.registers, strict=True)
        ):
            return f"its registers do not hold a density of shape {op.density.shape}"
        case Add() | PhaseAdd() if len(op.source) != len(op.weights):
            return "it needs one weight for each source qubit"
    return None


def _gate_fault(gate: Gate, bits: set[int]) -> str | None:
    if gate.name not in GATES:
        return f"{brief(gate.name)} is not one of {', '.join(GATES)}"
    kind = gate.kind
    if (len(gate.qubits), len(gate.angles)) != (kind.arity, kind.angles):
        return f"{gate.name} takes {kind.arity} qubits and {kind.angles} angles"
    if not all(map(math.isfinite, gate.angles)):
        return f"its angles {gate.angles} must be finite"
    if gate.condition is not None and gate.condition not in bits:
        return f"its condition reads bit {gate.condition} before that is measured"
    if gate.condition is not None and gate.name not in CONTROLLED:
        return f"only {' and '.join(CONTROLLED)} can be conditioned"
    return None
