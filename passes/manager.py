"""Run a list of passes under one error budget, and keep the ledger.

A `Choice` and the planner each have several results. Which is best shows only once the gates are
final, so the manager follows each through the rest of the list, and gives every outcome.

Passes hand on a `Draft`: the model, which is a list of steps, until some pass needs gates. A pass
that needs the model is *blocked* if an earlier one has already turned that into other gates.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from qdc.errors import InputError, LimitError, warn
from qdc.ir import Circuit, Contract, Equivalence
from qdc.ir.model import CellModel
from qdc.passes.base import Accuracy, Context, Pass, Rewrite, kept_by, name_of
from qdc.passes.ledger import Entry, Ledger, Term, total
from qdc.passes.model.base import ModelPass
from qdc.passes.planning.draft import Draft
from qdc.passes.planning.planner import Planner
from qdc.support.progress import announce, divided

_HEADROOM = 1 - 1e-12  # so that rounding cannot lift the ledger's sum above the tolerance


@dataclass(frozen=True)
class Choice:
    """Several ways to go on, each a list of passes. The cheapest final circuit decides."""

    ways: Sequence[Sequence[Pass]]
    has_rivals: Callable[[Draft], bool] | None = None  # if it says no, only the first way is taken
    name: str = "choice"  # by which a user finds it in a pipeline

    def __post_init__(self) -> None:
        # Equivalences are ordered weakest first.
        kept = (kept_by(step) for way in self.ways for step in way)
        vars(self).update(__name__=self.name, keeps=min(kept, default=max(Equivalence)))

    def ways_for(self, draft: Draft) -> Sequence[Sequence[Pass]]:
        """The ways that are worth following from a draft."""
        if len(self.ways) > 1 and self.has_rivals and not self.has_rivals(draft):
            return self.ways[:1]
        return self.ways

    def __call__(self, circuit: Circuit, context: Context) -> Rewrite:
        """Called alone, it cannot see the final circuits, and takes the first way."""
        rewrites = [Rewrite(circuit)]
        for step in self.ways[0]:
            rewrites.append(step(rewrites[-1].circuit, context))
            context = replace(context, budget=context.budget - rewrites[-1].error)
        terms = tuple(term for rewrite in rewrites for term in _terms_of(rewrite, "a choice"))
        note = "; ".join(rewrite.note for rewrite in rewrites if rewrite.note)
        return replace(rewrites[-1], error=total(terms), note=note, terms=terms)


@dataclass(frozen=True)
class Budget:
    """The error that a compilation may have."""

    tolerance: float
    spent: tuple[Term, ...] = ()  # what the model is off by already
    moment_tolerance: float | None = None
    unplanned: float = math.inf  # the most for all passes but the planner, which alone sees moments


class _Result(NamedTuple):
    """What one pass did. The last three fields are those of `Rewrite`."""

    name: str
    draft: Draft
    terms: tuple[Term, ...]
    note: str = ""
    budgeted: bool = True
    planned: bool = False
    blocked: bool = False


@dataclass(frozen=True)
class Run:
    """One way through some passes: what they did, and what they left of the budget."""

    results: tuple[_Result, ...]
    accuracy: Accuracy
    unplanned: float  # what is left of `Budget.unplanned`
    acceptance: float  # a lower bound on the share of the shots that the flag qubits accept

    @classmethod
    def start(cls, draft: Draft, acceptance: float, allowed: Budget) -> "Run":
        """The run of no passes."""
        spent = _among_accepted(allowed.spent, acceptance)
        if (left := allowed.tolerance * _HEADROOM - total(spent)) < 0:
            raise LimitError(
                f"the noise's tails, where they had to be cut, hold {total(spent):.2g} of its mass;"
                " raise the tolerance above that"
            )
        accuracy = Accuracy(left, allowed.moment_tolerance)
        return cls((_Result("input", draft, spent),), accuracy, allowed.unplanned, acceptance)

    @property
    def draft(self) -> Draft:
        """What the last pass left."""
        return self.results[-1].draft

    @property
    def budget(self) -> float:
        """The error, over all the shots, that a pass on gates may still spend."""
        return min(self.accuracy.budget, self.unplanned) * self.acceptance

    def through(self, passes: Sequence[Pass], context: Context) -> Iterator["Run"]:
        """Every way to go on through these passes. `context` has all but the budget."""
        waiting = [(iter([self]), 0)]  # runs, and how many of the passes they have been through
        while waiting:
            runs, done = waiting[-1]
            if (run := next(runs, None)) is None:
                waiting.pop()
            elif done == len(passes):
                yield run
            else:
                waiting.append((run.after(passes[done], context), done + 1))

    def after(self, step: Pass, context: Context) -> Iterator["Run"]:
        """Every way to go on through one pass."""
        if isinstance(step, Choice):
            for way in divided(step.ways_for(self.draft)):
                yield from self.through(way, context)
            return
        announce(f"compiling: {name_of(step)}")
        context = replace(context, budget=self.budget, accuracy=self.accuracy)
        yield from map(self._charged, _results(step, self.draft, context))

    def ledger(self) -> Ledger:
        """The circuit's size after each pass, and what each spent."""
        circuits = (result.draft.circuit for result in self.results)
        return Ledger(
            tuple(
                Entry(result.name, circuit.cx, circuit.width, result.terms, result.note)
                for result, circuit in zip(self.results, circuits, strict=True)
            )
        )

    def warn_if_blocked(self) -> None:
        """Name the pass that hid the model from the passes that need it, if one did."""
        culprit, blocked, draft = "", list[str](), self.results[0].draft
        for result in self.results[1:]:
            if result.blocked:
                blocked.append(result.name)
            elif result.draft is not draft and not blocked:
                # The walk, a baseline to compare with, is not budgeted, and means to do that.
                culprit = result.name if result.budgeted else ""
            draft = result.draft
        if blocked and culprit:
            warn(
                f"the pass {culprit} changed the model's plain circuit, which blocked"
                f" {', '.join(dict.fromkeys(blocked))}, and may cost many CX;"
                " put it after those passes"
            )

    def _charged(self, result: _Result) -> "Run":
        terms = tuple(term for term in result.terms if term.error)
        acceptance, left, unplanned = self.acceptance, self.accuracy.budget, self.unplanned
        if result.planned:  # its terms are already those of the accepted shots
            acceptance = result.draft.circuit.contract.acceptance
        else:
            old, new = self.draft.content, result.draft.content
            if isinstance(old, CellModel) and isinstance(new, CellModel):
                acceptance *= new.acceptance / old.acceptance  # Looking ahead raises it.
            lost, terms = total(terms), _among_accepted(terms, acceptance)
            if self.draft.rejects_shots:
                acceptance -= lost
        if result.budgeted:
            left = max(0.0, left - total(terms))
            unplanned = unplanned if result.planned else max(0.0, unplanned - total(terms))
        results = (*self.results, result._replace(terms=terms))
        return Run(results, self.accuracy._replace(budget=left), unplanned, acceptance)


def _among_accepted(terms: Sequence[Term], acceptance: float) -> tuple[Term, ...]:
    """An error over all the shots weighs more among those that are accepted."""
    return tuple(term._replace(error=term.error / acceptance) for term in terms)


def _results(step: Pass, draft: Draft, context: Context) -> Iterator[_Result]:
    name = name_of(step)
    if isinstance(step, ModelPass) and draft.model:
        # Through the cache, so that all searches plan the very same model and can share fits.
        model, terms, note = context.cache.call(step.simplify, draft.model, context.budget)
        yield _Result(name, Draft(model, draft.keeps), terms, note)
    elif isinstance(step, Planner) and draft.model:
        for plan in step.plans(draft.model, draft.keeps, context):
            plan.circuit.validate()
            yield _Result(name, Draft.of(plan.circuit), plan.terms, plan.note, planned=True)
    else:
        yield _checked(name, step(draft.circuit, context), draft, context)


def _checked(name: str, rewrite: object, before: Draft, context: Context) -> _Result:
    """A circuit pass may be a user's, so everything but the truth of its error is checked."""
    if not isinstance(rewrite, Rewrite):
        raise InputError(f"the pass {name} must return a qdc.passes.Rewrite")
    budget = context.accuracy.budget if rewrite.planned and context.accuracy else context.budget
    if not 0 <= rewrite.error <= (budget if rewrite.budgeted else 1):
        raise InputError(
            f"the pass {name} spent {rewrite.error:g} of a budget of {budget:g};"
            " keep it within context.budget"
        )
    after, old, new = before, before.circuit, rewrite.circuit
    if new is not old:
        # A pass that builds a circuit afresh may not know of its contract, or of its source.
        # One that dropped the last flag's measurement may have left an empty contract on purpose.
        is_unaware = new.contract == Contract() and len(new.measured) >= len(old.measured)
        contract = old.contract if is_unaware else new.contract
        new = replace(new, contract=contract, source=new.source or old.source)
        new = replace(new, records=new.records or old.records)
        if new != old or new.source is not old.source:
            new.validate()
            after = Draft.of(new)
    fields = rewrite.note, rewrite.budgeted, rewrite.planned, rewrite.blocked
    return _Result(name, after, _terms_of(rewrite, name), *fields)


def _terms_of(rewrite: Rewrite, name: str) -> tuple[Term, ...]:
    """Its error by name. A pass that wraps another may have changed the error alone."""
    if rewrite.terms and math.isclose(total(rewrite.terms), rewrite.error, rel_tol=1e-13):
        return rewrite.terms
    return (Term(rewrite.note or name, float(rewrite.error)),)
