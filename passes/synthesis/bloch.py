"""A uniformly controlled rotation up to phases, fitted on the Bloch sphere.

The task is to give a fresh qubit a chosen probability of reading 1 on each *branch*, which is a
value of the control qubits. The circuit is a chain on that qubit: a free one-qubit gate, a CZ from
some control, another free gate, and so on.

On one branch the controls are fixed, so each CZ is either nothing or a half turn about Z. The
qubit is then just a Bloch vector under rotations, and only its final z coordinate matters. That is
quick to simulate for all branches at once. Each CZ brings two free angles, where a CX of the usual
Ry multiplexor brings one, and branches that hold no mass can be left out of the fit.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qdc.arrays import Array
from qdc.ir import GATES, Gate
from qdc.ir.gates import u3_angles
from qdc.passes.synthesis.ansatz import xy_rotations
from qdc.passes.synthesis.fitting import predicted_gains, refit

# The matrices X, Y and Z, each flattened into a row.
_PAULIS = np.array([[0, 1, 1, 0], [0, -1j, 1j, 0], [1, 0, 0, -1]])
_H = GATES["h"].matrix()
# The z coordinate is scaled by this, so that its arccosine has a finite slope at the poles.
_Z_SCALE = 0.98
# The iterations of a refit, and of a patient one. Few will do, since the next refit goes on from
# where this one ends. Both are tuned.
_ROUNDS, _PATIENT_ROUNDS = 8, 20
# A patient refit ends at a step that keeps more than this share of the squared residual. Tuned.
_PATIENT_STALL = 0.98
# From this many CZ on, a chain grows at both ends between refits, which halves their number.
_LONG_CHAIN = 32


@dataclass(frozen=True, eq=False)
class CZChain:
    """Free gates on one target qubit, with a CZ from a control between each two."""

    signs: Array  # For each control and each branch: -1 if the control is 1 there, or else 1.
    controls: tuple[int, ...]  # For each CZ in order, its control's row in `signs`.
    matrices: Array  # The 2 x 2 gates, of which there is one more than there are CZ.

    def varied(self, step: Array) -> "CZChain":
        """The chain with each gate followed by a rotation, whose X and Y angles are in `step`."""
        return replace(self, matrices=xy_rotations(step.reshape(-1, 2)) @ self.matrices)

    def state(self) -> Array:
        """The final z coordinate on each branch: 1 less twice the probability of reading 1."""
        return np.asarray(self._vectors[-1, 2])

    def derivatives(self) -> Array:
        """The Jacobian of `state`, with a column for each of the angles that `varied` takes."""
        return self._gradients[1:].reshape(-1, self.signs.shape[1]).T

    def new_derivatives(self) -> Array:
        """The columns that one more CZ would add, by end of the chain, control, and X or Y."""
        ends = self._gradients[[0, -1]]
        return np.asarray(ends[:, None] * self.signs[:, None]).reshape(-1, self.signs.shape[1]).T

    def extended(self, at_end: bool, control: int, perturbation: Array) -> "CZChain":
        """The chain with one more CZ and gate, at its end or else at its start.

        The new gate turns by the small X and Y angles in `perturbation`. A CZ does nothing to |0>
        or just before a measurement, so the probabilities stay nearly the same.
        """
        new = xy_rotations(perturbation[None])
        if at_end:
            return CZChain(self.signs, (*self.controls, control), np.vstack([self.matrices, new]))
        return CZChain(self.signs, (control, *self.controls), np.vstack([new, self.matrices]))

    def gates(self, controls: Sequence[int], target: int) -> list[Gate]:
        """The chain as gates on `target`, where `controls` has the qubit of each row of `signs`."""
        # A CZ is a CX between two H, which the gates on either side absorb.
        matrices = self.matrices.copy()
        matrices[:-1] = _H @ matrices[:-1]
        matrices[1:] = matrices[1:] @ _H
        first, *later = (Gate("u3", (target,), u3_angles(matrix)) for matrix in matrices)
        gates = [first]
        for control, gate in zip(self.controls, later, strict=True):
            gates += [Gate("cx", (controls[control], target)), gate]
        return gates

    @cached_property
    def _rotations(self) -> Array:
        """Each gate U as a 3 x 3 rotation, with entries tr(P U Q U*) / 2 for Paulis P and Q."""
        products = self.matrices[:, :, None, :, None] * self.matrices.conj()[:, None, :, None, :]
        traces = _PAULIS.conj() @ products.reshape(-1, 4, 4) @ _PAULIS.T
        return np.asarray(traces.real / 2, self.signs.dtype)

    @cached_property
    def _vectors(self) -> Array:
        """The Bloch vectors at the start and after each gate, by place, coordinate and branch."""
        vectors = np.zeros((len(self.matrices) + 1, 3, self.signs.shape[1]), self.signs.dtype)
        vectors[0, 2] = 1
        before = vectors[0].copy()
        steps = zip(self._rotations, (*self.controls, None), vectors[1:], strict=True)
        for rotation, control, after in steps:
            np.matmul(rotation, before, out=after)
            if control is not None:
                np.multiply(after, self._flips[control], out=before)
        return vectors

    @cached_property
    def _flips(self) -> list[Array]:
        """What a CZ from each control multiplies the Bloch vectors by: x and y may change sign."""
        return list(np.stack([self.signs, self.signs, np.ones_like(self.signs)], axis=1))

    @cached_property
    def _gradients(self) -> Array:
        """The derivatives of the final z by turning each of `_vectors` about X and about Y.

        This is reverse-mode differentiation. The measured axis is carried back through the chain,
        and the derivatives at a place are the cross product of the Bloch vector with it.
        """
        axes = np.zeros(self._vectors.shape, np.float32)  # Derivatives only steer the fit.
        axes[-1, 2] = 1
        inverses = self._rotations.swapaxes(1, 2).astype(np.float32)
        for place in reversed(range(len(self.matrices))):
            np.matmul(inverses[place], axes[place + 1], out=axes[place])
            if place:
                axes[place] *= self._flips[self.controls[place - 1]]
        x, y, z = self._vectors.astype(np.float32, copy=False).swapaxes(0, 1)
        return np.stack([y * axes[:, 2] - z * axes[:, 1], z * axes[:, 0] - x * axes[:, 2]], 1)


@dataclass(frozen=True, eq=False)
class MatchChances:
    """A least-squares problem: give each branch its probability of 1, by matching polar angles."""

    chances: Array  # The wanted probability of 1 on each branch.
    masses: Array  # The probability of each branch.

    @cached_property
    def _weights(self) -> Array:
        """The square roots of `walsh_terms.branch_weights`, which imitate total variation."""
        weights = (self.masses * (2 * np.sqrt(self.chances - self.chances**2) + 0.2)) ** 0.75
        return np.asarray(weights / np.linalg.norm(weights))

    def residual(self, state: Array) -> Array:
        """The weighted error of each branch's polar angle, given its z coordinate in `state`."""
        actual, wanted = (np.arccos(_Z_SCALE * z) for z in (state, 1 - 2 * self.chances))
        return np.asarray(self._weights * (actual - wanted))

    def jacobian(self, state: Array, derivatives: Array) -> Array:
        """The derivatives of the residual, from those of the z coordinates."""
        slopes = -_Z_SCALE * self._weights / np.sqrt(1 - (_Z_SCALE * state) ** 2)
        return np.asarray(derivatives * slopes.astype(np.float32)[:, None])


def signs_of(controls: Sequence[int], branches: int) -> Array:
    """The `signs` of a chain whose controls are these bits of a branch's number."""
    return np.asarray(1.0 - 2 * (np.arange(branches) >> np.array(controls, int)[:, None] & 1))


def grow(signs: Array, wanted: MatchChances, seed: int, patient: float = 0) -> Iterator[CZChain]:
    """Fitted chains with more and more CZ, without end: the caller stops at one that will do.

    Each new CZ has the end and the control that are predicted to cut the residual most. While the
    chain has fewer than `patient` CZ, each refit is given more time.
    """
    random = np.random.default_rng(seed)
    # Start near |+>, where the probability is most sensitive to the angles.
    chain = CZChain(signs, (), xy_rotations(random.normal([0, np.pi / 2], 0.3, (1, 2))))
    while True:
        if len(chain.controls) < patient:
            chain, misfit = refit(chain, wanted, 0, _PATIENT_ROUNDS, _PATIENT_STALL)
        else:
            chain, misfit = refit(chain, wanted, 0, _ROUNDS)
        yield chain
        # The gains have a row for each end of the chain, and a column for each control.
        gains = predicted_gains(chain, wanted, chain.new_derivatives()).reshape(2, -1, 2).sum(2)
        if chain.controls:  # The new CZ would all but cancel a neighbour with the same control.
            gains[0, chain.controls[0]] = gains[1, chain.controls[-1]] = -1
        ends = np.argsort(-gains.max(axis=1))[: 2 if len(chain.controls) >= _LONG_CHAIN else 1]
        for end in ends.tolist():
            perturbation = random.normal(0, min(0.1, 10 * misfit), 2)
            chain = chain.extended(end == 1, int(gains[end].argmax()), perturbation)
