"""Choose how to load each density and how wide each sum is, for the fewest CX."""

import math

from qdc import limits
from qdc.arrays import bits_for
from qdc.errors import LimitError
from qdc.ir import Circuit, Dense
from qdc.ir.step import Step
from qdc.passes.base import Context, Rewrite
from qdc.passes.search.assembly import assemble, summary
from qdc.passes.search.planner import search
from qdc.passes.search.threads import one_thread

_SMALL = 2**16  # cells; a Gaussian up to this size is also tried as an array


def choose_loaders(
    circuit: Circuit, context: Context, *, adder: str = "qft", seed: int = 0
) -> Rewrite:
    """Replace the plain circuit by the cheapest one found whose certificate fits the budget.

    `adder` says how additions will be built, so that they can be priced. `seed` sets where the
    numerical fits start.
    """
    step = Step.of(circuit)
    if step is None:
        return Rewrite(circuit)
    factors = step.state.factors + step.noise.factors
    sizes = {math.prod(factor.shape) for factor in factors}
    for dense_up_to in (_SMALL, *sorted(n for n in sizes if _SMALL < n <= limits.DENSE_CELLS)):
        with one_thread():
            found = search(step, context.budget, adder, dense_up_to, seed)
        if found:
            plan, error = found
            return Rewrite(assemble(step, plan), error, summary(plan))
    for factor in factors:
        if isinstance(factor, Dense):
            padded = (1 << bits_for(cells) for cells in factor.shape)
            limits.check_cells(padded, "padded to powers of two, a density", "raise --tolerance")
    raise LimitError(
        "a correlated Gaussian this large is loaded by shears, which cannot reach this tolerance"
        " when the grid cuts its tails or it is under a cell wide in some direction;"
        " raise --tolerance, or widen or refine the grid"
    )
