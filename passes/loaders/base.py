"""The interface between the loading techniques and the search."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple, TypeAlias

import numpy as np

from qdc.arrays import Array, bits_for
from qdc.ir import Factor, Operation, walsh
from qdc.ir.operations import Qubits
from qdc.ir.patch import Patch
from qdc.ir.register import Register
from qdc.passes.effort import QUICK, Effort
from qdc.passes.objective import CX, Objective
from qdc.passes.synthesis.fitting import Growth


@dataclass(frozen=True, eq=False)
class Loader:
    """Gates on qubits from 0, and for each axis the register that they fill.

    `loaded` and `bound` only guide the search. The certificate simulates the gates, and takes
    `bound` only from a loader that is too wide for that, which must then have proved it.
    """

    name: str
    ops: tuple[Operation, ...]
    registers: tuple[Register, ...]
    loaded: Patch | None  # None if it is the factor itself, to within `bound`
    bound: float = 0.0

    @property
    def width(self) -> int:
        return sum(len(register.qubits) for register in self.registers)


@dataclass(frozen=True)
class Hints:
    """What a technique may know beyond its own density. Each tuple has an entry for each axis."""

    budget: float
    blur: tuple[float, ...]  # the standard deviation of what the density is added to
    moduli: tuple[int, ...]
    widths: tuple[tuple[int, ...], ...]  # sets of register widths that hold the sum


@dataclass(frozen=True, eq=False)
class Sketch:
    """Amplitudes to load on cells, where phases are free. The last axis has the lowest qubits."""

    name: str
    axes: tuple[int, ...]
    registers: tuple[Register, ...]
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

    @property
    def outputs(self) -> tuple[Register, ...]:
        """The registers once `finish` has run."""
        return self.registers

    def hidden(self, blur: Sequence[float]) -> Array:
        """A blur, in steps of the lattice."""
        return np.asarray(np.divide(blur, self.strides))

    @property
    def strides(self) -> list[int]:
        return [register.weights[0] if register.weights else 1 for register in self.registers]

    def patch(self, amplitudes: Array) -> Patch:
        strides = self.strides
        masses = np.zeros(
            [(n - 1) * s + 1 for n, s in zip(self.target.shape, strides, strict=True)]
        )
        lattice = tuple(slice(None, None, stride) for stride in strides)
        masses[lattice] = np.abs(amplitudes.reshape(self.target.shape)) ** 2
        return Patch(self.axes, tuple(register.offset for register in self.registers), masses)

    def error(self, amplitudes: Array, goal: "Goal") -> float:
        """Of loading these in place of the target. It may be an estimate."""
        return goal.score(self.patch(amplitudes))

    def finish(self) -> list[Operation]:
        """Gates that follow every builder's."""
        return []

    def loader(self, method: str, ops: Iterable[Operation], amplitudes: Array | None) -> Loader:
        """A loader from gates that give these amplitudes; None stands for the target itself."""
        if amplitudes is None:
            loaded = None if self.exact else self.ideal
        else:
            loaded = self.patch(amplitudes)
        return Loader(f"{self.name}, {method}", (*ops, *self.finish()), self.outputs, loaded)

    def complexity(self, budget: float) -> int:
        """Roughly how many numbers describe the target within the budget."""
        masses = np.abs(self.target.ravel()) ** 2
        terms = np.abs(walsh.transform(self.target.ravel())) ** 2 / masses.size
        cells = (np.cumsum(np.sort(masses)) > budget / 2).sum()
        return int(min(cells, (np.cumsum(np.sort(terms)) > 4 * budget**2).sum()))


def qubits_by_axis(widths: Sequence[int]) -> list[Qubits]:
    """The qubits of each axis of an array that is flattened in C order."""
    ends = list(accumulate(reversed(widths)))[::-1]
    return [tuple(range(end - width, end)) for end, width in zip(ends, widths, strict=True)]


def on_lattice(name: str, lattice: Patch, strides: Sequence[int], *, exact: bool = False) -> Sketch:
    """The sketch whose cell k along an axis is `start + k * stride`. Lengths are powers of two."""
    qubits = qubits_by_axis([bits_for(cells) for cells in lattice.masses.shape])
    registers = tuple(
        Register.binary(int(start), own, int(stride))
        for start, stride, own in zip(lattice.start, strides, qubits, strict=True)
    )
    target = np.sqrt(lattice.masses / lattice.masses.sum())
    return Sketch(name, lattice.axes, registers, target, exact)


class Goal(NamedTuple):
    """What a builder works towards."""

    budget: float
    score: Callable[[Patch], float]  # the error that loading these masses instead would cause
    seed: int = 0
    blur: tuple[float, ...] = (0.0,)  # as in `Hints`
    objective: Objective = CX
    effort: Effort = QUICK

    @property
    def growth(self) -> Growth:
        return Growth(self.objective.on_line, self.objective.minimises == "depth")


class Builder(NamedTuple):
    """`estimate` gives an optimistic CX count quickly, or None if the builder does not apply."""

    estimate: Callable[[Sketch, float], int | None]
    build: Callable[[Sketch, Goal], Iterable[Loader]]
    exact: bool = False  # an exact builder is quick, and is the answer of last resort
    # The most qubits that it has time for, given the objective, the effort and its estimate.
    widest: Callable[[Objective, Effort, int], int] | None = None


Sketcher: TypeAlias = Callable[[Patch, Hints], Iterable[Sketch]]
Recipe: TypeAlias = Callable[[Factor, Hints], Iterable[Loader]]

# Each technique's file adds itself to one of these.
SKETCHERS: list[Sketcher] = []
BUILDERS: list[Builder] = []
RECIPES: list[Recipe] = []
