"""Samplers: a row of coins in Clifford and T gates, made of ANDs and steered words.

A sampler's *variables* are its controls and then its coins, and each coin may depend on those
before it. A few variables are *expanded*: their products are put on work qubits (`products.py`),
and XORs of those steer each coin's word (`steering.py`). If a coin depends on further variables,
each value of those is a *group* with a mirrored word of its own. A group's flag is an XOR of their
products too. Or, to save work qubits, the groups are *iterated*: each flag is computed in turn on a
few qubits that all share, and is undone again (Babbush et al.'s unary iteration).

`sampling.py` chooses all that. This file holds the result, and writes its gates.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qdc.arrays import Array
from qdc.ir import Circuit, Gate, Multiplexor, Operation, sparse
from qdc.ir.operations import Part, inverse
from qdc.passes.synthesis import products
from qdc.passes.synthesis.steering import Shape

_LOOKUP = Part(section="lookup")


class Word(NamedTuple):
    """A steered word. Each Boolean function in it is an array of the masks of its products."""

    shape: Shape
    steering: Sequence[Array]  # for each segment, whether an X follows it
    group: int = 0  # The value of its coin's outer variables, on the branches that it serves.
    flag: Array = np.zeros(0, int)  # whether they have that value, unless groups are iterated


class Tossed(NamedTuple):
    """The words of one coin. They are mirrored if there are `outer` variables, which group them."""

    words: Sequence[Word]
    outer: Sequence[int]

    @property
    def t(self) -> int:
        """The T gates of its words."""
        return sum(word.shape.t for word in self.words) * (2 if self.outer else 1)

    @property
    def masks(self) -> list[int]:
        """The products that it reads."""
        functions = [own for word in self.words for own in (*word.steering, word.flag)]
        return list(np.unique(np.concatenate(functions)).tolist()) if functions else []

    @property
    def forks(self) -> int:
        """The nodes below the root in the tree of its groups. Iterating takes two ANDs at each."""
        depths = range(1, len(self.outer))
        return len({(depth, word.group % (1 << depth)) for word in self.words for depth in depths})


@dataclass(frozen=True, eq=False)
class Sampler:
    """Gates for a row of coins. Its qubits are the controls, the coins, and the work qubits."""

    controls: int
    coins: Sequence[Tossed]
    iterates: bool
    chances: Sequence[Array]  # These only guide the search. The error bound uses `simulated`.

    @property
    def work(self) -> int:
        """The number of work qubits: one for each product, and then those for iterating."""
        depth = max(len(coin.outer) for coin in self.coins) if self.iterates else 0
        return len(self._factors) + max(0, depth - 1)

    @property
    def t(self) -> int:
        """The number of T gates."""
        ands = len(self._factors) + 2 * self.iterates * sum(coin.forks for coin in self.coins)
        return products.T_PER_AND * ands + sum(coin.t for coin in self.coins)

    def gates(self, qubits: Sequence[int]) -> Iterator[Operation]:
        """The gates, on these qubits. A product is made just before the first coin to read it."""
        variables = self.controls + len(self.coins)
        held, spare = {1 << v: qubits[v] for v in range(variables)}, iter(qubits[variables:])
        shared = qubits[variables + len(self._factors) :]

        def make(mask: int) -> Iterator[Gate]:
            if mask and mask not in held:
                factor = self._factors[mask]
                yield from make(factor)
                held[mask] = next(spare)
                yield from products.logical_and(held[factor], held[mask ^ factor], held[mask])

        for coin, target in zip(self.coins, qubits[self.controls :], strict=False):
            for mask in coin.masks:
                yield from make(mask)
            writer = _Writer(target, held)
            if self.iterates and coin.outer:
                yield from writer.iterated(coin.words, [qubits[v] for v in coin.outer], shared)
            elif coin.outer:
                for word in coin.words:
                    yield from writer.mirrored(word, writer.flip(word.flag))
            else:
                yield from writer.plain(*coin.words)

    def simulated(self) -> list[Array]:
        """Each coin's chance of 1 on each of its branches, found by simulating the gates."""
        width = self.controls + len(self.coins) + self.work
        found = sparse.outcomes(Circuit(width, tuple(self.gates(range(width)))), self.controls)
        values, chances = found.values(range(self.controls + len(self.coins))), []
        for place, branches in enumerate(map(len, self.chances), self.controls):
            reached, heads = (
                np.bincount(values % branches, found.chances * counts, branches)
                for counts in (1, values >> place & 1)
            )
            chances.append(np.divide(heads, reached, out=heads, where=reached > 0))
        return chances

    @cached_property
    def _factors(self) -> dict[int, int]:
        return products.factors(mask for coin in self.coins for mask in coin.masks)


class _Writer(NamedTuple):
    """Writes the gates of one coin's words, given the qubit that holds each product."""

    coin: int
    held: dict[int, int]

    def flip(self, function: Array) -> Iterator[Operation]:
        """An X on the coin, where a function is true."""
        if 0 in (masks := function.tolist()):
            yield _gate("x", self.coin)
        # A chain without rotations is a run of CX gates, in far less memory.
        if controls := [self.held[mask] for mask in masks if mask]:
            angles = np.zeros(len(controls) + 1)
            yield Multiplexor(self.coin, np.array(controls), angles, part=_LOOKUP)

    def plain(self, word: Word) -> list[Operation]:
        letters = {name: _gate(name, self.coin) for name in ("h", "t")}
        ops: list[Operation] = []
        for segment, function in zip(word.shape.segments, word.steering, strict=True):
            ops += [*map(letters.__getitem__, segment), *self.flip(function)]
        return ops

    def mirrored(self, word: Word, flip: Iterable[Operation]) -> list[Operation]:
        """The word ends in an H, and H Z H is X. So the `flip` stands for all three."""
        *ops, _ = self.plain(word)
        return [*ops, *flip, *map(inverse, reversed(ops))]

    def iterated(
        self, words: Sequence[Word], outer: Sequence[int], shared: Sequence[int]
    ) -> Iterator[Operation]:
        """Walk the tree of groups. A node's qubit says whether the branch lies below that node."""

        def below(words: Sequence[Word], depth: int, parent: int) -> Iterator[Operation]:
            if depth == len(outer):
                yield from self.mirrored(words[0], [_gate("cx", parent, self.coin)])
                return
            node = shared[depth - 1] if depth else outer[0]
            enter = products.logical_and(parent, outer[depth], node) if depth else []
            to_sibling = _gate("cx", parent, node) if depth else _gate("x", node)
            yield from enter
            if ones := [word for word in words if word.group >> depth & 1]:
                yield from below(ones, depth + 1, node)
            if zeros := [word for word in words if not word.group >> depth & 1]:
                yield from (to_sibling, *below(zeros, depth + 1, node), to_sibling)
            yield from enter  # An AND undoes itself.

        return below(words, 0, outer[0]) if words else iter(())


def _gate(name: str, *qubits: int) -> Gate:
    return Gate(name, qubits, part=_LOOKUP)
