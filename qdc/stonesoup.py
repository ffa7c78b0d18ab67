"""Stone Soup on circuits: a whole filter, and a predictor whose diffusion is a circuit.

`track` runs the loop of `qdc.StateSpace` on Stone Soup's models and detections.

The predictor follows `PointMassPredictor`, with the same grid and kernel, so that the two can be
compared. Where that grid cannot be built, because the motion or the noise is singular, it falls
back on the grid of `qdc.filtering.PointMassFilter`.
"""

from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from qdc.arrays import Array
from qdc.errors import InputError, require, warn
from qdc.filtering import Belief, PointMassFilter, circuit_diffusion, solvers
from qdc.filtering.diffusions import MOMENT_TOLERANCE
from qdc.filtering.loop import filtered
from qdc.filtering.stone_soup import entries_of, formula_of, in_order
from qdc.filtering.system import following, following_prior
from qdc.model.formulas import axis_count
from qdc.passes.options import TOLERANCE
from qdc.support.checks import one_of

require("stonesoup", "stonesoup")

from scipy.interpolate import interpn  # noqa: E402
from stonesoup.base import Property  # noqa: E402
from stonesoup.functions import grid_creation  # noqa: E402
from stonesoup.predictor.pointmass import PointMassPredictor  # noqa: E402
from stonesoup.serialise import YAML, yaml_tag  # noqa: E402
from stonesoup.types.array import StateVectors  # noqa: E402
from stonesoup.types.hypothesis import SingleHypothesis  # noqa: E402
from stonesoup.types.prediction import GaussianStatePrediction  # noqa: E402
from stonesoup.types.state import PointMassState  # noqa: E402
from stonesoup.types.track import Track  # noqa: E402
from stonesoup.types.update import GaussianStateUpdate  # noqa: E402

__all__ = ["QuantumPointMassPredictor", "track"]

_PLANE_CELLS, _SPACE_CELLS = 32, 16  # an axis, by default; 32 on each of four would take minutes
_SINGULAR_CONDITION = 1e12  # a motion's matrix with a larger condition number counts as singular
# A noise counts as singular if its share of the predicted variance in one direction is below this
# fraction of its share in another.
_SINGULAR_NOISE_RATIO = 1e-3
# It warns if sampling the noise at the cells loses more than this share of a predicted variance.
_WARNING_LOSS = 0.05


def track(
    prior: Any,
    transition_model: Any,
    detections: Iterable[Any],
    *,
    measurement_model: Any = None,
    cells: ArrayLike | None = None,
    names: Sequence[str] | None = None,
    tolerance: float = solvers.TOLERANCE,
    **options: Any,
) -> Track:
    """Filter one target's detections with circuits, on a grid that follows the state.

    Args:
        prior: A `GaussianState`, a `GaussianMixture`, or weighted points such as a `ParticleState`.
            Without a timestamp, it stands at the first detection's.
        transition_model: A Stone Soup model with Gaussian noise, linear or not.
        detections: `Detection`s at any times, all of this target. A `MissedDetection` is a
            prediction alone. Each cycle is one circuit, and takes one detection.
        measurement_model: For the detections that have none of their own.
        cells: One number for all axes, or one for each. The default is 32, or past two axes 16.
        names: The names of the state's axes.
        tolerance: The most total variation that each circuit may add.
        **options: Any other keywords of `qdc.StateSpace.filter`, such as `simulator` and `shots`.

    Returns:
        A Stone Soup `Track`, with each posterior's mean and covariance, in order of time. Its
        `metadata["qdc"]` is a `qdc.Track`, with the whole densities, the circuits and the errors.

    Raises:
        InputError: The sizes do not agree, an option is invalid, or the model rules a detection
            out. If any cycles were done, the error's attribute `track` has them as a `qdc.Track`.

    Examples:
        >>> from datetime import datetime
        >>> from stonesoup.models.measurement.linear import LinearGaussian
        >>> from stonesoup.models.transition.linear import RandomWalk
        >>> from stonesoup.types.detection import Detection
        >>> from stonesoup.types.state import GaussianState
        >>> from qdc.stonesoup import track
        >>> prior = GaussianState([0], [[9]], datetime(2030, 1, 1))
        >>> seen = Detection([10], datetime(2030, 1, 1, second=16), LinearGaussian(1, [0], [[25]]))
        >>> track(prior, RandomWalk(1), [seen], level=1).mean.round(1).tolist()
        [[5.0]]
    """
    formula, listed = formula_of(prior), in_order(detections)
    usual = _PLANE_CELLS if axis_count(formula) <= 2 else _SPACE_CELLS
    first, grid = following_prior(formula, usual if cells is None else cells, names)
    entries = entries_of(prior.timestamp, transition_model, listed, measurement_model, grid)
    window = options.pop("window", 1)
    solver = solvers.ByCircuits.of(tolerance=tolerance, **options)
    found = filtered(following(grid, tolerance), first, entries, solver, window=window)
    states = [
        GaussianStatePrediction(mean, cov, timestamp=seen.timestamp)
        if seen.state_vector is None
        else GaussianStateUpdate(mean, cov, SingleHypothesis(None, seen), timestamp=seen.timestamp)
        for mean, cov, seen in zip(found.mean, found.cov, listed, strict=True)
    ]
    return Track(states, init_metadata={"qdc": found})


class _Prediction(NamedTuple):
    """The parts of a `PointMassState`, before any control shifts it."""

    points: Array  # a column for each cell
    masses: Array
    delta: Array  # the spacing along each axis; their product stands for a cell's volume
    lines: Sequence[Array]  # each axis's coordinates about the centre
    centre: Array
    basis: Array  # a column for each axis of the grid


class QuantumPointMassPredictor(PointMassPredictor):  # type: ignore[misc]
    """Stone Soup's `PointMassPredictor`, with a circuit in place of its FFT convolution.

    Unlike its parent, it applies a control input, and takes a singular motion or noise. The
    arguments from `tolerance` on are those of `qdc.diffuse`, and are checked at each prediction.

    Args:
        transition_model: A linear Gaussian transition model.
        control_model: A linear control model, if there are control inputs.
        sFactor: How many standard deviations the grid reaches on each side of the mean.
        tolerance: The most total variation that each step's circuit may add.
        moment_tolerance: The most relative error in each step's moments. None lets them drift.
        level: The optimisation level, from 0 to 3.
        adder: "qft", "ripple", "walk" or "auto".
        steps: The number of steps of the quantum walk, with `adder="walk"` only.
        dynamic: Whether the circuit may measure early, and condition gates on the results.
        device: A Qiskit backend, or a fake one's name, to route for and to take the noise of.
        passes: A list of passes to run in place of the level's.
        boundary: "same" crops the result to the grid, and "wrap" makes the grid a ring.
        simulator: A simulator's name, or your own engine.
        shots: How many shots each step takes. None gives exact probabilities.
        seed: Makes the shots repeatable.

    Examples:
        >>> from stonesoup.models.transition.linear import RandomWalk
        >>> from qdc.stonesoup import QuantumPointMassPredictor
        >>> QuantumPointMassPredictor(RandomWalk(0.3), tolerance=1e-3).tolerance
        0.001
    """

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

    def __init__(self, *args: object, **kwargs: object) -> None:
        super().__init__(*args, **kwargs)
        self._random = np.random.default_rng(self.seed)

    def predict(
        self,
        prior: PointMassState,
        timestamp: datetime | None = None,
        control_input: object = None,
        **kwargs: object,
    ) -> PointMassState:
        """Predict the state at a later time: lay out a new grid, move it, and diffuse on it.

        It warns if the noise is so much narrower than a cell that its kernel loses variance.

        Args:
            prior: The `PointMassState` to start from. Each entry of its `Npa` must be odd.
            timestamp: The time to predict for. None, or the prior's own, gives a copy of the prior.
            control_input: A state or a vector for the control model, if any.
            **kwargs: Passed on to the transition and control models.

        Returns:
            A `PointMassState` at `timestamp`, with as many cells as the prior.

        Raises:
            InputError: If an entry of `Npa` is even, the transition model is not linear, there is a
                control input but no control model, or one of the predictor's properties is invalid.

        Examples:
            >>> from datetime import datetime
            >>> from stonesoup.models.transition.linear import RandomWalk
            >>> from qdc.stonesoup import QuantumPointMassPredictor
            >>> from stonesoup.types.array import StateVectors
            >>> from stonesoup.types.state import PointMassState
            >>> line = np.linspace(-4, 4, 15)
            >>> weight = np.exp(-(line**2) / 2) / np.sqrt(2 * np.pi)
            >>> prior = PointMassState(
            ...     StateVectors([line]), weight=weight, grid_delta=np.diff(line[:2]),
            ...     grid_dim=[line], center=np.zeros((1, 1)), eigVec=np.eye(1), Npa=np.array([15]),
            ...     timestamp=datetime(2030, 1, 1),
            ... )
            >>> predictor = QuantumPointMassPredictor(RandomWalk(1.0), level=1)
            >>> predictor.predict(prior, datetime(2030, 1, 1, second=1)).state_vector.shape
            (1, 15)
        """
        if timestamp is None or timestamp == prior.timestamp:
            return PointMassState.from_state(prior)
        shape = tuple(int(cells) for cells in prior.Npa)
        if any(cells % 2 == 0 for cells in shape):
            raise InputError(f"Stone Soup's grids need a centre cell; make each of Npa={shape} odd")
        model = {"time_interval": timestamp - prior.timestamp, **kwargs}
        motion, noise, shift = self._linear_model(prior, control_input, model)
        parts = self._on_parent_grid(prior, motion, noise)
        parts = parts or self._on_qdc_grid(prior, motion, noise)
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
        self, prior: PointMassState, control_input: Any, model: dict[str, object]
    ) -> tuple[Array, Array, Array]:
        """The matrix, the noise's covariance, and the column that the control adds."""
        if not hasattr(self.transition_model, "matrix"):
            raise InputError(
                f"{type(self.transition_model).__name__} is not linear; for such a motion, use"
                " qdc.stonesoup.track"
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

    def _on_parent_grid(
        self, prior: PointMassState, motion: Array, noise: Array
    ) -> _Prediction | None:
        """Predict on the grid of `PointMassPredictor`. None if the motion or noise is singular."""
        shape = tuple(int(cells) for cells in prior.Npa)
        if np.linalg.cond(motion) > _SINGULAR_CONDITION:
            return None
        # The new grid is laid out before the move, so the noise is carried back through it.
        back, mean = np.linalg.inv(motion), np.reshape(prior.mean, (-1, 1))
        spread = np.asarray(prior.covar(), float) + back @ noise @ back.T
        precision = np.linalg.inv(motion @ spread @ motion.T)
        shares = np.linalg.eigvals(precision @ noise).real  # of the predicted variance
        if shares.min() <= _SINGULAR_NOISE_RATIO * shares.max():
            return None
        grid = grid_creation(mean, spread, self.sFactor, len(shape), shape)
        points, spacing, lines, _, rotation = grid
        moved = np.asarray(motion @ points, float)
        offsets = moved - moved[:, [moved.shape[1] // 2]]
        kernel = np.exp(-0.5 * (offsets * np.linalg.solve(noise, offsets)).sum(axis=0))
        sampled = (offsets * kernel) @ offsets.T / kernel.sum()
        if (lost := np.linalg.eigvals(precision @ (noise - sampled)).real.max()) > _WARNING_LOSS:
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

    def _on_qdc_grid(self, prior: PointMassState, motion: Array, noise: Array) -> _Prediction:
        """Predict by qdc's own filter, whose grid suits a motion and a noise of any rank."""
        shape = np.array(prior.Npa, int)
        first, last = np.transpose([(line[0], line[-1]) for line in prior.grid_dim])
        axes = np.asarray(prior.eigVec, float)
        origin = np.ravel(prior.center).astype(float) + axes @ first
        masses = np.reshape(np.asarray(prior.weight, float), shape)
        belief = Belief(origin, axes * (last - first) / (shape - 1), masses / masses.sum())
        tracker = PointMassFilter(shape, self._diffuse, self.sFactor)
        belief = tracker.predict(belief, lambda points, _: points @ motion.T, None, noise)
        delta = np.linalg.norm(belief.basis, axis=0)
        lines = [step * (np.arange(n) - n // 2) for step, n in zip(delta, shape, strict=True)]
        centre = (belief.origin + belief.basis @ (shape // 2))[:, None]
        directions = belief.basis / delta
        return _Prediction(belief.points.T, belief.masses, delta, lines, centre, directions)

    def _diffuse(self, masses: Array, kernel: Array) -> Array:
        """Convolve by a circuit, with the properties that this class adds as its keywords."""
        one_of(self.boundary, ("same", "wrap"), "a filter's boundary")
        names = QuantumPointMassPredictor.properties.keys() - PointMassPredictor.properties.keys()
        options = {name: getattr(self, name) for name in names}
        if self.adder == "walk":  # it keeps no tolerance
            del options["moment_tolerance"]
        options["seed"] = int(self._random.integers(2**63))
        return circuit_diffusion(**options)(masses, kernel)


def register_yaml(yaml: YAML) -> None:
    """Teach Stone Soup's YAML to load the predictor. Untold, it loads only its own components."""

    def construct(constructor: Any, node: Any) -> QuantumPointMassPredictor:
        constructor.deep_construct = True
        (properties,) = constructor.construct_yaml_omap(node)
        return QuantumPointMassPredictor(**properties)

    yaml.constructor.add_constructor(yaml_tag(QuantumPointMassPredictor), construct)


register_yaml(YAML())  # for a checkout that was not installed, and so has no entry points
