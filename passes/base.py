"""What a pass is given, what it gives back, and what it declares."""

from collections.abc import Callable, Hashable
from dataclasses import KW_ONLY, dataclass, field
from functools import wraps
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

from qdc.errors import InputError, brief
from qdc.ir import Circuit, Equivalence
from qdc.passes.ledger import Term
from qdc.passes.objective import Cost, count_cx

# Work that the pipelines tried for one problem can share.
Memo: TypeAlias = dict[Hashable, Any]


class Accuracy(NamedTuple):
    """For the planner, which scores on the final distribution, and so may spend more."""

    budget: float
    moment_tolerance: float | None = None


@dataclass(frozen=True)
class Context:
    budget: float = 0.0  # the total variation that is still unspent
    cost: Cost = count_cx
    _: KW_ONLY
    accuracy: Accuracy | None = field(default=None, repr=False)
    memo: Memo = field(default_factory=dict, compare=False, repr=False)


@dataclass(frozen=True)
class Rewrite:
    circuit: Circuit
    error: float = 0.0  # a bound on the total variation between the two circuits' readouts
    note: str = ""
    budgeted: bool = True  # False for a baseline, whose error counts but is not held to a budget
    _: KW_ONLY
    terms: tuple[Term, ...] = ()  # the error by name, if the pass can tell its sources apart
    planned: bool = False  # whether its error was held to `Context.accuracy`
    blocked: bool = False  # whether an earlier pass left it nothing to work from


Pass: TypeAlias = Callable[[Circuit, Context], Rewrite]
P = TypeVar("P", bound=Callable[..., Rewrite])


def keeps(equivalence: Equivalence) -> Callable[[P], P]:
    """Declare what a pass keeps. It then refuses every circuit whose contract asks for more."""
    if not isinstance(equivalence, Equivalence):
        raise InputError(f"keeps takes a qdc.ir.Equivalence, not {brief(equivalence)}")

    def declare(step: P) -> P:
        @wraps(step)
        def checked(circuit: Circuit, context: Context, **options: Any) -> Rewrite:
            check_keeps(checked, circuit)
            return step(circuit, context, **options)

        vars(checked)["keeps"] = equivalence
        return cast(P, checked)

    return declare


def kept_by(step: Pass) -> Equivalence:
    """A pass that declares nothing is taken to keep the least."""
    declared = getattr(getattr(step, "func", step), "keeps", None)
    return declared if isinstance(declared, Equivalence) else Equivalence.DISTRIBUTION_FROM_ZEROS


def name_of(step: Pass) -> str:
    return getattr(getattr(step, "func", step), "__name__", type(step).__name__)


def check_keeps(step: Pass, circuit: Circuit) -> None:
    if kept_by(step) < circuit.contract.keeps:
        raise InputError(
            f"the pass {name_of(step)} keeps only {kept_by(step)}, and this circuit must keep"
            f" {circuit.contract.keeps}; leave it out, or declare more with qdc.passes.keeps"
        )


def static_only(step: Pass) -> Pass:
    """Make a pass that moves gates leave dynamic circuits alone: it does not track conditions."""

    @wraps(step)
    def guarded(circuit: Circuit, context: Context) -> Rewrite:
        return Rewrite(circuit) if circuit.dynamic else step(circuit, context)

    return guarded
