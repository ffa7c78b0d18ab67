"""Coins: gates that set a fresh qubit to 1 with a probability that depends on some controls.

This is a uniformly controlled rotation whose phases are free. A *branch* is a value of the
controls, which are the qubits from 0, and the coin is the qubit after them. `chances` has the
wanted probability of 1 on each branch, and `masses` has the probability of each branch.

There are three methods, from quickest to find to cheapest in CX: the exact rotation, a truncated
Walsh series of its angles (`walsh_terms.py`), and a fitted chain of CZ (`bloch.py`). A coin's
*error* is the mean absolute error of its probabilities, weighted by the masses.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from qdc.arrays import Array, bits_for
from qdc.ir import Circuit, Gate, Operation
from qdc.ir.simulate import amplitudes
from qdc.passes.synthesis import bloch
from qdc.passes.synthesis.bloch import Manner
from qdc.passes.synthesis.rotations import Level, chain, multiplexed, needed_controls
from qdc.passes.synthesis.walsh_terms import angles_of, branch_weights, walsh_series

# The most branches with mass that are fitted, since a fit's time grows as the cube of their number.
_MOST_FITTED_BRANCHES = 2048
# The most CX of a fitted coin, which bounds the time of a fit.
_LONGEST_FIT = 400
# Each time a fit grows by this many CX, the error that it settles for grows by the first goal.
_CX_PER_RELAXATION = 50
# Below this error, fits converge too slowly to be tried.
_FINEST_FIT = 1e-7
# Each Walsh series that is offered has at least this many times the CX of the one before, so that
# the search has few to score.
_LEAST_CX_RATIO = 1.04
_USUAL = Manner()


class Toss(NamedTuple):
    """One circuit for a coin, with its cost and the probabilities that it gives."""

    cx: int
    ops: Callable[[], Iterable[Operation]]  # The gates are made on demand, as few are ever chosen.
    chances: Array  # These only guide the search. The error bound uses `chances_of` the gates.


def chances_of(ops: Iterable[Operation], controls: int) -> Array:
    """The probability of 1 on each branch, found by simulating a coin's gates."""
    uniform = (Gate("h", (control,)) for control in range(controls))
    masses = np.abs(amplitudes(Circuit(controls + 1, (*uniform, *ops))).reshape(2, -1)) ** 2
    return np.asarray(masses[1] / masses.sum(axis=0))


def exactly(chances: Array, occupied: Array, *, elsewhere: bool = True) -> Toss:
    """A coin that is exact on the branches where `occupied` is true, and arbitrary on the others.

    Its chances on those take a simulation, and are found only if they are wanted `elsewhere`.
    """
    count = bits_for(len(chances))
    ops = tuple(multiplexed(count, list(range(count)), occupied, _angles(chances), sparse=True))
    actual = chances_of(ops, count) if elsewhere and not occupied.all() else chances
    return Toss(sum(op.cx for op in ops), lambda: ops, actual)


def approximations(
    chances: Array, masses: Array, enough: float, seed: int | None, manner: Manner = _USUAL
) -> Iterator[Toss]:
    """The exact coin, and then ever closer approximations until their error is within `enough`.

    The Walsh series come first, and then the fits that are cheaper than the cheapest good coin so
    far. `seed` chooses where the fits start, and None leaves them out. `manner` says how they grow.
    """
    exact = exactly(chances, masses > 0)
    yield exact
    fewest_cx = exact.cx
    for toss in _by_walsh_series(chances, masses, enough):
        yield toss
        if masses @ np.abs(toss.chances - chances) <= enough:
            fewest_cx = min(fewest_cx, toss.cx)
            break
    heavy = masses > enough / len(masses)  # The other branches together hold at most `enough`.
    feasible = enough >= _FINEST_FIT and 0 < heavy.sum() <= _MOST_FITTED_BRANCHES
    if seed is not None and feasible and fewest_cx > 2:
        yield from _by_fitting(
            chances, masses, heavy, enough, min(fewest_cx, _LONGEST_FIT), seed, manner
        )


def _by_walsh_series(chances: Array, masses: Array, enough: float) -> Iterator[Toss]:
    """Truncated Walsh series of the angles, in order of their CX."""
    count, level = bits_for(len(chances)), Level(masses, _angles(chances))
    # A CX must gain a fraction of one branch's share of the squared error. The numbers are tuned.
    floor = enough**2 / (3 * min(len(chances), 1024))
    _exact, *truncated = walsh_series(level, branch_weights(level), floor, pinned=False)
    least_cx = 0.0
    for series in sorted(truncated, key=lambda series: (series.cx, series.misfit)):
        if series.cx >= least_cx:
            least_cx = max(series.cx + 1, series.cx * _LEAST_CX_RATIO)
            masks, terms = series.terms()
            actual = np.sin(angles_of(masks, terms, len(chances)) / 2) ** 2
            op = chain(count, range(count), masks, terms)
            yield Toss(op.cx, partial(list, [op]), actual)


def _by_fitting(
    chances: Array,
    masses: Array,
    heavy: Array,
    enough: float,
    longest: int,
    seed: int,
    manner: Manner,
) -> Iterator[Toss]:
    """Chains of fewer than `longest` CZ, fitted on the `heavy` branches alone."""
    count = bits_for(len(chances))
    controls, _, _ = needed_controls(list(range(count)), heavy, _angles(chances))
    signs = bloch.signs_of(controls, np.arange(len(chances)))
    wanted = bloch.MatchChances(chances[heavy], masses[heavy])
    if len(controls) < 2:
        return
    for fit in bloch.grow(signs[:, heavy].copy(), wanted, seed, manner):
        if (cx := len(fit.controls)) >= longest:
            return
        actual = (1 - replace(fit, signs=signs).state()).clip(0, 2) / 2  # On every branch.
        yield Toss(cx, partial(fit.gates, controls, count), actual)
        error = masses[heavy] @ np.abs(actual - chances)[heavy]
        if error <= enough * (1 + cx / _CX_PER_RELAXATION):
            return


def _angles(chances: Array) -> Array:
    """The Ry angles that take |0> to these probabilities of 1."""
    return np.asarray(2 * np.arctan2(np.sqrt(chances), np.sqrt(1 - chances)))
