"""Coins: gates that set a fresh qubit with a chance that depends on some controls.

The controls are the qubits from 0, and the coin comes after them. Phases are free.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from qdc.arrays import Array, bits_for
from qdc.ir import Circuit, Gate, Operation
from qdc.ir.simulate import amplitudes
from qdc.passes.synthesis import bloch
from qdc.passes.synthesis.rotations import Level, chain, multiplexed, needed_controls
from qdc.passes.synthesis.walsh_terms import angles_of, choices

_MOST_FITTED = 2048  # branches that hold mass; a fit's time grows as their cube
_LONGEST_FIT = 400  # CX
_LONG_FIT = 50  # CX; each time a fit grows by so many, it settles for a larger miss
_FINEST_FIT = 1e-7  # a misfit below which fits converge too slowly
_RUNG = 1.04  # each Walsh choice that is kept takes this many times the CX of the one before


class Toss(NamedTuple):
    cx: int
    ops: Callable[[], Iterable[Operation]]  # most tosses are never chosen
    chances: Array  # the builder's own account, which only guides the search


def chances_of(ops: Iterable[Operation], controls: int) -> Array:
    """What the gates really do on each branch."""
    spread = (Gate("h", (control,)) for control in range(controls))
    masses = np.abs(amplitudes(Circuit(controls + 1, (*spread, *ops))).reshape(2, -1)) ** 2
    return np.asarray(masses[1] / masses.sum(axis=0))


def exactly(chances: Array, occupied: Array) -> Toss:
    """Right on the occupied branches."""
    count = bits_for(len(chances))
    ops = tuple(multiplexed(count, list(range(count)), occupied, _angles(chances), sparse=True))
    return Toss(
        sum(op.cx for op in ops), lambda: ops, chances if occupied.all() else chances_of(ops, count)
    )


def approximations(
    chances: Array, masses: Array, enough: float, seed: int | None
) -> Iterator[Toss]:
    """Cheaper coins, down to a mean miss of `enough`. With no seed, there are only Walsh terms."""
    fewest = exactly(chances, masses > 0)
    yield fewest
    for toss in _walsh(chances, masses, enough):
        yield toss
        if masses @ np.abs(toss.chances - chances) <= enough:
            fewest = min(fewest, toss, key=lambda own: own.cx)
            break
    heavy = masses > enough / len(masses)
    if (
        seed is not None
        and enough >= _FINEST_FIT
        and fewest.cx > 2
        and 0 < heavy.sum() <= _MOST_FITTED
    ):
        yield from _fitted(chances, masses, heavy, enough, min(fewest.cx, _LONGEST_FIT), seed)


def _walsh(chances: Array, masses: Array, enough: float) -> Iterator[Toss]:
    count, angles = bits_for(len(chances)), _angles(chances)
    weights = (masses * (np.sin(angles) + 0.2)) ** 1.5
    floor = enough**2 / (3 * min(len(chances), 1024))
    _, *menu = choices(Level(masses, angles), weights / weights.sum(), floor, pinned=False)
    due = 0.0
    for choice in sorted(menu, key=lambda choice: (choice.cx, choice.misfit)):
        if choice.cx >= due:
            due = max(choice.cx + 1, choice.cx * _RUNG)
            masks, terms = choice.terms()
            real = np.sin(angles_of(masks, terms, len(chances)) / 2) ** 2
            op = chain(count, range(count), masks, terms)
            yield Toss(op.cx, partial(list, [op]), real)


def _fitted(
    chances: Array, masses: Array, heavy: Array, enough: float, longest: int, seed: int
) -> Iterator[Toss]:
    count = bits_for(len(chances))
    useful, _, _ = needed_controls(list(range(count)), heavy, _angles(chances))
    signs = bloch.signs_of(useful, len(chances))
    wanted = bloch.MatchChances(chances[heavy], masses[heavy])
    for orbit in bloch.grow(signs[:, heavy], wanted, seed) if len(useful) > 1 else ():
        if len(orbit.controls) >= longest:
            return
        real = (1 - bloch.Orbit(signs, orbit.controls, orbit.matrices).state()).clip(0, 2) / 2
        yield Toss(len(orbit.controls), partial(orbit.gates, useful, count), real)
        patience = 1 + len(orbit.controls) / _LONG_FIT
        if masses[heavy] @ np.abs(real - chances)[heavy] <= enough * patience:
            return


def _angles(chances: Array) -> Array:
    return np.asarray(2 * np.arctan2(np.sqrt(chances), np.sqrt(1 - chances)))
