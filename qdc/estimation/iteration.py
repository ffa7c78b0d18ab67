"""Iterative amplitude estimation. It sees counts, and nothing else.

A chance is sin(angle)^2, and a circuit with K calls gives sin(K angle)^2. Each round fixes K and
its shots beforehand, and keeps the angles that agree with an exact Clopper-Pearson interval. The
rounds' risks add up to no more than the whole.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from qdc.arrays import Array

Interval: TypeAlias = tuple[float, float]
Oracle: TypeAlias = Callable[[int, int], int]  # from a Grover power and shots, to the marked ones

_SHOTS = 24  # of a round that cannot be the last
_MOST_SHOTS = 45  # of one that is; more cost more than a further round
# Of the risk that is left: for a round that nearly reaches the width wanted, and for one that does.
_EARLY_RISK, _LAST_RISK = 0.5, 0.95
_SHRINKING = 0.8  # of its width, that a round must expect to leave at most
_STALL = 0.85  # of its width
_MOST_TURN = 1.2  # radians across the wanted width; more calls than that are wasted
_QUARTER, _ROUNDING = math.pi / 2, 1e-9
_CANDIDATES = 2000  # numbers of calls that are tried


@dataclass
class Amplitude:
    oracle: Oracle
    risk: float  # still unspent
    angles: Interval = (0.0, math.pi / 2)
    calls: int = 0
    _stalled: bool = False  # whether the last round left both an angle and its mirror image

    def narrow(self, wanted: float) -> None:
        """One round, on the way to an interval of angles that is `wanted` wide."""
        times, doubt = _choices(self.angles, _MOST_TURN / wanted)
        clearest, risk = int(times[doubt == 0].max()), _LAST_RISK * self.risk
        counts = range(1, _MOST_SHOTS + 1)
        shots = 1 + bisect_left(counts, True, key=lambda n: _widest(n, risk) <= clearest * wanted)
        if shots in counts:
            self._run(clearest, shots, risk)
            return
        shots, width = _SHOTS, self.angles[1] - self.angles[0]
        if self._stalled:
            times, doubt = times[doubt == 0], doubt[doubt == 0]
        while True:  # where no power is of use, more shots must do
            turned = _widest(shots, _EARLY_RISK * self.risk * wanted / width)
            if (widths := turned / times + doubt).min() <= _SHRINKING * width:
                break
            shots += shots // 2
        share = min(1.0, wanted / widths.min())
        self._run(int(times[widths.argmin()]), shots, _EARLY_RISK * self.risk * share)
        self._stalled = self.angles[1] - self.angles[0] > _STALL * width

    def _run(self, times: int, shots: int, risk: float) -> None:
        self.risk, self.calls = self.risk - risk, self.calls + shots * times
        turned = _clopper_pearson(np.array(self.oracle(times // 2, shots)), shots, risk)
        first, last = (math.floor(times * end / _QUARTER) for end in self.angles)
        agreeing = [
            (quarter * _QUARTER + (_QUARTER - turned[::-1] if quarter % 2 else turned)) / times
            for quarter in range(first, last + 1)
        ]
        # None meets the interval only if a round was wrong, and then any interval will do.
        met = [own for own in agreeing if own[0] <= self.angles[1] and own[1] >= self.angles[0]]
        ends = np.clip(met, *self.angles) if met else np.clip(agreeing[0], 0, _QUARTER)
        self.angles = (float(ends.min()), float(ends.max()))


def _choices(angles: Interval, most: float) -> tuple[Array, Array]:
    """Numbers of calls, each with the width that it is expected to leave in doubt.

    Where sin(K angle)^2 turns round within the interval, an angle and its mirror image look alike.
    """
    width = angles[1] - angles[0]
    times = np.linspace(1, max(1, min(most, 2 * _QUARTER / width)), _CANDIDATES).astype(int) - 1 | 1
    low, high = np.multiply.outer(angles, times) / _QUARTER
    first, last = np.ceil(low + _ROUNDING), np.floor(high - _ROUNDING)
    mirrored = np.minimum(first - low, high - first) * _QUARTER / times
    return times, np.select([last < first, last == first], [0, 2 * mirrored**2 / width], width)


def _clopper_pearson(hits: Array, shots: int, risk: float) -> Array:
    """The two ends, as angles."""
    from scipy.special import betaincinv

    def lowest(own: Array) -> Array:
        return np.arcsin(
            np.sqrt(np.where(own, betaincinv(np.maximum(own, 1), shots - own + 1, risk / 2), 0))
        )

    return np.array([lowest(hits), math.pi / 2 - lowest(shots - hits)])


def _widest(shots: int, risk: float) -> float:
    """Over all outcomes. It is near an end, or in the middle."""
    hits = np.unique(np.minimum([0, 1, 2, 3, shots // 2], shots))
    return float(np.ptp(_clopper_pearson(hits, shots, risk), axis=0).max())
