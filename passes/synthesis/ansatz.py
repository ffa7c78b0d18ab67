"""A hardware-efficient ansatz of CZ and one-qubit gates, with its state and exact derivatives.

The circuit is a sequence of two-qubit blocks, each a free gate on both of its qubits and then a
CZ. A last layer has a free gate on every qubit. `fitting.py` chooses the pairs and fits the gates.

A gate is stored as its matrix, and is varied by small X and Y rotations after it. A Z rotation
would add nothing: it commutes through the CZ into the next gate, or in the last layer only changes
phases. So each CZ brings four parameters. Where a machine's two-qubit gate takes any angle, each is
a controlled phase of pi plus a *slack*, which is a fifth.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from qdc.arrays import Array
from qdc.ir import GATES, Gate
from qdc.ir.gates import u3_angles
from qdc.support.native import inlined, native

Pair: TypeAlias = tuple[int, int]

_I, _H = np.eye(2, dtype=complex), GATES["h"].matrix().astype(complex)
# Columns are updated in multiples of this, which fills the processor's vector registers.
_LANES = 8


@native
def rotated(matrices: Array, angles: Array) -> Array:
    """Each 2 x 2 gate, followed by exp(-i (x X + y Y) / 2) for the next x and y in `angles`."""
    result = np.empty_like(matrices)
    for gate in range(len(matrices)):
        x, y = angles[2 * gate], angles[2 * gate + 1]
        turn = math.hypot(x, y)
        diagonal = math.cos(turn / 2)
        below = complex(y, -x) * (math.sin(turn / 2) / turn if turn else 0.5)
        for column in range(2):
            top, bottom = matrices[gate, 0, column], matrices[gate, 1, column]
            result[gate, 0, column] = diagonal * top - below.conjugate() * bottom
            result[gate, 1, column] = below * top + diagonal * bottom
    return result


def xy_rotations(angles: Array) -> Array:
    """The matrix exp(-i (x X + y Y) / 2) for each row (x, y) of `angles`, in radians."""
    return rotated(np.array([_I] * len(angles)), angles.ravel())


@dataclass(frozen=True, eq=False)
class Ansatz:
    """A circuit on `width` qubits with a CZ on each of `pairs`. Qubit 0 is the lowest bit."""

    width: int
    qubits: Array  # The qubit of each gate: the two before each CZ, and then every qubit in turn.
    matrices: Array  # The 2 x 2 gates.
    slacks: Array  # For each CZ if they are free, and otherwise empty.

    @classmethod
    def product(cls, angles: Array) -> "Ansatz":
        """The circuit with no CZ, which turns each qubit by its row of X and Y angles."""
        return cls(len(angles), np.arange(len(angles)), xy_rotations(angles), np.zeros(0))

    @property
    def cz(self) -> int:
        """The number of CZ."""
        return (len(self.qubits) - self.width) // 2

    @property
    def pairs(self) -> list[Pair]:
        """The qubits of each CZ."""
        return list(map(tuple, self.qubits[: -self.width].reshape(-1, 2).tolist()))

    @property
    def size(self) -> int:
        """The number of angles that `varied` takes."""
        return 2 * len(self.matrices) + len(self.slacks)

    def varied(self, step: Array) -> "Ansatz":
        """The circuit with its angles moved: X and Y for each gate, and after a block its slack."""
        slacks, end = self.slacks, 5 * len(self.slacks)
        if end:
            slacks, step = slacks + step[4:end:5], np.delete(step, slice(4, end, 5))
        return Ansatz(self.width, self.qubits, rotated(self.matrices, step), slacks)

    def with_first(self, pair: Pair, perturbation: Array, free: bool = False) -> "Ansatz":
        """The circuit with one more block in front, and nearly the same state.

        The block prepares |0>|+>, on which a CZ does nothing, and the second qubit's next gate
        undoes the H. `perturbation` has small X and Y angles for each of the two new gates. If
        the CZ are `free`, the new one gets a slack of 0.
        """
        matrices = np.concatenate([rotated(np.array([_I, _H]), perturbation), self.matrices])
        matrices[2 + self.qubits.tolist().index(pair[1])] @= _H
        slacks = np.concatenate([[0.0] * free, self.slacks])
        return Ansatz(self.width, np.concatenate([pair, self.qubits]), matrices, slacks)

    def state(self) -> Array:
        """The state vector that the circuit prepares from all zeros."""
        return _state(self.width, self.qubits, self.matrices, self.slacks)

    def derivatives(self) -> Array:
        """The Jacobian of the state, with a column for each of the angles that `varied` takes."""
        return self.columns_and_derivatives([])

    def columns_and_derivatives(self, inputs: list[int]) -> Array:
        """The columns of the unitary for the basis states `inputs`, and then the `derivatives`."""
        # Derivatives only steer a fit, so single precision will do on the wider circuits, where
        # they take most of its time.
        matrices = self.matrices.astype(np.complex64) if self.width > 5 else self.matrices
        return _propagated(self.width, self.qubits, matrices, self.slacks, np.array([0, *inputs]))

    def gates(self, on: Sequence[int]) -> list[Gate]:
        """The circuit as gates on these qubits, with each plain CZ as a CX between two H."""
        placed = zip(self.qubits.tolist(), self.matrices, strict=True)
        free = [Gate("u3", (on[qubit],), u3_angles(matrix)) for qubit, matrix in placed]
        hadamards, gates = [Gate("h", (qubit,)) for qubit in on], []
        for number, (control, target) in enumerate(self.pairs):
            gates += free[2 * number : 2 * number + 2]
            if len(self.slacks):
                angle = math.remainder(math.pi + self.slacks[number], math.tau)
                gates.append(Gate("cp", (on[control], on[target]), (angle,)))
            else:
                gates += [
                    hadamards[target],
                    Gate("cx", (on[control], on[target])),
                    hadamards[target],
                ]
        return gates + free[-self.width :]


@inlined
def _cz_control(width: int, qubits: Array, gate: int) -> int:
    """The bit of the other qubit of the CZ that follows a gate, or 0 if none does."""
    return 1 << int(qubits[gate - 1]) if gate % 2 and gate < len(qubits) - width else 0


@inlined
def _entries(matrices: Array, gate: int) -> tuple[complex, complex, complex, complex]:
    return matrices[gate, 0, 0], matrices[gate, 0, 1], matrices[gate, 1, 0], matrices[gate, 1, 1]


@inlined
def _with_zero_at(bit: int, number: int) -> int:
    """A number with its digits from `bit` up moved one place higher."""
    return number + (number & -bit)


@native
def _state(width: int, qubits: Array, matrices: Array, slacks: Array) -> Array:
    state = np.zeros(1 << width, np.complex128)
    state[0] = 1
    for gate in range(len(qubits)):
        bit, control = 1 << qubits[gate], _cz_control(width, qubits, gate)
        a, b, c, d = _entries(matrices, gate)
        for others in range(len(state) // 2):
            low = _with_zero_at(bit, others)
            zero, one = state[low], state[low + bit]
            state[low] = a * zero + b * one
            state[low + bit] = -(c * zero + d * one) if low & control else c * zero + d * one
        if control and len(slacks):
            turn = complex(math.cos(slacks[gate // 2]), math.sin(slacks[gate // 2]))
            for row in range(len(state)):
                if row & bit and row & control:
                    state[row] *= turn
    return state


@native
def _propagated(width: int, qubits: Array, matrices: Array, slacks: Array, inputs: Array) -> Array:
    """Forward-mode differentiation, from basis states of which the first is all zeros.

    Column 0 is the state so far, and is left out of the result. Each gate acts on all the columns,
    and appends the state's derivatives by its own two angles.
    """
    size, used = 1 << width, len(inputs)
    total = used + 2 * len(qubits) + len(slacks)
    # Real and imaginary parts lie apart, so that the loop over the columns needs no shuffles.
    parts = np.zeros((size, 2, total + _LANES), matrices.real.dtype)
    for column in range(used):
        parts[inputs[column], 0, column] = 1
    for gate in range(len(qubits)):
        bit, control = 1 << qubits[gate], _cz_control(width, qubits, gate)
        a, b, c, d = _entries(matrices, gate)
        for others in range(size // 2):
            low = _with_zero_at(bit, others)
            high = low + bit
            e, f = (-c, -d) if low & control else (c, d)
            for column in range(used + -used % _LANES):
                w, x = parts[low, 0, column], parts[low, 1, column]
                y, z = parts[high, 0, column], parts[high, 1, column]
                parts[low, 0, column] = a.real * w - a.imag * x + b.real * y - b.imag * z
                parts[low, 1, column] = a.real * x + a.imag * w + b.real * z + b.imag * y
                parts[high, 0, column] = e.real * w - e.imag * x + f.real * y - f.imag * z
                parts[high, 1, column] = e.real * x + e.imag * w + f.real * z + f.imag * y
            # The new columns are -i X / 2 and -i Y / 2 times the state. A CZ negates both.
            half = -0.5 if low & control else 0.5
            w, x = half * parts[low, 0, 0], half * parts[low, 1, 0]
            y, z = half * parts[high, 0, 0], half * parts[high, 1, 0]
            parts[low, 0, used], parts[low, 1, used] = z, -y
            parts[high, 0, used], parts[high, 1, used] = x, -w
            parts[low, 0, used + 1], parts[low, 1, used + 1] = -y, -z
            parts[high, 0, used + 1], parts[high, 1, used + 1] = w, x
        used += 2
        if control and len(slacks):
            cos, sin = math.cos(slacks[gate // 2]), math.sin(slacks[gate // 2])
            for row in range(size):
                if row & bit and row & control:
                    for column in range(used):
                        w, x = parts[row, 0, column], parts[row, 1, column]
                        parts[row, 0, column], parts[row, 1, column] = (
                            cos * w - sin * x,
                            sin * w + cos * x,
                        )
                    # The slack's column is i times the state, where both qubits are 1.
                    parts[row, 0, used], parts[row, 1, used] = -parts[row, 1, 0], parts[row, 0, 0]
            used += 1
    result = np.empty((size, total - 1), matrices.dtype)
    for row in range(size):
        for column in range(1, total):
            result[row, column - 1] = complex(parts[row, 0, column], parts[row, 1, column])
    return result
