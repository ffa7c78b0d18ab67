"""Iterative amplitude estimation. It sees counts, and nothing else.

The unknown chance is sin(angle)^2. A Grover circuit with K = 2 * power + 1 calls of the program
shows the chance sin(K angle)^2, so it magnifies the angle K times. Each round fixes K and its shots
beforehand, and keeps the angles that agree with an exact Clopper-Pearson interval.

A "risk" is the chance that an interval misses. The rounds' risks add up to no more than the whole.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

import numpy as np

from qdc.arrays import Array

Interval: TypeAlias = tuple[float, float]
# Given a Grover power and a number of shots, it runs them and counts those that were marked.
Oracle: TypeAlias = Callable[[int, int], int]

# These are tuned to take few calls. The confidence holds whatever they are.
_EARLY_SHOTS = 24  # The shots of a round that cannot be the last.
_MOST_LAST_SHOTS = 45  # With more shots than this, a last round costs more than a further round.
# The most that an early round spends of the risk that is left, and what a last round spends.
_EARLY_RISK, _LAST_RISK = 0.5, 0.95
_EXPECTED_SHRINK = 0.8  # A round must expect to leave at most this share of the width.
_STALLED_SHRINK = 0.85  # A round that leaves more than this share has stalled.
_MOST_TURN = 1.2  # Radians that the wanted width is magnified to. More calls than that are wasted.
_CANDIDATES = 2000  # How many values of K are weighed for a round.

_QUADRANT = math.pi / 2  # Between multiples of this angle, sin^2 only rises or only falls.
_ROUNDING = 1e-9  # Quadrants. An interval that ends this near a turning point does not hold it.


@dataclass
class Amplitude:
    """An amplitude sin(angle) that is being estimated.

    Attributes:
        oracle: It runs the Grover circuits.
        risk: The part of the risk that no round has spent yet.
        angles: The interval that holds the angle, in radians.
        calls: The runs of the program or its inverse so far.
    """

    oracle: Oracle
    risk: float
    angles: Interval = (0.0, _QUADRANT)
    calls: int = 0
    _stalled: bool = False  # Whether the last round left both an angle and its mirror image.

    @property
    def width(self) -> float:
        """The width of the interval of angles, in radians."""
        return self.angles[1] - self.angles[0]

    def narrow(self, wanted: float) -> None:
        """Run one round, on the way to an interval of angles that is `wanted` wide."""
        factors, ambiguity = _candidates(self.angles, _MOST_TURN / wanted)
        clear = ambiguity == 0

        # Finish now, if a few shots with the largest unambiguous K are sure to be enough.
        factor, risk = int(factors[clear].max()), _LAST_RISK * self.risk
        counts = range(1, _MOST_LAST_SHOTS + 1)
        shots = 1 + bisect_left(counts, True, key=lambda n: _widest(n, risk) <= factor * wanted)
        if shots in counts:
            self._run(factor, shots, risk)
            return

        # Otherwise take the K that is expected to leave the least width.
        shots, width = _EARLY_SHOTS, self.width
        if self._stalled:
            factors, ambiguity = factors[clear], ambiguity[clear]
        while True:
            magnified = _widest(shots, _EARLY_RISK * self.risk * wanted / width)
            expected = magnified / factors + ambiguity
            if expected.min() <= _EXPECTED_SHRINK * width:
                break
            shots += shots // 2  # No K is of use with so few.
        # A round far from the wanted width is cheap, so it gets little of the risk.
        nearness = min(1.0, wanted / expected.min())
        self._run(int(factors[expected.argmin()]), shots, _EARLY_RISK * self.risk * nearness)
        self._stalled = self.width > _STALLED_SHRINK * width

    def _run(self, factor: int, shots: int, risk: float) -> None:
        """Take shots with K = `factor`, and keep the angles that agree with them."""
        self.risk -= risk
        self.calls += shots * factor
        rising = _clopper_pearson(np.array(self.oracle(factor // 2, shots)), shots, risk)
        falling = _QUADRANT - rising[::-1]
        # The count gives one interval in each quadrant that K times the angle may lie in.
        first, last = (math.floor(factor * end / _QUADRANT) for end in self.angles)
        agreeing = [
            (quadrant * _QUADRANT + (falling if quadrant % 2 else rising)) / factor
            for quadrant in range(first, last + 1)
        ]
        met = [ends for ends in agreeing if ends[0] <= self.angles[1] and ends[1] >= self.angles[0]]
        # If none meets the present interval then a round was wrong, and any interval will do.
        ends = np.clip(met, *self.angles) if met else np.clip(agreeing[0], 0, _QUADRANT)
        self.angles = (float(ends.min()), float(ends.max()))


def _candidates(angles: Interval, most: float) -> tuple[Array, Array]:
    """Odd values of K up to `most`, and the width that each is expected to leave ambiguous.

    Where sin(K angle)^2 turns round within the interval, an angle and its mirror image look alike.
    With two such turning points, K is taken to tell nothing.
    """
    width = angles[1] - angles[0]
    largest = max(1, min(most, 2 * _QUADRANT / width))
    factors = (np.linspace(1, largest, _CANDIDATES).astype(int) - 1) | 1  # Round down to odd.
    low, high = np.multiply.outer(angles, factors) / _QUADRANT
    first, last = np.ceil(low + _ROUNDING), np.floor(high - _ROUNDING)  # The turning points.
    mirrored = np.minimum(first - low, high - first) * _QUADRANT / factors
    return factors, np.select([last < first, last == first], [0, 2 * mirrored**2 / width], width)


def _clopper_pearson(hits: Array, shots: int, risk: float) -> Array:
    """The two ends of the exact binomial confidence interval, as angles in the first quadrant."""
    from scipy.special import betaincinv

    def low_end(count: Array) -> Array:
        chance = np.where(count, betaincinv(np.maximum(count, 1), shots - count + 1, risk / 2), 0)
        return np.asarray(np.arcsin(np.sqrt(chance)))

    return np.array([low_end(hits), _QUADRANT - low_end(shots - hits)])


@lru_cache(2**12)  # Each round's bisection asks for many, and most rounds' are alike.
def _widest(shots: int, risk: float) -> float:
    """The widest interval that any count gives. That count is near an end, or in the middle."""
    hits = np.unique(np.minimum([0, 1, 2, 3, shots // 2], shots))
    return float(np.ptp(_clopper_pearson(hits, shots, risk), axis=0).max())
