"""What the reference needs of a step. docs/architecture.md shows how to add a kind."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import ClassVar, Generic, NamedTuple, TypeVar

import numpy as np

from qdc import limits
from qdc.arrays import Array
from qdc.errors import LimitError
from qdc.model.statement import Stated, Statement
from qdc.reference.densities import Term
from qdc.reference.fields import Field

S = TypeVar("S", bound=Stated)


class After(NamedTuple):
    """The normalised masses after a step. For an update, the evidence is `accepted * peak`."""

    field: Field
    accepted: float = 1.0  # the share of the shots, if the likelihood's peak accepts them all
    peak: float = 1.0
    log_scale: float = 0.0  # of a further factor of the evidence, which a float may not hold


class Spread(NamedTuple):
    """Where the mass of some cells goes. Each array has a row for each cell and landing."""

    sources: Array  # the place of the cell among those asked about
    landings: Array
    shares: Array

    @classmethod
    def of(cls, landings: Array, shares: Array) -> "Spread":
        """From arrays with as many landings for each cell, of which some may have no share."""
        taken = np.broadcast_to(shares, landings.shape[:2]) > 0
        return cls(
            np.nonzero(taken)[0], landings[taken], np.broadcast_to(shares, taken.shape)[taken]
        )


class ExactStep(ABC, Generic[S]):
    """Carries out the stated steps of one `kind`. Only `after` must be written.

    It may read the fields of `stated`, but may call none of the compiler's code.
    """

    kind: ClassVar[str]

    def __init__(self, stated: S, statement: Statement) -> None:
        self.stated, self.statement, self.grid = stated, statement, statement.grid

    @abstractmethod
    def after(self, field: Field, most: int, faintest: float | None) -> After:
        """The step on masses, whose axes hold all or none of each of its `ties`.

        On a ring, `field` lies on the first lap, and the result may lie anywhere. No array may have
        over `most` cells. With `faintest`, masses down to that size must keep their digits.
        """

    def ties(self) -> Iterable[Iterable[int]]:
        """Groups of axes that the step makes dependent. By default, all of them."""
        return [range(len(self.grid.cells))]

    def spread(self, cells: Array, axes: tuple[int, ...]) -> Spread:
        """Where the step sends the mass of each row of cells. An update is never asked.

        By default `after` is run on one cell at a time, which is slow.
        """
        parts = []
        for place, cell in enumerate(cells):
            point = Field(axes, cell, np.ones((1,) * len(axes)))
            field = self.after(point, limits.DENSE_CELLS, 0.0).field
            landings, shares = field.occupied
            parts.append((np.full(len(shares), place), landings, shares))
        return Spread(*map(np.concatenate, zip(*parts, strict=True)))

    def terms(self) -> list[Term]:
        """The independent draws that the step adds, if it is a noise."""
        return []

    def drawn(self, cells: Array, random: np.random.Generator) -> Array:
        """The step on rows of cells, for a grid too large to hold."""
        raise LimitError(
            f"a result this large cannot be sampled after {self.kind}; use a coarser grid"
        )

    def covariance(self, before: Array) -> Array:
        """Roughly, the covariance in cells after the step. It only scales statistical tests."""
        return before
