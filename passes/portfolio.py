"""Run a pipeline to each of its outcomes, and keep the cheapest circuit that is narrow enough."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from qdc.errors import InputError, LimitError, TooWideError
from qdc.ir import Circuit, Equivalence
from qdc.ir.model import CellModel
from qdc.passes.base import Context
from qdc.passes.ledger import Ledger
from qdc.passes.manager import Budget, Run
from qdc.passes.objective import Objective
from qdc.passes.options import Options
from qdc.passes.pipelines import Pipeline, is_textbook
from qdc.passes.planning.draft import Draft
from qdc.passes.planning.folds import with_noise_on_rings

# What the planner is told that a qubit costs, in CX. Each is tried in turn, until a circuit fits.
_QUBIT_PRICES = (0, 2, 6, 20, 1e4)


def best_circuit(
    model: CellModel,
    keeps: Equivalence,
    passes: Pipeline,
    options: Options,
    budget: Budget,
    objectives: Sequence[Objective],
) -> tuple[Circuit, Ledger]:
    """The cheapest outcome of `passes` within `options.max_qubits`, and its ledger.

    The objectives all have the same `cost`, and guide the planner to it in different ways.
    """
    model = with_noise_on_rings(model, as_drawn=is_textbook(passes))
    start = Run.start(Draft(model, keeps), min(1.0, model.acceptance), budget)
    most = options.max_qubits
    context = Context(max_qubits=most, one_sum=model.is_one_sum)
    widths: list[int] = []

    def fitting(qubit_price: float) -> Iterator[Run]:
        for objective in objectives:
            priced = replace(context, cost=objective.with_qubits_at(qubit_price))
            for run in start.through(passes, priced):
                widths.append(run.draft.circuit.width)
                if most is None or widths[-1] <= most:
                    yield run

    def rank(run: Run) -> tuple[float, int]:
        if not run.draft.circuit.lowered:
            raise InputError(
                "the passes left high operations in the circuit; keep the pass 'lower'"
            )
        return objectives[0](run.draft.circuit), run.draft.circuit.width

    for price in _QUBIT_PRICES if options.level >= 2 else _QUBIT_PRICES[:1]:
        if best := min(fitting(price), key=rank, default=None):
            best.warn_if_blocked()
            circuit = best.draft.circuit
            # Nothing can observe the phase of a circuit that measures.
            phase = 0.0 if circuit.measured else circuit.phase
            return replace(circuit, phase=phase, source=None), best.ledger()
    # A `TooWideError` tells the command line that --dynamic might help.
    error = TooWideError if model.has_state and not options.dynamic else LimitError
    raise error(
        f"no circuit was found within --max-qubits {most}, and the least that would do is"
        f" {min(widths)}; raise it, or the tolerance"
    )
