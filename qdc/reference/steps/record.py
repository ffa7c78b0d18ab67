"""The reference's record. It leaves the mass alone, and `smoother` finds where the state was."""

from collections.abc import Iterable

import numpy as np

from qdc.arrays import Array
from qdc.model.steps.record import Recorded
from qdc.reference.fields import Field
from qdc.reference.steps.base import After, ExactStep


class ExactRecord(ExactStep[Recorded]):
    """Does nothing to the density."""

    kind = Recorded.kind

    def after(self, field: Field, most: int, faintest: float | None) -> After:
        """The masses as they are."""
        return After(field)

    def ties(self) -> Iterable[Iterable[int]]:
        """None."""
        return []

    def drawn(self, cells: Array, random: np.random.Generator) -> Array:
        """The cells as they are."""
        return cells
