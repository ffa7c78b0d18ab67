"""Graphs over a circuit: which operations must keep their order, and which qubits interact."""

from collections.abc import Iterable, Iterator, Sequence

from qdc.ir.circuit import Circuit
from qdc.ir.model import CellModel
from qdc.ir.operations import Coin, Gate, Measure, Multiplexor, Operation, PhaseAdd


def bases(op: Operation) -> str:
    """For each of the operation's qubits, the Pauli operator there that it commutes with, or -."""
    match op:
        case Gate():
            return op.kind.bases
        case Multiplexor() | Coin():
            return "z" * (len(op.qubits) - 1) + "-"
        case Measure() | PhaseAdd():
            return "z" * len(op.qubits)
    return "-" * len(op.qubits)


def commuting_runs(ops: Iterable[Operation]) -> Iterator[list[int]]:
    """For each operation, the number of the run that it lies in on each of its qubits.

    On each qubit the operations fall into runs that share a basis, and so commute there. A run may
    be reordered freely, but must follow the run before it. Conditions are not seen, so turn them
    into controls first, with `Circuit.deferred`.
    """
    latest: dict[int, tuple[int, str]] = {}  # by qubit, the number and the basis of its run
    for op in ops:
        numbers = []
        for qubit, basis in zip(op.qubits, bases(op), strict=True):
            number, current = latest.get(qubit, (-1, "-"))
            if basis != current or basis == "-":
                number += 1
                latest[qubit] = number, basis
            numbers.append(number)
        yield numbers


def joined(groups: Iterable[Sequence[int]]) -> list[tuple[int, ...]]:
    """Merge the groups that overlap. Each merged group is sorted, and so is the list of them."""
    merged: dict[int, list[int]] = {}  # by member; all members of a group share one list
    for group in groups:
        for member in group:
            small, large = merged.setdefault(member, [member]), merged[group[0]]
            if small is not large:
                small, large = sorted((small, large), key=len)
                large += small
                merged.update(dict.fromkeys(small, large))
    return sorted(tuple(sorted(group)) for member, group in merged.items() if member == group[0])


def independent_axes(model: CellModel) -> list[tuple[int, ...]]:
    """The groups of axes that no step ties to any other."""
    alone = ((axis,) for axis in range(len(model.periods)))
    return joined([*alone, *(axes for step in model.steps for axes in step.couplings)])


def components(circuit: Circuit) -> list[tuple[int, ...]]:
    """The groups of qubits that no gate, condition or axis of the readout joins."""
    circuit = circuit.deferred()
    measured = circuit.measured
    by_axis = zip(*circuit.readouts, strict=True)
    axes = ([measured[bit] for rule in rules for bit in rule.bits] for rules in by_axis)
    return joined([*(op.qubits for op in circuit.ops), *axes])


def widest_component(circuit: Circuit) -> int:
    """The qubits of the largest state vector that simulating its components would take."""
    return max(map(len, components(circuit)), default=0)


def restricted(ops: Iterable[Operation], qubits: Sequence[int]) -> Circuit:
    """The operations that lie within `qubits`, renumbered in that order, less the measurements."""
    place = {qubit: index for index, qubit in enumerate(qubits)}
    inside = (op for op in ops if not isinstance(op, Measure) and place.keys() >= set(op.qubits))
    return Circuit(len(qubits), tuple(op.on(place) for op in inside))
