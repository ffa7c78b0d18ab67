"""Swap one line of a Stone Soup point-mass filter, and compare. Needs `stonesoup` and `plot`."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import multivariate_normal
from stonesoup.functions import grid_creation
from stonesoup.models.measurement.linear import LinearGaussian
from stonesoup.models.transition.linear import ConstantVelocity
from stonesoup.predictor.pointmass import PointMassPredictor
from stonesoup.types.array import StateVectors
from stonesoup.types.detection import Detection
from stonesoup.types.hypothesis import SingleHypothesis
from stonesoup.types.state import PointMassState
from stonesoup.updater.pointmass import PointMassUpdater

from qdc.stonesoup import QuantumPointMassPredictor

CELLS = 15  # on each axis; Stone Soup needs an odd number
MOTION = ConstantVelocity(0.3)
SENSOR = LinearGaussian(ndim_state=2, mapping=(0,), noise_covar=np.eye(1))


def prior(cells: int, mean: Any, cov: Any) -> Any:
    shape = np.full(len(mean), cells)
    points, spacing, lines, centre, rotation = grid_creation(
        mean[:, None], cov, 4, len(mean), shape
    )
    weights = multivariate_normal(mean, cov).pdf(points.T)
    return PointMassState(
        state_vector=StateVectors(points),
        weight=weights / (weights.sum() * np.prod(spacing)),
        grid_delta=spacing,
        grid_dim=lines,
        center=centre,
        eigVec=rotation,
        Npa=shape,
        timestamp=datetime(2025, 1, 1),
    )


def predictions(predictor: Any, cells: int, steps: int) -> Iterator[Any]:
    state = prior(cells, np.array([0.0, 1.0]), np.diag([4.0, 1.0]))
    updater, random = PointMassUpdater(SENSOR), np.random.default_rng(0)
    for step in range(1, steps + 1):
        when = state.timestamp + timedelta(seconds=1)
        prediction = predictor.predict(state, timestamp=when)
        yield prediction
        seen = Detection([[step + random.normal()]], timestamp=when, measurement_model=SENSOR)
        state = updater.update(SingleHypothesis(prediction, seen))


def main(cycles: int = 10) -> None:
    classical = predictions(PointMassPredictor(MOTION), CELLS, cycles)
    quantum = predictions(QuantumPointMassPredictor(MOTION), CELLS, cycles)
    for step, (theirs, ours) in enumerate(zip(classical, quantum, strict=True), 1):
        tv = np.abs(ours.weight - theirs.weight).sum() / (2 * theirs.weight.sum())
        shift = np.abs(ours.state_vector - theirs.state_vector).max()
        print(f"step {step}: weights differ by {tv:.1e} in total variation, grids by {shift:.1e}")
    figure = Figure((8, 3.2), layout="constrained")
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    for panel, state, title in zip(panels, (theirs, ours), ("Stone Soup", "qdc"), strict=True):
        dots = panel.scatter(*np.asarray(state.state_vector), c=state.weight, cmap="Blues")
        panel.set(title=f"prediction {cycles}, by {title}", xlabel="position")
    panels[0].set(ylabel="speed")
    figure.colorbar(dots, label="density")
    figure.savefig("stone_soup.png")


if __name__ == "__main__":
    main()
