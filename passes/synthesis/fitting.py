"""Numerical synthesis of a state: grow a circuit of CZ and free gates until it fits.

It starts with no two-qubit gate, adds a CZ where a linear model predicts the largest gain, refits
every angle, and repeats. So one run gives a circuit of each size, and the caller can trade CX
against error.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from qdc.passes.synthesis.ansatz import Ansatz, Pair
from qdc.passes.synthesis.least_squares import Misfit, Outlook, Patience, refit
from qdc.support.memory import replayed

# Of a refit, and of one whose circuit is wide and still far too small. Tuned.
PATIENCE, _HURRY = Patience(rounds=16, stall=0.92), Patience(rounds=5, stall=0.93)


class Growth(NamedTuple):
    """Where `grow` may put new CZ gates."""

    on_line: bool = False  # Whether only neighbouring qubits may be coupled.
    in_layers: bool = False  # Whether each step couples as many qubits as it can, to save depth.
    free_angle: bool = False  # Whether each CZ may become a controlled phase of any angle.

    def pairs(self, width: int) -> list[Pair]:
        """The pairs that may be coupled, among `width` qubits."""
        return list(pairwise(range(width)) if self.on_line else combinations(range(width), 2))


@replayed
def grow(
    width: int, wanted: Misfit, goal: float, seed: int, growth: Growth
) -> Iterator[tuple[Ansatz, float]]:
    """Fitted circuits on `width` qubits with more and more CZ, each with its residual's norm.

    They end when that norm is within `goal`, or when there are parameters enough for any state.
    """
    random = np.random.default_rng(seed)
    # Start near |+> with random complex gates. Real ones would stay real, with half the freedom.
    ansatz = Ansatz.product(random.normal([0, np.pi / 2], 0.3, (width, 2)))
    misfit = 1.0
    while True:
        # Wide fits are slow, so they refit briefly and add two CZ at a time. The limits are tuned.
        hurried = width > 5 and misfit > 10 * goal
        ansatz, misfit = refit(ansatz, wanted, _HURRY if hurried else PATIENCE, goal, misfit)
        yield ansatz, misfit
        if misfit <= goal or ansatz.cz > 2 ** (width - 1):
            return
        count = width // 2 if growth.in_layers else (2 if width > 6 or hurried else 1)
        for pair in _best_pairs(ansatz, wanted, growth.pairs(width), count):
            # A random perturbation moves the fit off the stationary point that it has reached.
            perturbation = random.normal(0, min(0.1, 3 * misfit), 4)
            ansatz = ansatz.with_first(pair, perturbation, growth.free_angle)


def _best_pairs(ansatz: Ansatz, wanted: Misfit, pairs: Sequence[Pair], count: int) -> list[Pair]:
    """Up to `count` disjoint pairs for new CZ in front of the circuit, by their predicted gain.

    To first order, such a CZ adds to the state any complex multiple of what the circuit makes of
    |11> on that pair.
    """
    both = ansatz.columns_and_derivatives([(1 << a) | (1 << b) for a, b in pairs])
    columns, derivatives = both[:, : len(pairs)], both[:, len(pairs) :]
    state = ansatz.state()
    rows = wanted.jacobian(state, np.hstack([columns, 1j * columns, derivatives])).T
    gains = Outlook(rows[2 * len(pairs) :], wanted.residual(state)).gains(rows[: 2 * len(pairs)])
    present = ansatz.pairs
    chosen: list[Pair] = []
    for place in np.argsort(-gains.reshape(2, -1).sum(0)):
        pair = pairs[place]
        # Skip a pair that overlaps a chosen one, or whose next CZ would be on the same two qubits.
        following = next((old for old in (*chosen, *present) if set(old) & set(pair)), None)
        if following not in chosen and (following != pair or len(pairs) == 1):
            chosen.append(pair)
            if len(chosen) == count:
                break
    return chosen
