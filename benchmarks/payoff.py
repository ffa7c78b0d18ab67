"""What one mean costs by amplitude estimation, beside a particle filter and the FFT."""

import math
import warnings

import qdc
from benchmarks.pages import DOCS, publish
from benchmarks.scale import correlated

GRIDS = ((100, 1), (100, 2), (100, 4), (1000, 2), (1000, 4))
ERRORS = (1e-2, 1e-3)  # in standard deviations
SLACK, RANGE = 0.2, 14  # the share of the error for the compiler, and the result's span in those
QUBITS = 1000  # the most logical ones
DRAW = 10  # operations for one normal draw


def row(cells: int, axes: int, error: float) -> list[str]:
    options = {"adder": "auto", "minimise": "t", "max_qubits": QUBITS}
    program = correlated(cells, axes, tolerance=SLACK * error / RANGE, **options)
    shot = program.resources(qdc.Mean(0), error * math.hypot(cells / 10, cells / 50))
    whole = shot["estimate"]
    particles, padded = (1.96 / error) ** 2, (1.16 * cells) ** axes
    classical = particles * 2 * axes * (DRAW + axes), 7.5 * padded * math.log2(padded)
    return [
        f"{cells:,}^{axes}",
        f"{error:g}",
        f"{shot['seconds']:.2g}",
        str(whole["logical_qubits"]),
        *(f"{whole[key]:.0e}" for key in ("t", "physical_qubits", "seconds")),
        *(f"{operations:.0e}" for operations in classical),
    ]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    header = ["grid", "error", "a shot, s", "logical qubits", "T gates", "physical qubits", "s"]
    header += ["particle filter", "FFT"]
    publish(
        "payoff",
        header,
        [row(*grid, error) for error in ERRORS for grid in GRIDS],
        page=DOCS / "payoff.md",
    )
