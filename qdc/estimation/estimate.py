"""From a quantity and a wanted error to an interval that holds its exact value."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cache, partial
from itertools import product
from typing import Any

import numpy as np

from qdc.errors import InputError, LimitError, brief
from qdc.estimation.iteration import Amplitude, Interval
from qdc.estimation.marked import Marked, Subject, mark
from qdc.estimation.oracles import check_effort, oracle
from qdc.estimation.quantities import (
    Inside,
    Mean,
    Quantity,
    Variance,
    axis_of,
    caution_if_round,
    ranges_of,
)
from qdc.ir.model import ROUNDING
from qdc.model.problem import Problem
from qdc.reference import Reference
from qdc.results.result import exact_result
from qdc.support.display import Displayed

FORMAT = 1
_MOST_SLACK = 0.8  # of the error, for the compiler's; more would leave the shots next to nothing
_ADVISED_SLACK = 0.1
_FINEST = 1e-9  # of a quantity's range; rounding limits Grover powers
_CENTRE_ERROR, _CENTRE_RISK = 0.1, 0.15  # of a variance's, for the mean that it is taken about
_CENTRED = 0.25  # a squared distance from the middle is this much of one from an end
_SNAP = 0.25  # of its error, the step that a rough mean is rounded to, so that its marks recur
_PROGRESS = 0.9  # of its width, that a round aims for at the least
_HIGHEST_POWER = 0.15  # over the wanted error of an angle, as measured


@dataclass(frozen=True, repr=False)
class Answer(Displayed):
    """`interval` holds the exact value at the `confidence`, and allows for the compiler's error."""

    value: float
    interval: tuple[float, float]
    confidence: float
    calls: int  # runs of the circuit or its inverse, over all shots
    sampling_calls: int  # what plain sampling needs for the same interval

    def report(self) -> dict[str, Any]:
        return {
            "kind": "estimate",
            "format": FORMAT,
            **asdict(self),
            "interval": list(self.interval),
        }

    def __str__(self) -> str:
        low, high = self.interval
        digits = max(0, 1 - math.floor(math.log10(max(high - low, 1e-15) / 2)))
        return (
            f"{self.value:.{digits}f}, from {low:.{digits}f} to {high:.{digits}f} at"
            f" {100 * self.confidence:g}% confidence\n{self.calls:,} calls of the circuit,"
            f" where plain sampling takes about {self.sampling_calls:,}"
        )


class Estimator:
    """It keeps a program's marked circuits, so that later estimates reuse their simulation."""

    def __init__(self, subject: Subject) -> None:
        self._subject = subject
        self._marked = cache(partial(mark, subject))

    def marked(self, quantity: Quantity, about: float | None = None) -> Marked:
        grid = self._subject.problem.grid
        if isinstance(quantity, Mean | Variance):
            return self._marked(type(quantity)(axis_of(quantity, grid)), about)
        if not isinstance(quantity, Inside):
            raise InputError(
                f"cannot estimate {brief(quantity)}; give qdc.Mean, qdc.Variance or qdc.Inside"
            )
        caution_if_round(quantity, grid, self._subject.problem.statement.periods)
        return self._marked(Inside(ranges_of(quantity, grid)), None)

    def __call__(
        self, quantity: Quantity, error: Any, confidence: Any, simulator: Any, seed: int | None
    ) -> Answer:
        error, confidence = (
            _positive(error, "the error", math.inf),
            _positive(confidence, "the confidence", 1),
        )
        if not isinstance(quantity, Inside):
            _check_some_mass_is_kept(self._subject)
        run = partial(self._interval, simulator, np.random.default_rng(seed))
        if isinstance(quantity, Variance):
            (low, high), slack, calls = self._variance(
                run, quantity, error, 1 - confidence, simulator
            )
        else:
            (low, high), slack, calls = run(self.marked(quantity), error, 1 - confidence)
        if isinstance(quantity, Inside):
            low, high = max(low, 0.0), min(high, 1.0)
        from scipy.special import ndtri

        value, acceptance = (low + high) / 2, self._subject.circuit.contract.acceptance
        spread = _spread(self._subject.problem, quantity, value)
        sampling = ndtri((1 + confidence) / 2) ** 2 * spread / ((error - slack) ** 2 * acceptance)
        return Answer(value, (low, high), confidence, calls, max(1, math.ceil(sampling)))

    def _variance(
        self,
        run: Callable[[Marked, float, float], tuple[Interval, float, int]],
        quantity: Variance,
        error: float,
        risk: float,
        simulator: Any,
    ) -> tuple[Interval, float, int]:
        """The mean square distance from a rough mean, less the square of that one's miss."""
        grid = self._subject.problem.result_grid
        axis, rest = axis_of(quantity, grid), (1 - _CENTRE_ERROR) * error
        self._check(self.marked(quantity, grid.origin[axis]), rest, simulator, _CENTRED)
        rough = math.sqrt(2 * _CENTRE_ERROR * error) / (1 + 2 * _SNAP)
        ends, _, first = run(self.marked(Mean(axis)), rough, _CENTRE_RISK * risk)
        centre = round(sum(ends) / 2 / (_SNAP * rough)) * _SNAP * rough
        (low, high), slack, second = run(
            self.marked(quantity, centre), rest, (1 - _CENTRE_RISK) * risk
        )
        miss = max(abs(end - centre) for end in ends)
        return (max(0.0, low - miss**2), max(0.0, high)), slack, first + second

    def _interval(
        self, simulator: Any, random: np.random.Generator, marked: Marked, error: float, risk: float
    ) -> tuple[Interval, float, int]:
        """The interval, how much of its half-width is the compiler's error, and the calls."""
        self._check(marked, error, simulator)
        both = [marked, *filter(None, [marked.complement])]
        parts = [Amplitude(oracle(own, simulator, random), risk / len(both)) for own in both]
        while True:
            angles = [part.angles for part in parts]
            counted = sum(math.sin(low) ** 2 for low, _ in angles)
            slack, (low, high) = self._slack(marked, counted), _share(angles)
            if abs(marked.scale) * (high - low) / 2 + slack <= error:
                ends = sorted(marked.offset + marked.scale * own for own in (low, high))
                return (ends[0] - slack, ends[1] + slack), slack, sum(part.calls for part in parts)
            most = sum(math.sin(high) ** 2 for _, high in angles)
            self._check_slack(self._slack(marked, most), error)
            room = 2 * (error - min(slack, _MOST_SLACK * error)) / (abs(marked.scale) or 1)
            widest = max(parts, key=lambda part: part.angles[1] - part.angles[0])
            widest.narrow(
                min(_width_for(angles, room), _PROGRESS * (widest.angles[1] - widest.angles[0]))
            )

    def _slack(self, marked: Marked, counted: float = 1.0) -> float:
        """What the compiler's error can move the quantity by, if this share of all shots counts."""
        acceptance = self._subject.circuit.contract.acceptance
        own = marked._error + (marked.complement._error if marked.complement else 0)
        kept = min(1.0, counted / acceptance) if marked._crops else 1.0
        return (
            abs(marked._reach) * (self._subject.error_bound + own / acceptance) / max(kept, 1e-300)
        )

    def _check(self, marked: Marked, error: float, simulator: Any, shrinking: float = 1.0) -> None:
        self._check_slack(shrinking * self._slack(marked), error)
        share = error / (shrinking * abs(marked.scale) or error)
        if share < _FINEST:
            raise LimitError(
                f"an error of {error:g} is finer than rounding allows here; ask for"
                f" {2 * _FINEST * abs(marked.scale):.1g} or more"
            )
        check_effort(
            marked,
            simulator,
            _HIGHEST_POWER / (share * self._subject.circuit.contract.acceptance**0.5),
        )

    def _check_slack(self, slack: float, error: float) -> None:
        if slack > _MOST_SLACK * error:
            enough = max(self._subject.error_bound, 1e-300) * _ADVISED_SLACK * error / slack
            advised = 10 ** math.floor(math.log10(enough))
            raise InputError(
                f"the compiler's own error could move this by {slack:.2g}, too much for the error"
                f" that is asked; compile with --tolerance {advised:g}"
            )


def _share(angles: Sequence[Interval]) -> Interval:
    """The marked chance, or with a complement, its share of the two."""
    (low, high), *other = ([math.sin(end) ** 2 for end in own] for own in angles)
    if not other:
        return low, high
    return low / ((low + other[0][1]) or 1), high / (high + other[0][0]) if high else float(
        not other[0][1]
    )


def _width_for(angles: Sequence[Interval], room: float) -> float:
    """The width of the angles that keeps the share within `room`, wherever the truth lies."""
    now = [high - low for low, high in angles]

    def widest(width: float) -> float:
        places = (
            [
                (low + at * (own - min(width, own)), low + at * own + (1 - at) * min(width, own))
                for at in (0, 0.5, 1)
            ]
            for (low, _), own in zip(angles, now, strict=True)
        )
        return max(high - low for low, high in map(_share, product(*places)))

    low, high = math.log(max(now)) - 30, math.log(max(now))
    for _ in range(14):
        middle = (low + high) / 2
        low, high = (middle, high) if widest(math.exp(middle)) <= room else (low, middle)
    return math.exp(low)


def _check_some_mass_is_kept(subject: Subject) -> None:
    """A mean and a variance are those of the mass that the boundary `same` leaves on the grid."""
    if "same" in subject.problem.statement.boundary:
        with suppress(LimitError):  # too large to hold, and then an edge crops only a little
            if 1 - exact_result(subject.problem).lost_mass <= subject.error_bound + ROUNDING:
                raise InputError(
                    "all the mass is cropped at the edges, so it has no mean or variance; widen the"
                    " grid, or use the boundary 'full'"
                )


def _spread(problem: Problem, quantity: Quantity, value: float) -> float:
    """The variance of one sample. It is classical, and serves only the comparison with sampling."""
    if isinstance(quantity, Inside):
        return value * (1 - value)
    axis = axis_of(quantity, problem.grid)
    variance = Reference(problem.statement).covariance()[axis, axis]
    second, fourth = variance, 3 * variance**2  # as a Gaussian's, where no array holds the result
    with suppress(LimitError):
        masses = exact_result(problem).marginal(axis)
        away = np.arange(len(masses)) - np.average(np.arange(len(masses)), weights=masses)
        second, fourth = (np.average(away**power, weights=masses) for power in (2, 4))
    unit = problem.grid.spacing[axis] ** 2
    return float(unit * second if isinstance(quantity, Mean) else unit**2 * (fourth - second**2))


def _positive(value: Any, what: str, below: float) -> float:
    if (
        isinstance(value, bool)
        or not isinstance(value, int | float | np.number)
        or not 0 < value < below
    ):
        raise InputError(
            f"{what} must be above 0{' and below 1' * (below == 1)}, not {brief(value)}"
        )
    return float(value)
