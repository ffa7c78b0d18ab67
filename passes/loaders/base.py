"""The interface between the loading techniques and the search."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple, TypeAlias

import numpy as np

from qdc.arrays import Array, bits_for, is_power_of_two
from qdc.ir import Factor, Gate, Operation, walsh
from qdc.ir.operations import Qubits
from qdc.passes.scoring import Patch


@dataclass(frozen=True)
class Port:
    """How a loader's qubits give the cell along one axis: start + sum(weights[j] * qubits[j]).

    With `spectrum` = n, they are instead the low frequency bits of an n-qubit register in Fourier
    space, whose inverse QFT gives cell - start.
    """

    start: int
    weights: tuple[int, ...]
    spectrum: int = 0
    qubits: Qubits = field(default=(), compare=False)


@dataclass(frozen=True, eq=False)
class Loader:
    """Gates on qubits from 0, and the density they load, or else a bound on their error."""

    name: str
    ops: tuple[Operation, ...]
    ports: tuple[Port, ...]
    loaded: Patch | None
    bound: float = 0.0

    @property
    def cx(self) -> int:
        return sum(op.cx for op in self.ops)


@dataclass(frozen=True)
class Room:
    """What a technique may know beyond its own density. Each tuple has an entry for each axis."""

    budget: float
    blur: tuple[float, ...]  # the other density's standard deviation
    moduli: tuple[int, ...]
    widths: tuple[tuple[int, ...], ...]  # sets of register widths that hold the sum
    binary: bool  # whether the adder needs plain binary numbers


@dataclass(frozen=True, eq=False)
class Sketch:
    """Amplitudes to load on cells, where phases are free. The last axis has the lowest qubits."""

    name: str
    axes: tuple[int, ...]
    ports: tuple[Port, ...]
    target: Array
    exact: bool = False  # whether it is the factor itself

    @property
    def width(self) -> int:
        return bits_for(self.target.size)

    @property
    def phases_free(self) -> bool:
        return True

    @cached_property
    def ideal(self) -> Patch:
        """The density that a perfect builder would load."""
        return self.patch(self.target)

    def patch(self, amplitudes: Array) -> Patch:
        strides = [port.weights[0] if port.weights else 1 for port in self.ports]
        masses = np.zeros(
            [(n - 1) * s + 1 for n, s in zip(self.target.shape, strides, strict=True)]
        )
        lattice = tuple(slice(None, None, stride) for stride in strides)
        masses[lattice] = np.abs(amplitudes.reshape(self.target.shape)) ** 2
        return Patch(self.axes, tuple(port.start for port in self.ports), masses)

    def finish(self) -> list[Gate]:
        """Gates that follow every builder's."""
        return []

    def loader(self, method: str, ops: Iterable[Operation], amplitudes: Array | None) -> Loader:
        """A loader from gates that give these amplitudes; None stands for the target itself."""
        if amplitudes is None:
            loaded = None if self.exact else self.ideal
        else:
            loaded = self.patch(amplitudes)
        return Loader(f"{self.name}, {method}", (*ops, *self.finish()), self.ports, loaded)

    def complexity(self, budget: float) -> int:
        """Roughly how many numbers describe the target within the budget."""
        masses = np.abs(self.target.ravel()) ** 2
        terms = np.abs(walsh.transform(self.target.ravel())) ** 2 / masses.size
        cells = (np.cumsum(np.sort(masses)) > budget / 2).sum()
        return int(min(cells, (np.cumsum(np.sort(terms)) > 4 * budget**2).sum()))


def is_binary(weights: Sequence[int]) -> bool:
    """Whether the weights are consecutive powers of two."""
    return all(is_power_of_two(w) and w == weights[0] << j for j, w in enumerate(weights))


def registers(widths: Sequence[int]) -> list[Qubits]:
    """The qubits of each axis of an array that is flattened in C order."""
    ends = list(accumulate(reversed(widths)))[::-1]
    return [tuple(range(end - width, end)) for end, width in zip(ends, widths, strict=True)]


def on_lattice(name: str, lattice: Patch, strides: Sequence[int], *, exact: bool = False) -> Sketch:
    """The sketch whose cell k along an axis is `start + k * stride`. Lengths are powers of two."""
    qubits = registers([bits_for(cells) for cells in lattice.masses.shape])
    ports = tuple(
        Port(int(start), tuple(int(stride) << j for j in range(len(own))), qubits=own)
        for start, stride, own in zip(lattice.start, strides, qubits, strict=True)
    )
    return Sketch(name, lattice.axes, ports, np.sqrt(lattice.masses / lattice.masses.sum()), exact)


class Judge(NamedTuple):
    budget: float
    score: Callable[[Patch], float]
    seed: int = 0


class Builder(NamedTuple):
    """`guess` gives a hopeful CX count at little cost, or None if the builder does not apply."""

    guess: Callable[[Sketch, float], int | None]
    build: Callable[[Sketch, Judge], Iterable[Loader]]


Sketcher: TypeAlias = Callable[[Patch, Room], Iterable[Sketch]]
Recipe: TypeAlias = Callable[[Factor, Room], Iterable[Loader]]
