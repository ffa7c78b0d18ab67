"""From a problem to its plain circuit."""

from qdc import limits
from qdc.arrays import is_power_of_two, wrapped
from qdc.front.problem import Problem
from qdc.ir import Circuit, Dense, Density
from qdc.ir.step import Step


def build(problem: Problem, *, as_drawn: bool) -> Circuit:
    """Prepare, prepare, add and measure.

    The noise register holds the index into the noise array, and the readout adds the first
    offset. `as_drawn` follows the paper where that applies: on a wrapped axis of 2^n cells the
    register has n qubits, and holds the signed offset in two's complement.
    """
    offsets, factors = list(problem.noise_start), list(problem.noise.factors)
    for place, factor in enumerate(factors):
        folded = {
            position: period
            for position, axis in enumerate(factor.axes)
            if 0 < (period := problem.periods[axis]) < factor.shape[position]
            or (as_drawn and is_power_of_two(period))
        }
        if folded:
            limits.check_cells((folded.get(i, n) for i, n in enumerate(factor.shape)), "the noise")
            masses = factor.dense()
            for position, period in folded.items():
                masses = wrapped(masses, position, period, offsets[factor.axes[position]])
                offsets[factor.axes[position]] = 0
            factors[place] = Dense(factor.axes, masses)
    return Step(problem.state, Density(tuple(factors)), tuple(offsets), problem.periods).circuit()
