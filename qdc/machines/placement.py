"""Lay a circuit on a device's couplings gate by gate, by a beam search on its real CX.

It uses three facts that a general router does not. A swap beside a CX on the same pair costs one
more CX, not three. A move to a vacant qubit, which is 0, costs two. And a qubit needs no place
until its first CX, so each loader and carry can start where it is wanted.

Here a "qubit" is the circuit's, and a "site" is a physical qubit of the device. The search sees
only which qubits each two-qubit gate joins, and what it costs. It gives a list of events: place a
qubit, swap two sites, or apply the next gate. `placed` replays them with the real gates.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qdc.arrays import Array
from qdc.ir import Circuit, Gate, Measure, Operation
from qdc.ir.circuit import with_only
from qdc.ir.operations import Qubits

# A partial placement is ranked by its CX so far, plus a weight for each swap that a pair of qubits
# still needs to meet. These weights are in CX, and are tuned.
_CURRENT_WEIGHT = 2.0  # For the pair of the gate that is being routed.
_DECAY, _LEAST_WEIGHT = 0.8, 0.03  # A later pair's falls with each gate before it, to a floor.

# A gate on two new qubits may start this many couplings farther out than the nearest vacant site.
_NEW_PAIR_SLACK = 2
_FAR = 2**14  # More couplings than any device has in a row.
_MOVE_CX = 2  # Moving a qubit to a vacant site takes two of a swap's three CX.
_MOST_BLOCK_CX = 3  # Any run of gates on one pair can be rebuilt with three CX.
_KEPT_SEARCHES = 256  # A compilation prices fewer circuits than this before it routes the best.

# The kinds of event. Each comes with two numbers: a qubit and its site, or else two sites.
_PLACE, _SWAP, _GATE = range(3)


class Couplings:
    """A device's coupling graph, as tables. The edges must join all the sites that have one.

    The number `sites` itself stands for "no site", and tables have an entry for it at their end.

    Attributes:
        sites: How many sites the device has.
        usable: How many of them have a coupling.
        degrees: The number of couplings at each site.
        neighbours: The sites coupled to each site, padded with "no site".
        distances: The couplings on the shortest path between two sites.
        swaps: The swaps that make two sites neighbours. It is 0 if either is "no site".
    """

    def __init__(self, sites: int, edges: Sequence[tuple[int, int]]) -> None:
        from scipy.sparse.csgraph import shortest_path

        joined = np.zeros((sites + 1, sites + 1), bool)
        joined[*np.transpose(edges)] = True
        joined |= joined.T
        self.sites = sites
        self.distances = np.minimum(shortest_path(joined), sites).astype(np.int16)
        self.degrees = joined.sum(axis=1)
        self.usable = int(np.count_nonzero(self.degrees))
        self.neighbours = np.full((sites, self.degrees.max()), sites)
        for site, row in enumerate(joined[:-1]):
            self.neighbours[site, : row.sum()] = np.flatnonzero(row)
        self.swaps = np.maximum(self.distances - 1, 0).astype(np.float32)
        self.swaps[-1] = self.swaps[:, -1] = 0


class _Task(NamedTuple):
    """All that a search depends on. Circuits with equal tasks can replay the same events."""

    gates: tuple[tuple[Qubits, int], ...]  # The qubits and the CX of each two-qubit gate.
    width: int
    couplings: Couplings
    breadth: int
    lookahead: float


class _Beam(NamedTuple):
    """Partial placements, one to a row. A "block" is a run of gates and swaps on two sites."""

    cx: Array  # The cost so far.
    site: Array  # The site of each qubit, or "no site".
    qubit: Array  # The qubit on each site, or -1.
    # For the last block on each site: its other site, its gates' CX, and 1 if it swaps the two.
    partner: Array
    block_cx: Array
    swapped: Array
    last_event: Array  # Its row in the search's log, or -1.

    def take(self, rows: Array) -> "_Beam":
        """A copy of these rows."""
        return _Beam(*(column[rows] for column in self))


def placed(circuit: Circuit, couplings: Couplings, breadth: int, lookahead: float = 1.0) -> Circuit:
    """Rewrite a static circuit on the device's sites, with two-qubit gates only on couplings.

    The search keeps `breadth` partial placements. `lookahead` weighs the gates ahead against the
    CX so far. Swaps are written out in full, and `routing.shortened` merges them into their blocks.
    """
    gates = _noise_loaded_late([op for op in with_only(circuit, ()).flat() if isinstance(op, Gate)])
    two_qubit = tuple((gate.qubits, gate.cx) for gate in gates if gate.cx)
    site: dict[int, int] = {}
    # One-qubit gates wait for their qubit's next two-qubit gate, since it may have no site yet.
    waiting, pending = defaultdict[int, list[Gate]](list), iter(gates)
    ops: list[Operation] = []

    def next_two_qubit_gate() -> Gate | None:
        for gate in pending:
            if gate.cx:
                return gate
            waiting[gate.qubits[0]].append(gate)
        return None

    task = _Task(two_qubit, circuit.width, couplings, breadth, lookahead)
    for kind, first, second in _events(task):
        if kind == _PLACE:
            site[first] = second
        elif kind == _SWAP:
            other = {first: second, second: first}
            moved = {qubit: other[old] for qubit, old in site.items() if old in other}
            there = next(iter(moved.values()))
            forth, back = Gate("cx", (other[there], there)), Gate("cx", (there, other[there]))
            ops += [forth, back, forth] if len(moved) == 2 else [forth, back]
            site |= moved
        elif gate := next_two_qubit_gate():
            ops += [single.on(site) for qubit in gate.qubits for single in waiting.pop(qubit, ())]
            ops.append(gate.on(site))
    next_two_qubit_gate()  # There is none, so this puts the last one-qubit gates in `waiting`.
    vacant = (spot for spot in range(couplings.sites) if spot not in site.values())
    for qubit in sorted(set(range(circuit.width)) - site.keys()):
        site[qubit] = next(vacant)
    ops += [gate.on(site) for singles in waiting.values() for gate in singles]
    ops += [op.on(site) for op in circuit.ops if isinstance(op, Measure)]
    return replace(circuit, width=couplings.sites, ops=tuple(ops))


@lru_cache(_KEPT_SEARCHES)
def _events(task: _Task) -> list[list[int]]:
    """Search once for each task, so that routing a circuit reuses the search that priced it."""
    return _Search(task).events()


def _noise_loaded_late(gates: list[Gate]) -> list[Gate]:
    """Move each noise's loader to just before the first gate that reads it."""
    ordered, loaders = list[Gate](), list[list[Gate]]()
    for gate in gates:
        qubits = set(gate.qubits)
        met = [loader for loader in loaders if any(qubits & set(old.qubits) for old in loader)]
        loaders = [loader for loader in loaders if not any(loader is other for other in met)]
        run = [*(old for loader in met for old in loader), gate]
        if gate.role == "noise":
            loaders.append(run)
        else:
            ordered += run
    return ordered + [gate for loader in loaders for gate in loader]


class _Search:
    """The beam search. Its rows advance together, so all have placed the same qubits."""

    def __init__(self, task: _Task) -> None:
        self._task, self._couplings = task, task.couplings
        nowhere = np.full((1, task.width), task.couplings.sites, np.int16)
        empty = np.full((1, task.couplings.sites + 1), -1, np.int16)
        zeros, no_event = np.zeros(empty.shape, np.int8), np.array([-1])
        self._beam = _Beam(np.zeros(1), nowhere, empty, empty.copy(), zeros, zeros.copy(), no_event)
        # Each row of the log is an event: the row of the one before it, its kind and two numbers.
        self._log: list[Array] = [np.zeros((0, 4), int)]
        self._logged = 0
        pairs = np.array([sorted(qubits) for qubits, _ in task.gates], int).reshape(-1, 2)
        self._pairs, self._pair_of_gate = np.unique(pairs, axis=0, return_inverse=True)
        # A product with these random numbers hashes a row, so that duplicates are quick to find.
        self._salt = np.random.default_rng(0).integers(2**40, size=len(self._pairs) + task.width)

    def events(self) -> list[list[int]]:
        """Run the search, and give the events of the cheapest placement in order."""
        for index, (qubits, cx) in enumerate(self._task.gates):
            self._weigh_pairs(index, _CURRENT_WEIGHT)
            first, second = sorted(qubits, key=self._is_unplaced)
            self._place(first, beside=None)
            self._place(second, beside=first)
            while self._approach(first, second):
                pass
            self._weigh_pairs(index, 0)
            self._apply(qubits, cx)
        log, events = np.vstack(self._log), list[list[int]]()
        row = self._beam.last_event[self._beam.cx.argmin()]
        while row >= 0:
            row, *event = log[row].tolist()
            events.append(event)
        return events[::-1]

    def _is_unplaced(self, qubit: int) -> bool:
        return bool(self._beam.site[0, qubit] == self._couplings.sites)

    def _weigh_pairs(self, index: int, current_weight: float) -> None:
        """Weigh each pair of qubits by how soon after gate `index` it next has a gate."""
        later, gates_before = np.unique(self._pair_of_gate[index + 1 :], return_index=True)
        self._weights = np.zeros(len(self._pairs), np.float32)
        self._weights[later] = self._task.lookahead * (_DECAY**gates_before + _LEAST_WEIGHT)
        self._weights[self._pair_of_gate[index]] += current_weight

    def _place(self, qubit: int, beside: int | None) -> None:
        """If the qubit has no site, try the vacant ones near `beside`, or near those in use."""
        if not self._is_unplaced(qubit):
            return
        beam, distances = self._beam, self._couplings.distances[:-1, :-1]
        if beside is not None:
            away, slack = distances[beam.site[:, beside]], 1
        elif (used := beam.site[0] < self._couplings.sites).any():
            away, slack = distances[beam.site[:, used]].min(axis=1), _NEW_PAIR_SLACK
        else:  # The very first qubit starts near the middle of the device.
            away, slack = distances[distances.sum(axis=1).argmin()][None], 1
        away = np.where((beam.qubit[:, :-1] < 0) & (self._couplings.degrees[:-1] > 0), away, _FAR)
        rows, sites = np.nonzero(away <= away.min(axis=1, keepdims=True) + slack)
        beam, every = beam.take(rows), np.arange(len(rows))
        beam.site[:, qubit], beam.qubit[every, sites] = sites, qubit
        beam.partner[every, sites] = -1
        self._keep_best(self._record(beam, _PLACE, np.full(len(rows), qubit), sites))

    def _approach(self, first: int, second: int) -> bool:
        """Try each swap that brings the two nearer. Give False if no row needs one."""
        beam, distances = self._beam, self._couplings.distances
        ends = beam.site[:, [first, second]]
        apart = distances[*ends.T]
        if apart.max() == 1:
            return False
        onward = self._couplings.neighbours[ends]
        nearer = distances[onward, ends[:, ::-1, None]] < apart[:, None, None]
        rows, end, way = np.nonzero(nearer & (apart > 1)[:, None, None])
        moved = self._swap(beam.take(rows), ends[rows, end], onward[rows, end, way])
        self._keep_best(beam.take(apart == 1), moved)
        return True

    def _apply(self, qubits: Qubits, cx: int) -> None:
        """Apply a gate, both with and without a swap after it, which is cheap there."""
        here, there = self._beam.site[:, list(qubits)].T
        beam = self._record(_add_to_block(self._beam, here, there, cx, 0), _GATE, here, there)
        self._keep_best(beam, self._swap(beam.take(np.arange(len(here))), here, there))

    def _swap(self, beam: _Beam, here: Array, there: Array) -> _Beam:
        """Move each row's qubit from `here` to `there`, which may be vacant. It alters `beam`."""
        every = np.arange(len(here))
        mover, displaced = beam.qubit[every, here], beam.qubit[every, there]
        occupied = displaced >= 0
        beam = _add_to_block(beam, here, there, np.where(occupied, 0, _MOVE_CX), occupied)
        beam.qubit[every, here], beam.qubit[every, there] = displaced, mover
        beam.site[every, mover] = there
        beam.site[every[occupied], displaced[occupied]] = here[occupied]
        return self._record(beam, _SWAP, here, there)

    def _record(self, beam: _Beam, kind: int, first: Array, second: Array) -> _Beam:
        """Log one event for each row."""
        count = len(first)
        self._log.append(np.stack([beam.last_event, np.full(count, kind), first, second], axis=1))
        self._logged += count
        return beam._replace(last_event=np.arange(self._logged - count, self._logged))

    def _keep_best(self, *beams: _Beam) -> None:
        """Make the most promising of these rows the new beam."""
        beam = _Beam(*map(np.concatenate, zip(*beams, strict=True)))
        firsts, seconds = self._pairs.T
        swaps = self._couplings.swaps[beam.site[:, firsts], beam.site[:, seconds]]
        order = np.argsort(beam.cx + swaps @ self._weights, kind="stable")
        # Rows with the same distances are most often mirror images, and one of them will do.
        hashes = np.hstack([swaps, self._couplings.degrees[beam.site]]).astype(int) @ self._salt
        _, distinct = np.unique(hashes[order], return_index=True)
        self._beam = beam.take(order[np.sort(distinct)[: self._task.breadth]])


def _add_to_block(
    beam: _Beam, here: Array, there: Array, cx: Array | int, swap: Array | int
) -> _Beam:
    """Add CX or a swap to each row's block on two sites, or start a block. It alters `beam`."""
    every = np.arange(len(here))
    goes_on = (beam.partner[every, here] == there) & (beam.partner[every, there] == here)
    block_cx = np.where(goes_on, beam.block_cx[every, here], 0)
    swapped = np.where(goes_on, beam.swapped[every, here], 0)
    before = _block_cost(block_cx, swapped)
    block_cx, swapped = np.minimum(block_cx + cx, _MOST_BLOCK_CX), swapped ^ swap
    for site, other in ((here, there), (there, here)):
        beam.partner[every, site] = other
        beam.block_cx[every, site], beam.swapped[every, site] = block_cx, swapped
    return beam._replace(cx=beam.cx + _block_cost(block_cx, swapped) - before)


def _block_cost(cx: Array, swaps: Array) -> Array:
    """The CX of blocks with 0 or 1 swaps. A swap costs three alone, but one beside other CX."""
    return np.where(cx, np.minimum(cx + swaps, _MOST_BLOCK_CX), 3 * swaps)
