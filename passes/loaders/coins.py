"""Load a density as a weighted sum of fair coins, which takes no CX at all.

A coin is a qubit after an H gate. If coin j adds w[j] cells when it is 1, the sum has the mean
sum(w) / 2 and the variance sum(w^2) / 4, and the register's offset moves it by whole cells. The
weights are chosen to match the density's mean and variance. Once the sum is added to a much wider
density, little else of its shape shows.
"""

import math
from collections.abc import Iterator
from itertools import product

import numpy as np

from qdc.arrays import mean_and_sd
from qdc.ir import Dense, Factor, Gate
from qdc.ir.patch import Patch
from qdc.ir.register import Register
from qdc.passes.loaders.base import RECIPES, Hints, Loader

# With more coins than this, a fitted loader on fewer qubits makes for a cheaper adder.
_MOST_COINS = 4


def load(density: Factor, hints: Hints) -> Iterator[Loader]:
    """The best loader with each number of coins, if the density is an array on one axis."""
    if not isinstance(density, Dense) or len(density.axes) > 1:
        return
    mean, sd = mean_and_sd(density.masses)

    def misfit(weights: tuple[int, ...]) -> tuple[float, int]:
        """The errors of the mean and the variance in cells squared. Smaller weights break ties."""
        shift = abs(math.remainder(mean - sum(weights) / 2, 1))  # What no offset can mend.
        variance = sum(w**2 for w in weights) / 4
        return round(4 * sd * shift + abs(variance - sd**2), 2), max(weights)

    for count in range(1, _MOST_COINS + 1):
        # All weights but the last lie near the size that equal ones would have. The last then
        # makes up the variance, rounded either way.
        equal = round(2 * sd / math.sqrt(count))
        choices = []
        for others in product(range(max(1, equal - 2), equal + 3), repeat=count - 1):
            last = math.isqrt(max(0, round(4 * sd**2) - sum(w**2 for w in others)))
            choices += [(*others, w) for w in (last, last + 1) if w]
        weights = tuple(sorted(min(choices, key=misfit)))
        sums = np.array(list(product((0, 1), repeat=count))) @ weights
        start = round(mean - sum(weights) / 2)
        yield Loader(
            name="1 coin" if count == 1 else f"{count} coins",
            ops=tuple(Gate("h", (coin,)) for coin in range(count)),
            registers=(Register(start, weights, tuple(range(count))),),
            loaded=Patch(density.axes, (start,), np.bincount(sums) / len(sums)),
        )


RECIPES.append(load)
