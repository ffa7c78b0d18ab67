"""A circuit: operations, their contract, and the rule that reads grid cells from measured bits.

A circuit never changes, so a pass gives back a new one. Building one checks nothing, and
`Circuit.validate` holds the rules. The functions here rewrite a circuit for targets that lack a
gate, or cannot measure before the end.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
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
    moved,
)
from qdc.ir.text import describe

_ROLES = get_args(Role)

if TYPE_CHECKING:
    from qdc.ir.model import CellModel


@dataclass(frozen=True)
class Readout:
    """The rule that turns measured bits into a cell's index along one axis.

    The cell is `offset + sum(2^j * c[bits[j]])`, where `c` holds the classical bits.

    Args:
        bits: The classical bits of the number, lowest first. Without any, the cell is constant.
        offset: The cell for which all those bits are 0.
        period: If the axis is a ring, its number of cells, modulo which the cell is taken. Else 0.

    Examples:
        >>> print(qdc.ir.Readout((0, 1), offset=3, period=5))
        (3 + 1*c[0] + 2*c[1]) mod 5
    """

    bits: tuple[int, ...]
    offset: int = 0
    period: int = 0

    def __str__(self) -> str:
        terms = [str(self.offset), *(f"{2**j}*c[{bit}]" for j, bit in enumerate(self.bits))]
        rule = " + ".join(terms)
        return f"({rule}) mod {self.period}" if self.period else rule


class RecordRule(NamedTuple):
    """How to read where the state was at a record: the step's number, and a rule for each axis."""

    step: int
    readout: tuple[Readout, ...]


class Source(NamedTuple):
    """A model and its textbook circuit. A circuit that still equals that may be planned anew."""

    model: "CellModel"
    textbook: "Circuit"


class Names(NamedTuple):
    """What the user calls the parts of a circuit. Only exports show these."""

    axes: tuple[str, ...] = ()
    steps: Mapping[int, str] = {}  # The kind of each step, by its number.
    qubits: tuple[int | str | tuple[int, ...], ...] = ()  # A machine's own, if Cirq described it.


@dataclass(frozen=True)
class Circuit:
    """An immutable quantum circuit, with the rule that reads grid cells from its measurements.

    Building one checks nothing: call `validate` for that.

    Args:
        width: The number of qubits, which count from 0.
        ops: The operations, in the order in which they act.
        readout: A `Readout` for each axis of the grid.
        records: For each record, its step's number and a `Readout` for each axis. A register that
            no later step changes is read from the same bits again.
        contract: Its inputs and outputs, and what a pass must keep of its behaviour.
        phase: The global phase, in radians.
        source: Set by the compiler: the model that it came from, so that a pass can plan it anew.
        names: Set by the compiler: the names of its axes and steps, which exports show.

    Examples:
        >>> from qdc.ir import Circuit, Gate, Measure, Readout
        >>> ops = (Gate("h", (0,)), Gate("cx", (0, 1)), Measure(1, 0))
        >>> circuit = Circuit(2, ops, (Readout((0,)),))
        >>> circuit.cx, circuit.measured, circuit.dynamic, circuit.lowered
        (1, (1,), False, True)
        >>> print(circuit)
        circuit on 2 qubits
          adder  h q[0]
          adder  cx q[0, 1]
          adder  c[0] = measure q[1]
          axis 0: cell = 0 + 1*c[0]
    """

    width: int
    ops: tuple[Operation, ...]
    readout: tuple[Readout, ...] = ()
    _: KW_ONLY
    records: tuple[RecordRule, ...] = ()
    contract: Contract = field(default_factory=Contract)
    phase: float = 0.0
    source: Source | None = field(default=None, compare=False, repr=False)
    names: Names = field(default=Names(), compare=False, repr=False)

    def with_ops(self, ops: Iterable[Operation]) -> "Circuit":
        """Replace the operations. This is how a pass usually builds its result.

        Args:
            ops: The new operations, in order.

        Returns:
            A circuit with those, and with this one's width, readout, contract and phase.

        Examples:
            >>> qdc.ir.Circuit(2, ()).with_ops([qdc.ir.Gate("cz", (0, 1))]).cx
            1
        """
        return replace(self, ops=tuple(ops))

    @cached_property
    def cx(self) -> int:
        """The number of CX gates, with each high operation at the cost of its textbook form."""
        return sum(op.cx for op in self.ops)

    @property
    def measured(self) -> tuple[int, ...]:
        """The qubit that is measured into each classical bit, in the order of the bits."""
        pairs = sorted((op.bit, op.qubit) for op in self.ops if isinstance(op, Measure))
        return tuple(qubit for _, qubit in pairs)

    @property
    def readouts(self) -> list[tuple[Readout, ...]]:
        """The rules for each record in turn, and last those for the final state."""
        return [*(record.readout for record in self.records), self.readout]

    @property
    def given(self) -> set[int]:
        """The qubits of the contract's inputs, which need not start at 0."""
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
        """Whether it holds only gates, multiplexors, measurements and resets."""
        return all(isinstance(op, Gate | Multiplexor | Measure | Reset) for op in self.ops)

    def flat(self) -> Iterator[Gate | Measure | Reset]:
        """Go through a lowered circuit gate by gate, with its multiplexors written out.

        Returns:
            An iterator over the gates, measurements and resets. It leaves out any rotation whose
            angle is only a rounding error.

        Raises:
            InputError: If the iterator reaches a high operation, such as `Add`.

        Examples:
            >>> chain = qdc.ir.Multiplexor(1, np.array([0]), np.array([0.5, 0.0]))
            >>> [gate.name for gate in qdc.ir.Circuit(2, (chain,)).flat()]
            ['ry', 'cx']
        """
        return flattened(self.ops)

    def deferred(self) -> "Circuit":
        """Move every measurement to the end, by the principle of deferred measurement.

        Conditions become controls. A qubit that is reset, or used after its measurement, takes a
        new qubit.

        Returns:
            A static circuit whose classical bits have the same distribution. It may be wider.

        Examples:
            >>> from qdc.ir import Circuit, Gate, Measure
            >>> dynamic = Circuit(2, (Measure(0, 0), Gate("x", (1,), condition=0)))
            >>> print(dynamic.deferred())
            circuit on 2 qubits
              adder  cx q[0, 1]
              adder  c[0] = measure q[0]
        """
        circuit = with_measured_copies(self)
        width = circuit.width
        wire = list(range(width))  # Where each qubit now lies. A reset moves it to a new wire.
        measured: dict[int, int] = {}  # The wire behind each classical bit.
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
        """Invert a lowered circuit that measures nothing.

        Returns:
            The circuit that undoes this one, global phase included. It has no readout, and the
            default contract.

        Raises:
            InputError: If the circuit has a measurement or a high operation.

        Examples:
            >>> from qdc.ir import Circuit, Gate
            >>> undo = Circuit(1, (Gate("s", (0,)), Gate("ry", (0,), (0.5,)))).adjoint()
            >>> [(gate.name, gate.angles) for gate in undo.ops]
            [('ry', (-0.5,)), ('sdg', ())]
        """
        if self.measured or not self.lowered:
            raise InputError("only gates can be undone; lower the circuit, and measure nothing")
        return Circuit(self.width, tuple(map(inverse, reversed(self.ops))), phase=-self.phase)

    def renumbered(self, order: Sequence[int]) -> "Circuit":
        """The circuit with qubit `order[i]` as qubit i. All other qubits must be idle."""
        place = {qubit: index for index, qubit in enumerate(order)}
        ops = tuple(op.on(place) for op in self.ops)
        return replace(self, width=len(order), ops=ops, contract=self.contract.on(place))

    def validate(self) -> None:
        """Check that the circuit obeys the rules of the IR.

        An operation's qubits must be distinct and exist, and a gate must match its row of `GATES`.
        `Prepare` and `Coin` need fresh qubits. Classical bits count from 0, and each is written
        once, before any condition reads it. The readout and the contract must name distinct
        measured bits.

        Raises:
            InputError: At the first rule that is broken, which the message names.
            LimitError: If the circuit has no qubits, or more than qdc allows.

        Examples:
            >>> qdc.ir.Circuit(1, (qdc.ir.Measure(0, 1),)).validate()
            Traceback (most recent call last):
            qdc.errors.InputError: classical bits must count from 0, not [1]
        """
        if not 1 <= self.width <= limits.QUBITS:
            raise LimitError(
                f"a circuit has 1 to {limits.QUBITS} qubits, not {self.width};"
                " use fewer axes, cells or steps, or --adder qft"
            )
        used = self.given
        in_contract = used.union(*self.contract.outputs, self.contract.flags)
        if not all(0 <= qubit < self.width for qubit in in_contract):
            raise InputError(f"the contract names a qubit that is not below {self.width}")
        bits: set[int] = set()
        for place, op in enumerate(self.ops):
            if fault := _broken_rule(op, self.width, used, bits):
                raise InputError(f"operation {place} of the circuit is invalid: {fault}")
            used.update(op.qubits)
            if isinstance(op, Reset):
                used.remove(op.qubit)
            elif isinstance(op, Measure):
                bits.add(op.bit)
        if sorted(bits) != list(range(len(bits))):
            raise InputError(f"classical bits must count from 0, not {brief(sorted(bits))}")
        for readout in self.readouts:
            read = [*(bit for axis in readout for bit in axis.bits), *self.contract.accept]
            if len(set(read)) < len(read) or not set(read) <= bits:
                raise InputError(f"the readout needs distinct measured bits, not {brief(read)}")

    def __str__(self) -> str:
        lines = [f"circuit on {self.width} qubits"]
        lines += [f"  {op.role:<5}  {describe(op)}" for op in self.ops]
        lines += [f"  axis {axis}: cell = {rule}" for axis, rule in enumerate(self.readout)]
        for step, readout in self.records:
            lines += [f"  step {step}, axis {a}: cell = {rule}" for a, rule in enumerate(readout)]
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
    """Expand each gate into its definition, unless it is `cz`, `cp` or among the `declared`."""
    kept = (*CONTROLLED_PHASES, *declared)
    ops: list[Operation] = []
    for op in circuit.ops:
        ops += op.expanded() if isinstance(op, Gate) and op.name not in kept else [op]
    return circuit.with_ops(ops)


def reading_only(circuit: Circuit, axes: Sequence[int], new_bit: Mapping[int, int]) -> Circuit:
    """The circuit with the readout of these axes alone, from classical bits that have new numbers.

    A flag whose bit has none is dropped. The operations are left for the caller to renumber.
    """

    def rules(readout: tuple[Readout, ...]) -> tuple[Readout, ...]:
        return tuple(replace(readout[a], bits=moved(readout[a].bits, new_bit)) for a in axes)

    accept = tuple(new_bit[bit] for bit in circuit.contract.accept if bit in new_bit)
    return replace(
        circuit,
        readout=rules(circuit.readout),
        records=tuple(RecordRule(step, rules(readout)) for step, readout in circuit.records),
        contract=replace(circuit.contract, accept=accept),
    )


def with_measurements_last(circuit: Circuit) -> Circuit:
    """A static circuit with all its gates before its measurements. A dynamic one stays as it is."""
    if circuit.dynamic:
        return circuit
    return circuit.with_ops(sorted(circuit.ops, key=lambda op: isinstance(op, Measure)))


def with_measured_copies(circuit: Circuit) -> Circuit:
    """Where a qubit is used again after its measurement, measure a copy of it on a new qubit."""
    if not circuit.dynamic:
        return circuit
    # Walking backwards, `in_use` holds the qubits that are used later with no reset in between.
    in_use, width = set[int](), circuit.width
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


def _broken_rule(op: Operation, width: int, used: set[int], bits: set[int]) -> str | None:
    """What is wrong with `op`, if anything, given the qubits used and the bits written so far."""
    qubits = set(op.qubits)
    if op.role not in _ROLES:
        return f"its role {brief(op.role)} is unknown"
    if len(qubits) < len(op.qubits) or (qubits and not (min(qubits) >= 0 and max(qubits) < width)):
        return f"its qubits {brief(op.qubits)} must be distinct and below {width}"
    match op:
        case Gate():
            return _broken_gate_rule(op, bits)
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


def _broken_gate_rule(gate: Gate, bits: set[int]) -> str | None:
    if (kind := GATES.get(gate.name)) is None:
        return f"{brief(gate.name)} is not one of {', '.join(GATES)}"
    if (len(gate.qubits), len(gate.angles)) != (kind.arity, kind.angles):
        return f"{gate.name} takes {kind.arity} qubits and {kind.angles} angles"
    if gate.angles and not all(map(math.isfinite, gate.angles)):
        return f"its angles {gate.angles} must be finite"
    if gate.condition is not None and gate.condition not in bits:
        return f"its condition reads bit {gate.condition} before that is measured"
    if gate.condition is not None and gate.name not in CONTROLLED:
        return f"only {', '.join(CONTROLLED)} can be conditioned"
    return None
