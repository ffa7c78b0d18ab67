"""A model pass: a function from a model to a simpler one, that does nearly the same."""

from collections.abc import Callable
from typing import NamedTuple

from qdc.ir import Circuit, Equivalence
from qdc.ir.model import CellModel
from qdc.passes.base import Context, Rewrite
from qdc.passes.ledger import Term, total
from qdc.passes.planning.draft import Draft


class Simplified(NamedTuple):
    """The new model, and what it is off by. The terms are over all the new model's shots."""

    model: CellModel
    terms: tuple[Term, ...] = ()
    note: str = ""


class ModelPass:
    """Decorates a function of a model and a budget, so that it can stand in a pipeline."""

    keeps = Equivalence.CHANNEL

    def __init__(self, simplify: Callable[[CellModel, float], Simplified]) -> None:
        self.simplify = simplify
        self.__name__, self.__doc__ = simplify.__name__, simplify.__doc__
        self.__module__ = simplify.__module__

    def __reduce__(self) -> str:
        """It is pickled by name, as a function is."""
        return self.__name__

    def __repr__(self) -> str:
        return self.__name__

    def __call__(self, circuit: Circuit, context: Context) -> Rewrite:
        """As a pass over a textbook circuit, for users. The manager calls `simplify` itself."""
        if (model := Draft.of(circuit).model) is None:
            return Rewrite(circuit, blocked=True)
        model, terms, note = context.cache.call(self.simplify, model, context.budget)
        textbook = Draft(model, circuit.contract.keeps).circuit
        return Rewrite(textbook, total(terms), note, terms=terms)
