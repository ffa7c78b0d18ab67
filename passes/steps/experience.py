"""What the first fits in a long model teach about the rest.

Estimates of a fit's cost are optimistic, and more so for some kinds of table than for others. A
short model can afford to find that out stage by stage. In a long one, a few tables of each kind are
fitted on trial, and the estimates of all the others are corrected by what those really cost.
"""

from collections import defaultdict
from collections.abc import Hashable
from statistics import geometric_mean

_FEWEST_STAGES = 6  # with fewer like stages, trials save nothing
_HASTY_STAGES = 40  # from here on, half the time is worth a few per cent of the CX
_OPTIMISM = 0.95  # of what the trials suggest, so that a close rival is still fitted


class Experience:
    """Shared by so many like stages, which share the `budget` too.

    Attributes:
        is_wanted: Whether the stages are many enough for trials.
        is_hasty: Whether they are so many that each is fitted only once, and quickly.
        error: An equal share of the budget.
    """

    def __init__(self, stages: int, budget: float) -> None:
        self.is_wanted, self.error = stages >= _FEWEST_STAGES, budget / max(stages, 1)
        self.is_hasty = stages >= _HASTY_STAGES
        self._ratios: dict[Hashable, list[float]] = defaultdict(list)
        self._factors: dict[Hashable, float] = {}

    def lacks(self, kind: Hashable) -> bool:
        """Whether tables of a kind are still to be tried."""
        return self.is_wanted and kind not in self._factors

    def note(self, kind: Hashable, estimate: float, cost: float) -> None:
        """Take note of what a table costs, at an equal share of the budget."""
        if self.lacks(kind):
            self._ratios[kind].append(cost / estimate if cost and estimate else 1.0)

    def conclude(self) -> None:
        """End the trials that have been noted."""
        self._factors |= {kind: geometric_mean(own) for kind, own in self._ratios.items()}

    def expected(self, kind: Hashable, estimate: float) -> tuple[float, float]:
        """The cost and the error to expect of a table, or zeros if nothing is known."""
        if kind not in self._factors:
            return 0.0, 0.0
        return _OPTIMISM * self._factors[kind] * estimate, _OPTIMISM * self.error
