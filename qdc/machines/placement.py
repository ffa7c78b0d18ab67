"""Lay a circuit on a device's couplings gate by gate, by a beam search on its real CX.

It uses three facts that a general router does not. A swap beside a CX on the same pair costs one
more CX, not three. A move to a vacant qubit, which is 0, costs two. And a qubit needs no place
until its first CX, so each loader and carry can start where it is wanted.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from qdc.arrays import Array
from qdc.ir import Circuit, Gate, Measure, Operation

Couple = tuple[int, int]

_NOW = 2.0  # CX for each step that the current gate's qubits are apart
_FADING, _LASTING = 0.8, 0.03  # the same for later gates: less with each, down to a floor
_NEAR = 3  # couplings from the qubits in use, within which a new part may start
_FAR = 2**14  # more couplings than any device has in a row
_PLACE, _SWAP, _GATE = range(3)


class Couplings:
    """The edges must join all the sites that have one."""

    def __init__(self, sites: int, edges: Sequence[Couple]) -> None:
        from scipy.sparse.csgraph import shortest_path

        joined = np.zeros((sites + 1, sites + 1), bool)  # the last site stands for none
        joined[*np.transpose(edges)] = True
        joined |= joined.T
        self.sites, self.distances = (
            sites,
            np.minimum(shortest_path(joined), sites).astype(np.int16),
        )
        self.degrees = joined.sum(axis=1)
        self.room = int(np.count_nonzero(self.degrees))
        self.neighbours = np.full((sites, self.degrees.max()), sites)
        for site, row in enumerate(joined[:-1]):
            self.neighbours[site, : row.sum()] = np.flatnonzero(row)
        self.steps = np.maximum(self.distances - 1, 0).astype(np.float32)
        self.steps[-1] = self.steps[:, -1] = 0


class _Beam(NamedTuple):
    """A row for each partial placement."""

    cx: Array
    site: Array  # of each qubit
    qubit: Array  # on each site, or -1
    # Of the last block on each site: its other site, its CX, and whether it ends in a swap.
    partner: Array
    gates: Array
    swapped: Array
    last: Array  # the place of its last event in the log

    def take(self, rows: Array) -> "_Beam":
        return _Beam(*(column[rows] for column in self))


def placed(circuit: Circuit, couplings: Couplings, breadth: int, haste: float = 1.0) -> Circuit:
    """For a static circuit. `haste` weighs the gates ahead against the CX so far."""
    gates = _loaded_late([op for op in circuit.flat() if isinstance(op, Gate)])
    search = _Search([gate for gate in gates if gate.cx], circuit.width, couplings, breadth, haste)
    site, waiting, pending = dict[int, int](), defaultdict[int, list[Gate]](list), iter(gates)
    ops: list[Operation] = []

    def advance() -> Gate | None:
        """Up to the next two-qubit gate."""
        for gate in pending:
            if gate.cx:
                return gate
            waiting[gate.qubits[0]].append(gate)
        return None

    for kind, first, second in search.events():
        if kind == _PLACE:
            site[first] = second
        elif kind == _SWAP:
            moved = {q: first + second - s for q, s in site.items() if s in (first, second)}
            there = next(iter(moved.values()))
            here = first + second - there
            ops += [
                Gate("cx", own)
                for own in [(here, there), (there, here), (here, there)][: len(moved) + 1]
            ]
            site |= moved
        elif gate := advance():
            ops += [own.on(site) for qubit in gate.qubits for own in waiting.pop(qubit, ())]
            ops.append(gate.on(site))
    advance()
    vacant = (own for own in range(couplings.sites) if own not in site.values())
    for qubit in sorted(set(range(circuit.width)) - site.keys()):
        site[qubit] = next(vacant)
    ops += [gate.on(site) for own in waiting.values() for gate in own]
    ops += [op.on(site) for op in circuit.ops if isinstance(op, Measure)]
    return replace(circuit, width=couplings.sites, ops=tuple(ops))


def _loaded_late(gates: list[Gate]) -> list[Gate]:
    """With each noise's loader just before the first gate that reads it."""
    ordered, waiting = list[Gate](), list[list[Gate]]()
    for gate in gates:
        met = [own for own in waiting if any(set(gate.qubits) & set(old.qubits) for old in own)]
        waiting = [own for own in waiting if not any(own is other for other in met)]
        run = [*(old for own in met for old in own), gate]
        if gate.role == "noise":
            waiting.append(run)
        else:
            ordered += run
    return ordered + [gate for own in waiting for gate in own]


@dataclass
class _Search:
    gates: list[Gate]
    width: int
    couplings: Couplings
    breadth: int
    haste: float

    def __post_init__(self) -> None:
        sites = self.couplings.sites
        empty = np.full((1, sites + 1), -1, np.int16)
        blank = np.zeros((1, sites + 1), np.int8)
        nowhere = np.full((1, self.width), sites, np.int16)
        self._beam = _Beam(
            np.zeros(1), nowhere, empty, empty.copy(), blank, blank.copy(), np.array([-1])
        )
        self._log: list[Array] = []  # rows of the event before, a kind and two numbers
        self._logged = 0
        self._pairs, self._kinds = np.unique(
            [sorted(g.qubits) for g in self.gates] or np.zeros((0, 2), int),
            axis=0,
            return_inverse=True,
        )
        self._salt = np.random.default_rng(0).integers(2**40, size=len(self._pairs) + self.width)

    def events(self) -> Iterator[list[int]]:
        for place, gate in enumerate(self.gates):
            self._look_ahead(place, _NOW)
            first, second = sorted(
                gate.qubits, key=lambda q: self._beam.site[0, q] == self.couplings.sites
            )
            self._place(first, None)
            self._place(second, first)
            while self._approach(first, second):
                pass
            self._look_ahead(place, 0)
            self._apply(gate)
        log = np.vstack([np.zeros((0, 4), int), *self._log])
        last, found = self._beam.last[self._beam.cx.argmin()], list[list[int]]()
        while last >= 0:
            last, *event = log[last].tolist()
            found.append(event)
        return reversed(found)

    def _look_ahead(self, place: int, now: float) -> None:
        later, firsts = np.unique(self._kinds[place + 1 :], return_index=True)
        self._weights = np.zeros(len(self._pairs), np.float32)
        self._weights[later] = self.haste * (_FADING**firsts + _LASTING)
        self._weights[self._kinds[place]] += now

    def _place(self, qubit: int, beside: int | None) -> None:
        beam, distances = self._beam, self.couplings.distances[:-1, :-1]
        if beam.site[0, qubit] < self.couplings.sites:
            return
        if beside is not None:
            away, slack = distances[beam.site[:, beside]], 1
        elif (used := beam.site[0] < self.couplings.sites).any():
            away, slack = distances[beam.site[:, used]].min(axis=1), _NEAR - 1
        else:
            away, slack = distances[distances.sum(axis=1).argmin()][None], 1
        away = np.where((beam.qubit[:, :-1] < 0) & (self.couplings.degrees[:-1] > 0), away, _FAR)
        rows, sites = np.nonzero(away <= away.min(axis=1, keepdims=True) + slack)
        beam, every = beam.take(rows), np.arange(len(rows))
        beam.site[:, qubit], beam.qubit[every, sites] = sites, qubit
        beam.partner[every, sites] = -1
        self._keep(self._logging(beam, _PLACE, np.full(len(rows), qubit), sites))

    def _approach(self, first: int, second: int) -> bool:
        """One swap in each row where the two are still apart."""
        beam, distances = self._beam, self.couplings.distances
        ends = beam.site[:, [first, second]]
        apart = distances[*ends.T]
        if apart.max() == 1:
            return False
        onward = self.couplings.neighbours[ends]
        nearer = distances[onward, ends[:, ::-1, None]] < apart[:, None, None]
        rows, end, way = np.nonzero(nearer & (apart > 1)[:, None, None])
        moved = self._swapped(beam.take(rows), ends[rows, end], onward[rows, end, way])
        self._keep(beam.take(apart == 1), moved)
        return True

    def _apply(self, gate: Gate) -> None:
        here, there = self._beam.site[:, list(gate.qubits)].T
        beam = self._logging(_extended(self._beam, here, there, gate.cx, 0), _GATE, here, there)
        self._keep(beam, self._swapped(beam.take(np.arange(len(here))), here, there))

    def _swapped(self, beam: _Beam, here: Array, there: Array) -> _Beam:
        every = np.arange(len(here))
        ours, theirs = beam.qubit[every, here], beam.qubit[every, there]
        beam = _extended(beam, here, there, np.where(theirs < 0, 2, 0), theirs >= 0)
        beam.qubit[every, here], beam.qubit[every, there] = theirs, ours
        beam.site[every, ours] = there
        beam.site[every[theirs >= 0], theirs[theirs >= 0]] = here[theirs >= 0]
        return self._logging(beam, _SWAP, here, there)

    def _logging(self, beam: _Beam, kind: int, first: Array, second: Array) -> _Beam:
        self._log.append(np.stack([beam.last, np.full(len(first), kind), first, second], axis=1))
        self._logged += len(first)
        return beam._replace(last=np.arange(self._logged - len(first), self._logged))

    def _keep(self, *beams: _Beam) -> None:
        beam = _Beam(*map(np.concatenate, zip(*beams, strict=True)))
        apart = self.couplings.steps[
            beam.site[:, self._pairs[:, 0]], beam.site[:, self._pairs[:, 1]]
        ]
        order = np.argsort(beam.cx + apart @ self._weights, kind="stable")
        # Rows with the same distances are most often mirror images, and one of them will do.
        degrees = self.couplings.degrees[beam.site]
        _, distinct = np.unique(
            (np.hstack([apart, degrees]).astype(int) @ self._salt)[order], return_index=True
        )
        self._beam = beam.take(order[np.sort(distinct)[: self.breadth]])


def _extended(beam: _Beam, here: Array, there: Array, cx: Array | int, swap: Array | int) -> _Beam:
    """Add to each row's block on two sites, or start one. No block takes over three CX."""
    every = np.arange(len(here))
    running = (beam.partner[every, here] == there) & (beam.partner[every, there] == here)
    gates, swapped = beam.gates[every, here] * running, beam.swapped[every, here] * running
    before = np.where(gates, np.minimum(gates + swapped, 3), 3 * swapped)
    gates, swapped = np.minimum(gates + cx, 3), swapped ^ swap
    for site, other in ((here, there), (there, here)):
        beam.partner[every, site], beam.gates[every, site], beam.swapped[every, site] = (
            other,
            gates,
            swapped,
        )
    return beam._replace(
        cx=beam.cx + np.where(gates, np.minimum(gates + swapped, 3), 3 * swapped) - before
    )
