"""The error that a circuit will have on a noisy machine, without simulating that noise.

Faults strike at random, at the rate that the gates' errors add up to. Each is taken to flip every
measured bit with a fixed chance, and the readout flips bits by its own. So only the ideal circuit
is simulated, and its distribution is blurred bit by bit.
"""

import math
from collections.abc import Sequence

import numpy as np

from qdc.arrays import Array
from qdc.ir import Circuit
from qdc.ir.graph import restricted
from qdc.ir.simulate import amplitudes, probabilities
from qdc.machines.mitigation import Misreads, confused
from qdc.results.comparison import Comparison
from qdc.results.distribution import Distribution, Marginal

_FLIP = 0.25  # The chance that a fault flips a given bit. Tuned on noisy simulations.
_MOST_SIMULATED = 20  # qubits
_MOST_FAULTS = 12  # that are told apart; after so many, nothing is left of the result


def predicted_error(
    circuit: Circuit, bound: float, faults: float, misreads: Sequence[Misreads], exact: Comparison
) -> float:
    """The total variation from `exact`, if a shot meets so many `faults` on average."""
    static = circuit.deferred()
    if static.width > _MOST_SIMULATED:  # Any shot with a fault is taken to be wrong.
        return 1 - (1 - bound) * math.exp(-faults - float(np.sum(misreads)) / 2)
    ideal = probabilities(amplitudes(restricted(static.ops, range(static.width))), static.measured)
    chances = [math.exp(-faults) * faults**k / math.factorial(k) for k in range(_MOST_FAULTS)]
    masses: Array = np.full(len(ideal), max(0.0, 1 - sum(chances)) / len(ideal))
    for chance in chances:
        masses, ideal = masses + chance * ideal, confused(ideal, [(_FLIP, _FLIP)] * len(misreads))
    axes, accept = range(len(circuit.readout)), circuit.contract.accept
    found = Marginal.of_outcomes(axes, circuit.readout, accept, confused(masses, misreads))
    found = Marginal(found.axes, found.cells, found.weights / found.weights.sum())
    return min(1.0, exact.distance(Distribution((found,))))
