"""The benchmark cases, as arrays. Each kernel has its zero at index `length // 2`."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import qdc
from qdc.arrays import Array

DATA = Path(__file__).parents[1] / "examples" / "data"
SYNTHETIC = ("P1", "P2", "P3", "P4", "G6", "G8", "G10", "G12", "B10", "R8", "C2", "C4")
REAL = ("tan2d_early", "tan2d_mid", "tan2d_late")
POSTERIORS = ("growth1d", "tercom1d", "ring2d", "cv2d", "pose3d")


@dataclass(frozen=True)
class Case:
    state: Array
    noise: Array
    boundary: str = "wrap"

    def compile(self, **options: Any) -> qdc.Program:
        origin = [length // 2 for length in self.noise.shape]
        return qdc.compile(
            self.state, self.noise, noise_origin=origin, boundary=self.boundary, **options
        )


def sampled(shape: tuple[int, ...], mean: Any, cov: Any) -> Array:
    """A Gaussian at the cells. SciPy is left out, so that `speed.py` charges qdc for its import."""
    cov = np.asarray(cov) if np.ndim(cov) == 2 else np.eye(len(shape)) * cov
    offsets = np.moveaxis(np.indices(shape), 0, -1) - mean
    masses = np.exp(-0.5 * (offsets @ np.linalg.inv(cov) * offsets).sum(-1))
    return masses / masses.sum()


def smooth(name: str, shift: float = 0, stretch: float = 1, blur: float = 1) -> Case:
    """The state moved by `shift` of the grid. `stretch` and `blur` scale it and the noise."""

    def bells(shape: tuple[int, ...], mean: Any, cov: Any) -> Array:
        return sampled(shape, np.add(mean, shift * shape[0]), np.multiply(cov, stretch**2))

    cells = 2 ** int(name[1:])
    match name:
        case "P1" | "P2":
            state, sd = bells((16,), 7, 1), int(name[1])
        case "B10":
            state, sd = 0.6 * bells((1024,), 300, 30**2) + 0.4 * bells((1024,), 650, 55**2), 8
        case "C2":
            state, sd = bells((32, 32), [14, 17], [[9, 7.2], [7.2, 16]]), 1
        case "C4":
            pair = 1.8**2 * np.array([[1, 0.5], [0.5, 1]])
            state, sd = bells((16,) * 4, 7.5, np.kron(np.eye(2), pair)), 0.8
        case _:
            state, sd = bells((cells,), 0.45 * cells, (cells / 16) ** 2), cells / 64
    return Case(state, sampled(state.shape, np.array(state.shape) // 2, (blur * sd) ** 2))


@cache
def case(name: str) -> Case:
    match name:
        case "P3":
            return Case(np.eye(16)[7], case("P1").noise)
        case "P4":
            return Case(np.eye(16)[7], np.bincount([4, 6, 8, 10, 12], [1, 4, 6, 4, 1], 16) / 16)
        case "R8":
            return Case(np.random.default_rng(0).random(256), sampled((256,), 128, 2**2))
    if name in SYNTHETIC:
        return smooth(name)
    return Case(np.load(DATA / f"{name}_state.npy"), np.load(DATA / f"{name}_noise.npy"), "same")
