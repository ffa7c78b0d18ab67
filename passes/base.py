"""What a pass is given, what it gives back, and what it declares."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from functools import wraps
from inspect import unwrap
from typing import NamedTuple, TypeAlias, TypeVar, cast

from qdc.errors import InputError, brief
from qdc.ir import Circuit, Equivalence
from qdc.passes.cache import Cache
from qdc.passes.ledger import Term
from qdc.passes.objective import Cost, count_cx


class Accuracy(NamedTuple):
    """What the planner may spend.

    That can be more than `Context.budget`, because the planner scores its choices on the final,
    accepted distribution and its moments, which other passes cannot see.
    """

    budget: float
    moment_tolerance: float | None = None

    @property
    def moment_price(self) -> float:
        """What the search counts against the budget for a unit of error in the moments."""
        if self.moment_tolerance is None:
            return 0.0
        return self.budget / max(self.moment_tolerance, 1e-300)


@dataclass(frozen=True)
class Context:
    """What a pass is told, beside its circuit.

    Args:
        budget: The total variation that the pass may still spend.
        cost: A function from a circuit to the figure that is being minimised: its CX, its depth,
            its T gates, or a device's gates after routing.
        max_qubits: The most qubits that the final circuit may have, if the user set a limit.

    Examples:
        >>> context = Context(budget=1e-3)
        >>> context.cost(qdc.ir.Circuit(2, (qdc.ir.Gate("cx", (0, 1)),)))
        1
    """

    budget: float = 0.0
    cost: Cost = count_cx
    _: KW_ONLY
    accuracy: Accuracy | None = field(default=None, repr=False)
    max_qubits: int | None = None
    # Whether the user's own model is a state and one noise, before any steps were merged.
    one_sum: bool = field(default=False, repr=False)
    cache: Cache = field(default_factory=Cache, compare=False, repr=False)


@dataclass(frozen=True)
class Rewrite:
    """What a pass gives back.

    Args:
        circuit: The new circuit, or the old one if there was nothing to do.
        error: A bound on the total variation between the two circuits' results. It must lie
            within the context's budget, and is added to the program's error bound.
        note: A few words for `explain()`.

    Examples:
        >>> def do_nothing(circuit, context):
        ...     return Rewrite(circuit, note="looked, and left it")
        >>> program = qdc.compile([1, 2], [1], passes=[*qdc.passes.pipeline(1), do_nothing])
        >>> program.report()["passes"][-1]["note"]
        'looked, and left it'
    """

    circuit: Circuit
    error: float = 0.0
    note: str = ""
    budgeted: bool = True  # False for a baseline, whose error counts but is not held to a budget
    _: KW_ONLY
    terms: tuple[Term, ...] = ()  # the error by name, if the pass can tell its sources apart
    planned: bool = False  # whether its error was held to `Context.accuracy`
    blocked: bool = False  # whether it needs the model, and an earlier pass had hidden that


Pass: TypeAlias = Callable[[Circuit, Context], Rewrite]
P = TypeVar("P", bound=Callable[..., Rewrite])


def keeps(equivalence: Equivalence) -> Callable[[P], P]:
    """Declare what a pass keeps the same. One that declares nothing cannot run on a block.

    Args:
        equivalence: The strongest `qdc.ir.Equivalence` that holds, within the pass's error,
            between the circuit that it takes and the one that it gives.

    Returns:
        A decorator. The decorated pass refuses every circuit whose contract asks for more.

    Raises:
        InputError: If `equivalence` is no `Equivalence`.

    Examples:
        >>> @keeps(qdc.ir.Equivalence.UNITARY)
        ... def do_nothing(circuit, context):
        ...     return Rewrite(circuit)
        >>> block = qdc.diffusion_block([1, 2, 1], 2, passes=[*qdc.passes.pipeline(1), do_nothing])
    """
    if not isinstance(equivalence, Equivalence):
        raise InputError(f"keeps takes a qdc.ir.Equivalence, not {brief(equivalence)}")

    def declare(step: P) -> P:
        @wraps(step)
        def checked(circuit: Circuit, context: Context, **keywords: object) -> Rewrite:
            check_keeps(checked, circuit.contract.keeps)
            return step(circuit, context, **keywords)

        vars(checked)["keeps"] = equivalence
        return cast(P, checked)

    return declare


def kept_by(step: Pass) -> Equivalence:
    """What a pass, or a `partial` of one, declares. If nothing, it is taken to keep the least."""
    declared = getattr(step, "keeps", None) or getattr(getattr(step, "func", step), "keeps", None)
    return declared if isinstance(declared, Equivalence) else Equivalence.DISTRIBUTION_FROM_ZEROS


def name_of(step: Pass) -> str:
    """A pass's name in the ledger."""
    return getattr(getattr(step, "func", step), "__name__", type(step).__name__)


def is_pass(step: Pass, wanted: Pass) -> bool:
    """Whether `step` is the pass `wanted`, bare or under decorators."""
    return unwrap(getattr(step, "func", step)) is unwrap(wanted)


def check_keeps(step: Pass, needed: Equivalence) -> None:
    """Refuse a pass that keeps less than is needed."""
    if kept_by(step) < needed:
        raise InputError(
            f"the pass {name_of(step)} keeps only {kept_by(step)}, and this circuit must keep"
            f" {needed}; leave it out, or declare more with qdc.passes.keeps"
        )


@dataclass(frozen=True)
class Guarded:
    """A pass under its own name, that leaves alone the circuits which it should not touch.

    Those are the ones whose contract asks for more than it keeps, and any that fail `applies`.
    """

    func: Pass
    applies: Callable[[Circuit, Context], bool] | None = None
    keeps = Equivalence.UNITARY

    def __post_init__(self) -> None:
        vars(self)["__name__"] = name_of(self.func)

    def __call__(self, circuit: Circuit, context: Context) -> Rewrite:
        is_allowed = kept_by(self.func) >= circuit.contract.keeps
        if is_allowed and (self.applies is None or self.applies(circuit, context)):
            return self.func(circuit, context)
        return Rewrite(circuit)


def static_only(step: Pass) -> Pass:
    """Make a pass that moves gates leave dynamic circuits alone: it does not track conditions."""

    @wraps(step)
    def guarded(circuit: Circuit, context: Context) -> Rewrite:
        return Rewrite(circuit) if circuit.dynamic else step(circuit, context)

    return guarded
