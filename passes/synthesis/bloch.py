"""A uniformly controlled rotation up to phases, fitted on the Bloch sphere.

The task is to give a fresh qubit a chosen probability of reading 1 on each *branch*, which is a
value of the control qubits. The circuit is a chain on that qubit: a free one-qubit gate, a CZ from
some control, another free gate, and so on.

On one branch the controls are fixed, so each CZ is either nothing or a half turn about Z. The
qubit is then just a Bloch vector under rotations, and only its final z coordinate matters. That is
quick to simulate for all branches at once. Each CZ brings two free angles, where a CX of the usual
Ry multiplexor brings one, and branches that hold no mass can be left out of the fit.

Where a machine's two-qubit gate takes any angle, each CZ is a controlled phase of pi plus a
*slack*, which is a third free angle.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qdc.arrays import Array
from qdc.ir import GATES, Gate
from qdc.ir.gates import u3_angles
from qdc.passes.synthesis.ansatz import rotated, xy_rotations
from qdc.passes.synthesis.least_squares import Outlook, Patience, refit
from qdc.support.memory import replayed
from qdc.support.native import inlined, native

_H = GATES["h"].matrix()
# The z coordinate's poles are taken to lie this far out, so that slopes there are finite. Tuned.
_POLE = 1.05
# Between two refits, a chain grows by one CZ for each so many that it has. So it takes only a few
# refits at nearly its full length, where they are slow. A patient fit has the second pace. Tuned.
_PACE, _PATIENT_PACE = (Patience(12, stall=0.95), 14), (Patience(20, stall=0.98), 24)
_HASTY_PACE = Patience(12, stall=0.95), 8
# What the best CZ to follow a new one would gain counts for this share of that one's own gain.
_FORESIGHT = 0.8


@dataclass(frozen=True, eq=False)
class CZChain:
    """Free gates on one target qubit, with a CZ from a control between each two."""

    signs: Array  # For each control and each branch: -1 if the control is 1 there, or else 1.
    controls: Array  # For each CZ in order, its control's row in `signs`.
    matrices: Array  # The 2 x 2 gates, of which there is one more than there are CZ.
    slacks: Array  # For each CZ if they are free, and otherwise empty.

    def varied(self, step: Array) -> "CZChain":
        """The chain with each gate turned by X and Y angles from `step`, and then each slack."""
        slacks = self.slacks + step[2 * len(self.matrices) :]
        return CZChain(self.signs, self.controls, rotated(self.matrices, step), slacks)

    @property
    def size(self) -> int:
        """The number of angles that `varied` takes."""
        return 2 * len(self.matrices) + len(self.slacks)

    def state(self) -> Array:
        """The final z coordinate on each branch: 1 less twice the probability of reading 1."""
        return np.asarray(_final_vectors(self.signs, self.controls, self.matrices, self.slacks)[2])

    def angles(self) -> Array:
        """The Ry angle that would give each branch the same probability."""
        return np.asarray(np.arccos(self.state().clip(-1, 1)))

    def derivatives(self) -> Array:
        """The Jacobian of `state`, with a column for each of the angles that `varied` takes."""
        return self.gradients()[2:].T

    def gradients(self) -> Array:
        """Rows of derivatives of `state`: by X and Y, first and after each gate, and by slacks."""
        chain = self.signs, self.controls, self.matrices, self.slacks
        return _gradients(*chain, _final_vectors(*chain))

    def extended(
        self, starts: list[int], ends: list[int], perturbations: Array, free: bool
    ) -> "CZChain":
        """The chain with more CZ and gates at each end. Their controls are listed outwards.

        Each new gate turns by a row of small X and Y angles in `perturbations`. A CZ does nothing
        to |0> or just before a measurement, so the probabilities stay nearly the same. If they are
        `free`, each gets a slack of 0.
        """
        new, controls = xy_rotations(perturbations), [*starts[::-1], *self.controls.tolist(), *ends]
        matrices = np.concatenate([new[: len(starts)], self.matrices, new[len(starts) :]])
        slacks = np.pad(self.slacks, (len(starts), len(ends))) if free else self.slacks
        return CZChain(self.signs, np.array(controls), matrices, slacks)

    def gates(self, controls: Sequence[int], target: int) -> list[Gate]:
        """The chain as gates on `target`, where `controls` has the qubit of each row of `signs`."""
        matrices, sources = self.matrices.copy(), [controls[row] for row in self.controls.tolist()]
        if len(self.slacks):
            angles = (math.remainder(math.pi + slack, math.tau) for slack in self.slacks)
            links = [
                Gate("cp", (q, target), (angle,)) for q, angle in zip(sources, angles, strict=True)
            ]
        else:  # A CZ is a CX between two H, which the gates on either side absorb.
            matrices[:-1] = _H @ matrices[:-1]
            matrices[1:] = matrices[1:] @ _H
            links = [Gate("cx", (source, target)) for source in sources]
        first, *later = (Gate("u3", (target,), u3_angles(matrix)) for matrix in matrices)
        return [first, *(gate for pair in zip(links, later, strict=True) for gate in pair)]


@inlined
def _rotation(matrix: Array) -> tuple[tuple[float, float, float], ...]:
    """The rows of a gate's rotation of the Bloch sphere. The gate must have determinant 1."""
    w, x, y, z = matrix[0, 0].real, -matrix[1, 0].imag, matrix[1, 0].real, -matrix[0, 0].imag
    return (
        (1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)),
        (2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)),
        (2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)),
    )


@inlined
def _turn(xs: Array, ys: Array, flips: Array, angle: float) -> None:
    """Turn the vectors about Z, on the branches where a control is 1."""
    cos, sin = math.cos(angle), math.sin(angle)
    for branch in range(len(xs)):
        x, y, is_on = xs[branch], ys[branch], flips[branch] < 0
        xs[branch] = cos * x - sin * y if is_on else x
        ys[branch] = sin * x + cos * y if is_on else y


@native
def _final_vectors(signs: Array, controls: Array, matrices: Array, slacks: Array) -> Array:
    """The Bloch vector that a chain leaves, by coordinate and branch."""
    vectors, unflipped = np.zeros((3, signs.shape[1])), np.ones(signs.shape[1], signs.dtype)
    xs, ys, zs = vectors[0], vectors[1], vectors[2]
    zs[:] = 1
    for gate in range(len(matrices)):
        (a, b, c), (d, e, f), (g, h, i) = _rotation(matrices[gate])
        flips = signs[controls[gate]] if gate < len(controls) else unflipped
        for branch in range(len(xs)):
            x, y, z = xs[branch], ys[branch], zs[branch]
            xs[branch] = flips[branch] * (a * x + b * y + c * z)
            ys[branch] = flips[branch] * (d * x + e * y + f * z)
            zs[branch] = g * x + h * y + i * z
        if gate < len(slacks):
            _turn(xs, ys, flips, slacks[gate])
    return vectors


@native
def _gradients(
    signs: Array, controls: Array, matrices: Array, slacks: Array, final: Array
) -> Array:
    """Reverse-mode differentiation, in single precision, since derivatives only steer a fit.

    At each place they are the cross product of the Bloch vector with the measured axis, carried
    back to there. Rotations keep cross products, so only that product need be carried back.
    """
    branches, single = signs.shape[1], np.float32
    turns = 2 * len(matrices) + 2
    rows = np.empty((turns + len(slacks), branches), single)
    gradients = rows[:turns].reshape(-1, 2, branches)
    zs, unflipped = np.zeros(branches, single), np.ones(branches, signs.dtype)
    for branch in range(branches):
        gradients[-1, 0, branch], gradients[-1, 1, branch] = final[1, branch], -final[0, branch]
    for gate in range(len(matrices) - 1, -1, -1):
        (a, b, c), (d, e, f), (g, h, i) = _rotation(matrices[gate])
        flips = signs[controls[gate - 1]] if gate else unflipped
        after, before = gradients[gate + 1], gradients[gate]
        for branch in range(branches):
            x, y, z = after[0, branch], after[1, branch], zs[branch]
            before[0, branch] = flips[branch] * (single(a) * x + single(d) * y + single(g) * z)
            before[1, branch] = flips[branch] * (single(b) * x + single(e) * y + single(h) * z)
            zs[branch] = single(c) * x + single(f) * y + single(i) * z
        if 0 < gate <= len(slacks):
            _turn(before[0], before[1], flips, -slacks[gate - 1])
            rows[turns + gate - 1] = zs * (flips < 0)
    return rows


class Manner(NamedTuple):
    """How a chain is grown.

    Attributes:
        patient: While it has fewer CZ, it grows more slowly, and each refit has more time.
        hasty: Whether it grows faster after that.
        free_angle: Whether each CZ has a slack.
    """

    patient: float = 0
    hasty: bool = False
    free_angle: bool = False


class MatchChances:
    """A least-squares problem: give each branch its probability of 1, by matching polar angles.

    `chances` has the wanted probability of 1 on each branch, and `masses` has each one's own.
    """

    def __init__(self, chances: Array, masses: Array) -> None:
        # The square roots of `walsh_terms.branch_weights`, which imitate total variation.
        weights = (masses * (2 * np.sqrt(chances - chances**2) + 0.2)) ** 0.75
        # Up to a factor, these are the sine and the cosine of half the wanted polar angle.
        sines, cosines = np.sqrt(_POLE - 1 + 2 * chances), np.sqrt(_POLE + 1 - 2 * chances)
        self._scaled = np.array([cosines, sines]) * weights / np.linalg.norm(weights)

    def residual(self, state: Array) -> Array:
        """The weighted error of each branch's polar angle, given its z coordinate in `state`."""
        return _angle_errors(state, self._scaled)

    def jacobian(self, state: Array, derivatives: Array) -> Array:
        """The derivatives of the residual, from those of the z coordinates."""
        return np.asarray(derivatives * _angle_slopes(state, self._scaled)[:, None])


@native
def _angle_errors(zs: Array, wanted: Array) -> Array:
    """An error is taken by the sine of its half, which needs only square roots."""
    errors = np.empty(len(zs))
    for branch in range(len(zs)):
        sine, cosine = math.sqrt(_POLE - zs[branch]), math.sqrt(_POLE + zs[branch])
        errors[branch] = sine * wanted[0, branch] - cosine * wanted[1, branch]
    return errors


@native
def _angle_slopes(zs: Array, wanted: Array) -> Array:
    slopes = np.empty(len(zs), np.float32)
    for branch in range(len(zs)):
        sine, cosine = math.sqrt(_POLE - zs[branch]), math.sqrt(_POLE + zs[branch])
        slopes[branch] = -(wanted[0, branch] / sine + wanted[1, branch] / cosine) / 2
    return slopes


def signs_of(controls: Sequence[int], branches: Array) -> Array:
    """The `signs` of a chain on these branches, whose controls are these bits of their numbers."""
    return np.asarray(1 - 2 * (branches >> np.array(controls, int)[:, None] & 1), np.float32)


@replayed
def grow(signs: Array, wanted: MatchChances, seed: int, manner: Manner) -> Iterator[CZChain]:
    """Fitted chains with more and more CZ, without end: the caller stops at one that will do."""
    random, misfit = np.random.default_rng(seed), 1.0
    # Start near |+>, where the probability is most sensitive to the angles.
    first = xy_rotations(random.normal([0, np.pi / 2], 0.3, (1, 2)))
    chain = CZChain(signs, np.zeros(0, int), first, np.zeros(0))
    while True:
        pace = _HASTY_PACE if manner.hasty else _PACE
        patience, cz_per_new_cz = _PATIENT_PACE if len(chain.controls) < manner.patient else pace
        chain, misfit = refit(chain, wanted, patience, near=misfit)
        yield chain
        count = max(1, len(chain.controls) // cz_per_new_cz)
        # A random perturbation moves the fit off the stationary point that it has reached.
        perturbations = random.normal(0, min(0.1, 10 * misfit), (count, 2))
        chain = chain.extended(
            *_best_controls(chain, wanted, count), perturbations, manner.free_angle
        )


def _best_controls(chain: CZChain, wanted: MatchChances, count: int) -> tuple[list[int], list[int]]:
    """The controls of `count` new CZ, at the start and at the end, by their predicted gains.

    The gate beyond a new CZ has the derivatives of the one before it, times the control's signs.
    The first CZ goes to the better end, and then the ends take turns.
    """
    state, signs = chain.state(), chain.signs
    rows = wanted.jacobian(state, chain.gradients().T).T
    residual = wanted.residual(state).astype(rows.dtype)
    last = 2 * len(chain.matrices)
    outlook, tips = Outlook(rows[2:], residual), np.array([rows[:2], rows[last : last + 2]])
    controls = chain.controls.tolist()
    neighbours, ends = controls[:1] + controls[-1:], [0, 1]
    chosen = list[int](), list[int]()
    while True:
        new = tips[ends, None] * signs[:, None]  # by end, control, angle and branch
        # The best CZ to follow each is found by its slopes alone, which is quick.
        slopes = ((new * residual @ signs.T) ** 2).sum(axis=2) * (1 - np.eye(len(signs)))
        own, later = outlook.gains(np.array([new, new * signs[slopes.argmax(axis=2), None]]))
        gains = (own + _FORESIGHT * later).sum(axis=2)
        if neighbours:  # A CZ would all but cancel a neighbour with the same control.
            gains[range(len(ends)), [neighbours[end] for end in ends]] = -1
        place, control = divmod(int(gains.argmax()), len(signs))
        chosen[end := ends[place]].append(control)
        if sum(map(len, chosen)) == count:
            return chosen
        tips[end], neighbours[end], ends = new[place, control], control, [1 - end]
        outlook.admit(tips[end])
