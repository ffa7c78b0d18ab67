"""What a kind of step must offer."""

from abc import ABC, abstractmethod
from collections.abc import Iterable

from qdc.model.grid import Grid
from qdc.model.statement import Stated


class Step(ABC):
    """A step of a model, as the user writes it, in the grid's units."""

    @abstractmethod
    def _stated(self, number: int, grid: Grid) -> Iterable[Stated]:
        """Check the step against the grid, and state it in the terms of `statement.py`."""
