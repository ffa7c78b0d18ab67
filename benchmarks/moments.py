"""What keeping the moments costs, for one step and over thirty predictions."""

import warnings
from typing import Any

import numpy as np

import qdc
from benchmarks.cases import case
from benchmarks.pages import publish
from qdc.arrays import Array
from qdc.filtering import PointMassFilter

TOLERANCE, PREDICTIONS = 1e-2, 30
WANTED = (None, 1e-2, 1e-3)
MODELS = {
    "a random walk, 63 cells": ([63], [[1.0]], [[1.0]]),
    "constant velocity, 31x31": ([31, 31], [[1.0, 1], [0, 1]], [[1 / 3, 0.5], [0.5, 1]]),
}


def one_step(name: str, wanted: float | None) -> str:
    report = case(name).compile(tolerance=TOLERANCE, moment_tolerance=wanted).report()
    return f"{report['cx']} CX, {np.abs(report['variance_error']).max():.2%}"


def predictions(cells: list[int], motion: Any, noise: Any, wanted: float | None) -> str:
    counts, motion, cov = [], np.array(motion), np.eye(len(cells))

    def diffusion(masses: Array, kernel: Array) -> Array:
        options = {"boundary": "same", "tolerance": TOLERANCE, "moment_tolerance": wanted}
        program = qdc.compile(masses, kernel, **options)
        counts.append(program.circuit.cx)
        return program.run().masses

    tracker, back = PointMassFilter(cells, diffusion), np.linalg.inv(motion)
    belief = tracker.prior(0, cov)
    for _ in range(PREDICTIONS):
        belief = tracker.predict(belief, lambda x, _: x @ motion.T, lambda x, _: x @ back.T, noise)
        cov = motion @ cov @ motion.T + noise
    return f"{np.mean(counts):.0f} CX, {np.abs(belief.cov / cov - 1).max():.2%}"


def main() -> None:
    names = ("P1", "G10", "B10", "R8", "C2", "tan2d_mid", "tan2d_late")
    rows = [[name, *(one_step(name, wanted) for wanted in WANTED)] for name in names]
    rows += [[name, *(predictions(*own, w) for w in WANTED)] for name, own in MODELS.items()]
    publish(
        "moments", ["case", *(f"`--moment-tolerance {w:g}`" if w else "none" for w in WANTED)], rows
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
