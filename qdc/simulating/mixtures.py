"""The values of the qubits that are still needed, as tables act on them: exactly, or in shots."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.errors import LimitError
from qdc.simulating.trajectories import Trajectories

KEY_BITS = 62


class Table(NamedTuple):
    """Values of a piece's inputs, values of all its qubits afterwards, and each pair's chance."""

    before: Array
    after: Array
    chances: Array


class Mixture:
    """The probabilities of the values of some qubits. Each qubit has a bit of the keys."""

    def __init__(self) -> None:
        self.masses: Array = np.ones(1)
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

    def apply(self, inputs: Sequence[int], kept: dict[int, int], table: Table, flags: int) -> None:
        """`kept` has the qubit of each bit that is still needed. The bits `flags` must be set."""
        before, after, chances = (
            table.before,
            table.after,
            table.chances * (~table.after & flags == 0),
        )
        if len(after) > 1 << len(inputs) and len(self._keys) > self._pooled:
            self.pool()
        index, others = self._replace(inputs, list(kept.values()))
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
                "add --shots",
                most=limits.SIMULATED_VALUES,
            )
            rows = np.repeat(rows, ways)
            firsts = np.repeat(firsts - (np.cumsum(ways) - ways), ways) + np.arange(len(rows))
        masses = self.masses[rows] * np.bincount(same, chances)[firsts]
        self._keys, self.masses = (others[rows] | after[firsts])[masses > 0], masses[masses > 0]

    def pool(self) -> None:
        self._keys, same = np.unique(self._keys, return_inverse=True)
        self.masses, self._pooled = np.bincount(same, self.masses), len(self._keys) // 2

    def _replace(self, old: Sequence[int], new: Sequence[int]) -> tuple[Array, Array]:
        """Hand the old qubits' bits to the new. Gives their values, and the keys without them."""
        values = self.values(old)
        others = self._keys & ~sum(1 << self._bits.pop(qubit) for qubit in old)
        taken = set(self._bits.values())
        self._bits |= dict(zip(new, (bit for bit in count() if bit not in taken), strict=False))
        if len(self._bits) > KEY_BITS:
            raise LimitError(f"over {KEY_BITS} qubits are in use at once; use a coarser grid")
        return values, others


class Shots(Mixture):
    """A key for each shot that is still accepted."""

    def __init__(self, shots: int, random: np.random.Generator) -> None:
        super().__init__()
        self._keys, self.masses, self._random = np.zeros(shots, int), np.ones(shots), random

    def draw(self, qubits: Sequence[int], loader: Trajectories) -> None:
        self._replace((), qubits)
        self._keys |= self._placed(
            loader.sample(len(self._keys), self._random), dict(enumerate(qubits))
        )

    def apply(self, inputs: Sequence[int], kept: dict[int, int], table: Table, flags: int) -> None:
        index, others = self._replace(inputs, list(kept.values()))
        order = np.argsort(table.before, kind="stable")
        # Each input's chances sum to 1, so its outcomes cover the numbers from it to the next.
        picked = np.searchsorted(
            np.cumsum(table.chances[order]), index + self._random.random(len(index))
        )
        ends = np.searchsorted(table.before[order], [index, index + 1])
        after = table.after[order[picked.clip(ends[0], ends[1] - 1)]]
        accepted = ~after & flags == 0
        self._keys, self.masses = (
            (others | self._placed(after, kept))[accepted],
            self.masses[accepted],
        )

    def _placed(self, values: Array, qubits: dict[int, int]) -> Array:
        return _rearranged(values, {bit: self._bits[qubit] for bit, qubit in qubits.items()})


def _rearranged(values: Array, places: dict[int, int]) -> Array:
    """With each of some bits moved to its place, and all others cleared."""
    masks: dict[int, int] = defaultdict(int)
    for bit, place in places.items():
        masks[place - bit] |= 1 << bit
    moved = np.zeros_like(values)
    for shift, mask in masks.items():
        moved |= (values & mask) << shift if shift >= 0 else (values & mask) >> -shift
    return moved
