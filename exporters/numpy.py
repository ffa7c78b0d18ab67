"""The built-in simulator, which needs no SDK."""

import numpy as np

from qdc.exporters.common import Counts
from qdc.ir import Circuit
from qdc.ir.simulate import amplitudes, probabilities

DECLARES = ("rzz", "ccx", "reuse")
__all__ = ["amplitudes", "sample"]


def sample(circuit: Circuit, shots: int, seed: int) -> Counts:
    """Counts drawn from the exact probabilities. A dynamic circuit is first made static."""
    circuit = circuit.deferred()
    masses = probabilities(amplitudes(circuit), circuit.measured)
    counts = np.random.default_rng(seed).multinomial(shots, masses / masses.sum())
    bits = len(circuit.measured)
    return {f"{value:0{bits}b}"[::-1]: int(counts[value]) for value in np.flatnonzero(counts)}
