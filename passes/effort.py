"""How hard the search for a cheap circuit tries. `-O 2` and `-O 3` differ in nothing else.

Every limit counts steps and not seconds, so that the same input gives the same circuit.
"""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Effort:
    """The limits of a search. Widths are in qubits, lengths are in CX, and all are tuned.

    To *build* is to find real gates for a candidate that so far has only an estimate of its cost.
    To *polish* is to refit a loader so that its error lies in detail that later smoothing hides.
    """

    name: str
    time: float  # About how long the search takes, beside another's, for the progress bar.

    # The search over a model's stages (`steps/`).
    optimism: float  # Estimates of cost are multiplied by this, so a lower one has more built.
    builds: int  # The most builds for one factor of a density.
    wide_builds: int  # The most among them that are on enough qubits to take seconds.
    coin_starts: int  # The random starts of the fit of each controlled rotation in a step.

    # Loaders that are one fitted circuit (`loaders/fitted.py`), and polishing.
    extra_fit_width: int  # How far a fit may go beyond its usual width.
    least_fit_width: int  # Up to this width a fit is allowed, however long it may take.
    small_fit_repeats: int  # A fit on few qubits has this many times its usual random starts.
    narrowest_polished: int  # The least width of a fit that is polished.
    most_hidden: float  # The largest error, in budgets, of a fit that is polished.
    polish_rounds: int  # The most iterations of Levenberg-Marquardt in one polishing.

    # Loaders that are a tree with a uniformly controlled rotation, or level, for each qubit
    # (`loaders/sparse.py`).
    widest_rearranged: int  # Up to this width, other orders and codes of the qubits are tried.
    trees: int  # How many of the best such arrangements are built.
    level_starts: int  # The most random starts of a level's fit.
    length_over_starts: int  # The CX that a level's further starts share, so a long one has few.
    patient_length: int  # Up to this length, a level's fit takes more iterations before it grows.
    longest_level: int  # A level's fit stops growing at this length.
    most_branches: int  # The most values of its controls that hold mass, in a level that is fitted.
    widest_top: int  # The most qubits of the top: a fitted circuit in place of the first levels.
    polished_tops: int  # How many of the choices of top have their loaders polished.
    longest_polished: int  # The most CX of a tree that is polished.

    def __repr__(self) -> str:
        return self.name


# The effort of `-O 2`.
QUICK = Effort(
    name="QUICK",
    time=1,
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

# The effort of `-O 3`, which may take minutes.
THOROUGH = Effort(
    name="THOROUGH",
    time=10,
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
