"""Grow an ansatz one CZ at a time, and refit all its gates by Levenberg-Marquardt."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, pairwise
from typing import NamedTuple, Protocol, Self, TypeVar

import numpy as np

from qdc.arrays import Array
from qdc.passes.synthesis.ansatz import Ansatz, Pair, turns

_STALL = 0.93  # a step that keeps more of the squared residual than this ends a fit


class Misfit(Protocol):
    def residual(self, state: Array) -> Array: ...

    def jacobian(self, state: Array, derivatives: Array) -> Array:
        """A row for each residual, and then any rows that only add curvature."""


@dataclass(frozen=True, eq=False)
class MatchMasses:
    """Match the magnitudes of the state, or of `view` times it, and leave the phases free."""

    masses: Array
    view: Array | None = None

    @cached_property
    def floor(self) -> float:
        """Masses below this need not be matched closely."""
        return 3e-3 / self.masses.size

    @cached_property
    def _wanted(self) -> Array:
        return np.asarray(np.sqrt(np.maximum(self.masses + self.floor, 0)))

    def residual(self, state: Array) -> Array:
        state = state if self.view is None else self.view @ state
        return np.asarray(np.sqrt(np.abs(state) ** 2 + self.floor) - self._wanted)

    def jacobian(self, state: Array, derivatives: Array) -> Array:
        excess = np.maximum(self.residual(state), 0)
        if self.view is not None:
            state, derivatives = (
                self.view @ state,
                self.view.astype(derivatives.dtype) @ derivatives,
            )
        size = np.sqrt(np.abs(state) ** 2 + self.floor)
        along = derivatives * (state.conj() / size).astype(derivatives.dtype)[:, None]
        # Moving sideways also lengthens an amplitude. Without these rows, empty cells stall fits.
        long = excess > 1e-3 * size
        across = along.imag[long] * np.sqrt(excess / size)[long, None].astype(along.real.dtype)
        return np.concatenate([along.real, across])


@dataclass(frozen=True, eq=False)
class MatchState:
    """Match a state vector up to its global phase."""

    target: Array

    def residual(self, state: Array) -> Array:
        return self.jacobian(state, state[:, None])[:, 0]

    def jacobian(self, state: Array, derivatives: Array) -> Array:
        target = self.target.astype(derivatives.dtype)
        off = derivatives - np.outer(target, target.conj() @ derivatives)
        return np.concatenate([off.real, off.imag])


@dataclass(frozen=True, eq=False)
class FreeVector:
    """Any unit vector. A real one stays real."""

    vector: Array

    def state(self) -> Array:
        return self.vector

    def derivatives(self) -> Array:
        one = np.eye(len(self.vector), dtype=complex)
        steps = one if np.isrealobj(self.vector) else np.hstack([one, 1j * one])
        return np.asarray(steps - np.outer(self.vector, (self.vector.conj() @ steps).real))

    def varied(self, step: Array) -> "FreeVector":
        size = len(self.vector)
        moved = self.vector + (step if len(step) == size else step[:size] + 1j * step[size:])
        return FreeVector(moved / np.linalg.norm(moved))


class Variable(Protocol):
    def state(self) -> Array: ...

    def derivatives(self) -> Array: ...

    def varied(self, step: Array) -> Self: ...


M = TypeVar("M", bound=Variable)


def refit(
    model: M, wanted: Misfit, goal: float, rounds: int = 25, stall: float = _STALL
) -> tuple[M, float]:
    """The improved model, and the norm of its residual."""
    state, damping = model.state(), 1e-3
    residual = wanted.residual(state)
    for done in range(rounds):
        before = residual @ residual
        if before <= goal**2:
            break
        jacobian = wanted.jacobian(state, model.derivatives())
        normal = (jacobian.T @ jacobian).astype(float)
        gradient = residual.astype(jacobian.dtype) @ jacobian[: len(residual)]
        ridge = (np.trace(normal) / len(normal) + 1e-12) * np.eye(len(normal))
        for _ in range(6):
            trial = model.varied(-np.linalg.solve(normal + damping * ridge, gradient))
            miss = wanted.residual(trial_state := trial.state())
            if miss @ miss < before:
                break
            damping *= 6
        else:
            break
        model, state, residual, damping = trial, trial_state, miss, max(damping / 4, 1e-9)
        if done > 1 and residual @ residual > stall * before:
            break
    return model, float(np.linalg.norm(residual))


class Growth(NamedTuple):
    on_line: bool = False  # whether only neighbours may be coupled
    in_layers: bool = False  # whether each step couples as many qubits as it can

    def pairs(self, width: int) -> list[Pair]:
        return list(pairwise(range(width)) if self.on_line else combinations(range(width), 2))


def grow(
    width: int, wanted: Misfit, goal: float, seed: int, growth: Growth
) -> Iterator[tuple[Ansatz, float]]:
    """Fits with more and more CZ, and their residuals, until one reaches `goal`."""
    random = np.random.default_rng(seed)
    # Real gates would stay real, and real gates have half the freedom.
    ansatz = Ansatz(width, (), turns(random.normal([0, np.pi / 2], 0.3, (width, 2))))
    misfit = np.inf
    while True:
        hurried = width > 5 and misfit > 10 * goal
        ansatz, misfit = refit(ansatz, wanted, goal, 5 if hurried else 25)
        yield ansatz, misfit
        if misfit <= goal or len(ansatz.pairs) > 2 ** (width - 1):
            return
        count = width // 2 if growth.in_layers else 2 if width > 6 or hurried else 1
        for pair in _best_pairs(ansatz, wanted, growth.pairs(width), count):
            ansatz = ansatz.with_first(pair, random.normal(0, min(0.1, 10 * misfit), (2, 2)))


def promise(model: Variable, wanted: Misfit, derivatives: Array) -> Array:
    """What each new derivative would take off the squared residual, beyond what the old can."""
    state = model.state()
    residual, new = wanted.residual(state), wanted.jacobian(state, derivatives)
    old = wanted.jacobian(state, model.derivatives()).astype(float)
    normal = old.T @ old
    ridge = (1e-4 * np.trace(normal) / len(normal) + 1e-12) * np.eye(len(normal))
    new = new - old @ np.linalg.solve(normal + ridge, old.T @ new)
    return np.asarray((residual @ new[: len(residual)]) ** 2 / ((new**2).sum(0) + 1e-30))


def _best_pairs(ansatz: Ansatz, wanted: Misfit, pairs: Sequence[Pair], count: int) -> list[Pair]:
    """Disjoint pairs for which a CZ in front promises most beyond what the gates can do already.

    To first order, such a CZ adds any multiple of the image of |11> on that pair.
    """
    images = ansatz.images([(1 << a) | (1 << b) for a, b in pairs])
    gains = promise(ansatz, wanted, np.hstack([images, 1j * images]))
    chosen: list[Pair] = []
    for place in np.argsort(-gains.reshape(2, -1).sum(0)):
        pair = pairs[place]
        neighbour = next((old for old in (*chosen, *ansatz.pairs) if set(old) & set(pair)), None)
        if neighbour not in chosen and (neighbour != pair or len(pairs) == 1):
            chosen.append(pair)
    return chosen[:count]
