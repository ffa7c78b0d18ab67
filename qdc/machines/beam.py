"""The beam search for a placement: where each qubit starts on a device, and which swaps follow.

It uses three facts that a general router does not. A swap beside a CX on the same pair costs one
more CX, not three. A move to a vacant qubit, which is 0, costs two. And a qubit needs no place
until its first CX, so each loader and carry can start where it is wanted.

Here a "qubit" is the circuit's, and a "site" is a physical qubit of the device. A "block" is a run
of gates and swaps on two qubits. The search sees only which qubits each two-qubit gate joins, and
what it costs.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qdc.arrays import Array
from qdc.ir.operations import Qubits
from qdc.support.native import inlined, native

# A partial placement is ranked by its CX so far, plus a weight for each swap that a pair of qubits
# still needs to meet. These weights are in CX, and are tuned.
_CURRENT_WEIGHT = 2.0  # For the pair of the gate that is being routed.
_DECAY, _LEAST_WEIGHT = 0.8, 0.03  # A later pair's falls with each gate before it, to a floor.
_SCORE_UNIT = 2**12  # The score of one CX. Scores are whole numbers, so that ties are exact.
_ROW_BITS = 24  # A step of the search has fewer rows than these bits can count.

# A gate on two new qubits may start this many couplings farther out than the nearest vacant site.
_NEW_PAIR_SLACK = 2
_FAR = 2**14  # More couplings than any device has in a row.
_MOVE_CX, _SWAP_CX = 2, 3  # Moving a qubit to a vacant site takes two of a swap's three CX.
_MOST_BLOCK_CX = 3  # Any run of gates on one pair can be rebuilt with three CX.

# The beam holds partial placements, as `beam[row, qubit, field]`. A qubit's fields are its site,
# and of its last block the other qubit, the gates' CX, and 1 if the block swaps the two.
_SITE, _PARTNER, _BLOCK_CX, _SWAPPED = _FIELDS = range(4)
# After the last qubit comes the row's own entry: its CX so far, its parent's row in the beam
# before, and the qubit that it has moved since, with that qubit's new site.
_OWN = -1
_CX, _PARENT, _MOVER, _DESTINATION = _FIELDS
_NONE = -1  # In place of a qubit or a site.


class Couplings:
    """A device's coupling graph, as tables. The edges must join all the sites that have one.

    Tables by site have a last entry for a qubit that has no site yet.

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
        self.neighbours = np.full((sites, self.degrees.max()), _NONE)
        for site, row in enumerate(joined[:-1]):
            self.neighbours[site, : row.sum()] = np.flatnonzero(row)
        self.swaps = np.maximum(self.distances - 1, 0)
        self.swaps[_NONE] = self.swaps[:, _NONE] = 0


class Task(NamedTuple):
    """All that a search depends on."""

    gates: tuple[tuple[Qubits, int], ...]  # The qubits and the CX of each two-qubit gate.
    width: int
    couplings: Couplings
    breadth: int  # How many partial placements are kept.
    lookahead: float  # The weight of the gates ahead, against the CX so far.


class Move(NamedTuple):
    """Put a qubit on a site: its first, or a neighbour of its last, whose qubit it swaps with."""

    qubit: int
    site: int


class Search:
    """The search for one task. Its rows advance together, so all have placed the same qubits."""

    def __init__(self, task: Task) -> None:
        self._task, self._couplings = task, task.couplings
        self._beam = np.full((1, task.width + 1, len(_FIELDS)), _NONE, np.int32)
        self._beam[0, _OWN, _CX] = 0
        # For each step: whether it applied a gate, and the own entries of the rows that it kept.
        self._log: list[tuple[bool, Array]] = []
        pairs = np.array([sorted(qubits) for qubits, _ in task.gates], int).reshape(-1, 2)
        self._pairs, self._pair_of_gate = np.unique(pairs, axis=0, return_inverse=True)
        # A product with these random numbers hashes a row, so that duplicates are quick to find.
        self._salt = np.random.default_rng(0).integers(2**40, size=len(self._pairs) + task.width)

    def events(self) -> list[Move | None]:
        """The moves of the cheapest placement found, in order, with None for each gate."""
        couplings = self._couplings
        for index, (qubits, cx) in enumerate(self._task.gates):
            weights = self._weights_after(index)
            urgent = weights.copy()
            urgent[self._pair_of_gate[index]] += round(_SCORE_UNIT * _CURRENT_WEIGHT)
            first, second = sorted(qubits, key=self._is_unplaced)
            for qubit, beside in ((first, None), (second, first)):
                if self._is_unplaced(qubit):
                    self._keep_best(self._placements(qubit, beside), urgent)
            while couplings.swaps[*self._beam[:, [first, second], _SITE].T].any():
                tables = couplings.distances, couplings.neighbours
                self._keep_best(_approaches(self._beam, first, second, *tables), urgent)
            self._keep_best(
                _applications(self._beam, qubits[0], qubits[1], cx), weights, is_gate=True
            )
        return self._traced_back(int(self._beam[:, _OWN, _CX].argmin()))

    def _is_unplaced(self, qubit: int) -> bool:
        return bool(self._beam[0, qubit, _SITE] == _NONE)

    def _weights_after(self, index: int) -> Array:
        """Weigh each pair of qubits by how soon after gate `index` it next has a gate."""
        later, gates_before = np.unique(self._pair_of_gate[index + 1 :], return_index=True)
        weights = np.zeros(len(self._pairs), int)
        soonness = _DECAY**gates_before + _LEAST_WEIGHT
        weights[later] = np.rint(_SCORE_UNIT * self._task.lookahead * soonness)
        return weights

    def _placements(self, qubit: int, beside: int | None) -> Array:
        """Rows with the qubit on each vacant site near `beside`, or near the sites in use."""
        distances, sites = self._couplings.distances, self._beam[:, :_OWN, _SITE]
        placed = np.flatnonzero(sites[0] != _NONE)
        if beside is not None:
            near, slack = sites[:, [beside]], 1
        elif placed.size:
            near, slack = sites[:, placed], _NEW_PAIR_SLACK
        else:  # The very first qubit starts near the middle of the device.
            near, slack = np.array([[distances[:-1, :-1].sum(axis=1).argmin()]]), 1
        away = distances[near].min(axis=1)
        away[:, self._couplings.degrees == 0] = _FAR
        np.put_along_axis(away, sites[:, placed], _FAR, axis=1)
        rows, vacant = np.nonzero(away <= away.min(axis=1, keepdims=True) + slack)
        children = self._beam[rows]
        children[:, qubit, _SITE] = children[:, _OWN, _DESTINATION] = vacant
        children[:, _OWN, _PARENT], children[:, _OWN, _MOVER] = rows, qubit
        return children

    def _keep_best(self, rows: Array, weights: Array, *, is_gate: bool = False) -> None:
        """Make the most promising of these rows the new beam."""
        tables = self._couplings.swaps, self._couplings.degrees, self._salt
        ranks, hashes = _ranks_and_hashes(rows, self._pairs, weights, *tables)
        ranks.sort()
        self._beam = rows[_distinct(ranks, hashes, self._task.breadth)]
        self._log.append((is_gate, self._beam[:, _OWN].copy()))

    def _traced_back(self, row: int) -> list[Move | None]:
        events: list[Move | None] = []
        for is_gate, entries in reversed(self._log):
            _, row, mover, destination = entries[row].tolist()
            if mover != _NONE:
                events.append(Move(mover, destination))
            if is_gate:
                events.append(None)
        return events[::-1]


@native
def _approaches(beam: Array, first: int, second: int, distances: Array, neighbours: Array) -> Array:
    """Rows with each swap that brings the two qubits nearer. Where they have met, the row stays."""
    children = np.empty((2 * neighbours.shape[1] * len(beam), *beam.shape[1:]), beam.dtype)
    count = 0
    for row in range(len(beam)):
        apart = distances[beam[row, first, _SITE], beam[row, second, _SITE]]
        if apart == 1:
            _inherit(children[count], beam, row)
            count += 1
            continue
        for mover, other in ((first, second), (second, first)):
            for site in neighbours[beam[row, mover, _SITE]]:
                if distances[site, beam[row, other, _SITE]] < apart:
                    _inherit(children[count], beam, row)
                    _move(children[count], mover, site)
                    count += 1
    return children[:count]


@native
def _applications(beam: Array, first: int, second: int, cx: int) -> Array:
    """Rows with a gate applied, both without and with a swap after it, which is cheap there."""
    children = np.empty((2 * len(beam), *beam.shape[1:]), beam.dtype)
    for index, child in enumerate(children):
        _inherit(child, beam, index % len(beam))
        _add_to_block(child, first, second, cx, 0)
        if index >= len(beam):
            _move(child, first, child[second, _SITE])
    return children


@native
def _ranks_and_hashes(
    rows: Array, pairs: Array, weights: Array, swaps: Array, degrees: Array, salt: Array
) -> tuple[Array, Array]:
    """Each row's score, with its number in the low bits, and a hash of how its qubits lie."""
    ranks, hashes = np.empty(len(rows), np.int64), np.empty(len(rows), np.int64)
    for number, row in enumerate(rows):
        score, mark = _SCORE_UNIT * row[_OWN, _CX], 0
        for pair in range(len(pairs)):
            needed = swaps[row[pairs[pair, 0], _SITE], row[pairs[pair, 1], _SITE]]
            score += weights[pair] * needed
            mark += salt[pair] * needed
        for qubit in range(len(row) - 1):
            mark += salt[len(pairs) + qubit] * degrees[row[qubit, _SITE]]
        ranks[number], hashes[number] = score << _ROW_BITS | number, mark
    return ranks, hashes


@native
def _distinct(ranks: Array, hashes: Array, most: int) -> Array:
    """The numbers of the first rows, but for those with the hash of an earlier one.

    Rows with the same distances are most often mirror images, and one of them will do.
    """
    seen = np.zeros(4 * most, np.int64)  # A hash table, probed in line.
    kept, count = np.empty(most, np.int64), 0
    for rank in ranks:
        number = rank % (1 << _ROW_BITS)
        slot = hashes[number] % len(seen)
        while seen[slot] and seen[slot] != hashes[number]:
            slot = (slot + 1) % len(seen)
        if not seen[slot]:
            seen[slot], kept[count] = hashes[number], number
            count += 1
            if count == most:
                break
    return kept[:count]


@inlined
def _inherit(child: Array, beam: Array, row: int) -> None:
    for qubit in range(len(child)):
        for field in range(_SWAPPED + 1):
            child[qubit, field] = beam[row, qubit, field]
    child[_OWN, _PARENT], child[_OWN, _MOVER] = row, _NONE


@inlined
def _move(row: Array, mover: int, site: int) -> None:
    """Move a qubit to a neighbouring site, which may be vacant."""
    displaced = _NONE
    for qubit in range(len(row) - 1):
        if row[qubit, _SITE] == site:
            displaced = qubit
    if displaced == _NONE:
        row[_OWN, _CX] += _MOVE_CX
        row[mover, _PARTNER] = _NONE
    else:
        _add_to_block(row, mover, displaced, 0, 1)
        row[displaced, _SITE] = row[mover, _SITE]
    row[mover, _SITE] = row[_OWN, _DESTINATION] = site
    row[_OWN, _MOVER] = mover


@inlined
def _add_to_block(row: Array, first: int, second: int, cx: int, swap: int) -> None:
    """Add CX or a swap to the block of two qubits, or start a block."""
    if row[first, _PARTNER] == second and row[second, _PARTNER] == first:
        row[_OWN, _CX] -= _block_cost(row[first, _BLOCK_CX], row[first, _SWAPPED])
        cx, swap = cx + row[first, _BLOCK_CX], swap ^ row[first, _SWAPPED]
    row[_OWN, _CX] += _block_cost(cx, swap)
    row[first, _PARTNER], row[second, _PARTNER] = second, first
    row[first, _BLOCK_CX] = row[second, _BLOCK_CX] = cx
    row[first, _SWAPPED] = row[second, _SWAPPED] = swap


@inlined
def _block_cost(cx: int, swaps: int) -> int:
    """The CX of a block with 0 or 1 swaps. A swap costs three alone, but one beside other CX."""
    return min(cx + swaps, _MOST_BLOCK_CX) if cx else _SWAP_CX * swaps
