"""One qubit under free gates, with a CZ from some control between each two, on every branch.

On a branch, a CZ is nothing or a half turn about Z. So the qubit is a point on the Bloch sphere,
and each CZ brings two free angles where a multiplexed rotation has one.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qdc.arrays import Array
from qdc.ir import GATES, Gate
from qdc.ir.gates import u3_angles
from qdc.passes.synthesis.ansatz import turns
from qdc.passes.synthesis.fitting import promise, refit

_FLAT = np.array([[0, 1, 1, 0], [0, -1j, 1j, 0], [1, 0, 0, -1]])  # the Pauli matrices
_H = GATES["h"].matrix()
_SOFTENING = 0.98  # of the height, so that the polar angle has a finite slope at the poles
_ROUNDS = 8  # of each refit; the next goes on from there
_PATIENT = 20, 0.98  # rounds, and the share of the squared residual that counts as a stall


@dataclass(frozen=True, eq=False)
class Orbit:
    signs: Array  # for each control and branch: 1, or -1 where the control is set
    controls: tuple[int, ...]
    matrices: Array  # one more than there are controls

    def varied(self, step: Array) -> "Orbit":
        return replace(self, matrices=turns(step.reshape(-1, 2)) @ self.matrices)

    def state(self) -> Array:
        """The height on each branch: 1 less twice the chance of reading 1."""
        return np.asarray(self._points[-1, 2])

    def derivatives(self) -> Array:
        return self._torques[1:].reshape(-1, self.signs.shape[1]).T

    def extensions(self) -> Array:
        """The derivatives that one more CZ would bring, by end and control."""
        ends = self._torques[[0, -1]]
        return np.asarray(ends[:, None] * self.signs[:, None]).reshape(-1, self.signs.shape[1]).T

    def extended(self, at_end: bool, control: int, nudge: Array) -> "Orbit":
        """At a pole, or before a measurement, a CZ does nothing."""
        new = turns(nudge[None])
        if at_end:
            return Orbit(self.signs, (*self.controls, control), np.vstack([self.matrices, new]))
        return Orbit(self.signs, (control, *self.controls), np.vstack([new, self.matrices]))

    def gates(self, controls: Sequence[int], target: int) -> list[Gate]:
        matrices = self.matrices.copy()
        matrices[:-1] = _H @ matrices[:-1]
        matrices[1:] = matrices[1:] @ _H
        gates = [Gate("u3", (target,), u3_angles(matrices[0]))]
        for control, matrix in zip(self.controls, matrices[1:], strict=True):
            gates += [
                Gate("cx", (controls[control], target)),
                Gate("u3", (target,), u3_angles(matrix)),
            ]
        return gates

    @cached_property
    def _rotations(self) -> Array:
        pairs = self.matrices[:, :, None, :, None] * self.matrices.conj()[:, None, :, None, :]
        return np.asarray(
            (_FLAT.conj() @ pairs.reshape(-1, 4, 4) @ _FLAT.T).real / 2, self.signs.dtype
        )

    @cached_property
    def _points(self) -> Array:
        """At the start, and after each gate."""
        points = np.zeros((len(self.matrices) + 1, 3, self.signs.shape[1]), self.signs.dtype)
        points[0, 2] = 1
        point = points[0].copy()
        for rotation, control, after in zip(
            self._rotations, (*self.controls, None), points[1:], strict=True
        ):
            np.matmul(rotation, point, after)
            if control is not None:
                np.multiply(after, self._flips[control], point)
        return points

    @cached_property
    def _flips(self) -> list[Array]:
        """What a CZ from each control multiplies a point by."""
        return list(np.stack([self.signs, self.signs, np.ones_like(self.signs)], axis=1))

    @cached_property
    def _torques(self) -> Array:
        """What turning each of the points about X and about Y does to the final height."""
        poles = np.zeros(self._points.shape, np.float32)  # they only steer the fit
        poles[-1, 2] = 1
        undoing = self._rotations.swapaxes(1, 2).astype(np.float32)
        for place in reversed(range(len(self.matrices))):
            pole = np.matmul(undoing[place], poles[place + 1], poles[place])
            if place:
                pole *= self._flips[self.controls[place - 1]]
        x, y, z = self._points.astype(np.float32, copy=False).swapaxes(0, 1)
        return np.stack([y * poles[:, 2] - z * poles[:, 1], z * poles[:, 0] - x * poles[:, 2]], 1)


@dataclass(frozen=True, eq=False)
class MatchChances:
    """Match polar angles, with weights that forgive light branches, as total variation does."""

    chances: Array
    masses: Array

    @cached_property
    def _weights(self) -> Array:
        weights = (self.masses * (2 * np.sqrt(self.chances - self.chances**2) + 0.2)) ** 0.75
        return np.asarray(weights / np.linalg.norm(weights))

    def residual(self, state: Array) -> Array:
        ours, wanted = (np.arccos(_SOFTENING * own) for own in (state, 1 - 2 * self.chances))
        return np.asarray(self._weights * (ours - wanted))

    def jacobian(self, state: Array, derivatives: Array) -> Array:
        slopes = -_SOFTENING * self._weights / np.sqrt(1 - (_SOFTENING * state) ** 2)
        return np.asarray(derivatives * slopes.astype(np.float32)[:, None])


def signs_of(controls: Sequence[int], branches: int) -> Array:
    return np.asarray(1.0 - 2 * (np.arange(branches) >> np.array(controls, int)[:, None] & 1))


def grow(signs: Array, wanted: MatchChances, seed: int, patient: float = 0) -> Iterator[Orbit]:
    """Fits with more and more CZ, without end. Each new one goes where it promises most.

    Up to `patient` CZ, each refit goes on until it stalls.
    """
    random = np.random.default_rng(seed)
    orbit = Orbit(signs, (), turns(random.normal([0, np.pi / 2], 0.3, (1, 2))))
    while True:
        orbit, misfit = (
            refit(orbit, wanted, 0, *_PATIENT)
            if len(orbit.controls) < patient
            else refit(orbit, wanted, 0, _ROUNDS)
        )
        yield orbit
        gains = promise(orbit, wanted, orbit.extensions()).reshape(2, -1, 2).sum(axis=2)
        if orbit.controls:
            gains[0, orbit.controls[0]] = gains[1, orbit.controls[-1]] = -1
        ends = np.argsort(-gains.max(axis=1))[: 2 if len(orbit.controls) >= 32 else 1]
        for end in ends.tolist():
            nudge = random.normal(0, min(0.1, 10 * misfit), 2)
            orbit = orbit.extended(bool(end), int(gains[end].argmax()), nudge)
