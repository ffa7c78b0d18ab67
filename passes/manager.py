"""Run passes in order, under one error budget, and keep the ledger."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from qdc.errors import InputError, LimitError, warn
from qdc.ir import Circuit, Contract
from qdc.passes.base import Accuracy, Context, Memo, Pass, Rewrite, check_keeps, name_of
from qdc.passes.ledger import Entry, Ledger, Term, total
from qdc.passes.objective import CX, Cost
from qdc.support.progress import announce

_HEADROOM = 1 - 1e-12  # so that rounding cannot lift the ledger's sum above the tolerance


@dataclass(frozen=True)
class Budget:
    tolerance: float
    spent: tuple[Term, ...] = ()  # what the first circuit is off by already
    moment_tolerance: float | None = None
    blind: float = math.inf  # the most for all the passes that cannot see what they do to moments


def run(
    circuit: Circuit,
    passes: Sequence[Pass],
    allowed: Budget,
    cost: Cost = CX,
    memo: Memo | None = None,
) -> tuple[Circuit, Ledger]:
    """The final circuit and its ledger."""
    circuit.validate()
    for step in passes:  # before any work is done
        check_keeps(step, circuit)
    acceptance = circuit.contract.acceptance  # at least
    entries = [Entry("input", circuit.cx, circuit.width, _magnified(allowed.spent, acceptance))]
    budget, blind = allowed.tolerance * _HEADROOM - entries[0].error, allowed.blind
    if budget < 0:
        raise LimitError(
            f"the noise's tails, where they had to be cut, hold {entries[0].error:.2g} of its mass;"
            " raise the tolerance above that"
        )
    culprit, blocked, memo = "", list[str](), {} if memo is None else memo
    for step in passes:
        name = name_of(step)
        announce(f"compiling: {name}")
        accuracy = Accuracy(budget, allowed.moment_tolerance)
        context = Context(min(budget, blind) * acceptance, cost, accuracy=accuracy, memo=memo)
        rewrite = _checked(name, step(circuit, context), context.budget, budget)
        terms = rewrite.terms or (Term(rewrite.note or name, float(rewrite.error)),)
        if rewrite.planned:
            acceptance = rewrite.circuit.contract.acceptance
        else:
            terms = _magnified(terms, acceptance)
            acceptance -= rewrite.error * bool(circuit.contract.accept)
        budget = max(0.0, budget - total(terms) * rewrite.budgeted)
        blind = max(0.0, blind - total(terms) * (rewrite.budgeted and not rewrite.planned))
        if rewrite.blocked:
            blocked.append(name)
        elif rewrite.circuit is not circuit:
            after = _restored(rewrite.circuit, circuit)
            if after != circuit:
                after.validate()
                if not blocked:  # a baseline is meant to replace the model
                    culprit = name if rewrite.budgeted else ""
            circuit = after
        spending = tuple(term for term in terms if term.error)
        entries.append(Entry(name, circuit.cx, circuit.width, spending, rewrite.note))
    if blocked and culprit:
        warn(
            f"the pass {culprit} changed the model's plain circuit, which blocked"
            f" {', '.join(blocked)}, and may cost many CX; put it after those passes"
        )
    return replace(circuit, source=None), Ledger(tuple(entries))


def _magnified(terms: Sequence[Term], acceptance: float) -> tuple[Term, ...]:
    """An error over all the shots weighs more among those that are accepted."""
    return tuple(term._replace(error=term.error / acceptance) for term in terms)


def _checked(name: str, rewrite: object, budget: float, for_plans: float) -> Rewrite:
    if not isinstance(rewrite, Rewrite):
        raise InputError(f"the pass {name} must return a qdc.passes.Rewrite")
    budget = for_plans if rewrite.planned else budget
    if not 0 <= rewrite.error <= (budget if rewrite.budgeted else 1):
        raise InputError(
            f"the pass {name} spent {rewrite.error:g} of a budget of {budget:g};"
            " keep it within context.budget"
        )
    return rewrite


def _restored(after: Circuit, before: Circuit) -> Circuit:
    """A pass that builds a circuit afresh may not know of its contract, or of its source."""
    contract = before.contract if after.contract == Contract() else after.contract
    return replace(after, contract=contract, source=after.source or before.source)
