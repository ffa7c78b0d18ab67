"""Least-squares problems on a state vector, and the simplest model to pose them for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qdc.arrays import Array
from qdc.support.native import inlined, native

# The mass, shared among all the cells, below which `MatchMasses` does not match closely. Tuned.
_FAINT_MASS = 3e-3
# An amplitude that is too large by less than this share needs no row of curvature.
_LEAST_CURVATURE = 1e-3


@dataclass(frozen=True, eq=False)
class MatchMasses:
    """A `Misfit` on the magnitudes of the amplitudes, which leaves their phases free."""

    masses: Array  # The wanted squared magnitudes.
    # A transform to apply to the state first: the Kronecker product of these matrices.
    transform: Sequence[Array] = ()

    def residual(self, state: Array) -> Array:
        """How far each magnitude is above the wanted one."""
        return _excesses(self.transformed(state), self.masses)

    def jacobian(self, state: Array, derivatives: Array) -> Array:
        """The derivatives of the magnitudes, and rows of curvature for those that are too large."""
        derivatives = np.ascontiguousarray(self.transformed(derivatives))
        return _radial_and_tangential(self.transformed(state), self.masses, derivatives)

    def transformed(self, columns: Array) -> Array:
        """A state, or each column of a matrix, after the transform."""
        values, points = columns, 1
        for matrix in self.transform:
            values = matrix.astype(columns.dtype) @ values.reshape(points, matrix.shape[1], -1)
            points *= len(matrix)
        return values.reshape(-1, *columns.shape[1:])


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
        return self.vector.astype(complex)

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
