"""A circuit's structure, as a tree of named boxes: steps, and in those loaders, coins and adders.

Passes move gates across the edges of boxes, so a circuit keeps its operations in one flat list, and
each names the box that it lies in, by its `role` and its `part`. This file is the only one that
turns those into boxes. Exports show the `tree`, and a wide circuit is simulated by its `pieces`.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

from qdc.ir.circuit import Circuit
from qdc.ir.graph import joined
from qdc.ir.operations import (
    SAMPLER_SECTIONS,
    Gate,
    Measure,
    Operation,
    Qubits,
    Reset,
    Role,
    inverse,
)

_NAMES: dict[Role, str] = {
    "state": "prepare_state",
    "noise": "prepare_noise",
    "adder": "add",
    "move": "move_coins",
    "update": "likelihood_coin",
    "record": "copy",
    "amplify": "amplify",
}


@dataclass(frozen=True, eq=False)
class Box:
    """Gates that belong together, or smaller boxes, in their order. It is a unitary."""

    name: str
    members: tuple["Box | Operation", ...]

    @cached_property
    def ops(self) -> list[Operation]:
        """The operations within it, at any depth."""
        return [op for m in self.members for op in (m.ops if isinstance(m, Box) else [m])]

    @cached_property
    def qubits(self) -> Qubits:
        """Those that it acts on, in ascending order."""
        return tuple(sorted({qubit for member in self.members for qubit in member.qubits}))

    def adjoint(self) -> "Box":
        """The box that undoes this one."""
        undone = (m.adjoint() if isinstance(m, Box) else inverse(m) for m in self.members[::-1])
        return Box(f"undo_{self.name}", tuple(undone))


def with_steps(ops: Iterable[Operation]) -> Iterator[tuple[int, Operation]]:
    """Each operation with the number of its step. One that does not say counts with the last."""
    step = 1
    for op in ops:
        step = op.part.step or step
        is_of_the_state = op.role == "state" or (op.part.piece and not op.part.step)
        yield 0 if is_of_the_state else step, op


def has_steps(ops: Iterable[Operation]) -> bool:
    """Whether they do more than load registers and add those up in the first step."""
    return any(op.part.step > 1 or op.role in ("move", "update") for op in ops)


def is_one_sum(ops: Sequence[Operation]) -> bool:
    """Whether they only load a state and a noise, and add the two."""
    return not has_steps(ops) and any(op.role == "noise" for op in ops)


def has_samplers(ops: Iterable[Operation]) -> bool:
    """Whether they hold a sampler, which is nearly classical."""
    return any(op.part.section in SAMPLER_SECTIONS for op in ops)


def has_ands(ops: Iterable[Operation]) -> bool:
    """Whether they hold a sampler with work qubits."""
    return any(op.part.section == "logical_and" for op in ops)


def tree(circuit: Circuit) -> list[Box | Operation]:
    """The circuit's boxes, and between them its measurements, resets and conditioned gates.

    Each loader, coin and section of an adder is a box, and a sampler holds boxes for its ANDs and
    look-ups. If there are several steps, each step is a box of those.
    """
    ops = [
        (n, op) for n, op in with_steps(circuit.ops) if not (isinstance(op, Gate) and op.is_idle)
    ]
    names_steps = len({step for step, op in ops if _is_unitary(op)} - {0}) > 1
    members: list[Box | Operation] = []
    waiting: list[tuple[int, Operation]] = []  # gates that are in no box yet
    busy: set[int] = set()

    def close_boxes() -> None:
        for step, run in groupby(waiting, key=lambda pair: pair[0]):
            boxes = tuple(_boxes_of_a_step(op for _, op in run))
            if names_steps and step:
                members.append(Box(f"step_{step}_{circuit.names.steps.get(step, 'gates')}", boxes))
            else:
                members.extend(boxes)
        waiting.clear()
        busy.clear()

    for step, op in ops:
        if _is_unitary(op):
            waiting.append((step, op))
            busy.update(op.qubits)
            continue
        # A reset of another qubit can go first, and need not cut a box in two.
        if not (isinstance(op, Reset) and op.qubit not in busy):
            close_boxes()
        members.append(op)
    close_boxes()
    return members


def _is_unitary(op: Operation) -> bool:
    is_conditioned = isinstance(op, Gate) and op.condition is not None
    return not (is_conditioned or isinstance(op, Measure | Reset))


def _boxes_of_a_step(ops: Iterable[Operation]) -> Iterator[Box]:
    def box_of(op: Operation) -> tuple[str, int]:
        """Ripple carries and comparisons are many small pieces, which make one box."""
        section = "" if op.part.section in SAMPLER_SECTIONS else op.part.section
        is_small = op.role in ("adder", "move") and not section
        name = (section or _NAMES[op.role]).replace("phases", "controlled_phases")
        return name, 0 if is_small else op.part.piece

    return (Box(name, tuple(_inner_boxes(run))) for (name, _), run in groupby(ops, key=box_of))


def _inner_boxes(ops: Iterable[Operation]) -> Iterator[Box | Operation]:
    """The operations, with a box for each of a sampler's ANDs, and for each coin's look-up."""
    for (section, _), run in groupby(ops, key=lambda op: (op.part.section, op.qubits[-1:])):
        members = tuple(run)
        yield from [Box(section, members)] if section in SAMPLER_SECTIONS else members


def pieces(ops: Sequence[Operation]) -> Iterator[Box]:
    """The connected gates of each piece, in an order that keeps the circuit the same.

    Pieces whose gates are interleaved become one. So this is right whatever the operations' parts
    say, which only decide how small the boxes are.
    """
    import networkx as nx  # It is slow to import, and compiling does not need it.

    places_by_piece = defaultdict(list)
    for place, op in enumerate(ops):
        places_by_piece[op.part.piece or (op.role, op.part.step)].append(place)
    group_of: dict[int, int] = {}  # for each place, the first place of its connected group
    for places in places_by_piece.values():
        connected = joined(ops[place].qubits for place in places)
        root = {qubit: qubits[0] for qubits in connected for qubit in qubits}
        firsts: dict[int, int] = {}
        group_of |= {p: firsts.setdefault(root[ops[p].qubits[0]], p) for p in places}

    waits_for: nx.DiGraph[int] = nx.DiGraph()
    waits_for.add_nodes_from(group_of.values())
    latest: dict[int, int] = {}  # on each qubit
    for place, op in enumerate(ops):
        waits_for.add_edges_from((latest[q], group_of[place]) for q in op.qubits if q in latest)
        latest.update(dict.fromkeys(op.qubits, group_of[place]))
    merged, members = nx.condensation(waits_for), defaultdict(list)
    for place in range(len(ops)):
        members[merged.graph["mapping"][group_of[place]]].append(place)
    for node in nx.lexicographical_topological_sort(merged, key=lambda node: members[node][-1]):
        gates = tuple(ops[place] for place in members[node])
        yield Box(_NAMES[gates[-1].role], gates)
