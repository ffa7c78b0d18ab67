"""Which passes each optimisation level runs."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, cast

from qdc.errors import InputError
from qdc.passes.adders.fourier import shorten_transforms
from qdc.passes.adders.ripple import use_ripple_adder
from qdc.passes.base import Pass, name_of
from qdc.passes.gates.branches import skip_empty_branches
from qdc.passes.gates.clifford_t import synthesise_rotations
from qdc.passes.gates.constants import propagate_constants
from qdc.passes.gates.dynamic import measure_early
from qdc.passes.gates.flags import drop_lone_flags
from qdc.passes.gates.fusion import fuse_gates
from qdc.passes.gates.lowering import lower
from qdc.passes.gates.merging import merge_gates
from qdc.passes.gates.parity import build_parity_networks
from qdc.passes.gates.pruning import prune_unmeasured
from qdc.passes.gates.spreading import spread_multiplexors
from qdc.passes.gates.truncation import truncate_phases
from qdc.passes.model.factoring import split_factors
from qdc.passes.model.trimming import trim_tails
from qdc.passes.objective import OBJECTIVES
from qdc.passes.options import LEVELS, Options
from qdc.passes.planning.choose import choose_loaders
from qdc.support.checks import one_of


def pipeline(
    level: int = 2,
    *,
    adder: str = "qft",
    dynamic: bool = False,
    seed: int = 0,
    minimise: str = "cx",
) -> list[Pass]:
    """A new list of a level's passes, to read, or to edit and hand to `qdc.compile`.

    With the adder auto, level 2 chooses for each sum. `seed` sets where the numerical fits start.
    """
    if level not in LEVELS or adder not in ("qft", "ripple", "auto"):
        raise InputError(
            f"no pipeline has level {level!r} and adder {adder!r};"
            f" use {LEVELS[0]}-{LEVELS[-1]}, and qft, ripple or auto"
        )
    ripple: list[Pass] = [use_ripple_adder] if adder == "ripple" else []
    # Only `p` can be conditioned, and a Clifford+T circuit has none.
    dynamic = dynamic and one_of(minimise, OBJECTIVES, "minimise") != "t"
    spread: list[Pass] = [spread_multiplexors] * (minimise == "depth")
    last: list[Pass] = [synthesise_rotations] if minimise == "t" else [measure_early] * dynamic
    if level == 0:
        return [*ripple, lower, *spread, *last]
    exact: list[Pass] = [skip_empty_branches, lower, propagate_constants]
    if level == 1:
        return [*ripple, *exact, merge_gates, *spread, *last]
    # Measuring early makes the adder's controlled phases free, so nothing is spent on them.
    phases: list[Pass] = [] if dynamic else [truncate_phases, build_parity_networks]
    # Fusing two rotations into one gate would make three of them.
    fusion: list[Pass] = [fuse_gates] * (minimise != "t")
    return [
        trim_tails,
        split_factors,
        partial(choose_loaders, adder=adder, dynamic=dynamic, seed=seed, thorough=level > 2),
        *(ripple or [shorten_transforms]),
        *exact,
        *phases,
        merge_gates,
        drop_lone_flags,
        prune_unmeasured,
        *spread,
        *fusion,
        *last,
    ]


def with_keywords(passes: Sequence[Pass], chosen: Pass, **keywords: Any) -> list[Pass]:
    """The same passes, with some options set for one of them."""
    return [
        partial(cast(Any, step), **keywords) if name_of(step) == name_of(chosen) else step
        for step in passes
    ]


def options_of(passes: Sequence[Pass], given: Options) -> Options:
    """The options that a user's list of passes amounts to, whatever the keywords said."""
    ran = {name_of(step): getattr(step, "keywords", {}) for step in passes}
    level = 0
    for higher in LEVELS[1:3]:
        below = {name_of(step) for step in pipeline(higher - 1)}
        level = higher if (set(map(name_of, pipeline(higher))) - below) & ran.keys() else level
    planner = ran.get(name_of(choose_loaders), {})
    level, adder = level + bool(planner.get("thorough")), planner.get("adder", "qft")
    adder = "ripple" if name_of(use_ripple_adder) in ran and adder == "qft" else adder
    adder = "walk" if given.adder == "walk" else adder
    ends = {name_of(spread_multiplexors): "depth", name_of(synthesise_rotations): "t"}
    minimise = next((ends[name] for name in ends if name in ran), "cx")
    return replace(
        given, level=level, adder=adder, dynamic=name_of(measure_early) in ran, minimise=minimise
    )
