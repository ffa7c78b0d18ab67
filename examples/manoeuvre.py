"""A car on a ring road cruises or dashes, and the filter also tells which. Needs `plot`."""

import numpy as np

import qdc
from qdc.arrays import Array

ROAD, SPEEDS = 128, np.array([1.0, 4.0])  # metres, and metres a cycle in each mode
SWITCHING = np.array([[0.9, 0.1], [0.2, 0.8]])  # a row for each mode that is left
START, PRIOR_SD, PROCESS_SD, SENSOR_SD = 10.0, 3.0, 0.8, 1.5  # metres

GRID = qdc.Grid([ROAD, 2], names=["position", "dashing"])
PRIOR = np.outer(np.exp(-0.5 * ((np.arange(ROAD) - START) / PRIOR_SD) ** 2), [0.5, 0.5])
MOTION = [qdc.Switch("dashing", SWITCHING), qdc.Advect([[1, np.ptp(SPEEDS)], [0, 1]], [1, 0])]
NOISE, ERROR = qdc.normal([0, 0], [PROCESS_SD, 0]), qdc.normal(0, SENSOR_SD)
SYSTEM = qdc.StateSpace(PRIOR, MOTION, NOISE, [[1, 0]], ERROR, grid=GRID, boundary=["wrap", "same"])


def drive(cycles: int, seed: int = 0) -> tuple[Array, Array]:
    """The measured positions, and the true positions and modes."""
    random, modes = np.random.default_rng(seed), [0]
    for _ in range(cycles):
        modes.append(random.choice(2, p=SWITCHING[modes[-1]]))
    positions = START + np.cumsum(random.normal(SPEEDS[modes[1:]], PROCESS_SD))
    truth = np.column_stack([positions % ROAD, modes[1:]])
    return random.normal(positions, SENSOR_SD) % ROAD, truth


def main(cycles: int = 40) -> None:
    measured, truth = drive(cycles)
    print(track := SYSTEM.filter(measured))
    qdc.plot(track, "manoeuvre.png", truth=truth)


if __name__ == "__main__":
    main()
