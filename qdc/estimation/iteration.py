"""Iterative amplitude estimation. It sees counts, and nothing else.

A chance is sin(angle)^2, and a circuit with K calls gives sin(K angle)^2. Each round takes the most
calls for which that is monotonic on the interval so far. It fixes its shots beforehand, and narrows
the interval by an exact Clopper-Pearson one. The rounds' risks add up to no more than the whole.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from qdc.arrays import Array

Interval: TypeAlias = tuple[float, float]
Oracle: TypeAlias = Callable[[int, int], int]  # from a Grover power and shots, to the marked ones

_SHOTS = 28  # of a round that cannot be the last
_MOST_SHOTS = 50  # of one that is; more cost more than a further round
# Of the risk that is left: for a round that nearly reaches the width wanted, and for one that does.
_EARLY_RISK, _LAST_RISK = 0.35, 0.95
_CANDIDATES = 2000  # numbers of calls that are tried


@dataclass
class Amplitude:
    oracle: Oracle
    risk: float  # still unspent
    angles: Interval = (0.0, math.pi / 2)
    calls: int = 0
    _times: int = field(default=1, repr=False)  # the last round's calls in each shot
    _stuck: int = field(default=0, repr=False)  # rounds in a row that could take no more

    def narrow(self, wanted: float) -> None:
        """One round, on the way to an interval of angles that is `wanted` wide."""
        times = _most_calls(
            self.angles, min(math.pi / 2 / (self.angles[1] - self.angles[0]), 1.2 / wanted)
        )
        self._stuck, self._times = (self._stuck + 1) * (times < 1.3 * self._times), times
        risk, usual = _LAST_RISK * self.risk, _SHOTS << max(0, self._stuck - 1)
        counts = range(1, max(_MOST_SHOTS, usual) + 1)
        shots = 1 + bisect_left(counts, True, key=lambda n: _widest(n, risk) <= times * wanted)
        if shots not in counts:
            shots = usual
            risk = _EARLY_RISK * self.risk * min(1.0, wanted * times / _widest(shots, risk))
        self.risk, self.calls = self.risk - risk, self.calls + shots * times
        turned = _clopper_pearson(np.array(self.oracle(times // 2, shots)), shots, risk)
        quarter = math.floor(times * sum(self.angles) / math.pi)
        low, high = (math.pi / 2 - turned[::-1] if quarter % 2 else turned) + quarter * math.pi / 2
        low, high = max(low / times, self.angles[0]), min(high / times, self.angles[1])
        # They can miss each other only if one is wrong already. It must then still be an interval.
        self.angles = (float(min(low, high)), float(max(low, high)))


def _most_calls(angles: Interval, most: float) -> int:
    times = np.linspace(1, max(1, most), _CANDIDATES).astype(int) - 1 | 1
    quarters = np.multiply.outer(angles, times) / (math.pi / 2)
    monotonic = quarters[1] <= np.floor(quarters.mean(axis=0)) + 1 + 1e-9
    return int(times[monotonic & (quarters[0] >= np.floor(quarters.mean(axis=0)) - 1e-9)].max())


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
