"""Track a cart on a rail from two ranges to a mast beside it, in one circuit, on each SDK.

The motion is nearly constant velocity. A range does not tell the two sides of the mast apart, so
the first posterior has two modes, and the second measurement thins one of them.
"""

import numpy as np

import qdc
from qdc.arrays import Array

GRID = qdc.Grid([32, 8], origin=[-36, -3], spacing=[2, 2], names=["position", "speed"])  # m, m/s
PRIOR = qdc.normal([-6, 4], [5.5, 1.3])
MOTION = [[1, 1], [0, 1]]  # over one second
PROCESS_NOISE = qdc.normal([0, 0], [1.3, 1.3])
MAST_OFFSET, RANGE_SD = 5.0, 2.0  # m
RANGES = (8.0, 10.5)
SDKS = ("qiskit", "cirq", "pennylane")
SHOTS = 500_000


def ranged(measured: float) -> qdc.Update:
    def likelihood(points: Array) -> Array:
        return np.exp(-0.5 * ((np.hypot(points[:, 0], MAST_OFFSET) - measured) / RANGE_SD) ** 2)

    return qdc.Update(likelihood)


def tracker() -> qdc.Model:
    predict = [qdc.Advect(MOTION), qdc.Diffuse(PROCESS_NOISE)]
    return qdc.Model(PRIOR, [s for r in RANGES for s in (*predict, ranged(r))], grid=GRID)


def main() -> None:
    model = tracker()
    program = model.compile(tolerance=1e-2, adder="auto")
    print(program.draw(), "\n")
    results = {"classical filter": model.exact()}
    results |= {sdk: program.run(sdk, shots=SHOTS, seed=seed) for seed, sdk in enumerate(SDKS)}
    for name, result in results.items():
        (position, speed), (spread, _) = result.mean, np.sqrt(np.diag(result.cov))
        print(
            f"{name:<17} position {position:5.2f} ± {spread:.2f} m, speed {speed:.2f} m/s,"
            f" evidence {result.evidence:.3f}"
        )
    qdc.plot(results["qiskit"], "tracking.png", each_step=True)


if __name__ == "__main__":
    main()
