"""What the search may ask about the exact densities, and what built parts tell the certificate."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

from qdc.arrays import Array
from qdc.ir.patch import Patch
from qdc.ir.steps.operators import Axes, Cells, Ways
from qdc.passes.scoring.windows import Windows

# Factors of the state as they are really loaded. A smooth state hides the errors of a noise that is
# added to it, so where the loaded one is rougher, later stages must be scored under that.
Rough: TypeAlias = tuple[Patch, ...]


class Site(NamedTuple):
    """One factor of one step."""

    position: int  # in the model's steps
    axes: tuple[int, ...]


class Loaded(NamedTuple):
    """A factor's loader gives these masses. With None, the factor itself to within `bound`."""

    position: int
    axes: Axes
    masses: Patch | None
    bound: float = 0.0

    def part(self, cells: Cells) -> Patch | None:
        """What takes the place of the exact kernel, in the step's operator."""
        return self.masses


class Moved(NamedTuple):
    """Along some axes, a step sends cells to `part`. No cell's mass is off by more than `worst`.

    `mean` is how far the cells' masses are off under `Forecast.weights`, if that is known.
    """

    position: int
    axes: Axes
    part: Callable[[Cells], Ways]
    worst: float
    mean: float | None = None


class Weighed(NamedTuple):
    """A flag stands for the likelihood `part`, in its factor's scale, off by at most `worst`."""

    position: int
    axes: Axes
    part: Callable[[Cells], Array]
    worst: float


class Wrapped(NamedTuple):
    """After a step, a register holds an axis's cells from `offset` on, modulo its size."""

    position: int
    axis: int
    width: int
    offset: int


Inexact: TypeAlias = Loaded | Moved | Weighed | Wrapped
Effect: TypeAlias = Inexact | None  # None for a part that is exact


class Certificate(NamedTuple):
    """Proven bounds, whose sum bounds the total variation of the final density."""

    terms: list[float]  # for each effect
    acceptance: float = 1.0  # of the parts as built, in the likelihoods' scale
    # If all the parts together move the moments too far: each one's error, beside the others.
    blame: Sequence[float] = ()


class Forecast(ABC):
    """The exact densities of a group of axes, step by step. They only weigh, score and bound.

    The *error* of a part guides the search. It is the part's total variation, or its change of the
    moments at their price if that is more. A certificate is on the total variation alone.
    """

    @abstractmethod
    def original(self, site: Site) -> Patch | None:
        """A factor's own masses, or None if they are too many to hold."""

    @abstractmethod
    def scorer(self, site: Site, rough: Rough) -> Callable[[Patch], float]:
        """The error of loading other masses for a factor, if all else but `rough` is exact."""

    @abstractmethod
    def blur(self, position: int, axis: int) -> float:
        """The standard deviation of all that a step's density is added to."""

    @abstractmethod
    def windows(self, position: int, axis: int) -> Windows:
        """Where the mass lies along an axis after a step."""

    def weights(self, position: int, axes: tuple[int, ...]) -> Patch | None:
        """What each cell before a step counts for in the end. None if any may hold all the mass."""
        return None

    @abstractmethod
    def error(self, effect: Effect) -> float:
        """Of one part that is no loader, if all else is exact."""

    @abstractmethod
    def certify(self, effects: Sequence[Effect]) -> Certificate:
        """Swap in one part at a time, and bound what each swap changes in the final density."""
