"""Fair coins with the density's mean and variance. They take no CX at all."""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from qdc.arrays import mean_and_sd
from qdc.ir import Dense, Factor, Gate
from qdc.ir.patch import Patch
from qdc.ir.register import Register
from qdc.passes.loaders.base import RECIPES, Hints, Loader

_MOST = 4  # coins; with more, a fitted loader on fewer qubits makes for a cheaper adder


def load(own: Factor, hints: Hints) -> Iterator[Loader]:
    """Coin j adds a whole number w[j] of cells, so the variance is sum(w^2) / 4."""
    if not isinstance(own, Dense) or len(own.axes) > 1:
        return
    mean, sd = mean_and_sd(own.masses)
    for count in range(1, _MOST + 1):
        typical = round(2 * sd / math.sqrt(count))
        choices = []
        for others in product(range(max(1, typical - 2), typical + 3), repeat=count - 1):
            last = math.isqrt(max(0, round(4 * sd**2) - sum(w**2 for w in others)))
            choices += [(*others, w) for w in (last, last + 1) if w]

        def miss(weights: tuple[int, ...]) -> tuple[float, int]:
            shift = abs(math.remainder(mean - sum(weights) / 2, 1))
            variance = sum(w**2 for w in weights) / 4
            return round(4 * sd * shift + abs(variance - sd**2), 2), max(weights)

        weights = tuple(sorted(min(choices, key=miss)))
        sums = np.array(list(product((0, 1), repeat=count))) @ weights
        start = round(mean - sum(weights) / 2)
        yield Loader(
            f"{count} coin{'s' * (count > 1)}",
            tuple(Gate("h", (coin,)) for coin in range(count)),
            (Register(start, weights, tuple(range(count))),),
            Patch(own.axes, (start,), np.bincount(sums) / len(sums)),
        )


RECIPES.append(load)
