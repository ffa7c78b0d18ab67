"""From a quantity and a wanted error to an interval that holds its exact value.

The half-width of the interval has two parts. The statistical part shrinks with each round of
amplitude estimation. The bias does not: it is the most that the compiler's own error can have
moved the quantity. Rounds go on until the two together are within the wanted error.

A "risk" is the chance that an interval misses, which is 1 minus its confidence.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import cache, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from qdc.errors import InputError, LimitError, brief
from qdc.estimation.iteration import Amplitude, Interval
from qdc.estimation.marked import Marked, Marking, Subject, mark
from qdc.estimation.oracles import Rehearsal, check_effort, oracle
from qdc.estimation.quantities import Inside, Mean, Quantity, Variance, caution_if_round, ranges_of
from qdc.ir.model import ROUNDING
from qdc.model.grid import axis_number
from qdc.model.problem import Problem
from qdc.reference import Reference
from qdc.results.result import exact_result
from qdc.support.display import Displayed

FORMAT = 1  # The version of the layout of `Answer.report`.

# The share of the wanted error that the bias may take. More would leave the shots next to nothing.
_MOST_BIAS = 0.8
# The share that it would take at the tolerance which the refusal advises.
_ADVISED_BIAS = 0.1
# The least error, as a share of the quantity's range. Rounding limits the Grover powers.
_FINEST_ERROR = 1e-9
# Each round aims for at most this share of the present width, so that it makes progress.
_PROGRESS = 0.9
# The highest Grover power is about this, divided by the wanted error of the angle. It is measured.
_HIGHEST_POWER = 0.15
# The search for a round's width bisects its logarithm, over this range and this many times.
_LOG_WIDTH_RANGE, _BISECTIONS = 30, 14
_TINY = 1e-300  # It stands in for a zero in a division or a logarithm.

# A variance is taken about a rough mean, which gets these shares of its error and of its risk.
_CENTRE_ERROR, _CENTRE_RISK = 0.1, 0.15
# The rough mean is rounded to this share of its error, so that later estimates reuse its circuit.
_CENTRE_STEP = 0.25
# The greatest squared distance from the middle of an axis is this share of that from an end.
_CENTRED_RANGE = 0.25
_REHEARSALS = 8  # The calls vary with the counts, so they are averaged over so many seeds.


@dataclass(frozen=True, repr=False)
class Answer(Displayed):
    """The outcome of `Program.estimate`: a confidence interval, and what it cost.

    Attributes:
        value: The middle of the interval.
        interval: The low and the high end, in the quantity's units. It allows for the compiler's
            error as well as for that of the shots.
        confidence: The least chance that such an interval holds the exact value.
        calls: The runs of the circuit or of its inverse, over all shots.
        sampling_calls: About how many runs plain sampling needs for the same interval.

    Examples:
        >>> program = qdc.compile([1, 1], [1, 2, 1], level=0)
        >>> answer = program.estimate(qdc.Mean(), error=0.01, seed=0)
        >>> low, high = answer.interval
        >>> high - low <= 0.02, answer.confidence
        (True, 0.95)
    """

    value: float
    interval: tuple[float, float]
    confidence: float
    calls: int
    sampling_calls: int

    def report(self) -> dict[str, Any]:
        """Give the answer as JSON values, as `qdc estimate --json` prints it.

        Returns:
            A new dictionary with each attribute, the "kind" of report and its "format" number.

        Examples:
            >>> answer = qdc.compile([0, 0, 1], [1], level=0).estimate(qdc.Mean(), 0.1, seed=0)
            >>> list(answer.report())
            ['kind', 'format', 'value', 'interval', 'confidence', 'calls', 'sampling_calls']
        """
        fields = asdict(self) | {"interval": list(self.interval)}
        return {"kind": "estimate", "format": FORMAT, **fields}

    def __str__(self) -> str:
        low, high = self.interval
        digits = max(0, 1 - math.floor(math.log10(max(high - low, 1e-15) / 2)))
        return (
            f"{self.value:.{digits}f}, from {low:.{digits}f} to {high:.{digits}f} at"
            f" {100 * self.confidence:g}% confidence\n{self.calls:,} calls of the circuit,"
            f" where plain sampling takes about {self.sampling_calls:,}"
        )


class _Outcome(NamedTuple):
    """An interval for a quantity, the part of its half-width that is bias, and what it cost."""

    interval: Interval
    bias: float
    calls: int


class Estimator:
    """Estimates for one program. It keeps the marked circuits, to reuse their simulation."""

    def __init__(self, subject: Subject) -> None:
        self._subject = subject
        self._acceptance = subject.circuit.contract.acceptance
        self._mark = cache(partial(mark, subject))

    def marked(self, quantity: Quantity) -> Marked:
        """The program's gates with the quantity marked on one qubit."""
        return self._marking(quantity).marked

    def __call__(
        self, quantity: Quantity, error: float, confidence: float, on: object, seed: int | None
    ) -> Answer:
        """Estimate the quantity. `on` is a simulator's name, or the user's own engine."""
        from scipy.special import ndtri

        error = _positive(error, "the error")
        confidence = _positive(confidence, "the confidence", below=1)
        if not isinstance(quantity, Inside):
            _check_some_mass_is_kept(self._subject)
        random, risk = np.random.default_rng(seed), 1 - confidence
        if isinstance(quantity, Variance):
            outcome = self._variance(quantity, error, risk, on, random)
        else:
            outcome = self._narrowed(self._marking(quantity), error, risk, on, random)
        (low, high), bias, calls = outcome
        if isinstance(quantity, Inside):
            low, high = max(low, 0.0), min(high, 1.0)
        value, z_score = (low + high) / 2, ndtri((1 + confidence) / 2)
        variance = _variance_of_a_sample(self._subject.problem, quantity, value)
        sampling_calls = z_score**2 * variance / ((error - bias) ** 2 * self._acceptance)
        return Answer(value, (low, high), confidence, calls, max(1, math.ceil(sampling_calls)))

    def rehearsed(self, quantity: Quantity, error: float, confidence: float) -> tuple[int, int]:
        """About how many calls an estimate takes in all, and in its deepest run."""
        rehearsal = Rehearsal(self.marked(quantity), self._acceptance)
        calls = [self(quantity, error, confidence, rehearsal, n).calls for n in range(_REHEARSALS)]
        return round(sum(calls) / _REHEARSALS), rehearsal.deepest

    def _marking(self, quantity: Quantity, about: float | None = None) -> Marking:
        """Check the quantity and spell it in one way, so that equal ones share a circuit."""
        grid = self._subject.problem.grid
        if isinstance(quantity, Mean | Variance):
            return self._mark(type(quantity)(axis_number(grid, quantity.axis)), about)
        if not isinstance(quantity, Inside):
            raise InputError(
                f"cannot estimate {brief(quantity)}; give qdc.Mean, qdc.Variance or qdc.Inside"
            )
        caution_if_round(quantity, grid, self._subject.problem.statement.periods)
        return self._mark(Inside(ranges_of(quantity, grid)), None)

    def _variance(
        self, moment: Variance, error: float, risk: float, on: object, random: np.random.Generator
    ) -> _Outcome:
        """Use Var(x) = E[(x - c)^2] - (E[x] - c)^2, with a rough mean for the centre c.

        The second term is then small, and it only lowers the interval's low end.
        """
        grid = self._subject.problem.result_grid
        axis, square_error = axis_number(grid, moment.axis), (1 - _CENTRE_ERROR) * error
        # Refuse a hopeless request before any shots are spent on the mean.
        self._check(self._marking(moment, grid.origin[axis]), square_error, on, _CENTRED_RANGE)
        mean_error = math.sqrt(2 * _CENTRE_ERROR * error) / (1 + 2 * _CENTRE_STEP)
        run = partial(self._narrowed, on=on, random=random)
        mean = run(self._marking(Mean(axis)), mean_error, _CENTRE_RISK * risk)
        steps = round(sum(mean.interval) / 2 / (_CENTRE_STEP * mean_error))
        centre = steps * _CENTRE_STEP * mean_error
        square = run(self._marking(moment, centre), square_error, (1 - _CENTRE_RISK) * risk)
        miss = max(abs(end - centre) for end in mean.interval)
        low, high = square.interval
        interval = max(0.0, low - miss**2), max(0.0, high)
        return _Outcome(interval, square.bias, mean.calls + square.calls)

    def _narrowed(
        self, marking: Marking, error: float, risk: float, on: object, random: np.random.Generator
    ) -> _Outcome:
        """Run rounds, each on the least known amplitude, until the interval is narrow enough."""
        self._check(marking, error, on)
        marked = marking.marked
        circuits = [marked, marked.complement] if marked.complement else [marked]
        amplitudes = [Amplitude(oracle(c, on, random), risk / len(circuits)) for c in circuits]
        while True:
            angles = [amplitude.angles for amplitude in amplitudes]
            bias = self._bias(marking, sum(math.sin(low) ** 2 for low, _ in angles))
            low, high = _chance(angles)
            if abs(marked.scale) * (high - low) / 2 + bias <= error:
                low, high = sorted(marked.offset + marked.scale * end for end in (low, high))
                calls = sum(amplitude.calls for amplitude in amplitudes)
                return _Outcome((low - bias, high + bias), bias, calls)
            least_bias = self._bias(marking, sum(math.sin(high) ** 2 for _, high in angles))
            self._check_bias(least_bias, error)
            allowed = 2 * (error - min(bias, _MOST_BIAS * error)) / (abs(marked.scale) or 1)
            widest = max(amplitudes, key=lambda amplitude: amplitude.width)
            widest.narrow(min(_angle_width(angles, allowed), _PROGRESS * widest.width))

    def _bias(self, marking: Marking, counted: float = 1.0) -> float:
        """The most that the compiler's error moves the quantity, if this share of shots counts.

        Conditioning on the mass that a boundary leaves magnifies an error in total variation.
        """
        total_variation = self._subject.error_bound + marking.error / self._acceptance
        kept = min(1.0, counted / self._acceptance) if marking.crops else 1.0
        return abs(marking.value_range) * total_variation / max(kept, _TINY)

    def _check(self, marking: Marking, error: float, on: object, factor: float = 1.0) -> None:
        """Refuse an error that is out of reach, once the quantity's range shrinks by `factor`."""
        self._check_bias(factor * self._bias(marking), error)
        scale = abs(marking.marked.scale)
        relative = error / (factor * scale or error)
        if relative < _FINEST_ERROR:
            raise LimitError(
                f"an error of {error:g} is finer than rounding allows here; ask for"
                f" {2 * _FINEST_ERROR * scale:.1g} or more"
            )
        check_effort(marking.marked, on, _HIGHEST_POWER / (relative * self._acceptance**0.5))

    def _check_bias(self, bias: float, error: float) -> None:
        if bias > _MOST_BIAS * error:
            enough = max(self._subject.error_bound, _TINY) * _ADVISED_BIAS * error / bias
            advised = 10 ** math.floor(math.log10(enough))
            raise InputError(
                f"the compiler's own error could move this by {bias:.2g}, too much for the error"
                f" that is asked; compile with --tolerance {advised:g}"
            )


def _chance(angles: Sequence[Interval]) -> Interval:
    """Bounds on the marked chance p, or on p / (p + q) if a complement gives angles for q."""
    (low, high), *complement = ([math.sin(end) ** 2 for end in ends] for ends in angles)
    if not complement:
        return low, high
    other_low, other_high = complement[0]
    least = low / ((low + other_high) or 1)
    if high:
        return least, high / (high + other_low)
    return least, 0.0 if other_high else 1.0


def _angle_width(angles: Sequence[Interval], allowed: float) -> float:
    """The width of the angles' intervals that leaves the chance's at most `allowed` wide."""

    def narrowings(low: float, high: float, width: float) -> list[Interval]:
        """The true angle is not known, so try the bottom, the middle and the top."""
        now, width = high - low, min(width, high - low)
        return [(low + at * (now - width), low + at * now + (1 - at) * width) for at in (0, 0.5, 1)]

    def worst(width: float) -> float:
        cases = product(*(narrowings(*ends, width) for ends in angles))
        return max(high - low for low, high in map(_chance, cases))

    too_wide = math.log(max(high - low for low, high in angles))
    narrow_enough = too_wide - _LOG_WIDTH_RANGE
    for _ in range(_BISECTIONS):
        middle = (narrow_enough + too_wide) / 2
        if worst(math.exp(middle)) <= allowed:
            narrow_enough = middle
        else:
            too_wide = middle
    return math.exp(narrow_enough)


def _check_some_mass_is_kept(subject: Subject) -> None:
    """A mean and a variance are those of the mass that the boundary `same` leaves on the grid."""
    if "same" in subject.problem.statement.boundary:
        with suppress(LimitError):  # An edge crops little of a result too large to hold.
            if 1 - exact_result(subject.problem).lost_mass <= subject.error_bound + ROUNDING:
                raise InputError(
                    "all the mass is cropped at the edges, so it has no mean or variance; widen the"
                    " grid, or use the boundary 'full'"
                )


def _variance_of_a_sample(problem: Problem, quantity: Quantity, value: float) -> float:
    """It is computed classically, and serves only the comparison with plain sampling."""
    if isinstance(quantity, Inside):
        return value * (1 - value)
    axis = axis_number(problem.grid, quantity.axis)
    variance = Reference(problem.statement).covariance()[axis, axis]
    # Where no array can hold the result, its central moments are taken to be a Gaussian's.
    second, fourth = variance, 3 * variance**2
    with suppress(LimitError):
        masses = exact_result(problem).marginal(axis)
        away = np.arange(len(masses)) - np.average(np.arange(len(masses)), weights=masses)
        second, fourth = (np.average(away**power, weights=masses) for power in (2, 4))
    unit = problem.grid.spacing[axis] ** 2
    return float(unit * second if isinstance(quantity, Mean) else unit**2 * (fourth - second**2))


def _positive(value: float, what: str, below: float = math.inf) -> float:
    is_number = isinstance(value, int | float | np.number) and not isinstance(value, bool)
    if not (is_number and 0 < value < below):
        limit = f" and below {below}" if below < math.inf else ""
        raise InputError(f"{what} must be above 0{limit}, not {brief(value)}")
    return float(value)
