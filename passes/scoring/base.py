"""What the search may ask about the exact densities, and what built parts tell the certificate."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

from qdc.ir.patch import Patch
from qdc.passes.scoring.windows import Windows

# Factors of the state as they are loaded, where that smooths what follows less than the original.
Rough: TypeAlias = tuple[Patch, ...]


class Site(NamedTuple):
    """One factor of one step."""

    position: int  # in the model's steps
    axes: tuple[int, ...]


class Loaded(NamedTuple):
    """A factor's loader gives these masses. With None, the factor itself to within `bound`."""

    site: Site
    masses: Patch | None
    bound: float = 0.0


class Wrapped(NamedTuple):
    """After a step, a register holds an axis's cells from `offset` on, modulo its size."""

    position: int
    axis: int
    width: int
    offset: int


Effect: TypeAlias = Loaded | Wrapped | None  # None for a part that is exact


class Forecast(ABC):
    """The exact densities of a group of axes, step by step. They only weigh, score and bound."""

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

    def overflow(self, wrapped: Wrapped) -> float:
        """The error of a register that is too narrow, if all else is exact."""
        return self.windows(wrapped.position, wrapped.axis).outside(wrapped.width, wrapped.offset)

    @abstractmethod
    def certify(self, effects: Sequence[Effect]) -> list[float]:
        """Swap in one part at a time, and bound what each swap changes in the final density."""
