"""A Stone Soup predictor whose diffusion is a circuit."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError, require
from qdc.filtering import circuit_diffusion
from qdc.filtering.diffusions import MOMENT_TOLERANCE
from qdc.passes.options import TOLERANCE
from qdc.support.checks import one_of

require("stonesoup", "stonesoup")

from scipy.interpolate import interpn  # noqa: E402
from stonesoup.base import Property  # noqa: E402
from stonesoup.functions import grid_creation  # noqa: E402
from stonesoup.predictor.pointmass import PointMassPredictor  # noqa: E402
from stonesoup.serialise import YAML, yaml_tag  # noqa: E402
from stonesoup.types.array import StateVectors  # noqa: E402
from stonesoup.types.state import PointMassState  # noqa: E402

__all__ = ["QuantumPointMassPredictor"]


class QuantumPointMassPredictor(PointMassPredictor):  # type: ignore[misc]
    """Replaces `PointMassPredictor`. Its further properties are those of `qdc.diffuse`."""

    tolerance: float = Property(default=TOLERANCE, doc="The most total variation for each step")
    moment_tolerance: float = Property(
        default=MOMENT_TOLERANCE, doc="For each step; None lets the moments drift"
    )
    level: int = Property(default=2, doc="The optimisation level")
    adder: str = Property(default="qft", doc="qft, ripple, walk or auto")
    steps: int = Property(default=None, doc="Of the walk")
    dynamic: bool = Property(default=False, doc="Whether to measure early")
    device: object = Property(default=None, doc="A Qiskit backend, or a fake one's name")
    passes: Sequence[object] = Property(default=None, doc="In place of the level's own")
    boundary: str = Property(default="same", doc="same or wrap")
    simulator: object = Property(default=None, doc="A simulator's name, or an engine")
    shots: int = Property(default=None, doc="None for exact probabilities")
    seed: int = Property(default=None, doc="Makes the shots repeatable")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._random = np.random.default_rng(self.seed)

    def predict(self, prior: Any, timestamp: datetime | None = None, **kwargs: Any) -> Any:
        """Regrid with room for the noise, move the grid through the linear model, and diffuse."""
        if timestamp is None or timestamp == prior.timestamp:
            return PointMassState.from_state(prior)
        shape = tuple(int(cells) for cells in prior.Npa)
        if any(cells % 2 == 0 for cells in shape):
            raise InputError(f"Stone Soup's grids need a centre cell; make each of Npa={shape} odd")
        model = {"time_interval": timestamp - prior.timestamp, **kwargs}
        motion = np.asarray(self.transition_model.matrix(prior=prior, **model), float)
        noise = np.asarray(self.transition_model.covar(**model), float)

        # The new grid is laid out before the move, so the noise is carried back through it.
        back, mean = np.linalg.inv(motion), np.reshape(prior.mean, (-1, 1))
        room = prior.covar() + back @ noise @ back.T
        points, spacing, lines, _, rotation = grid_creation(
            mean, room, self.sFactor, len(shape), shape
        )
        on_old_axes = np.linalg.solve(prior.eigVec, np.asarray(points - prior.center, float)).T
        old = np.reshape(np.asarray(prior.weight, float), shape)
        masses = interpn(prior.grid_dim, old, on_old_axes, bounds_error=False, fill_value=0)

        moved = np.asarray(motion @ points, float)
        offsets = moved - moved[:, [moved.shape[1] // 2]]
        kernel = np.exp(-0.5 * (offsets * np.linalg.solve(noise, offsets)).sum(axis=0))
        weights = self._diffuse(masses.reshape(shape), kernel.reshape(shape))
        delta = motion @ spacing  # Stone Soup takes the product of these as a cell's volume
        return PointMassState(
            state_vector=StateVectors(moved),
            weight=weights.reshape(-1, 1) / abs(weights.sum() * np.prod(delta)),
            grid_delta=delta,
            grid_dim=lines,
            center=motion @ mean,
            eigVec=motion @ rotation,
            Npa=prior.Npa,
            timestamp=timestamp,
        )

    def _diffuse(self, masses: Array, kernel: Array) -> Array:
        one_of(self.boundary, ("same", "wrap"), "a filter's boundary")
        names = QuantumPointMassPredictor.properties.keys() - PointMassPredictor.properties.keys()
        options = {name: getattr(self, name) for name in names}
        if self.adder == "walk":  # it keeps no tolerance
            del options["moment_tolerance"]
        return circuit_diffusion(**options | {"seed": int(self._random.integers(2**63))})(
            masses, kernel
        )


def register_yaml(yaml: Any) -> None:
    """Stone Soup's YAML dumps any component, but loads only its own unless it is told of others."""

    def construct(constructor: Any, node: Any) -> QuantumPointMassPredictor:
        constructor.deep_construct = True
        (properties,) = constructor.construct_yaml_omap(node)
        return QuantumPointMassPredictor(**properties)

    yaml.constructor.add_constructor(yaml_tag(QuantumPointMassPredictor), construct)


register_yaml(YAML())  # for a checkout that was not installed, and so has no entry points
