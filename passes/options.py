"""The compiler's options, checked."""

from dataclasses import dataclass

import numpy as np

from qdc import limits
from qdc.errors import InputError, brief
from qdc.passes.objective import OBJECTIVES
from qdc.support.checks import fraction, one_of, whole

ADDERS = ("qft", "ripple", "walk", "auto")
UPDATES = ("reject", "lookahead")
LEVELS = (0, 1, 2, 3)
TOLERANCE = 1e-9
AUTO = "auto"  # in place of a tolerance: the one that gives the least error on a device
_SAMPLING_TOLERANCE = 1e-3  # until one is chosen, this says where tails are cut


@dataclass(frozen=True)
class Options:
    """The keywords of `qdc.compile` that steer the compiler. That function explains each."""

    tolerance: float = TOLERANCE
    level: int = 2
    adder: str = "qft"
    steps: int | None = None
    dynamic: bool = False
    moment_tolerance: float | None = None
    max_qubits: int | None = None
    minimise: str = "cx"
    updates: str = "reject"
    amplify: bool = False
    chooses_tolerance: bool = False  # It is set by the tolerance `AUTO`.

    def __post_init__(self) -> None:
        if isinstance(self.tolerance, str) and self.tolerance == AUTO:
            vars(self).update(tolerance=_SAMPLING_TOLERANCE, chooses_tolerance=True)
        one_of(self.adder, ADDERS, "adder")
        one_of(self.minimise, OBJECTIVES, "minimise")
        if self.steps is not None and self.adder != "walk":
            raise InputError("only the walk takes steps; add --adder walk, or leave out --steps")
        one_of(self.updates, UPDATES, "updates")
        for name in ("dynamic", "amplify"):
            if not isinstance(value := getattr(self, name), bool | np.bool_):
                raise InputError(f"{name} must be True or False, not {brief(value)}")
        if self.moment_tolerance is not None:
            if self.adder == "walk":
                raise InputError("the walk keeps no tolerance; leave out --moment-tolerance")
            vars(self).update(moment_tolerance=fraction(self.moment_tolerance, "moment tolerance"))
        if self.max_qubits is not None:
            vars(self).update(max_qubits=whole(self.max_qubits, "max qubits", 1, limits.QUBITS))
        vars(self).update(
            tolerance=fraction(self.tolerance, "tolerance"),
            level=whole(self.level, "level", LEVELS[0], LEVELS[-1]),
            steps=None if self.steps is None else whole(self.steps, "steps", 0, limits.WALK_STEPS),
            dynamic=bool(self.dynamic),
            amplify=bool(self.amplify),
        )
