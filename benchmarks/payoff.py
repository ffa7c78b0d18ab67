"""What one mean costs by amplitude estimation, beside a particle filter and the FFT."""

import math
import warnings

import numpy as np

import qdc
from benchmarks.pages import DOCS, publish
from benchmarks.scale import correlated
from qdc.estimation.iteration import Amplitude
from qdc.ir.counts import t_gates

GRIDS = ((100, 1), (100, 2), (100, 4), (1000, 2), (1000, 4))
ERRORS = (1e-2, 1e-3)  # in standard deviations
SLACK, RANGE = 0.2, 14  # the share of the error for the compiler, and the result's span in those
DRAW = 10  # operations for one normal draw


def calls_for(error: float) -> float:
    """The estimator's own rounds, on counts drawn for a chance near a half, as a central mean's."""
    random, total = np.random.default_rng(0), 0

    def hits(power: int, shots: int) -> int:
        return random.binomial(shots, math.sin((2 * power + 1) * 0.78) ** 2)

    for _ in range(20):
        amplitude = Amplitude(hits, 0.05)
        while np.ptp(amplitude.angles) > 2 * error:
            amplitude.narrow(2 * error)
        total += amplitude.calls
    return total / 20


def row(cells: int, axes: int, error: float) -> list[str]:
    options = {"tolerance": SLACK * error / RANGE, "adder": "auto"}
    plain, clifford = (
        correlated(cells, axes, minimise=own, **options).marked(qdc.Mean(0)) for own in ("cx", "t")
    )
    sd = math.hypot(cells / 10, cells / 50)
    # The operator holds two calls.
    totals = [
        calls_for((1 - SLACK) * error * sd / marked.scale) * count(marked._operator) / 2
        for marked, count in ((plain, lambda circuit: circuit.cx), (clifford, t_gates))
    ]
    particles, padded = (1.96 / error) ** 2, (1.16 * cells) ** axes
    classical = particles * 2 * axes * (DRAW + axes), 7.5 * padded * math.log2(padded)
    return [
        f"{cells:,}^{axes}",
        f"{error:g}",
        str(plain.circuit.width),
        *(f"{n:.0e}" for n in (*totals, *classical)),
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    header = ["grid", "error", "qubits", "CX", "T gates", "particle filter", "FFT"]
    publish(
        "payoff",
        header,
        [row(*grid, error) for error in ERRORS for grid in GRIDS],
        page=DOCS / "payoff.md",
    )
