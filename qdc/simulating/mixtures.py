"""The classical state that step-by-step simulation carries from one piece of a circuit to the next.

Between pieces, only the probabilities of the qubits' values matter. The values of all the qubits
that are still needed are packed into one integer, a key. `Mixture` holds every key that can occur,
with its probability, and `Shots` holds one key for each shot.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np

from qdc import limits
from qdc.arrays import Array, bits_for
from qdc.errors import LimitError
from qdc.results.paths import Link
from qdc.simulating.trajectories import Trajectories

KEY_BITS = 62  # The most qubits in a key, which must fit a signed 64-bit integer.


class Transitions(NamedTuple):
    """What a piece does to probabilities: a table with a row for each input and outcome.

    Attributes:
        before: The value of the piece's inputs.
        after: The value of all its qubits afterwards. In both, bit j is the piece's qubit j.
        chances: The chance of that outcome, given that input.
    """

    before: Array
    after: Array
    chances: Array


class Stop(NamedTuple):
    """A mixture's keys at a record, or at the end.

    Attributes:
        values: For each register, its value in each key.
        flow: The mass that each key has from each key of the stop before.
    """

    values: list[Array]
    flow: Link


class Mixture:
    """The probabilities of the values of some qubits. It starts with no qubits.

    Attributes:
        masses: For each key, the chance of reaching it with every flag so far set. A key may be
            listed several times, until `pool` is called.
    """

    def __init__(self) -> None:
        self.masses: Array = np.ones(1)
        self._keys: Array = np.zeros(1, int)
        self._bits: dict[int, int] = {}  # Each qubit's bit in the keys.
        self._pool_above = 1  # With more keys than this, they are pooled before they multiply.

    def values(self, qubits: Sequence[int]) -> Array:
        """For each key, the number whose bit j is `qubits[j]`. A qubit not held counts as 0."""
        places = {self._bits[qubit]: j for j, qubit in enumerate(qubits) if qubit in self._bits}
        return _rearranged(self._keys, places)

    def take_certain(self, qubits: Sequence[int]) -> dict[int, int]:
        """Remove those of the qubits that are the same in every key, and give their values."""
        ever_set = int(np.bitwise_or.reduce(self._keys))
        varying = ever_set & ~int(np.bitwise_and.reduce(self._keys))
        bits = {q: self._bits.pop(q) for q in qubits if not varying >> self._bits[q] & 1}
        self._keys = self._keys & ~sum(1 << bit for bit in bits.values())
        return {qubit: ever_set >> bit & 1 for qubit, bit in bits.items()}

    def apply(
        self, inputs: Sequence[int], kept: dict[int, int], table: Transitions, flags: int
    ) -> None:
        """Run a piece: replace the `inputs` by each of their outcomes in the table.

        `kept` maps the bits of an outcome that are still needed to their qubits, and the others are
        summed out. An outcome is rejected unless it has all the bits of the mask `flags` set.
        """
        chances = np.where(_all_set(table.after, flags), table.chances, 0.0)
        if len(table.after) > 1 << len(inputs) and len(self._keys) > self._pool_above:
            self.pool()
        index, others = self._reassign_bits(inputs, list(kept.values()))
        # Rows of the table that differ only in spent qubits become one. The rows end up sorted by
        # their input, so that each input's outcomes lie together.
        packed = _rearranged(table.after, {bit: rank for rank, bit in enumerate(kept)})
        pairs, same = np.unique(table.before << len(kept) | packed, return_inverse=True)
        after = self._placed(pairs, dict(enumerate(kept.values())))
        outcomes = np.bincount(pairs >> len(kept), minlength=1 << len(inputs))
        # Each new key comes from an old key and a row of the table.
        old, rows = np.arange(len(index)), (np.cumsum(outcomes) - outcomes)[index]
        if outcomes.max() > 1:
            copies = outcomes[index]
            _check_size(total := int(copies.sum()))
            old = np.repeat(old, copies)
            rows = np.repeat(rows - (np.cumsum(copies) - copies), copies) + np.arange(total)
        masses = self.masses[old] * np.bincount(same, chances)[rows]
        self._keys, self.masses = (others[old] | after[rows])[masses > 0], masses[masses > 0]

    def apply_together(self, inputs: Sequence[int], run: Callable[["Mixture"], None]) -> None:
        """Do what `run` does to a mixture, if it reads none of the qubits but these `inputs`.

        It is run on their values alone, and a product of matrices joins that to the other qubits.
        So what it loads and spends again is never multiplied by all the keys.
        """
        from scipy.sparse import csr_array

        values, others = self._reassign_bits(inputs, ())
        part = Mixture()
        part._bits = {qubit: bit for bit, qubit in enumerate(inputs)}
        part._keys, columns = np.unique(values, return_inverse=True)
        part.masses = np.ones(len(part._keys))
        part._number_keys()
        run(part)
        origins, outputs = part._take_origins(), list(part._bits)
        after, landings = np.unique(part.values(outputs), return_inverse=True)
        others, rows = np.unique(others, return_inverse=True)
        ours = csr_array((self.masses, (rows, columns)), (len(others), columns.max(initial=0) + 1))
        theirs = csr_array((part.masses, (origins, landings)), (ours.shape[1], len(after)))
        _check_size(min(len(others) * len(after), int(np.diff(theirs.indptr)[columns].sum())))
        product = (ours @ theirs).tocoo()
        self._reassign_bits((), outputs)
        after = self._placed(after, dict(enumerate(outputs)))
        self._keys, self.masses = others[product.row] | after[product.col], product.data

    def stop(self, registers: Sequence[Sequence[int]], spent: Sequence[int]) -> Stop:
        """Note the registers' values, and drop the `spent` qubits. Each key becomes an origin."""
        flow = self._into_states()
        values = list(map(self.values, registers))
        _, self._keys = self._reassign_bits([q for q in spent if q in self._bits], ())
        self._number_keys()
        return Stop(values, flow)

    def pool(self) -> None:
        """Merge equal keys, and add up their masses."""
        self._keys, same = np.unique(self._keys, return_inverse=True)
        self.masses, self._pool_above = np.bincount(same, self.masses), len(self._keys) // 2

    def _into_states(self) -> Link:
        """Merge the keys that differ only in their origins, and give the flow into the merged."""
        self.pool()
        origins = self._take_origins()
        self._keys, states = np.unique(self._keys, return_inverse=True)
        flow, self.masses = Link(origins, states, self.masses), np.bincount(states, self.masses)
        return flow

    def _number_keys(self) -> None:
        """Give each key its place as an *origin*, which the keys that come of it inherit.

        The origin is held like a register, by qubits with negative numbers.
        """
        tags = range(-bits_for(max(len(self._keys), 1)), 0)
        self._reassign_bits((), tags)
        self._keys = self._keys | self._placed(np.arange(len(self._keys)), dict(enumerate(tags)))

    def _take_origins(self) -> Array:
        """Remove the keys' origins, and give them."""
        origins, self._keys = self._reassign_bits(sorted(q for q in self._bits if q < 0), ())
        return origins

    def _reassign_bits(self, old: Sequence[int], new: Sequence[int]) -> tuple[Array, Array]:
        """Hand the old qubits' bits to the new. Gives their values, and the keys without them."""
        values = self.values(old)
        others = self._keys & ~sum(1 << self._bits.pop(qubit) for qubit in old)
        taken = set(self._bits.values())
        self._bits |= dict(zip(new, (bit for bit in count() if bit not in taken), strict=False))
        if len(self._bits) > KEY_BITS:
            raise LimitError(f"over {KEY_BITS} qubits are in use at once; use a coarser grid")
        return values, others

    def _placed(self, values: Array, qubits: dict[int, int]) -> Array:
        """Keys for some values, where `qubits` has the qubit behind each of their bits."""
        return _rearranged(values, {bit: self._bits[qubit] for bit, qubit in qubits.items()})


class Shots(Mixture):
    """A sample from a mixture: a key of mass 1 for each shot that is still accepted."""

    def __init__(self, shots: int, random: np.random.Generator) -> None:
        super().__init__()
        self._keys, self.masses, self._random = np.zeros(shots, int), np.ones(shots), random

    def _into_states(self) -> Link:
        """Each shot stays a key of its own."""
        return Link(self._take_origins(), np.arange(len(self.masses)), self.masses)

    def draw(self, qubits: Sequence[int], loader: Trajectories) -> None:
        """Add fresh qubits, whose values in each shot are sampled from the loader's gates."""
        self._reassign_bits((), qubits)
        values = loader.sample(len(self._keys), self._random)
        self._keys |= self._placed(values, dict(enumerate(qubits)))

    def apply(
        self, inputs: Sequence[int], kept: dict[int, int], table: Transitions, flags: int
    ) -> None:
        """As `Mixture.apply`, but each shot draws one of its outcomes."""
        index, others = self._reassign_bits(inputs, list(kept.values()))
        order = np.argsort(table.before, kind="stable")
        # Each input's chances sum to 1, so in the running sum those of input i cover i to i + 1.
        points = index + self._random.random(len(index))
        picked = np.searchsorted(np.cumsum(table.chances[order]), points)
        # Rounding could pick a row of the neighbouring input, so keep to the right input's rows.
        first, end = np.searchsorted(table.before[order], [index, index + 1])
        after = table.after[order[picked.clip(first, end - 1)]]
        accepted = _all_set(after, flags)
        self._keys = (others | self._placed(after, kept))[accepted]
        self.masses = self.masses[accepted]


def _check_size(keys: int) -> None:
    cure = "add --shots (shots= in Python)"
    limits.check_cells([keys], "simulating step by step", cure, limits.SIMULATED_VALUES)


def _all_set(values: Array, mask: int) -> Array:
    return np.asarray((values & mask) == mask)


def _rearranged(values: Array, places: dict[int, int]) -> Array:
    """The values with each bit `b` of `places` moved to `places[b]`, and all others cleared."""
    masks: dict[int, int] = defaultdict(int)  # Bits that move equally far are shifted together.
    for bit, place in places.items():
        masks[place - bit] |= 1 << bit
    moved = np.zeros_like(values)
    for shift, mask in masks.items():
        moved |= (values & mask) << shift if shift >= 0 else (values & mask) >> -shift
    return moved
