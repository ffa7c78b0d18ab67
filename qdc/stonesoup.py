"""A Stone Soup predictor whose diffusion is a circuit."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from qdc.arrays import Array
from qdc.errors import InputError, require, warn
from qdc.filtering import Belief, PointMassFilter, circuit_diffusion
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

_SINGULAR = 1e12  # a condition number
_FLAT = 1e-3  # a noise with so little of its variance in some direction is as good as singular
_LOST = 0.05  # of the predicted variance in any direction, by sampling the noise at the cells


class _Prediction(NamedTuple):
    """The parts of a `PointMassState`, before any control shifts it."""

    points: Array  # a column for each cell
    masses: Array
    delta: Array  # their product stands for a cell's volume
    lines: Sequence[Array]  # each axis's coordinates about the centre
    centre: Array
    basis: Array  # a column for each axis of the grid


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

    def predict(
        self,
        prior: Any,
        timestamp: datetime | None = None,
        control_input: Any = None,
        **kwargs: Any,
    ) -> Any:
        """Regrid with room for the noise, move the grid through the linear model, and diffuse."""
        if timestamp is None or timestamp == prior.timestamp:
            return PointMassState.from_state(prior)
        shape = tuple(int(cells) for cells in prior.Npa)
        if any(cells % 2 == 0 for cells in shape):
            raise InputError(f"Stone Soup's grids need a centre cell; make each of Npa={shape} odd")
        model = {"time_interval": timestamp - prior.timestamp, **kwargs}
        motion, noise, shift = self._linear_model(prior, control_input, model)
        parts = self._as_the_parent(prior, motion, noise) or self._along_the_noise(
            prior, motion, noise
        )
        points, masses, delta, lines, centre, basis = parts
        return PointMassState(
            state_vector=StateVectors(points + shift),
            weight=masses.reshape(-1, 1) / (masses.sum() * np.prod(delta)),
            grid_delta=delta,
            grid_dim=lines,
            center=centre + shift,
            eigVec=basis,
            Npa=prior.Npa,
            timestamp=timestamp,
        )

    def _linear_model(
        self, prior: Any, control_input: Any, model: dict[str, Any]
    ) -> tuple[Array, Array, Array]:
        """The matrix, the noise's covariance, and the column that the control adds."""
        if not hasattr(self.transition_model, "matrix"):
            raise InputError(
                f"{type(self.transition_model).__name__} is not linear; for such a motion, use"
                " qdc.filtering.PointMassFilter"
            )
        motion = np.asarray(self.transition_model.matrix(prior=prior, **model), float)
        noise = np.asarray(self.transition_model.covar(**model), float)
        shift = np.zeros((len(motion), 1))
        if control_input is None:
            return motion, noise, shift
        if self.control_model is None:
            raise InputError(
                "there is a control_input, but no control_model; give the predictor one"
            )
        gain = np.asarray(self.control_model.matrix(**model), float)
        control = np.reshape(getattr(control_input, "state_vector", control_input), (-1, 1))
        if (control_noise := self.control_model.covar(**model)) is not None:
            noise = noise + gain @ np.asarray(control_noise, float) @ gain.T
        return motion, noise, gain @ np.asarray(control, float)

    def _as_the_parent(self, prior: Any, motion: Array, noise: Array) -> _Prediction | None:
        """On `PointMassPredictor`'s own grid. None if the motion or the noise is singular."""
        shape = tuple(int(cells) for cells in prior.Npa)
        if np.linalg.cond(motion) > _SINGULAR:
            return None
        # The new grid is laid out before the move, so the noise is carried back through it.
        back, mean = np.linalg.inv(motion), np.reshape(prior.mean, (-1, 1))
        room = np.asarray(prior.covar(), float) + back @ noise @ back.T
        precision = np.linalg.inv(motion @ room @ motion.T)
        shares = np.linalg.eigvals(precision @ noise).real  # of the predicted variance
        if shares.min() <= _FLAT * shares.max():
            return None
        points, spacing, lines, _, rotation = grid_creation(
            mean, room, self.sFactor, len(shape), shape
        )
        moved = np.asarray(motion @ points, float)
        offsets = moved - moved[:, [moved.shape[1] // 2]]
        kernel = np.exp(-0.5 * (offsets * np.linalg.solve(noise, offsets)).sum(axis=0))
        sampled = (offsets * kernel) @ offsets.T / kernel.sum()
        if (lost := np.linalg.eigvals(precision @ (noise - sampled)).real.max()) > _LOST:
            warn(
                "the process noise is narrower than the cells, and sampling it at them loses"
                f" {lost:.0%} of the predicted variance in one direction; raise Npa"
            )

        on_old_axes = np.linalg.solve(prior.eigVec, np.asarray(points - prior.center, float)).T
        old = np.reshape(np.asarray(prior.weight, float), shape)
        masses = interpn(prior.grid_dim, old, on_old_axes, bounds_error=False, fill_value=0)
        masses = self._diffuse(masses.reshape(shape), kernel.reshape(shape))
        # Stone Soup takes the product of these for a cell's volume, so none may be negative or 0.
        delta = np.abs(motion) @ spacing
        return _Prediction(moved, masses, delta, lines, motion @ mean, motion @ rotation)

    def _along_the_noise(self, prior: Any, motion: Array, noise: Array) -> _Prediction:
        """By qdc's own filter, whose grid suits a noise of any rank."""
        shape = np.array(prior.Npa, int)
        first, last = np.transpose([(line[0], line[-1]) for line in prior.grid_dim])
        axes = np.asarray(prior.eigVec, float)
        origin = np.ravel(prior.center).astype(float) + axes @ first
        masses = np.reshape(np.asarray(prior.weight, float), shape)
        belief = Belief(origin, axes * (last - first) / (shape - 1), masses / masses.sum())
        belief = PointMassFilter(shape, self._diffuse, self.sFactor).predict(
            belief, lambda points, _: points @ motion.T, None, noise
        )
        delta = np.linalg.norm(belief.basis, axis=0)
        lines = [step * (np.arange(n) - n // 2) for step, n in zip(delta, shape, strict=True)]
        centre = (belief.origin + belief.basis @ (shape // 2))[:, None]
        return _Prediction(
            belief.points.T, belief.masses, delta, lines, centre, belief.basis / delta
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
