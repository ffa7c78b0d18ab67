"""Ways to lay a sketch out as a tree of rotations, which all load the same density.

A Grover-Rudolph tree loads one qubit after another, each by a rotation that the earlier ones
control. It is cheap when those rotations depend on few controls, and that turns on three free
choices: the order of the qubits, whether cells are numbered in binary or in Gray code, and where
the density lies in its window. `sparse.py` tries changing each, and keeps the cheapest.
"""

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
    """A sketch, with the order in which its qubits are loaded and the code of its cells."""

    sketch: Sketch
    order: tuple[int, ...]  # The qubits, with the first to be loaded first.
    gray: bool = False  # A Gray code reflects each half, so that a mirror image costs nothing.

    @classmethod
    def interleaved(cls, sketch: Sketch) -> "Arrangement":
        """Coarse to fine over all axes: by each bit's weight, in its axis's standard deviations."""
        scales: dict[int, float] = {}
        for axis, register in enumerate(sketch.registers):
            # A tenth of a cell is added, so that a point mass does not divide by zero.
            sd = mean_and_sd(marginal(np.abs(sketch.target) ** 2, [axis]))[1] + 0.1
            scales |= {qubit: 2**bit / sd for bit, qubit in enumerate(register.qubits)}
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
        """The CX gates that turn each register from Gray code into binary, if it needs that."""
        coded = self.sketch.registers if self.gray else ()
        return [Gate("cx", pair) for register in coded for pair in pairwise(register.qubits[::-1])]

    def reordered(self) -> Iterator["Arrangement"]:
        """The variants that load one whole axis after another, from the first or from the last."""
        for registers in (self.sketch.registers, self.sketch.registers[::-1]):
            order = tuple(qubit for register in registers for qubit in reversed(register.qubits))
            if order != self.order:
                yield replace(self, order=order)

    def recoded(self) -> Iterator["Arrangement"]:
        """The variant in the other code, unless the sketch is in Fourier space."""
        if self.sketch.phases_free:
            yield replace(self, gray=not self.gray)

    def realigned(self) -> Iterator["Arrangement"]:
        """The variants with the mass moved in its window, if that has empty cells at its ends.

        One swaps the two margins, as the density's mirror image would lie, and one makes them
        equal. The registers' offsets make up for the move. A Gray code gains from a symmetry only
        once that is centred, so the two changes are also tried together.
        """
        sketch, masses = self.sketch, np.abs(self.sketch.target) ** 2
        if not sketch.phases_free:
            return
        axes = range(masses.ndim)
        occupied = [np.flatnonzero(marginal(masses, [axis])) for axis in axes]
        # On each axis, this is the margin above the mass less the margin below it.
        swap = [int(masses.shape[i] - 1 - occupied[i][-1] - occupied[i][0]) for i in axes]
        centre = tuple(margin // 2 for margin in swap)
        for shifts in filter(any, dict.fromkeys([tuple(swap), centre])):
            moves = zip(sketch.registers, shifts, sketch.strides, strict=True)
            registers = tuple(r._replace(offset=r.offset - by * stride) for r, by, stride in moves)
            target = np.roll(sketch.target, shifts, axes)
            moved = replace(sketch, registers=registers, target=target, exact=False)
            yield replace(self, sketch=moved)
            if shifts == centre and not self.gray:
                yield replace(self, sketch=moved, gray=True)
