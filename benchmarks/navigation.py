"""Terrain navigation: the error against shots over many flights, and the time of one flight."""

import warnings

import numpy as np

from benchmarks import peers
from benchmarks.cases import Case
from benchmarks.pages import publish, timed
from examples import terrain
from qdc.arrays import Array
from qdc.filtering import PointMassFilter, circuit_diffusion, fft_diffusion
from qdc.filtering.diffusions import Diffusion

FLIGHTS, STEPS, SETTLED = 100, 30, 15
LOST = 150.0  # metres, at the last step


def flown(seed: int, diffusion: Diffusion) -> Array:
    flight = terrain.fly(seed, STEPS)
    return terrain.errors(
        flight, list(terrain.navigate(flight, PointMassFilter(terrain.CELLS, diffusion)))
    )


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
                f"{terrain.rmse(errors[~lost]):.1f}",
                f"{terrain.rmse(errors):.1f}",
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
        ["qdc at 1e-3, the whole filter", f"{seconds:.1f}", f"{terrain.rmse(errors):.1f}"],
        ["the paper's circuit in Qiskit on Aer, for the same arrays", f"{theirs:.1f}", ""],
        ["the classical filter", *(f"{x:.1f}" for x in _classical())],
    ]
    publish("flight", ["30 steps", "seconds", "RMSE over all steps (m)"], rows)


def _classical() -> tuple[float, float]:
    errors, seconds = timed(lambda: flown(0, fft_diffusion))
    return seconds, terrain.rmse(errors)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    against_shots()
    against_qiskit()
