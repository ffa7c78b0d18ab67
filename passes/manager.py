"""Run passes in order, under one error budget."""

from collections.abc import Iterable
from dataclasses import dataclass

from qdc.errors import InputError
from qdc.ir import Circuit
from qdc.passes.base import Context, Cost, Pass, Rewrite, count_cx
from qdc.progress import announce


@dataclass(frozen=True)
class Entry:
    """The circuit's size after a pass, and the error that the pass spent."""

    name: str
    cx: int
    qubits: int
    error: float = 0.0
    note: str = ""


def run(
    circuit: Circuit, passes: Iterable[Pass], tolerance: float, cost: Cost = count_cx
) -> tuple[Circuit, tuple[Entry, ...]]:
    """The final circuit, and a log whose errors add up to its bound."""
    circuit.validate()
    log = [Entry("input", circuit.cx, circuit.width)]
    budget = tolerance * (1 - 1e-12)  # so that rounding cannot lift the sum above the tolerance
    for step in passes:
        name = getattr(getattr(step, "func", step), "__name__", type(step).__name__)
        announce(f"compiling: {name}")
        rewrite = step(circuit, Context(budget, cost))
        if not isinstance(rewrite, Rewrite):
            raise InputError(f"the pass {name} must return a qdc.passes.Rewrite")
        if not 0 <= rewrite.error <= (budget if rewrite.budgeted else 1):
            raise InputError(
                f"the pass {name} spent {rewrite.error:g} of a budget of {budget:g};"
                " keep it within context.budget"
            )
        budget -= rewrite.error if rewrite.budgeted else 0
        if rewrite.circuit is not circuit:
            circuit = rewrite.circuit
            circuit.validate()
        log.append(Entry(name, circuit.cx, circuit.width, float(rewrite.error), rewrite.note))
    return circuit, tuple(log)
