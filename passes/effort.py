"""How hard the search tries. `-O 2` and `-O 3` differ in nothing else.

Every limit counts steps and not seconds, so that the same input gives the same circuit.
"""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Effort:
    """The limits of a search. Widths are in qubits, and lengths in CX."""

    name: str

    # The search over a model's stages.
    optimism: float  # a builder's estimate counts this much, so a lower one has more built
    builds: int  # for one factor of a density
    wide_builds: int  # those among them that are on enough qubits to take seconds
    coin_starts: int  # of each coin's fit

    # Loaders that are one fitted circuit.
    extra_fit_width: int  # beyond the width up to which a fit is quick
    least_fit_width: int  # that is always tried, however long it may take
    small_fit_repeats: int  # of the usual starts, on few qubits
    narrowest_polished: int
    most_hidden: float  # times the budget: the largest error that polishing is tried on
    polish_rounds: int

    # Loaders that are a tree of rotations.
    widest_rearranged: int  # up to which the tree's other arrangements are ranked
    trees: int  # arrangements whose levels are fitted
    level_starts: int  # of each level's fit
    length_over_starts: int  # of one level, so that a long level has few starts
    patient_length: int  # up to which a level's fit tries hard before it grows
    longest_level: int
    most_branches: int  # that hold mass, in a level that is fitted
    widest_top: int  # of the fitted circuit that replaces a tree's first levels
    polished_tops: int
    longest_polished: int

    def __repr__(self) -> str:
        return self.name


QUICK = Effort(
    name="QUICK",
    optimism=1,
    builds=10,
    wide_builds=3,
    coin_starts=1,
    extra_fit_width=0,
    least_fit_width=0,
    small_fit_repeats=1,
    narrowest_polished=5,
    most_hidden=10,
    polish_rounds=20,
    widest_rearranged=12,
    trees=1,
    level_starts=1,
    length_over_starts=0,
    patient_length=48,
    longest_level=200,
    most_branches=1024,
    widest_top=6,
    polished_tops=1,
    longest_polished=300,
)

THOROUGH = Effort(
    name="THOROUGH",
    optimism=0.6,
    builds=20,
    wide_builds=6,
    coin_starts=3,
    extra_fit_width=1,
    least_fit_width=9,
    small_fit_repeats=3,
    narrowest_polished=3,
    most_hidden=30,
    polish_rounds=60,
    widest_rearranged=14,
    trees=4,
    level_starts=8,
    length_over_starts=240,
    patient_length=400,
    longest_level=400,
    most_branches=2048,
    widest_top=8,
    polished_tops=2,
    longest_polished=1000,
)
