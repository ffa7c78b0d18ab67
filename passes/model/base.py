"""A pass over the model, as a pass over its plain circuit."""

from collections.abc import Callable
from functools import wraps

from qdc.ir import Circuit, Equivalence
from qdc.ir.model import CellModel
from qdc.passes.base import Context, Pass, Rewrite, keeps
from qdc.passes.ledger import Term, total
from qdc.passes.planning.plain import model_of, plain_circuit


def model_pass(rewrite: Callable[[CellModel, float], tuple[CellModel, list[Term]]]) -> Pass:
    """`rewrite` takes a model and the budget, and gives a model and what it is off by.

    Its terms must hold for every state, so the pass keeps the channel.
    """

    @keeps(Equivalence.CHANNEL)
    @wraps(rewrite)
    def on_circuit(circuit: Circuit, context: Context) -> Rewrite:
        if (model := model_of(circuit)) is None:
            return Rewrite(circuit, blocked=True)
        key = (rewrite, model, context.budget)
        if key not in context.memo:  # so that every pipeline plans the very same model
            context.memo[key] = rewrite(model, context.budget)
        model, terms = context.memo[key]
        return Rewrite(
            plain_circuit(model, circuit.contract.keeps), total(terms), terms=tuple(terms)
        )

    return on_circuit
