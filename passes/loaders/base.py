"""The interface between the state-preparation techniques and the search that picks among them.

A density is loaded in two steps. A *sketcher* proposes `Sketch`es, which say what amplitudes to
prepare and which cells they stand for. A `Builder` turns a sketch into `Loader`s, which are gates.
Building is slow, so a builder first gives an estimate, and the search runs it only if the cheapest
plan relies on that. A *recipe* goes from the density to loaders in one step.

A technique registers itself by appending to `SKETCHERS`, `BUILDERS` or `RECIPES`. This is a public
hook (see docs/extending.md), so the names and the order of the fields here must stay. Budgets and
errors are total variation distances.
"""

import math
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
from qdc.passes.effort import QUICK, THOROUGH, Effort
from qdc.passes.objective import CX, Objective
from qdc.passes.synthesis.fitting import Growth

_NARROWEST_SHARED = 9  # qubits; measured


@dataclass(frozen=True, eq=False)
class Loader:
    """A state-preparation circuit: gates on qubits from 0, and each axis's register among those.

    `loaded` and `bound` only guide the search. The certificate simulates the gates, and takes
    `bound` only from a loader that is too wide for that, which must then have proved it.
    """

    name: str  # How reports describe it.
    ops: tuple[Operation, ...]
    registers: tuple[Register, ...]
    loaded: Patch | None  # The density that it loads, or None for the factor to within `bound`.
    bound: float = 0.0
    work: int = 0  # The qubits after the registers', which it leaves as garbage.

    @property
    def width(self) -> int:
        """The number of qubits."""
        return sum(len(register.qubits) for register in self.registers) + self.work


@dataclass(frozen=True)
class Hints:
    """What a technique may know beyond its own density. Each tuple has an entry for each axis."""

    budget: float  # The error that the loader may cause.
    blur: tuple[float, ...]  # The standard deviation, in cells, of what the density is added to.
    moduli: tuple[int, ...]  # The cells after which the axis wraps, or 0 if it does not.
    widths: tuple[tuple[int, ...], ...]  # Some choices of register widths that hold the sum.


@dataclass(frozen=True, eq=False)
class Sketch:
    """Amplitudes to prepare, and the cells that they stand for.

    In this class they lie on a regular lattice of cells, and only their magnitudes matter. A
    subclass may give them another meaning, and add gates after a builder's.
    """

    name: str  # How reports describe it.
    axes: tuple[int, ...]  # Those of the grid that the density lies along.
    registers: tuple[Register, ...]  # One for each axis. The last axis has the lowest qubits.
    target: Array  # The amplitudes, with a power of two of them along each axis.
    exact: bool = False  # Whether it is the factor itself, with nothing approximated.

    @property
    def width(self) -> int:
        """The number of qubits that a builder works on."""
        return bits_for(self.target.size)

    @property
    def takes_long(self) -> bool:
        """Whether its fits spend their time in compiled loops, so that threads can share them."""
        return self.width >= _NARROWEST_SHARED

    @property
    def phases_free(self) -> bool:
        """Whether a builder may give each amplitude any phase."""
        return True

    @cached_property
    def ideal(self) -> Patch:
        """The density that a perfect builder would load."""
        return self.patch(self.target)

    @property
    def outputs(self) -> tuple[Register, ...]:
        """The registers once the gates of `finish` have run."""
        return self.registers

    def hidden(self, blur: Sequence[float]) -> Array:
        """On each axis, the size of detail that a blur in cells hides, in steps of the lattice."""
        return np.asarray(np.divide(blur, self.strides))

    @property
    def strides(self) -> list[int]:
        """On each axis, the cells from one point of the lattice to the next."""
        return [register.weights[0] if register.weights else 1 for register in self.registers]

    def patch(self, amplitudes: Array) -> Patch:
        """The density on the grid that is loaded if a builder prepares these amplitudes."""
        shape, strides = self.target.shape, self.strides
        masses = np.zeros([(n - 1) * stride + 1 for n, stride in zip(shape, strides, strict=True)])
        lattice = tuple(slice(None, None, stride) for stride in strides)
        masses[lattice] = np.abs(amplitudes.reshape(shape)) ** 2
        return Patch(self.axes, tuple(register.offset for register in self.registers), masses)

    def error(self, amplitudes: Array, goal: "Goal") -> float:
        """The error if these amplitudes are prepared in place of the target, or an estimate."""
        return goal.score(self.patch(amplitudes))

    def finish(self) -> list[Operation]:
        """The gates that follow every builder's."""
        return []

    def loader(self, method: str, ops: Iterable[Operation], amplitudes: Array | None) -> Loader:
        """The loader from a builder's gates, which prepare `amplitudes`, or if None the target.

        `method` is what reports call the builder.
        """
        if amplitudes is None:
            loaded = None if self.exact else self.ideal
        else:
            loaded = self.patch(amplitudes)
        return Loader(f"{self.name}, {method}", (*ops, *self.finish()), self.outputs, loaded)

    def complexity(self, budget: float) -> int:
        """Roughly how many numbers describe the target within the budget, for estimates of CX.

        It counts the cells or the Walsh terms, whichever are fewer, that are left when the
        smallest are dropped.
        """
        masses = np.abs(self.target.ravel()) ** 2
        terms = np.abs(walsh.transform(self.target.ravel())) ** 2 / masses.size
        cells = (np.cumsum(np.sort(masses)) > budget / 2).sum()
        return int(min(cells, (np.cumsum(np.sort(terms)) > 4 * budget**2).sum()))


def qubits_by_axis(widths: Sequence[int]) -> list[Qubits]:
    """The qubits of each axis of an array that is flattened in C order, given each one's number."""
    ends = list(accumulate(reversed(widths)))[::-1]
    return [tuple(range(end - width, end)) for end, width in zip(ends, widths, strict=True)]


def on_lattice(name: str, lattice: Patch, strides: Sequence[int], *, exact: bool = False) -> Sketch:
    """The sketch that puts the k-th mass along each axis of `lattice` on `start + k * stride`.

    The masses need not sum to 1, but their number along each axis must be a power of two.
    """
    qubits = qubits_by_axis([bits_for(cells) for cells in lattice.masses.shape])
    axes = zip(lattice.start, qubits, strides, strict=True)
    registers = tuple(Register.binary(int(start), bits, int(step)) for start, bits, step in axes)
    target = np.sqrt(lattice.masses / lattice.masses.sum())
    return Sketch(name, lattice.axes, registers, target, exact)


class Goal(NamedTuple):
    """What a builder works towards: loaders that score within the budget, at the least cost."""

    budget: float
    score: Callable[[Patch], float]  # The error that loading these masses instead would cause.
    seed: int = 0  # For the random starts of fits.
    blur: tuple[float, ...] = (0.0,)  # As in `Hints`.
    objective: Objective = CX  # What counts as cost.
    effort: Effort = QUICK
    ceiling: float = math.inf  # From so many CX on, a loader would lose to one that is known.

    @property
    def thorough(self) -> bool:
        """Whether the search is the long one of `-O 3`."""
        return self.effort == THOROUGH

    @property
    def growth(self) -> Growth:
        """Where a fitted circuit may put its two-qubit gates, to suit the objective."""
        objective = self.objective
        return Growth(objective.on_line, objective.minimises == "depth", objective.free_angle)


class Builder(NamedTuple):
    """A technique that finds gates for a sketch."""

    # Given a budget, a quick and optimistic CX count, or None if the builder does not apply.
    estimate: Callable[[Sketch, float], int | None]
    # Any number of loaders, which may trade CX against error.
    build: Callable[[Sketch, Goal], Iterable[Loader]]
    # An exact builder is quick, and is the answer of last resort.
    exact: bool = False
    # The most qubits that it has time for, given the objective, the effort and its estimate.
    widest: Callable[[Objective, Effort, int], int] | None = None
    # Whether its builds take so little time that the effort's limits need not count them.
    quick: bool = False

    @property
    def is_limited(self) -> bool:
        """Whether the effort limits its builds."""
        return not (self.exact or self.quick)


Sketcher: TypeAlias = Callable[[Patch, Hints], Iterable[Sketch]]
Recipe: TypeAlias = Callable[[Factor, Hints], Iterable[Loader]]

# Each technique's file adds itself to one of these.
SKETCHERS: list[Sketcher] = []
BUILDERS: list[Builder] = []
RECIPES: list[Recipe] = []
