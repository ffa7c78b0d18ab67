"""One cycle of a filter: in the state's units, and then posed on cells for a circuit."""

from collections.abc import Sequence
from typing import NamedTuple

from qdc.errors import InputError
from qdc.filtering.lattice import Lattice, Map
from qdc.filtering.sensing import Reading
from qdc.filtering.spreads import Spread
from qdc.model.statement import Statement
from qdc.model.steps import Step


class Cycle(NamedTuple):
    """A prediction by `x' = motion(x) + noise`, and then an update, unless nothing was measured."""

    motion: Map | Sequence[Step]  # Only a grid that stays put takes steps.
    noise: Spread
    reading: Reading | None = None


class Posed(NamedTuple):
    """A cycle as a model, which starts from the belief before it."""

    statement: Statement
    lattice: Lattice  # where the cells of the model's grid lie
    log_kept: float = 0.0  # of the shares of the state and the noise that the model holds
    surprise: float = 0.0  # how far the measurement is from the prediction, in standard deviations


class RuledOutError(InputError):
    """No state that the prediction allows could have given the measurement."""

    def __init__(self, reading: Reading, more: str = ", give a wide grid= that stays put") -> None:
        values = ", ".join(f"{value:g}" for value in reading.measured)
        super().__init__(
            f"the model rules out the measurement {values}, or puts it further into the tails than"
            " the cells reach; check it and its units, or leave it empty (NaN) or out. If it is"
            f" right, widen the prior or the noise{more}, or give the sensor's noise heavy tails,"
            " as in 0.99*normal(0, 1) + 0.01*normal(0, 100)"
        )
