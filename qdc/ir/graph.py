"""Graphs over a circuit: which operations must keep their order, and which qubits interact."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import networkx as nx

from qdc.ir.circuit import Circuit
from qdc.ir.model import CellModel
from qdc.ir.operations import Coin, Gate, Measure, Multiplexor, Operation, PhaseAdd

if TYPE_CHECKING:
    Graph = nx.DiGraph[int]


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


def dependencies(ops: Sequence[Operation]) -> "Graph":
    """The directed graph of the order that operations must keep, with their indices as nodes.

    On each qubit the operations fall into runs that share a basis, and so commute there. A run may
    be reordered freely, and has an edge from each member of the run before it. A condition gives no
    edge, so turn conditions into controls first, with `Circuit.deferred`.
    """
    graph: Graph = nx.DiGraph()
    graph.add_nodes_from(range(len(ops)))
    # For each qubit: the basis of its current run, the run before that, and the current run.
    runs: dict[int, tuple[str, list[int], list[int]]] = {}
    for node, op in enumerate(ops):
        for qubit, basis in zip(op.qubits, bases(op), strict=True):
            current, before, run = runs.get(qubit, ("-", [], []))
            if basis != current or basis == "-":
                before, run = run, []
            run.append(node)
            runs[qubit] = (basis, before, run)
            graph.add_edges_from((earlier, node) for earlier in before)
    return graph


def joined(groups: Iterable[Sequence[int]]) -> list[tuple[int, ...]]:
    """Merge the groups that overlap. Each merged group is sorted, and so is the list of them."""
    graph: nx.Graph[int] = nx.Graph()
    for group in groups:
        nx.add_path(graph, group)
    return sorted(tuple(sorted(part)) for part in nx.connected_components(graph))


def independent_axes(model: CellModel) -> list[tuple[int, ...]]:
    """The groups of axes that no step ties to any other."""
    alone = ((axis,) for axis in range(len(model.periods)))
    return joined([*alone, *(axes for step in model.steps for axes in step.couplings)])


def components(circuit: Circuit) -> list[tuple[int, ...]]:
    """The groups of qubits that no gate, condition or axis of the readout joins."""
    circuit = circuit.deferred()
    measured = circuit.measured
    axes = ([measured[bit] for bit in axis.bits] for axis in circuit.readout)
    return joined([*(op.qubits for op in circuit.ops), *axes])


def widest_component(circuit: Circuit) -> int:
    """The qubits of the largest state vector that simulating its components would take."""
    return max(map(len, components(circuit)), default=0)


def restricted(ops: Iterable[Operation], qubits: Sequence[int]) -> Circuit:
    """The operations that lie within `qubits`, renumbered in that order, less the measurements."""
    place = {qubit: index for index, qubit in enumerate(qubits)}
    inside = (op for op in ops if not isinstance(op, Measure) and place.keys() >= set(op.qubits))
    return Circuit(len(qubits), tuple(op.on(place) for op in inside))
