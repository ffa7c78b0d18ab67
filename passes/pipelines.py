"""Which passes each optimisation level runs."""

from functools import partial

from qdc.errors import InputError
from qdc.passes.base import Pass
from qdc.passes.branches import skip_empty_branches
from qdc.passes.constants import propagate_constants
from qdc.passes.dynamic import measure_early
from qdc.passes.factoring import split_factors
from qdc.passes.fusion import fuse_gates
from qdc.passes.loading import choose_loaders
from qdc.passes.lowering import lower
from qdc.passes.merging import merge_gates
from qdc.passes.parity import build_parity_networks
from qdc.passes.pruning import prune_unmeasured
from qdc.passes.ripple import use_ripple_adder
from qdc.passes.transforms import shorten_transforms
from qdc.passes.trimming import trim_tails
from qdc.passes.truncation import truncate_phases


def pipeline(
    level: int = 2, *, adder: str = "qft", dynamic: bool = False, seed: int = 0
) -> list[Pass]:
    """A new list of a level's passes, to read, or to edit and hand to `qdc.compile`.

    `seed` sets where the numerical fits start.
    """
    if level not in (0, 1, 2) or adder not in ("qft", "ripple"):
        raise InputError(
            f"no pipeline has level {level!r} and adder {adder!r}; use 0-2, qft or ripple"
        )
    ripple: list[Pass] = [use_ripple_adder] if adder == "ripple" else []
    early: list[Pass] = [measure_early] if dynamic else []
    if level == 0:
        return [*ripple, lower, *early]
    exact: list[Pass] = [skip_empty_branches, lower, propagate_constants]
    if level == 1:
        return [*ripple, *exact, merge_gates, *early]
    # Measuring early makes the adder's controlled phases free, so nothing is spent on them.
    phases: list[Pass] = [] if dynamic else [truncate_phases, build_parity_networks]
    return [
        trim_tails,
        split_factors,
        partial(choose_loaders, adder="dynamic" if dynamic and not ripple else adder, seed=seed),
        *(ripple or [shorten_transforms]),
        *exact,
        *phases,
        merge_gates,
        prune_unmeasured,
        fuse_gates,
        *early,
    ]
