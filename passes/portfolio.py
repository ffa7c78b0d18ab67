"""Run a pipeline to each of its outcomes, and keep the cheapest circuit that is narrow enough."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain
from operator import itemgetter
from typing import TypeAlias

from qdc import limits
from qdc.errors import InputError, LimitError, TooWideError
from qdc.ir import Circuit, Equivalence
from qdc.ir.boxes import has_ands
from qdc.ir.counts import t_gates
from qdc.ir.graph import widest_component
from qdc.ir.model import CellModel
from qdc.passes.base import Context, check_keeps, is_pass
from qdc.passes.cache import Cache
from qdc.passes.gates.clifford_t import expected_t_gates, synthesise_rotations
from qdc.passes.ledger import KEEP_NARROW, Entry, Ledger
from qdc.passes.manager import Budget, Run
from qdc.passes.objective import Objective
from qdc.passes.options import Options
from qdc.passes.pipelines import Pipeline, is_textbook
from qdc.passes.planning.draft import Draft
from qdc.passes.planning.folds import with_noise_on_rings
from qdc.support.progress import divided, left, portion

# What the planner is told that a qubit costs, in CX. Each is tried in turn, until a circuit fits.
_QUBIT_PRICES = (0, 2, 6, 20, 1e4)
# The same in T gates. Samplers come in many widths, and each is the best at some price.
_WORK_QUBIT_PRICES = (0, *(2**power for power in range(1, 12)), 1e4)
_FIRST_TRY = 0.9  # of the progress bar; the rest is for further tries, and for routing
_WIDE_TRY, _PLAIN_TRY = 0.4, 0.7  # of what is left of it, for any number of work qubits and none
_BEFORE_WORDS = 0.3  # of a try's progress, if it ends in Clifford and T gates
_CLOSE_RIVAL = 1.01  # times the least expected T gates; a prediction is good to about this
_NARROW = 20  # qubits, whose state vector any machine holds, so that none need be saved
_FEW_WORK_QUBITS = 7  # With less room than this below those, samplers are seldom worth a search.

_Found: TypeAlias = tuple[Circuit, Ledger]
Judge: TypeAlias = Callable[[Circuit, float], float]  # from a circuit and its error bound


def best_circuit(
    model: CellModel,
    keeps: Equivalence,
    passes: Pipeline,
    options: Options,
    budget: Budget,
    objectives: Sequence[Objective],
    judge: Judge | None = None,
) -> _Found:
    """The cheapest outcome of `passes` within `options.max_qubits`, and its ledger.

    The objectives all have the same `cost`, and guide the planner to it in different ways. A
    `judge` ranks the outcomes in place of that cost.
    """
    model = with_noise_on_rings(model, as_drawn=is_textbook(passes))
    cheapest = partial(_cheapest, model, keeps, passes, budget, judge, Cache())
    if objectives[0].minimises != "t" or not model.has_state:
        return cheapest(options, objectives)
    return _fewest_t_gates(cheapest, options, objectives)


def _fewest_t_gates(
    cheapest: Callable[[Options, Sequence[Objective]], _Found],
    options: Options,
    objectives: Sequence[Objective],
) -> _Found:
    """Work qubits save T gates, so spend as many as are allowed.

    Without a limit, a circuit that can fit a state vector must do so. The ledger then ends with
    what more qubits would have saved.
    """
    spending = [replace(objective, spends_qubits=True) for objective in objectives]
    with portion(_WIDE_TRY * left()):
        wide = cheapest(replace(options, max_qubits=None), spending)
    circuit, most = wide[0], options.max_qubits
    if circuit.width <= (most or _NARROW) or not (most or has_ands(circuit.ops)):
        return wide
    # The search guesses a rotation's T gates, so the plan with no work qubits competes apart.
    with portion(_PLAIN_TRY * left()):
        found = cheapest(options, objectives)
    plain = found[0]
    entangled = min(plain.width, widest_component(plain))
    if not most and (entangled > limits.SIMULATED_QUBITS or plain.width >= circuit.width):
        return min(wide, found, key=lambda own: t_gates(own[0]))
    if most or plain.width <= _NARROW - _FEW_WORK_QUBITS:
        with suppress(LimitError):
            within = cheapest(replace(options, max_qubits=most or _NARROW), spending)
            found = min(found, within, key=lambda own: t_gates(own[0]))
    narrow, ledger = found
    if (t := t_gates(circuit)) >= t_gates(narrow):
        return found
    note = f"--max-qubits {circuit.width} would bring the T gates down to {t:,}"
    entry = Entry(KEEP_NARROW, narrow.cx, narrow.width, note=note)
    return narrow, Ledger((*ledger.entries, entry))


def _cheapest(
    model: CellModel,
    keeps: Equivalence,
    passes: Pipeline,
    budget: Budget,
    judge: Judge | None,
    cache: Cache,
    options: Options,
    objectives: Sequence[Objective],
) -> _Found:
    start = Run.start(Draft(model, keeps), min(1.0, model.acceptance), budget)
    most = options.max_qubits
    context = Context(max_qubits=most, one_sum=model.is_one_sum, cache=cache)
    widths: list[int] = []

    def fitting(qubit_price: float, ceiling: float) -> Iterator[Run]:
        for objective in divided(objectives):
            priced = replace(context, cost=objective.with_qubits_at(qubit_price))
            yield from _outcomes(start, passes, priced, fits, ceiling)

    def fits(run: Run) -> bool:
        widths.append(run.draft.circuit.width)
        return most is None or widths[-1] <= most

    def rank(run: Run) -> tuple[float, int]:
        if not run.draft.circuit.lowered:
            raise InputError(
                "the passes left high operations in the circuit; keep the pass 'lower'"
            )
        circuit = run.draft.circuit
        cost = judge(circuit, run.ledger().bound) if judge else objectives[0](circuit)
        return cost, circuit.width

    spends_qubits, best = objectives[0].spends_qubits, None
    prices = _WORK_QUBIT_PRICES if spends_qubits else _QUBIT_PRICES
    for price in prices if options.level >= 2 else prices[:1]:
        tried, ceiling = len(widths), rank(best)[0] if best else math.inf
        with portion(_FIRST_TRY * left()):
            best = min(
                chain([best] if best else [], fitting(price, ceiling)), key=rank, default=None
            )
        # A rival without samplers may fit long before the samplers do, and be far worse.
        if best and not (spends_qubits and max(widths[tried:], default=0) > (most or math.inf)):
            break
    if best:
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


def _outcomes(
    start: Run, passes: Pipeline, context: Context, fits: Callable[[Run], bool], ceiling: float
) -> Iterator[Run]:
    """The runs through the passes that fit, and that may be the cheapest.

    Synthesising rotations takes longer than all else, but its result can be predicted. So rivals
    wait before it, and only those go on that are expected to take about the fewest T gates, and
    no more than the `ceiling`.
    """
    for step in passes:  # before any work is done
        check_keeps(step, start.draft.keeps)
    cut = next((i for i, step in enumerate(passes) if is_pass(step, synthesise_rotations)), None)
    if cut is None:
        yield from filter(fits, start.through(passes, context))
        return
    with portion(_BEFORE_WORDS * left()):
        runs = start.through(passes[:cut], context)
        if cut == len(passes) - 1:  # No later pass can make a circuit narrower.
            runs = filter(fits, runs)
        rivals = [(expected_t_gates(run.draft.circuit, run.budget), run) for run in runs]
    for expected, rival in sorted(rivals, key=itemgetter(0)):
        if expected > ceiling:
            return
        with portion(_FIRST_TRY * left()):
            finished = list(filter(fits, rival.through(passes[cut:], context)))
        if finished:
            ceiling = min(ceiling, _CLOSE_RIVAL * expected)
        yield from finished
