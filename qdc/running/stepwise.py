"""Simulation step by step, for a model whose spent qubits are too many for one state vector.

The circuit falls into pieces: loaders, coins and adders. None lets two values of the qubits that
it takes over end in the same value. So it acts on probabilities alone, by a table, and the tables
can be applied one after another to the qubits that are still needed.

The simulator runs each piece twice, with random phases: on a uniform input, and on one whose values
all have different probabilities. Each outcome's ratio must be one of those, which proves the
premise, and names the input that the outcome came from.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import networkx as nx
import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.errors import LimitError
from qdc.exporters import Target
from qdc.ir import IQFT, QFT, Circuit, Gate, Measure, Operation
from qdc.ir.graph import joined, restricted
from qdc.ir.operations import Qubits
from qdc.passes.gates.lowering import lowered
from qdc.running.stages import NotAnAdderError
from qdc.support.progress import announce

_TILT = 3.0  # the log of the ratio between the likeliest and the rarest input
_LEAK = 1e-11  # of an input's probability
_NEVER = 1e-27  # a chance that only rounding gives
_KEY_BITS = 62


class _Piece(NamedTuple):
    step: int
    qubits: tuple[int, ...]  # those that it takes over, and then the fresh ones
    inputs: int
    gates: Circuit

    def given(self, certain: dict[int, int]) -> "_Piece":
        """With some inputs as fresh qubits, set to a value. A pass may have relied on that."""
        order = sorted(range(len(self.qubits)), key=lambda own: self.qubits[own] in certain)
        flips = [Gate("x", (own,)) for own in order if certain.get(self.qubits[own])]
        gates = restricted([*flips, *self.gates.ops], order)
        return _Piece(
            self.step, tuple(self.qubits[own] for own in order), self.inputs - len(certain), gates
        )


@dataclass(frozen=True)
class Stepwise:
    pieces: list[_Piece]
    circuit: Circuit

    @classmethod
    def of(cls, circuit: Circuit) -> "Stepwise":
        """Cut a static circuit by its operations' labels."""
        pieces, used = [], set[int]()
        for ops in _cut(
            list(_as_numbers([op for op in circuit.ops if not isinstance(op, Measure)]))
        ):
            own = dict.fromkeys(qubit for op in ops for qubit in op.qubits)
            qubits = tuple(sorted(own, key=lambda qubit: qubit not in used))
            inputs = len(used.intersection(own))
            pieces.append(_Piece(ops[-1].part.step, qubits, inputs, restricted(ops, qubits)))
            used.update(own)
        return cls(pieces, circuit)

    @property
    def width(self) -> int:
        return max((len(piece.qubits) for piece in self.pieces), default=0)

    def outcomes(self, simulator: Target) -> tuple[list[Array], Array]:
        """For each axis, the value of its bits, and the probability of that being accepted."""
        measured, rules = self.circuit.measured, self.circuit.readout
        flags = {measured[bit] for bit in self.circuit.contract.accept}
        last = {qubit: place for place, piece in enumerate(self.pieces) for qubit in piece.qubits}
        mixture = _Mixture(float(flags <= last.keys()))
        last |= {measured[bit]: len(self.pieces) for rule in rules for bit in rule.bits}
        tables: dict[tuple[object, ...], tuple[Array, Array, Array]] = {}
        for place, piece in enumerate(self.pieces):
            announce(f"simulating step {piece.step}")
            if certain := mixture.take_certain(piece.qubits[: piece.inputs]):
                piece = piece.given(certain)
            gates = (op for op in piece.gates.flat() if isinstance(op, Gate))
            if (
                key := (piece.inputs, *((g.name, g.qubits, g.angles) for g in gates))
            ) not in tables:
                tables[key] = _table(piece, simulator)
            before, after, chances = tables[key]
            for bit, qubit in enumerate(piece.qubits):
                chances = (
                    chances * (after >> bit & 1)
                    if qubit in flags and last[qubit] == place
                    else chances
                )
            kept = {bit: qubit for bit, qubit in enumerate(piece.qubits) if last[qubit] > place}
            mixture.apply(piece.qubits[: piece.inputs], kept, before, after, chances)
        mixture.pool()
        return [
            mixture.values([measured[bit] for bit in rule.bits]) for rule in rules
        ], mixture.masses


def _as_numbers(ops: Sequence[Operation]) -> Iterator[Operation]:
    """Where a register stays in Fourier space between pieces, take it out and back in."""
    ends = {op.part.piece: place for place, op in enumerate(ops)}
    labelled: dict[int, list[Qubits]] = defaultdict(list)
    waiting: dict[int, Qubits] = {}
    for place, op in enumerate(ops):
        for register in {waiting[qubit] for qubit in op.qubits if qubit in waiting}:
            waiting = {qubit: own for qubit, own in waiting.items() if own != register}
            yield from lowered(QFT(register, part=op.part))
        yield op
        if op.part.wire == 0:
            labelled[op.part.piece].append(())
        if op.part.wire >= 0:
            labelled[op.part.piece][-1] += op.qubits
        for register in labelled.pop(op.part.piece, ()) if ends[op.part.piece] == place else ():
            waiting |= dict.fromkeys(register, register)
            yield from lowered(IQFT(register, part=op.part))


def _cut(ops: Sequence[Operation]) -> Iterator[list[Operation]]:
    """Connected runs of one label, in an order that keeps the circuit. Interleaved ones merge."""
    labelled = defaultdict(list)
    for place, op in enumerate(ops):
        labelled[op.part.piece or (op.role, op.part.step)].append(place)
    group: dict[int, int] = {}
    for places in labelled.values():
        root = {q: own[0] for own in joined(ops[place].qubits for place in places) for q in own}
        firsts: dict[int, int] = {}
        group |= {p: firsts.setdefault(root[ops[p].qubits[0]], p) for p in places}
    graph: nx.DiGraph[int] = nx.DiGraph()
    graph.add_nodes_from(group.values())
    latest: dict[int, int] = {}
    for place, op in enumerate(ops):
        graph.add_edges_from(
            (latest[qubit], group[place]) for qubit in op.qubits if qubit in latest
        )
        latest.update(dict.fromkeys(op.qubits, group[place]))
    merged, members = nx.condensation(graph), defaultdict(list)
    for place in range(len(ops)):
        members[merged.graph["mapping"][group[place]]].append(place)
    for node in nx.lexicographical_topological_sort(merged, key=lambda node: members[node][-1]):
        yield [ops[place] for place in members[node]]


def _table(piece: _Piece, simulator: Target) -> tuple[Array, Array, Array]:
    """Values of the inputs, values of all the qubits afterwards, and the chance of each pair."""
    size, random = 1 << piece.inputs, np.random.default_rng(0)

    def masses_after(odds: Array) -> Array:
        turns = random.uniform(0, 2 * np.pi, piece.inputs)
        angles = zip((2 * np.arctan(np.sqrt(odds))).tolist(), turns.tolist(), strict=True)
        tags = [Gate("u3", (qubit,), (*own, 0.0)) for qubit, own in enumerate(angles)]
        vector = simulator.amplitudes(piece.gates.with_ops([*tags, *piece.gates.ops]))
        return np.asarray((vector.real**2 + vector.imag**2) * np.prod(1 + odds))

    chances = masses_after(np.ones(piece.inputs))
    (after,) = np.nonzero(chances > _NEVER)
    odds = np.exp(_TILT / size * 2.0 ** np.arange(piece.inputs))
    chances, tagged = chances[after], (masses_after(odds) if piece.inputs else chances)[after]
    ratios = np.maximum(tagged / chances, 1)
    before = np.minimum(np.round(np.log(ratios) * size / _TILT), size - 1).astype(int)
    leaks = np.bincount(before, np.abs(tagged / np.exp(_TILT * before / size) - chances), size)
    if not (leaks + np.abs(np.bincount(before, chances, size) - 1)).max() <= _LEAK:
        raise NotAnAdderError(
            f"the gates of step {piece.step} mix their inputs as no step does; compile again"
        )
    return before, after, chances


class _Mixture:
    """The probabilities of the values of some qubits. Each qubit has a bit of the keys."""

    def __init__(self, mass: float) -> None:
        self.masses: Array = np.array([mass])
        self._keys: Array = np.zeros(1, int)
        self._bits: dict[int, int] = {}
        self._pooled = 1

    def values(self, qubits: Sequence[int]) -> Array:
        places = {self._bits[qubit]: j for j, qubit in enumerate(qubits) if qubit in self._bits}
        return _rearranged(self._keys, places)

    def take_certain(self, qubits: Sequence[int]) -> dict[int, int]:
        """Give up those of the qubits that have only one value."""
        ever, always = (int(own.reduce(self._keys)) for own in (np.bitwise_or, np.bitwise_and))
        bits = {q: self._bits.pop(q) for q in qubits if not (ever & ~always) >> self._bits[q] & 1}
        self._keys = self._keys & ~sum(1 << bit for bit in bits.values())
        return {qubit: ever >> bit & 1 for qubit, bit in bits.items()}

    def apply(
        self,
        inputs: Sequence[int],
        kept: dict[int, int],
        before: Array,
        after: Array,
        chances: Array,
    ) -> None:
        """`kept` says which bits of `after` are still needed, and as which qubits."""
        if len(after) > 1 << len(inputs) and len(self._keys) > self._pooled:
            self.pool()
        index = self.values(inputs)
        others = self._keys & ~sum(1 << self._bits.pop(qubit) for qubit in inputs)
        taken = set(self._bits.values())
        self._bits |= dict(zip(kept.values(), (b for b in count() if b not in taken), strict=False))
        if len(self._bits) > _KEY_BITS:
            raise LimitError(f"over {_KEY_BITS} qubits are in use at once; use a coarser grid")
        # Outcomes that differ only in spent qubits are one.
        packed = _rearranged(after, {bit: rank for rank, bit in enumerate(kept)})
        pairs, same = np.unique(before << len(kept) | packed, return_inverse=True)
        after = _rearranged(pairs, {rank: self._bits[q] for rank, q in enumerate(kept.values())})
        ways = np.bincount(pairs >> len(kept), minlength=1 << len(inputs))
        rows, firsts = np.arange(len(index)), (np.cumsum(ways) - ways)[index]
        if ways.max() > 1:
            limits.check_cells(
                [int((ways := ways[index]).sum())],
                "simulating step by step",
                most=limits.SIMULATED_VALUES,
            )
            rows = np.repeat(rows, ways)
            firsts = np.repeat(firsts - (np.cumsum(ways) - ways), ways) + np.arange(len(rows))
        masses = self.masses[rows] * np.bincount(same, chances)[firsts]
        self._keys, self.masses = (others[rows] | after[firsts])[masses > 0], masses[masses > 0]

    def pool(self) -> None:
        self._keys, same = np.unique(self._keys, return_inverse=True)
        self.masses, self._pooled = np.bincount(same, self.masses), len(self._keys) // 2


def _rearranged(values: Array, places: dict[int, int]) -> Array:
    """With each of some bits moved to its place, and all others cleared."""
    masks: dict[int, int] = defaultdict(int)
    for bit, place in places.items():
        masks[place - bit] |= 1 << bit
    moved = np.zeros_like(values)
    for shift, mask in masks.items():
        moved |= (values & mask) << shift if shift >= 0 else (values & mask) >> -shift
    return moved
