"""Which passes each optimisation level runs. Nothing else adds a pass, or takes one away."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import SupportsIndex, overload

from qdc.errors import InputError
from qdc.ir import Add, Circuit
from qdc.ir.boxes import is_one_sum
from qdc.ir.graph import widest_component
from qdc.passes.adders.fourier import shorten_transforms
from qdc.passes.adders.ripple import use_ripple_adder
from qdc.passes.base import Context, Guarded, Pass, is_pass
from qdc.passes.effort import QUICK, THOROUGH
from qdc.passes.gates.amplification import amplify_acceptance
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
from qdc.passes.gates.reuse import reuse_qubits
from qdc.passes.gates.spreading import spread_multiplexors
from qdc.passes.gates.truncation import truncate_phases
from qdc.passes.manager import Choice
from qdc.passes.model.base import ModelPass
from qdc.passes.model.factoring import split_factors
from qdc.passes.model.lookahead import look_ahead
from qdc.passes.model.merging import can_pass_shears, merge_steps, merge_steps_past_shears
from qdc.passes.model.trimming import trim_tails
from qdc.passes.options import LEVELS, Options
from qdc.passes.planning.draft import Draft
from qdc.passes.planning.planner import Planner

# Shares of the budget for the planner to aim at, so that it leaves some to a later pass.
_BEFORE_TRUNCATION = (0.6, 0.25)
_BEFORE_SYNTHESIS = (0.85, 0.5)  # halving the error of synthesis costs only 3 T a rotation
_WIDEST_WHOLE = 22  # qubits; a Fourier adder in Clifford+T can be verified only in one piece
_REUSED_QUBIT_PRICE = 2  # CX that a long dynamic circuit pays, to be one qubit narrower


class Pipeline(list[Pass]):
    """A list of passes: those on the model, then the planner, and then those on gates.

    It is edited, sliced and added like any list. `pipeline` makes the standard ones.

    Args:
        iterable: The passes, in order.

    Examples:
        >>> passes = qdc.passes.pipeline(2)
        >>> passes == [*passes.model_passes, passes.planner, *passes.gate_passes]
        True
        >>> type(passes[:3] + passes[3:]).__name__
        'Pipeline'
    """

    @property
    def planner(self) -> Pass | None:
        """The pass that turns the model into gates. Without one, the textbook circuit serves."""
        return next((step for step in self if isinstance(step, Planner)), None)

    @property
    def model_passes(self) -> "Pipeline":
        """The passes before the planner. They simplify the model."""
        return self[: self.index(self.planner) if self.planner else 0]

    @property
    def gate_passes(self) -> "Pipeline":
        """The passes after the planner, or all of them if there is none."""
        return self[self.index(self.planner) + 1 if self.planner else 0 :]

    @overload
    def __getitem__(self, index: SupportsIndex) -> Pass: ...
    @overload
    def __getitem__(self, index: slice) -> "Pipeline": ...
    def __getitem__(self, index: SupportsIndex | slice) -> "Pass | Pipeline":
        if isinstance(index, slice):
            return Pipeline(super().__getitem__(index))
        return super().__getitem__(index)

    def __add__(self, other: Iterable[Pass]) -> "Pipeline":  # type: ignore[override]
        return Pipeline([*self, *other])


def pipeline(
    level: int = 2,
    *,
    adder: str = "qft",
    dynamic: bool = False,
    seed: int = 0,
    minimise: str = "cx",
    updates: str = "reject",
    amplify: bool = False,
) -> Pipeline:
    """The passes that `qdc.compile` runs with these options, to read, or to edit and hand back.

    Args:
        level: 0 lowers the textbook circuit, 1 also tidies it exactly, 2 plans the circuit anew
            within the tolerance, and 3 searches harder.
        adder: "qft", "ripple", or "auto" to let the compiler choose for each sum.
        dynamic: Whether the circuit may measure early, condition gates, and reset qubits.
        seed: Where the numerical fits start. Another seed may save a few CX.
        minimise: "cx", "depth", or "t" for a circuit of Clifford and T gates.
        updates: "reject", or "lookahead" to start with the pass that steers the steps.
        amplify: Whether to end with the pass that amplifies the acceptance.

    Returns:
        A new `Pipeline`, for the `passes=` of `qdc.compile`, `Model.compile` or a block.

    Raises:
        InputError: If there is no such level, adder or objective.

    Examples:
        >>> mine = qdc.compile([1, 2, 3], [1, 2, 1], passes=pipeline(2))
        >>> mine.to("qasm3") == qdc.compile([1, 2, 3], [1, 2, 1]).to("qasm3")
        True
    """
    if level not in LEVELS or adder not in ("qft", "ripple", "auto"):
        raise InputError(
            f"no pipeline has level {level!r} and adder {adder!r};"
            f" use {LEVELS[0]}-{LEVELS[-1]}, and qft, ripple or auto"
        )
    options = Options(
        level=level,
        adder=adder,
        dynamic=bool(dynamic),
        minimise=minimise,
        updates=updates,
        amplify=amplify,
    )
    passes = Pipeline([look_ahead] if updates == "lookahead" else [])
    passes.extend(_textbook_passes(options) if level < 2 else _planned_passes(options, seed))
    if minimise == "depth":
        passes.append(spread_multiplexors)
    if minimise == "t":
        passes.append(synthesise_rotations)
    elif level >= 2:  # not for T gates, where two rotations fused into one gate would be three
        passes.append(fuse_gates)
    if amplify:
        passes.append(partial(amplify_acceptance, clifford_t=minimise == "t"))
    if _measures_early(options):
        passes.append(Guarded(measure_early))
    if dynamic:
        passes.append(Guarded(reuse_qubits, _needs_resets))
    return passes


def _needs_resets(circuit: Circuit, context: Context) -> bool:
    """Resets cost time on a device, and one sum is narrow enough without, unless it is capped."""
    return context.max_qubits is not None or not context.one_sum


def _may_truncate(circuit: Circuit, context: Context) -> bool:
    """A truncated adder lets its inputs interfere, so several steps could not be verified apart."""
    return is_one_sum(circuit.ops) and not circuit.records


def _may_synthesise_fourier(draft: Draft) -> bool:
    """Whether there is a sum whose Fourier adder could still be verified in Clifford+T."""
    ops = draft.circuit.ops
    if not (is_one_sum(ops) and any(isinstance(op, Add) for op in ops)):
        return False
    return widest_component(draft.circuit) <= _WIDEST_WHOLE


def _adder_pass(options: Options, fourier: list[Pass]) -> list[Pass]:
    """What becomes of the additions that no planner has built. `fourier` is the QFT's way."""
    if options.adder == "ripple":
        return [use_ripple_adder]
    if options.minimise == "t":  # ripple carries need no rotation, so they are always tried
        return [Choice([[use_ripple_adder], fourier], _may_synthesise_fourier)]
    if options.adder == "auto" and options.level < 2:
        return [Choice([fourier, [use_ripple_adder]])]
    return fourier


def _measures_early(options: Options) -> bool:
    """Only `p` can be conditioned, which Clifford+T lacks. And rounds must undo the gates."""
    return options.dynamic and options.minimise != "t" and not options.amplify


def _textbook_passes(options: Options) -> Iterator[Pass]:
    yield from _adder_pass(options, [])
    if options.level == 0:
        yield lower
    else:
        yield from (skip_empty_branches, lower, propagate_constants, merge_gates)


def _planned_passes(options: Options, seed: int) -> Iterator[Pass]:
    merges = [merge_steps]
    # One noise for many steps takes a wide register, where reuse would keep the circuit narrow.
    if not options.dynamic:
        merges.append(merge_steps_past_shears)
    yield Choice([[merge, trim_tails] for merge in merges], can_pass_shears, "trim_tails")
    yield split_factors
    # Measuring early makes the adder's controlled phases free, so nothing is spent on them.
    truncates = options.minimise == "cx" and not options.dynamic
    yield _planner(options, seed, truncates)
    yield from _adder_pass(options, [Guarded(shorten_transforms)])
    yield from (skip_empty_branches, lower, propagate_constants)
    if truncates:
        yield Guarded(truncate_phases, _may_truncate)
    if not _measures_early(options):
        yield Guarded(build_parity_networks)
    yield from (merge_gates, Guarded(drop_lone_flags), Guarded(prune_unmeasured))


def _planner(options: Options, seed: int, truncates: bool) -> Planner:
    planner = Planner(
        adder=options.adder,
        rivals=("qft", "ripple") if options.adder == "auto" else (),
        # The thorough search is not sure to find all that the quick one does.
        efforts=(QUICK,) if options.level == 2 else (QUICK, THOROUGH),
        seed=seed,
        truncation_shares=_BEFORE_TRUNCATION if truncates else (),
        dynamic=_measures_early(options),
        qubit_price=_REUSED_QUBIT_PRICE if options.dynamic else 0,
    )
    if options.minimise != "t":
        return planner
    rivals = () if options.adder == "ripple" else ("qft",)
    return replace(
        planner, adder="ripple", rivals=rivals, widest_rival=_WIDEST_WHOLE, shares=_BEFORE_SYNTHESIS
    )


def _within(passes: Iterable[Pass]) -> Iterator[Pass]:
    """The passes, with each `Choice` opened up."""
    for step in passes:
        if isinstance(step, Choice):
            yield from _within(inner for way in step.ways for inner in way)
        else:
            yield step


def is_textbook(passes: Pipeline) -> bool:
    """Whether they lower the textbook circuit as it stands, as levels 0 and 1 do."""
    others = (step for step in _within(passes) if step is not look_ahead)
    rebuilds = any(isinstance(step, ModelPass | Planner) for step in others)
    return not rebuilds and any(is_pass(step, lower) for step in passes)


def options_of(passes: Pipeline, given: Options) -> Options:
    """The options that a list of passes amounts to, whatever the keywords said, for the report."""

    def has(*wanted: Pass) -> bool:
        return any(is_pass(step, one) for step in _within(passes) for one in wanted)

    level = 1 if has(skip_empty_branches, propagate_constants, merge_gates) else 0
    if has(trim_tails, split_factors, shorten_transforms, build_parity_networks, fuse_gates):
        level = 2
    adder = "qft"
    if has(use_ripple_adder):
        adder = "ripple" if use_ripple_adder in passes else "auto"
    if isinstance(planner := passes.planner, Planner):
        level = 3 if THOROUGH in planner.efforts else 2
        adder = "auto" if planner.rivals else planner.adder
    minimise = "t" if has(synthesise_rotations) else "depth" if has(spread_multiplexors) else "cx"
    return replace(
        given,
        level=level,
        adder="walk" if given.adder == "walk" else adder,
        dynamic=has(measure_early, reuse_qubits),
        minimise=minimise,
        updates="lookahead" if has(look_ahead) else "reject",
        amplify=has(amplify_acceptance),
    )
