"""Terrain-aided navigation, with a simulated circuit doing the filter's diffusion.

An aircraft knows its velocity, and finds its position by matching an altimeter against a map:
the Jacksboro fault elevation model in Matplotlib's sample data. Needs the extra `plot`.
"""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from matplotlib import cbook
from matplotlib.figure import Figure
from scipy.ndimage import map_coordinates

from qdc.arrays import Array
from qdc.filtering import Belief, PointMassFilter, circuit_diffusion, fft_diffusion

PIXEL = np.array([74.5, 92.5])  # metres east and north: 3 arc seconds at this latitude
PRIOR_SD, PROCESS_SD, ALTIMETER_SD, SPEED = 300.0, 15.0, 5.0, 120.0  # metres, and metres a step
CELLS = (31, 31)


@cache
def elevation() -> Array:
    """Heights in metres, indexed east, then north."""
    return np.array(cbook.get_sample_data("jacksboro_fault_dem.npz")["elevation"], float)[::-1].T


def height(positions: Array) -> Array:
    return map_coordinates(elevation(), (positions / PIXEL).T, order=1, mode="nearest")


@dataclass
class Flight:
    guess: Array  # the prior's mean
    controls: Array
    track: Array
    heights: Array


def fly(seed: int, steps: int) -> Flight:
    random = np.random.default_rng(seed)
    start = random.uniform(0.35, 0.65, 2) * elevation().shape * PIXEL
    headings = random.uniform(0, 2 * np.pi) + 0.04 * np.arange(steps)
    controls = SPEED * np.stack([np.cos(headings), np.sin(headings)], axis=1)
    track = start + np.cumsum(controls + random.normal(0, PROCESS_SD, (steps, 2)), axis=0)
    heights = height(track) + random.normal(0, ALTIMETER_SD, steps)
    return Flight(start + random.normal(0, PRIOR_SD, 2), controls, track, heights)


def log_likelihood(measured: float, basis: Array, positions: Array) -> Array:
    """The height's spread within a cell counts as noise: early cells span tens of metres of it."""
    within = np.stack(np.meshgrid(*[[-0.35, 0, 0.35]] * 2), axis=-1).reshape(-1, 2) @ basis.T
    heights = np.array([height(positions + offset) for offset in within])
    variance = ALTIMETER_SD**2 + heights.var(axis=0)
    return -0.5 * ((heights.mean(axis=0) - measured) ** 2 / variance + np.log(variance))


def navigate(flight: Flight, tracker: PointMassFilter) -> Iterator[Belief]:
    """The belief after each measurement."""
    belief = tracker.prior(flight.guess, PRIOR_SD**2 * np.eye(2))
    for control, measured in zip(flight.controls, flight.heights, strict=True):
        belief = tracker.predict(belief, np.add, np.subtract, PROCESS_SD**2 * np.eye(2), control)
        belief = tracker.update(belief, partial(log_likelihood, measured, belief.basis))
        yield belief


def errors(flight: Flight, beliefs: list[Belief]) -> Array:
    return np.linalg.norm([belief.mean for belief in beliefs] - flight.track, axis=1)


def rmse(distances: Array) -> float:
    return float(np.sqrt(np.mean(distances**2)))


def with_progress(beliefs: Iterator[Belief], steps: int) -> Iterator[Belief]:
    for done, belief in enumerate(beliefs, 1):
        bar = "#" * (30 * done // steps)
        print(f"\r[{bar:<30}] step {done}/{steps}", end="\n" * (done == steps), file=sys.stderr)
        yield belief


def draw(flight: Flight, quantum: list[Belief], classical: list[Belief]) -> Figure:
    figure = Figure((12, 6), layout="constrained")
    panels = figure.subplot_mosaic("MMab\nMMcd")
    means = np.array([belief.mean for belief in quantum])
    low, high = flight.track.min(axis=0) - 800, flight.track.max(axis=0) + 800
    east, north = (np.linspace(*ends, 200) for ends in zip(low, high, strict=True))
    land = height(np.stack(np.meshgrid(east, north), axis=-1).reshape(-1, 2)).reshape(200, 200)
    chart = panels["M"]
    figure.colorbar(
        chart.contourf(east, north, land, 20, cmap="Greys", alpha=0.6), label="height (m)"
    )
    chart.plot(*flight.track.T, "k-", label="true track")
    chart.plot(*means.T, "C1o-", markersize=5, label="filter with circuits")
    chart.plot(*np.transpose([belief.mean for belief in classical]), "C0+", label="filter with FFT")
    chart.set(xlabel="east (m)", ylabel="north (m)", aspect="equal")
    chart.legend()
    for name, share in zip("abcd", (0, 0.12, 0.4, 1), strict=True):
        step = round(share * (len(quantum) - 1))
        away = (quantum[step].points - flight.track[step]).T.reshape(2, *CELLS)
        panels[name].pcolormesh(*away, quantum[step].masses, cmap="Oranges", shading="gouraud")
        panels[name].plot(0, 0, "kx")
        panels[name].set(title=f"density at step {step + 1}", xlabel="metres from the truth")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=30)
    parser.add_argument("--tolerance", type=float, default=1e-3)
    parser.add_argument("--shots", type=int, help="default: exact probabilities")
    parser.add_argument("--seed", type=int, default=0, help="picks the flight")
    parser.add_argument("--plot", default="terrain.png", metavar="FILE")
    args = parser.parse_args()

    flight = fly(args.seed, args.steps)
    diffusion = circuit_diffusion(tolerance=args.tolerance, shots=args.shots, seed=args.seed)
    quantum = list(with_progress(navigate(flight, PointMassFilter(CELLS, diffusion)), args.steps))
    classical = list(navigate(flight, PointMassFilter(CELLS, fft_diffusion)))
    print(f"RMSE with circuits: {rmse(errors(flight, quantum)):.1f} m")
    print(f"RMSE with the FFT:  {rmse(errors(flight, classical)):.1f} m")
    draw(flight, quantum, classical).savefig(args.plot, dpi=100)
    print(f"drew {args.plot}")


if __name__ == "__main__":
    main()
