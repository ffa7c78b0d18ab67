"""Terrain navigation by `PointMassFilter`: the error against shots, and the time of one flight."""

import warnings
from functools import partial

import numpy as np

from benchmarks import peers
from benchmarks.cases import Case
from benchmarks.pages import publish, timed
from examples import terrain
from qdc.arrays import Array
from qdc.filtering import PointMassFilter, circuit_diffusion, fft_diffusion
from qdc.filtering.diffusions import Diffusion

FLIGHTS, STEPS, SETTLED = 100, 30, 15
CELLS, PRIOR_SD = (31, 31), 300.0
LOST = 150.0  # metres, at the last step


def flown(seed: int, diffusion: Diffusion) -> Array:
    """The distance from the truth after each measurement."""
    _, heights, moves, truth = terrain.flight(STEPS, seed)
    tracker, noise = PointMassFilter(CELLS, diffusion), terrain.PROCESS_SD**2 * np.eye(2)
    guess = np.random.default_rng([seed, 1]).normal(truth[0] - moves[0], PRIOR_SD)
    belief, means = tracker.prior(guess, PRIOR_SD**2 * np.eye(2)), []
    for move, measured in zip(moves, heights, strict=True):
        belief = tracker.predict(belief, np.add, np.subtract, noise, move)
        belief = tracker.update(belief, partial(log_likelihood, measured, belief.basis))
        means.append(belief.mean)
    return np.linalg.norm(means - truth, axis=1)


def log_likelihood(measured: float, basis: Array, positions: Array) -> Array:
    """The height's spread within a cell counts as noise: early cells span tens of metres of it."""
    within = np.stack(np.meshgrid(*[[-0.35, 0, 0.35]] * 2), axis=-1).reshape(-1, 2) @ basis.T
    heights = np.array([terrain.height(positions + offset) for offset in within])
    variance = terrain.ALTIMETER_SD**2 + heights.var(axis=0)
    return -0.5 * ((heights.mean(axis=0) - measured) ** 2 / variance + np.log(variance))


def rmse(distances: Array) -> float:
    return float(np.sqrt(np.mean(distances**2)))


def against_shots() -> None:
    filters = {
        "FFT": lambda seed: fft_diffusion,
        "diffusion skipped": lambda seed: lambda masses, _: masses,
    }
    for shots in (64, 256, 1024, 4096, 16384):
        filters[f"{shots:,} shots (classical emulator)"] = lambda seed, shots=shots: (
            circuit_diffusion(simulator="emulator", shots=shots, seed=seed)
        )
    rows = []
    for name, make in filters.items():
        errors = np.array([flown(seed, make(seed)) for seed in range(FLIGHTS)])[:, SETTLED:]
        lost = errors[:, -1] > LOST
        rows.append(
            [
                name,
                int(lost.sum()),
                f"{rmse(errors[~lost]):.1f}",
                f"{rmse(errors):.1f}",
            ]
        )
    publish(
        "shots",
        ["diffusion", f"lost tracks of {FLIGHTS}", "RMSE of the rest (m)", "RMSE of all (m)"],
        rows,
    )


def against_qiskit() -> None:
    steps, ours = [], circuit_diffusion(tolerance=1e-3)

    def recorded(masses: Array, kernel: Array) -> Array:
        steps.append(peers.on_a_ring(Case(masses, kernel)))
        return ours(masses, kernel)

    errors, seconds = timed(lambda: flown(0, recorded))
    digits = [peers.workable_digits(*arrays) for arrays in steps]
    built = (
        peers.compile_qiskit(*arrays, 0, own) for arrays, own in zip(steps, digits, strict=True)
    )
    _, theirs = timed(lambda: [peers.on_aer(circuit, (32, 32)) for circuit in built])
    rows = [
        ["qdc at 1e-3, the whole filter", f"{seconds:.1f}", f"{rmse(errors):.1f}"],
        ["the paper's circuit in Qiskit on Aer, for the same arrays", f"{theirs:.1f}", ""],
        ["the classical filter", *(f"{x:.1f}" for x in _classical())],
    ]
    publish("flight", ["30 steps", "seconds", "RMSE over all steps (m)"], rows)


def _classical() -> tuple[float, float]:
    errors, seconds = timed(lambda: flown(0, fft_diffusion))
    return seconds, rmse(errors)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    against_shots()
    against_qiskit()
