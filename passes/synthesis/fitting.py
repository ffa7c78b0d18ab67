"""Numerical circuit synthesis: fit a circuit's angles, and grow the circuit until it fits.

A fit joins two things. A `Model` is a parametrised circuit, which gives its state and that state's
derivatives. A `Misfit` is a least-squares problem, which turns a state into residuals. `refit`
minimises their squares by Levenberg-Marquardt.

`grow` also finds the circuit's structure. It starts with no two-qubit gate, adds a CZ where a
linear model predicts the largest gain, refits every angle, and repeats. So one run gives a circuit
of each size, and the caller can trade CX against error.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise
from typing import NamedTuple, Protocol, Self, TypeVar

import numpy as np

from qdc.arrays import Array
from qdc.passes.synthesis.ansatz import Ansatz, Pair
from qdc.passes.synthesis.native import inlined, native

# A step that keeps more than this share of the squared residual ends a fit. Tuned.
_STALL = 0.93
# The iterations of a refit, and of one whose circuit is wide and still far too small. Tuned.
_ROUNDS, _HURRIED_ROUNDS = 25, 5
# The mass, shared among all the cells, below which `MatchMasses` does not match closely. Tuned.
_FAINT_MASS = 3e-3
# An amplitude that is too large by less than this share needs no row of curvature.
_LEAST_CURVATURE = 1e-3


class Misfit(Protocol):
    """A least-squares problem on a model's state."""

    def residual(self, state: Array) -> Array:
        """The real errors whose squares are to be minimised."""

    def jacobian(self, state: Array, derivatives: Array) -> Array:
        """The residual's derivatives, with a column for each column of the state's `derivatives`.

        It has a row for each residual, and then any rows that only add curvature.
        """


class Model(Protocol):
    """An immutable thing with real parameters, such as a circuit with its angles."""

    def state(self) -> Array:
        """The vector that a `Misfit` judges."""

    def derivatives(self) -> Array:
        """The Jacobian of the state, with a column for each parameter."""

    def varied(self, step: Array) -> Self:
        """A copy whose parameters have moved by `step`."""


M = TypeVar("M", bound=Model)


@dataclass(frozen=True, eq=False)
class MatchMasses:
    """A `Misfit` on the magnitudes of the amplitudes, which leaves their phases free."""

    masses: Array  # The wanted squared magnitudes.
    transform: Array | None = None  # A matrix to apply to the state first.

    def residual(self, state: Array) -> Array:
        """How far each magnitude is above the wanted one."""
        return _excesses(state if self.transform is None else self.transform @ state, self.masses)

    def jacobian(self, state: Array, derivatives: Array) -> Array:
        """The derivatives of the magnitudes, and rows of curvature for those that are too large."""
        if self.transform is not None:
            state = self.transform @ state
            derivatives = self.transform.astype(derivatives.dtype, copy=False) @ derivatives
        return _radial_and_tangential(state, self.masses, np.ascontiguousarray(derivatives))


@inlined
def _root(mass: float, cells: int) -> float:
    """A faint mass is added before the root is taken, which keeps that smooth at 0."""
    return math.sqrt(max(mass + _FAINT_MASS / cells, 0))


@native
def _excesses(state: Array, masses: Array) -> Array:
    excesses = np.empty(len(state))
    for cell, amplitude in enumerate(state):
        mass = amplitude.real**2 + amplitude.imag**2
        excesses[cell] = _root(mass, len(state)) - _root(masses[cell], len(state))
    return excesses


@native
def _radial_and_tangential(state: Array, masses: Array, derivatives: Array) -> Array:
    cells, angles = derivatives.shape
    jacobian, rows = np.empty((2 * cells, angles), derivatives.real.dtype), cells
    for cell, amplitude in enumerate(state):
        size = _root(amplitude.real**2 + amplitude.imag**2, cells)
        # With the amplitude's phase taken out, the real part is radial and the rest tangential.
        turn = amplitude.conjugate() / size
        for angle in range(angles):
            jacobian[cell, angle] = (derivatives[cell, angle] * turn).real
        # A tangential move also lengthens an amplitude, to second order. Without rows that say
        # so, cells that should be empty stall the fit.
        excess = 1 - _root(masses[cell], cells) / size
        if excess > _LEAST_CURVATURE:
            turn *= math.sqrt(excess)
            for angle in range(angles):
                jacobian[rows, angle] = (derivatives[cell, angle] * turn).imag
            rows += 1
    return jacobian[:rows]


@dataclass(frozen=True, eq=False)
class MatchState:
    """A `Misfit` on the whole state vector, up to its global phase."""

    target: Array

    def residual(self, state: Array) -> Array:
        """The part of the state that is orthogonal to the target, as real numbers."""
        return self.jacobian(state, state[:, None])[:, 0]

    def jacobian(self, state: Array, derivatives: Array) -> Array:
        """The same projection of each derivative, since the residual is linear in the state."""
        target = self.target.astype(derivatives.dtype)
        orthogonal = derivatives - np.outer(target, target.conj() @ derivatives)
        return np.concatenate([orthogonal.real, orthogonal.imag])


@dataclass(frozen=True, eq=False)
class UnitVector:
    """A `Model` with no circuit: any unit vector. A real one stays real."""

    vector: Array

    def state(self) -> Array:
        """The vector itself."""
        return self.vector

    def derivatives(self) -> Array:
        """The directions of the real and any imaginary parts, projected onto the unit sphere."""
        identity = np.eye(len(self.vector), dtype=complex)
        steps = identity if np.isrealobj(self.vector) else np.hstack([identity, 1j * identity])
        return np.asarray(steps - np.outer(self.vector, (self.vector.conj() @ steps).real))

    def varied(self, step: Array) -> "UnitVector":
        """The vector plus `step`, normalised. Any imaginary parts are the second half of `step`."""
        size = len(self.vector)
        moved = self.vector + (step if len(step) == size else step[:size] + 1j * step[size:])
        return UnitVector(moved / np.linalg.norm(moved))


def refit(
    model: M, wanted: Misfit, goal: float, rounds: int = _ROUNDS, stall: float = _STALL
) -> tuple[M, float]:
    """Improve a model by Levenberg-Marquardt, and give it with the norm of its residual.

    It stops once that norm is within `goal`, after `rounds` iterations, or when an iteration keeps
    more than the share `stall` of the squared residual.
    """
    state, damping = model.state(), 1e-3
    residual = wanted.residual(state)
    squared = residual @ residual
    for iteration in range(rounds):
        if (before := squared) <= goal**2:
            break
        jacobian = wanted.jacobian(state, model.derivatives())
        normal = jacobian.T @ jacobian
        gradient = residual.astype(jacobian.dtype) @ jacobian[: len(residual)]
        # Damp the Gauss-Newton step more until it helps, and less once it has. The factors and
        # the number of tries are tuned.
        for _ in range(6):
            trial = model.varied(_damped_step(normal, gradient, damping))
            after = wanted.residual(trial_state := trial.state())
            if (trial_squared := after @ after) < before:
                break
            damping *= 6
        else:
            break  # No step helps, so this is a local minimum.
        model, state, residual, squared = trial, trial_state, after, trial_squared
        damping = max(damping / 4, 1e-9)
        if iteration > 1 and squared > stall * before:
            break
    return model, math.sqrt(squared)


@native
def _damped_step(normal: Array, gradient: Array, damping: float) -> Array:
    """Solve the normal equations by Cholesky, with `damping` times their mean diagonal added."""
    size, damped, step = len(gradient), normal.copy(), np.zeros(len(gradient))
    trace = 0.0
    for row in range(size):
        trace += normal[row, row]
    for row in range(size):
        damped[row, row] += damping * (trace / size + 1e-12)
    try:
        upper = np.linalg.cholesky(damped).T
    except Exception:  # Rounding left it indefinite. No step then helps, so the damping rises.
        return step
    for row in range(size):
        rest = -gradient[row] + 0.0
        for column in range(row):
            rest -= upper[column, row] * step[column]
        step[row] = rest / upper[row, row]
    for row in range(size - 1, -1, -1):
        rest = step[row]
        for column in range(row + 1, size):
            rest -= upper[row, column] * step[column]
        step[row] = rest / upper[row, row]
    return step


class Growth(NamedTuple):
    """Where `grow` may put new CZ gates."""

    on_line: bool = False  # Whether only neighbouring qubits may be coupled.
    in_layers: bool = False  # Whether each step couples as many qubits as it can, to save depth.

    def pairs(self, width: int) -> list[Pair]:
        """The pairs that may be coupled, among `width` qubits."""
        return list(pairwise(range(width)) if self.on_line else combinations(range(width), 2))


def grow(
    width: int, wanted: Misfit, goal: float, seed: int, growth: Growth
) -> Iterator[tuple[Ansatz, float]]:
    """Fitted circuits on `width` qubits with more and more CZ, each with its residual's norm.

    They end when that norm is within `goal`, or when there are parameters enough for any state.
    """
    random = np.random.default_rng(seed)
    # Start near |+> with random complex gates. Real ones would stay real, with half the freedom.
    ansatz = Ansatz.product(random.normal([0, np.pi / 2], 0.3, (width, 2)))
    misfit = np.inf
    while True:
        # Wide fits are slow, so they refit briefly and add two CZ at a time. The limits are tuned.
        hurried = width > 5 and misfit > 10 * goal
        ansatz, misfit = refit(ansatz, wanted, goal, _HURRIED_ROUNDS if hurried else _ROUNDS)
        yield ansatz, misfit
        if misfit <= goal or ansatz.cz > 2 ** (width - 1):
            return
        count = width // 2 if growth.in_layers else (2 if width > 6 or hurried else 1)
        for pair in _best_pairs(ansatz, wanted, growth.pairs(width), count):
            # A random perturbation moves the fit off the stationary point that it has reached.
            ansatz = ansatz.with_first(pair, random.normal(0, min(0.1, 10 * misfit), 4))


def predicted_gains(state: Array, wanted: Misfit, old: Array, new: Array) -> Array:
    """What each new parameter would take off the squared residual, to first order.

    `old` and `new` have the state's derivatives by the present parameters and by the new ones.
    Only the part counts that the present ones cannot imitate, as in orthogonal least squares.
    """
    residual, old, new = wanted.residual(state), wanted.jacobian(state, old), wanted.jacobian(state, new)
    normal = old.T @ old
    normal.flat[:: len(normal) + 1] += 1e-4 * normal.trace() / len(normal) + 1e-12
    new = new - old @ np.linalg.solve(normal, old.T @ new)
    return np.asarray((residual @ new[: len(residual)]) ** 2 / ((new**2).sum(0) + 1e-30))


def _best_pairs(ansatz: Ansatz, wanted: Misfit, pairs: Sequence[Pair], count: int) -> list[Pair]:
    """Up to `count` disjoint pairs for new CZ in front of the circuit, by their predicted gain.

    To first order, such a CZ adds to the state any complex multiple of what the circuit makes of
    |11> on that pair.
    """
    both = ansatz.columns_and_derivatives([(1 << a) | (1 << b) for a, b in pairs])
    columns, derivatives = both[:, : len(pairs)], both[:, len(pairs) :]
    gains = predicted_gains(ansatz.state(), wanted, derivatives, np.hstack([columns, 1j * columns]))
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
