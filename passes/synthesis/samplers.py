"""Samplers: a row of coins in Clifford and T gates, made of ANDs and steered words.

A sampler's *variables* are its controls and then its coins, and each coin may depend on those
before it. A few variables are *expanded*: their products are put on work qubits (`products.py`),
and XORs of those steer each coin's word (`steering.py`). If a coin depends on further variables,
each value of those is a *group* with a mirrored word of its own.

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
    flag: Array | None = None  # if it is mirrored, whether the branch is in its group

    @property
    def t(self) -> int:
        """Its T gates."""
        return self.shape.t * (1 if self.flag is None else 2)

    @property
    def functions(self) -> list[Array]:
        """Those that it reads."""
        return [*self.steering] if self.flag is None else [*self.steering, self.flag]


@dataclass(frozen=True, eq=False)
class Sampler:
    """Gates for a row of coins. Its qubits are the controls, the coins, and the work qubits."""

    controls: int
    words: Sequence[Sequence[Word]]  # for each coin
    chances: Sequence[Array]  # These only guide the search. The error bound uses `simulated`.

    @property
    def work(self) -> int:
        """The number of work qubits, one for each AND."""
        return len(self._factors)

    @cached_property
    def t(self) -> int:
        """The number of T gates."""
        return products.T_PER_AND * self.work + sum(w.t for own in self.words for w in own)

    def gates(self, qubits: Sequence[int]) -> Iterator[Operation]:
        """The gates, on these qubits. A product is made just before the first coin to read it."""
        variables = self.controls + len(self.words)
        held, spare = {1 << v: qubits[v] for v in range(variables)}, iter(qubits[variables:])

        def make(mask: int) -> Iterator[Gate]:
            if mask and mask not in held:
                factor = self._factors[mask]
                yield from make(factor)
                held[mask] = next(spare)
                yield from products.logical_and(held[factor], held[mask ^ factor], held[mask])

        for coin, words in enumerate(self.words):
            for mask in _masks(words):
                yield from make(mask)
            for word in words:
                yield from _spelled(word, qubits[self.controls + coin], held)

    def simulated(self) -> list[Array]:
        """Each coin's chance of 1 on each of its branches, found by simulating the gates."""
        width = self.controls + len(self.words) + self.work
        found = sparse.outcomes(Circuit(width, tuple(self.gates(range(width)))), self.controls)
        values, chances = found.values(range(self.controls + len(self.words))), []
        for place, branches in enumerate(map(len, self.chances), self.controls):
            reached, heads = (
                np.bincount(values % branches, found.chances * counts, branches)
                for counts in (1, values >> place & 1)
            )
            chances.append(np.divide(heads, reached, out=heads, where=reached > 0))
        return chances

    @cached_property
    def _factors(self) -> dict[int, int]:
        return products.factors(_masks(word for words in self.words for word in words))


def _masks(words: Iterable[Word]) -> list[int]:
    """The products that some words read."""
    functions = [function for word in words for function in word.functions]
    return list(np.unique(np.concatenate(functions)).tolist()) if functions else []


def _spelled(word: Word, coin: int, held: dict[int, int]) -> list[Operation]:
    """The gates of a word, given the qubit that holds each product."""

    def flip(function: Array) -> Iterator[Operation]:
        if 0 in (masks := function.tolist()):
            yield Gate("x", (coin,), part=_LOOKUP)
        # A chain without rotations is a run of CX gates, in far less memory.
        if controls := [held[mask] for mask in masks if mask]:
            yield Multiplexor(coin, np.array(controls), np.zeros(len(controls) + 1), part=_LOOKUP)

    letters = {name: Gate(name, (coin,), part=_LOOKUP) for name in ("h", "t")}
    ops: list[Operation] = []
    for segment, function in zip(word.shape.segments, word.steering, strict=True):
        ops += [*map(letters.__getitem__, segment), *flip(function)]
    if word.flag is None:
        return ops
    # The word ends in an H, and H Z H is X. No X follows its last segment, where it would not show.
    del ops[-1]
    return [*ops, *flip(word.flag), *map(inverse, reversed(ops))]
