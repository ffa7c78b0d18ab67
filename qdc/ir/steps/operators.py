"""The linear maps that steps apply to the masses on a box of cells.

An operator is made of independent parts, one for each group of axes. The certificate swaps in, part
by part, what the gates really do.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import product
from operator import iadd, mul
from typing import TYPE_CHECKING, Generic, NamedTuple, Self, TypeAlias, TypeVar

import numpy as np

from qdc import limits
from qdc.arrays import Array, is_power_of_two
from qdc.errors import InputError, LimitError
from qdc.ir.convolution import convolved
from qdc.ir.patch import Patch

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Axes: TypeAlias = tuple[int, ...]
# For some axes, their cells, shaped so that they broadcast against each other.
Cells: TypeAlias = dict[int, Array]
# Where each cell's mass goes along one axis: pairs of a whole cell and the chance of going there.
Outcomes: TypeAlias = list[tuple[Array, Array]]
# The same along several axes at once, with a whole cell for each.
Ways: TypeAlias = list[tuple[tuple[Array, ...], Array]]
Part = TypeVar("Part")

FURTHEST = 2**40  # cells from the grid; past that a float cannot tell fractions of a cell
_MOST_ROUTES = 2**29  # pairs of a cell and a way; their indices would take 4 GiB


def moduli_of(periods: Sequence[int]) -> tuple[int, ...]:
    """For each axis, its period if that is a power of two, which a register wraps at, or else 0."""
    return tuple(period if is_power_of_two(period) else 0 for period in periods)


def shared(target: Array) -> Outcomes:
    """A position between two cells goes to each in proportion."""
    if not np.abs(target).max() < FURTHEST:
        raise LimitError("a step moves the mass more than 2^40 cells away; check its units")
    below, fraction = np.floor(target).astype(int), target - np.floor(target)
    outcomes = [(below, 1 - fraction)]
    return [*outcomes, (below + 1, fraction)] if fraction.any() else outcomes


def along_one_axis(outcomes: Outcomes) -> Ways:
    """One axis's outcomes, as a part of a `Transfer`."""
    return [((to,), chance) for to, chance in outcomes]


@dataclass(frozen=True, eq=False)
class Operator(ABC, Generic[Part]):
    """One step's map, from the cells of `box`, whose own masses do not matter."""

    box: Patch
    moduli: tuple[int, ...]
    parts: Mapping[Axes, Part]

    def with_part(self, axes: Axes, part: Part) -> Self:
        """The same map, but for what it does along these axes."""
        return replace(self, parts={**self.parts, axes: part})

    @property
    def acceptance(self) -> Array | float:
        """For each cell, the share of its mass that is not rejected."""
        return 1.0

    def matrix(self, wanted: Patch) -> tuple["csr_array", Patch]:
        """The map with a row for each cell, and the box of the cells that its columns stand for.

        Along the axes of the box `wanted`, mass that lands off that box may be left out.
        """
        raise InputError("looking ahead cannot steer a step of this kind; use --updates reject")

    @abstractmethod
    def forward(self, masses: Array, within: float, *, signed: bool = False) -> Patch:
        """The masses after the step, `within` an error. `signed` ones may be negative."""

    @abstractmethod
    def backward(self, values: Patch, within: float) -> Array:
        """The transpose: for each cell, the expectation of the values where its mass lands."""


@dataclass(frozen=True, eq=False)
class Convolving(Operator[Patch]):
    """Convolve with each part, a kernel, and then shift by `start`."""

    start: tuple[int, ...]

    def forward(self, masses: Array, within: float, *, signed: bool = False) -> Patch:
        mass = Patch(self.box.axes, self.box.start, masses)
        for kernel in self._kernels:
            mass = convolved(mass, kernel, signed=signed, within=within).on_rings(self.moduli)
        return mass

    def backward(self, values: Patch, within: float) -> Array:
        for kernel in self._kernels:
            values = convolved(values, kernel.mirrored(), within=within).on_rings(self.moduli)
        return values.on_box(self.box.start, self.box.masses.shape)

    def matrix(self, wanted: Patch) -> tuple["csr_array", Patch]:
        cells, parts = self.box.cells, dict[Axes, Ways]()
        for kernel in self._kernels:
            offsets, chances = (
                np.argwhere(kernel.masses) + kernel.start,
                kernel.masses[kernel.masses != 0],
            )
            for axis in set(kernel.axes) & set(wanted.axes):
                by, to = offsets[:, kernel.axes.index(axis)], wanted.cells[axis]
                lands = (cells[axis].min() + by <= to.max()) & (cells[axis].max() + by >= to.min())
                offsets, chances = offsets[lands], chances[lands]
            parts[kernel.axes] = [
                (
                    tuple(cells[axis] + by for axis, by in zip(kernel.axes, offset, strict=True)),
                    chance,
                )
                for offset, chance in zip(offsets, chances, strict=True)
            ]
        return Transfer(self.box, self.moduli, parts).matrix(wanted)

    @cached_property
    def _kernels(self) -> list[Patch]:
        return [kernel.shifted(self.start) for kernel in self.parts.values()]


@dataclass(frozen=True, eq=False)
class Scaling(Operator[Array]):
    """Multiply by each part, an array of chances that broadcasts against the box."""

    @property
    def acceptance(self) -> Array | float:
        return reduce(mul, self.parts.values()) if self.parts else 1.0

    def forward(self, masses: Array, within: float, *, signed: bool = False) -> Patch:
        return Patch(self.box.axes, self.box.start, masses * self.acceptance)

    def backward(self, values: Patch, within: float) -> Array:
        return values.on_box(self.box.start, self.box.masses.shape) * self.acceptance


class _Routes(NamedTuple):
    """A box that holds all the outcomes, and for each joint outcome its place there and chance."""

    start: tuple[int, ...]
    shape: tuple[int, ...]
    ways: list[tuple[Array, Array]]


@dataclass(frozen=True, eq=False)
class Transfer(Operator[Ways]):
    """Send each cell's mass along the ways of each part. Along other axes it stays."""

    def forward(self, masses: Array, within: float, *, signed: bool = False) -> Patch:
        if not self.parts:
            return Patch(self.box.axes, self.box.start, masses)
        start, shape, ways = self._routes
        size = math.prod(shape)
        moved = (np.bincount(to, (masses * chance).ravel(), size) for to, chance in ways)
        return Patch(self.box.axes, start, reduce(iadd, moved, np.zeros(size)).reshape(shape))

    def backward(self, values: Patch, within: float) -> Array:
        start, shape, ways = self._routes
        landed, before = values.on_box(start, shape).ravel(), self.box.masses.shape
        return np.asarray(sum(landed[to].reshape(before) * chance for to, chance in ways))

    def matrix(self, wanted: Patch) -> tuple["csr_array", Patch]:
        from scipy.sparse import csr_array

        (start, shape, ways), cells = self._routes, self.box.masses
        limits.check_cells([cells.size, len(ways)], "the table of a step")
        chances = np.ravel([np.broadcast_to(chance, cells.shape) for _, chance in ways])
        places = np.tile(np.arange(cells.size), len(ways)), np.ravel([to for to, _ in ways])
        landings = Patch(self.box.axes, start, np.broadcast_to(0.0, shape))
        return csr_array((chances, places), (cells.size, landings.masses.size)), landings

    def misses(self, axes: Axes, ways: Ways) -> Ways:
        """By how much other ways miss those of a part, for each cell and each landing."""
        both = [*ways, *((to, -chance) for to, chance in self.parts[axes])]
        shape = np.broadcast_shapes(*{np.shape(a) for to, chance in both for a in (*to, chance)})
        cells, chances = (
            np.empty((len(axes), len(both), *shape), int),
            np.empty((len(both), *shape)),
        )
        for way, (to, chance) in enumerate(both):
            chances[way] = chance
            for place, axis in enumerate(axes):
                cells[place, way] = (
                    to[place] % self.moduli[axis] if self.moduli[axis] else to[place]
                )
        order = np.lexsort(cells, axis=0)
        cells, chances = (
            np.take_along_axis(cells, order[None], 1),
            np.take_along_axis(chances, order, 0),
        )
        # Ways to one place are now neighbours, and the last of them takes their sum.
        for way, is_same in enumerate((cells[:, 1:] == cells[:, :-1]).all(axis=0)):
            chances[way + 1] += chances[way] * is_same
            chances[way] *= ~is_same
        return [(tuple(cells[:, way]), np.abs(chance)) for way, chance in enumerate(chances)]

    @cached_property
    def _routes(self) -> _Routes:
        moving = {axis for axes in self.parts for axis in axes}
        still: dict[Axes, Ways] = {
            (a,): [((at,), np.ones(()))] for a, at in self.box.cells.items() if a not in moving
        }
        parts = {**self.parts, **still}
        landings: dict[int, list[Array]] = {}  # for each axis, the cells that each way leads to
        for axes, ways in parts.items():
            for place, axis in enumerate(axes):
                modulus = self.moduli[axis]
                landings[axis] = [to[place] % modulus if modulus else to[place] for to, _ in ways]
        start = [min(int(to.min()) for to in landings[axis]) for axis in self.box.axes]
        ends = [max(int(to.max()) for to in landings[axis]) + 1 for axis in self.box.axes]
        shape = np.subtract(ends, start).tolist()
        limits.check_cells(shape, "following the mass")
        count = [self.box.masses.size, *map(len, self.parts.values())]
        limits.check_cells(count, "following the mass", most=_MOST_ROUTES)
        for place, axis in enumerate(self.box.axes):  # Each becomes its term of a flat index.
            stride = math.prod(shape[place + 1 :])
            landings[axis] = [(to - start[place]) * stride for to in landings[axis]]
        flat_parts = (
            [(sum(landings[a][way] for a in axes), chance) for way, (_, chance) in enumerate(ways)]
            for axes, ways in parts.items()
        )
        routes = []
        for way in product(*flat_parts):
            if (joint := np.asarray(math.prod(chance for _, chance in way))).any():
                flat = sum(to for to, _ in way)
                routes.append((np.broadcast_to(flat, self.box.masses.shape).ravel(), joint))
        return _Routes(tuple(start), tuple(shape), routes)
