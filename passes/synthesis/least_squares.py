"""Fit a circuit's angles by Levenberg-Marquardt, and predict what more angles would gain.

A fit joins two things. A `Model` is a parametrised circuit, which gives its state and that state's
derivatives. A `Misfit` is a least-squares problem, which turns a state into residuals. `refit`
minimises their squares.
"""

import math
from typing import NamedTuple, Protocol, Self, TypeVar

import numpy as np

from qdc.arrays import Array
from qdc.passes.synthesis.solvers import cholesky, solved

# Dampings are shares of the normal matrix's mean diagonal. All these figures are tuned.
_FIRST_DAMPING, _PREDICTING_DAMPING = 1e-3, 1e-4
_DAMPING_PER_MISFIT = 3e-3  # for a fit that starts beside an earlier one
_LEAST_DAMPING = {np.float32: 1e-6, np.float64: 1e-9}  # Below these, rounding takes over.
_TRIES, _RISE, _FALL = 5, 8, 2  # The damping rises until a step helps, and falls once one has.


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


class Patience(NamedTuple):
    """When a fit ends short of its goal."""

    rounds: int  # after so many iterations
    stall: float  # or after one that keeps more than this share of the squared residual


def refit(
    model: M, wanted: Misfit, patience: Patience, goal: float = 0, near: float | None = None
) -> tuple[M, float]:
    """Improve a model until the norm of its residual is within `goal`, and give it with that norm.

    `near` is the norm of a fit that this model is a small change of. The closer that was, the
    bolder the first steps are.
    """
    damping = _FIRST_DAMPING if near is None else _DAMPING_PER_MISFIT * near
    residual = wanted.residual(state := model.state())
    squared = float(residual.dot(residual))
    for iteration in range(patience.rounds):
        if (before := squared) <= goal**2:
            break
        jacobian = wanted.jacobian(state, model.derivatives())
        normal, damping = jacobian.T @ jacobian, max(damping, _LEAST_DAMPING[jacobian.dtype.type])
        descent = np.negative(residual, dtype=normal.dtype)[None] @ jacobian[: len(residual)]
        for _ in range(_TRIES):
            step = solved(cholesky(normal, damping), descent)[0]
            trial = model.varied(step.astype(float))
            after = wanted.residual(trial_state := trial.state())
            if (squared := float(after.dot(after))) < before:
                break
            damping *= _RISE
        else:
            return model, math.sqrt(before)  # No step helps, so this is a local minimum.
        model, state, residual, damping = trial, trial_state, after, damping / _FALL
        if iteration > 1 and squared > patience.stall * before:
            break
    return model, math.sqrt(squared)


class Outlook:
    """What new parameters would take off a fit's squared residual, to first order.

    Only the part of a new one counts that the present ones cannot imitate, as in orthogonal least
    squares. Each parameter is given as a row: its column of a `Misfit`'s Jacobian.
    """

    def __init__(self, present: Array, residual: Array) -> None:
        self._present = present
        self._lower = cholesky(present @ present.T, _PREDICTING_DAMPING)
        self._admitted = present[:0]  # orthonormal, and outside the present ones' span
        self._residual = residual.astype(present.dtype)

    def gains(self, new: Array) -> Array:
        """For each parameter on its own. The rows may be stacked along any axes."""
        novel = self._novel(new.reshape(-1, new.shape[-1]))
        slopes = novel[:, : len(self._residual)] @ self._residual
        return np.asarray(slopes**2 / (np.vecdot(novel, novel) + 1e-30)).reshape(new.shape[:-1])

    def admit(self, rows: Array) -> None:
        """From now on, count some new parameters among the present ones."""
        for row in rows:
            novel = self._novel(row[None])
            unit = novel / (math.sqrt(np.vdot(novel, novel)) + 1e-20)
            self._admitted = np.concatenate([self._admitted, unit])

    def _novel(self, rows: Array) -> Array:
        rows = rows - solved(self._lower, rows @ self._present.T) @ self._present
        if len(self._admitted):
            rows -= rows @ self._admitted.T @ self._admitted
        return np.asarray(rows)
