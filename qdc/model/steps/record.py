"""A record: each shot also says where the state was at this point of the model."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from qdc.errors import InputError, brief
from qdc.ir.steps.recording import Recording
from qdc.model.grid import Grid
from qdc.model.statement import Sampled, Setting, Stated
from qdc.model.steps.base import Step


@dataclass(frozen=True, eq=False)
class Record(Step):
    """A model's step that makes each shot also say where the state was here.

    A shot is then a whole path, given every update, the later ones too. A result has the smoothed
    `track` and the `paths`, and the error bound is on the joint distribution of all the records and
    the final state.

    Args:
        keep: Whether to record. With False the step does nothing. It becomes the attribute of this
            name.

    Raises:
        InputError: When a block takes the step, since a block measures nothing.

    Examples:
        >>> steps = [qdc.Record(), qdc.Diffuse([0, 1, 1]), qdc.Update([0, 1]), qdc.Record()]
        >>> qdc.Model([1, 1], steps).exact().track.mean.tolist()
        [[0.5], [1.0]]
    """

    keep: bool = True
    _KEYS: ClassVar = {"record": "keep"}

    def _stated(self, number: int, grid: Grid) -> Iterator["Recorded"]:
        if not isinstance(self.keep, bool):
            raise InputError(f"record is true or false, not {brief(self.keep)}; it keeps all axes")
        if self.keep:
            yield Recorded(number)


@dataclass(frozen=True, eq=False)
class Recorded(Stated):
    """A checked record."""

    kind = "record"

    def in_cells(self, setting: Setting) -> Sampled:
        """The record of all the grid's axes."""
        if setting.statement.state is None:
            raise InputError("a block measures nothing, so it has no records; leave this one out")
        return Sampled(Recording(self.number, tuple(range(len(setting.statement.boundary)))))
