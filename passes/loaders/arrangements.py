"""Ways to lay a sketch out as a tree: where its window starts, its code, and its qubits' order."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from qdc.arrays import Array, marginal, mean_and_sd
from qdc.ir import Gate
from qdc.passes.loaders.base import Sketch


@dataclass(frozen=True, eq=False)
class Arrangement:
    sketch: Sketch
    order: tuple[int, ...]  # of loading
    gray: bool = False  # a Gray code reflects each half, so that a mirror image costs nothing

    @classmethod
    def interleaved(cls, sketch: Sketch) -> "Arrangement":
        """High bits first, by their weight against their axis's spread."""
        scales: dict[int, float] = {}
        for axis, register in enumerate(sketch.registers):
            spread = mean_and_sd(marginal(np.abs(sketch.target) ** 2, [axis]))[1] + 0.1
            scales |= {qubit: 2**bit / spread for bit, qubit in enumerate(register.qubits)}
        return cls(sketch, tuple(sorted(scales, key=scales.__getitem__, reverse=True)))

    @cached_property
    def places(self) -> Array:
        """For each cell of the sketch, its index with the first-loaded qubit as the highest bit."""
        places = np.zeros(self.sketch.target.shape, int)
        grids: tuple[Array, ...] = np.indices(places.shape, sparse=True)
        for register, cells in zip(self.sketch.registers, grids, strict=True):
            code = cells ^ (cells >> 1) if self.gray else cells
            for bit, qubit in enumerate(register.qubits):
                places += (code >> bit & 1) << self.order[::-1].index(qubit)
        return places

    def decoding(self) -> list[Gate]:
        pairs = (pair for own in self.sketch.registers for pair in pairwise(own.qubits[::-1]))
        return [Gate("cx", pair) for pair in pairs if self.gray]

    def reordered(self) -> Iterator["Arrangement"]:
        """One axis after another, from either end."""
        for registers in (self.sketch.registers, self.sketch.registers[::-1]):
            order = tuple(qubit for register in registers for qubit in reversed(register.qubits))
            if order != self.order:
                yield replace(self, order=order)

    def recoded(self) -> Iterator["Arrangement"]:
        if self.sketch.phases_free:
            yield replace(self, gray=not self.gray)

    def realigned(self) -> Iterator["Arrangement"]:
        """Where a window has empty cells: as its mirror image would lie, and centred."""
        sketch, masses = self.sketch, np.abs(self.sketch.target) ** 2
        if not sketch.phases_free:
            return
        held = [np.flatnonzero(marginal(masses, [axis])) for axis in range(masses.ndim)]
        room = np.array(
            [(-own[0], cells - 1 - own[-1]) for own, cells in zip(held, masses.shape, strict=True)]
        )
        for shifts in dict.fromkeys(
            tuple((room.sum(axis=1) // parts).tolist()) for parts in (1, 2)
        ):
            if any(shifts):
                registers = tuple(
                    own._replace(offset=own.offset - shift * (own.weights or (1,))[0])
                    for own, shift in zip(sketch.registers, shifts, strict=True)
                )
                target = np.roll(sketch.target, shifts, range(masses.ndim))
                yield replace(
                    self, sketch=replace(sketch, registers=registers, target=target, exact=False)
                )
