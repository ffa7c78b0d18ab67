"""An aircraft knows its velocity, and finds its place by an altimeter and a map. Needs `plot`."""

import numpy as np
from matplotlib import cbook
from scipy.ndimage import map_coordinates

import qdc
from qdc.arrays import Array

LAND = cbook.get_sample_data("jacksboro_fault_dem.npz")["elevation"][::-1].T.astype(float)
PIXEL = np.array([74.5, 92.5])  # metres east and north: 3 arc seconds at this latitude
PRIOR_SD, PROCESS_SD, ALTIMETER_SD, SPEED = 100.0, 15.0, 5.0, 120.0  # metres, and metres a cycle


def height(positions: Array) -> Array:
    return map_coordinates(LAND, (positions / PIXEL).T, order=1, mode="nearest")


def flight(cycles: int, seed: int = 0) -> tuple[qdc.StateSpace, Array, Array, Array]:
    """The filter, and a random flight's measured heights, known moves and true positions."""
    random = np.random.default_rng(seed)
    start = random.uniform(0.35, 0.65, 2) * LAND.shape * PIXEL
    headings = random.uniform(0, 2 * np.pi) + 0.04 * np.arange(cycles)
    moves = SPEED * np.column_stack([np.cos(headings), np.sin(headings)])
    truth = start + np.cumsum(moves + random.normal(0, PROCESS_SD, (cycles, 2)), axis=0)
    prior = qdc.normal(random.normal(start, PRIOR_SD), PRIOR_SD)
    noise, error = qdc.normal([0, 0], PROCESS_SD), qdc.normal(0, ALTIMETER_SD)
    system = qdc.StateSpace(prior, np.eye(2), noise, height, error, cells=32, names=["x", "y"])
    return system, random.normal(height(truth), ALTIMETER_SD), moves, truth


def main(cycles: int = 30) -> None:
    system, heights, moves, truth = flight(cycles)
    print(track := system.filter(heights, controls=moves))
    qdc.plot(track, "terrain.png", truth=truth)


if __name__ == "__main__":
    main()
